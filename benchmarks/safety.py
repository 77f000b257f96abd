"""Whether the design level is safe: in later winters, in small networks and on high ground."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import snowgrid
from benchmarks import score
from benchmarks.measure import SHARED, Result

NETWORKS = {"swiss-snow-long": 40, "austria-snow": 40, "italy-snow": 25}  # sub-networks of each
AS_FITTED = {"follow_trend": False, "skip_refused": True, "trend": "warming"}


def run() -> Iterator[Result]:
    yield from whole_networks()
    yield from small_networks()
    yield from high_ground(snowgrid.load_model("swiss-2024"), "swiss-2024")


def whole_networks() -> Iterator[Result]:
    for name in NETWORKS:
        stations = score.read(SHARED / "data" / name)
        table = score.cases(stations, "later", score.design_level, **AS_FITTED)
        yield _share(f"{name}, later: above the 50-year design level", table, 2)
        table = score.cases(stations, "later", score.predictive_level, trend="warming")
        yield Result(
            f"{name}, later: predictive CRPS",
            f"{score.figures(table)['crps']:.2f}",
            "",
            "",
            "",
            None,
        )
        if name == "italy-snow":
            work = "italy-snow, fitted up to 1999: above the predictive 50-year level"
            yield _share(work, table.loc[score.CUTOFFS.index(1999) + 1], 4)


def small_networks() -> Iterator[Result]:
    with warnings.catch_warnings(action="ignore"):  # of splits with too few winters or stations
        small = [
            score.cases(part, "later", score.design_level, **AS_FITTED)
            for name, count in NETWORKS.items()
            for part in score.sub_networks(score.read(SHARED / "data" / name), count)
        ]
    scored = [table for table in small if len(table)]
    work = f"{len(scored)} sub-networks of 10 to 30 stations: above the 50-year design level"
    yield _share(work, pd.concat(scored), 2)


def _share(work: str, table: pd.DataFrame, most: float) -> Result:
    share = score.figures(table)["above_50y"]
    return Result(
        work, f"{share:.2f} %", "", f"{len(table):,} maxima", f"at most {most} %", share <= most
    )


def high_ground(model: snowgrid.SnowModel, name: str, **reading: object) -> Iterator[Result]:
    """At automatic stations that no fit has seen, each winter in its own climate."""
    folder = SHARED / "data/swiss-snow-high"
    stations = snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv", **reading)
    for level in (score.return_level, score.predictive_level, score.design_level):
        table = score.scored(model, stations, level, follow_trend=level is not score.design_level)
        figures, median = score.figures(table), np.median(table["observed"] / table[0.5])
        shares = f"{figures['above_10y']:.1f} % and {figures['above_50y']:.1f} %"
        details = f"CRPS {figures['crps']:.2f}; observed over the median {median:.2f}"
        work = f"{name} at swiss-snow-high: above the 10- and 50-year {level.__name__}"
        yield Result(work, shares, f"{len(table):,} maxima", details, "", None)
