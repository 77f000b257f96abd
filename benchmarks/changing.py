"""What a trend and a predictive level cost, and how well slopes and short records are recovered."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import snowgrid
from benchmarks import score
from benchmarks.measure import SHARED, Result, at_most, in_turns
from snowgrid.model.station_records import StationRecords, usable_stations
from snowgrid.stats.margins import common_period, gev
from snowgrid.stats.margins.smooth_margins import pooled_fit
from tests.stats.margins.test_trend import estimates

QUICK = {"coordinates": (), "isotropic": True, "divide": None, "restarts": 0}


def run() -> Iterator[Result]:
    yield from _costs()
    yield from _short_records()
    yield from _referral_errors()
    for slope, by_height in [(0, 0), (-0.2, 0.1), (-0.4, 0.2)]:
        found, errors = (values[:, 0] for values in estimates(slope, by_height))
        covered = np.mean(np.abs(found - slope) < 1.96 * errors)
        work = f"A slope of {slope:g} per °C in {len(found)} simulated networks of 60 winters"
        figures = f"mean {found.mean():.2f}, median size {np.median(np.abs(found)):.2f}"
        yield Result(work, figures, "", f"95 % intervals cover {covered:.0%}", "", None)


def _costs() -> Iterator[Result]:
    maps = snowgrid.open_dem(resolution=100).persist().snowgrid
    today = snowgrid.load_model("swiss-2024").at(year=2010)
    old = snowgrid.load_model("swiss")
    stationary, chosen, predictive, design = in_turns(
        lambda: maps.return_level(old, 50).values,
        lambda: maps.return_level(today, 50).values,
        lambda: maps.return_level(today, 50, predictive=True).values,
        lambda: maps.design_level(today, 50).values,
        repeats=10,
    )
    for work, taken, most in [("in a chosen year", chosen, 1.5), ("predictive", predictive, 10)]:
        yield at_most(f"Return level at 100 m, {work}", taken, stationary, "s", "`swiss`", most)
    yield at_most("Design level at 100 m", design, predictive, "s", "the predictive level", 2.2)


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


def _referral_errors() -> Iterator[Result]:
    """A third of a network keeps half its winters. A bias would show whichever half that is."""
    rng = np.random.default_rng(0)
    for name in ("swiss-snow", "austria-snow"):
        records = StationRecords.of(usable_stations(score.read(SHARED / "data" / name))[0])
        records = records.of_stations(records.counts >= len(records.winters) - 2)
        places, order = records.places, np.arange(len(records.winters))

        def level(maxima: np.ndarray, records: StationRecords = records) -> np.ndarray:
            location, scale, shape = pooled_fit(maxima, records.own_depth())[0].estimates.T
            scale = scale * (1 + 0.77 / np.isfinite(maxima).sum(axis=1))
            return gev.from_frechet(gev.frechet_level(10), location, scale, shape)

        full, sides = level(records.maxima), (places.x, -places.x, places.y, -places.y)
        halves = {"early": [order], "late": [order[::-1]]}
        halves["random"] = [rng.permutation(order) for _ in range(6)]
        for which, orders in halves.items():
            errors = []
            for ranks, side in product(orders, sides):
                cut = side < np.quantile(side, 1 / 3)
                maxima = np.where(cut[:, None] & (ranks > len(order) // 2), np.nan, records.maxima)
                referred = level(maxima) * common_period.factors(places, maxima)
                errors.append(np.median((referred / full)[cut]) - 1)
            work = f"{name}, a region with only its {which} half: error of the 10-year level"
            span = f"{min(errors):+.0%} to {max(errors):+.0%}"
            yield Result(work, f"{np.mean(errors):+.1%}", "the full records", span, "", None)
