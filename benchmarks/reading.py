"""Reading daily records: against bare pandas, and at ten times the stations."""

import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import snowgrid
from benchmarks.measure import SHARED, Result, in_turns

FEW, MANY = 20, 200


def run() -> list[Result]:
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        return [*_against_pandas(SHARED / "data/meteoswiss-mirror"), *_scaling()]


def _against_pandas(mirror: Path) -> list[Result]:
    files = sorted(mirror.rglob("*.csv"))
    if not files:
        return []
    ours, bare = in_turns(
        lambda: snowgrid.read_stations(mirror),
        lambda: [pd.read_csv(file, sep=";", encoding="cp1252") for file in files],
        repeats=6,
    )
    return [
        Result(
            f"Read {len(files)} MeteoSwiss files into checked winters",
            f"{ours:.2f} s",
            f"{bare:.2f} s, pandas.read_csv alone",
            f"{ours / bare:.1f} times as long",
            "at most 2",
            ours <= 2 * bare,
        )
    ]


def _scaling() -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {count: Path(scratch, str(count)) for count in (FEW, MANY)}
        for count, folder in folders.items():
            _simulate(folder, count)
        reads = [partial(snowgrid.read_stations, folder) for folder in folders.values()]
        few_time, many_time = in_turns(*reads, repeats=6)
        few_memory, many_memory = (_memory(folder, count) for count, folder in folders.items())
    return [
        Result(
            f"Read {MANY} simulated stations of 60 years, {what}",
            f"{many:.3g} {unit}",
            f"{few:.3g} {unit}, {FEW} stations",
            f"{many / few:.1f} times",
            "linear: at most 10",
            many / few <= MANY / FEW,
        )
        for what, unit, few, many in (
            ("time", "s", few_time, many_time),
            ("peak of allocated memory", "MB", few_memory, many_memory),
        )
    ]


def _memory(folder: Path, stations: int) -> float:
    tracemalloc.start()
    try:
        assert snowgrid.read_stations(folder).sizes["station"] == stations
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _simulate(folder: Path, stations: int) -> None:
    """One file per station, laid out as MeteoSwiss does."""
    folder.mkdir()
    random = np.random.default_rng(1)
    days = pd.date_range("1960-08-01", "2020-07-31")
    cover = np.maximum(np.cos(2 * np.pi * (days.dayofyear.to_numpy() - 45) / 365), 0)
    stamps = days.strftime("%d.%m.%Y %H:%M")
    codes = [f"S{number:03}" for number in range(stations)]
    for code in codes:
        depths = np.round(cover * random.uniform(80, 120, len(days))).astype(int)
        rows = {"station_abbr": code, "reference_timestamp": stamps, "hto000d0": depths}
        pd.DataFrame(rows).to_csv(folder / f"{code}.csv", sep=";", index=False)
    listed = {"station": codes, "lon": np.linspace(7, 9, stations), "lat": 46.5, "elevation": 1500}
    pd.DataFrame(listed).to_csv(folder / "stations.csv", index=False)
