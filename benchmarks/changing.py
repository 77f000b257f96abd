"""What a trend and a predictive level cost, and how well slopes and short records are recovered."""

from collections.abc import Iterator

import numpy as np

import snowgrid
from benchmarks.measure import SHARED, Result, at_most, in_turns
from tests.stats.margins.test_trend import estimates

QUICK = {"coordinates": (), "isotropic": True, "divide": None, "restarts": 0}


def run() -> Iterator[Result]:
    yield from _costs()
    yield from _short_records()
    for slope, by_height in [(0, 0), (-0.2, 0.1), (-0.4, 0.2), (-0.9, 0)]:
        found, errors = (values[:, 0] for values in estimates(slope, by_height))
        covered = np.mean(np.abs(found - slope) < 1.96 * errors)
        work = f"A slope of {slope:g} per °C in {len(found)} simulated networks of 60 winters"
        figures = f"mean {found.mean():.2f}, median size {np.median(np.abs(found)):.2f}"
        yield Result(work, figures, "", f"95 % intervals cover {covered:.0%}", "", None)


def _costs() -> Iterator[Result]:
    maps = snowgrid.open_dem(resolution=100).persist().snowgrid
    today = snowgrid.load_model("swiss-2024").at(year=2010)
    old = snowgrid.load_model("swiss")
    stationary, chosen, predictive = in_turns(
        lambda: maps.return_level(old, 50).values,
        lambda: maps.return_level(today, 50).values,
        lambda: maps.return_level(today, 50, predictive=True).values,
        repeats=10,
    )
    for work, taken, most in [("in a chosen year", chosen, 1.5), ("predictive", predictive, 10)]:
        yield at_most(f"Return level at 100 m, {work}", taken, stationary, "s", "`swiss`", most)


def _short_records() -> Iterator[Result]:
    folder = SHARED / "data/swiss-snow"
    stations = snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv")
    west = stations["x"] < 2_680_000
    cut = stations.where(~west | (stations["winter"] >= 1989))
    short, full = (records.snowgrid.fit(**QUICK) for records in (cut, stations))
    sites = stations[["x", "y", "elevation"]].isel(station=west.values).snowgrid
    for name, ratio, most in [
        ("50-year level", sites.return_level(short, 50) / sites.return_level(full, 50), 0.06),
        ("mean depth", sites.mean_depth(short) / sites.mean_depth(full), 0.08),
    ]:
        miss = float(np.median(ratio)) - 1
        work = f"The Swiss west cut to 1989-2008: its median {name}"
        yield Result(
            work, f"{miss:+.1%}", "the full fit", "", f"within {most:.0%}", abs(miss) <= most
        )
