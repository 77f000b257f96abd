"""Fits to the real stations, against plain NumPy and the package spatial-extremes.

Both sides are timed the same number of times, after snowgrid has loaded its compiled code.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import spatial_extremes
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_limits

import snowgrid
from benchmarks import baselines
from benchmarks.measure import SHARED, Result, at_most, faster, seconds
from snowgrid import switzerland
from snowgrid.model import fitting
from snowgrid.model.preparation import Sample, prepare
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.dependence.optimise import maximise, starting_values

_THEIRS = {
    "smith": spatial_extremes.SmithModel,
    "schlather": spatial_extremes.SchlatherModel,
    "brown-resnick": spatial_extremes.BrownResnickModel,
}
_REPEATS = 3  # but once against baselines that take minutes


class _Baseline(NamedTuple):
    name: str
    seconds: float  # to maximise the likelihood
    repeats: int
    target: float
    matched: bool  # whether snowgrid's maximum is as high


def run() -> Iterator[Result]:
    # Once it has freed a large array, the C allocator keeps NumPy's temporaries in its pool.
    # That more than doubles the speed of the baselines.
    np.empty(31 * 2**20, np.uint8)
    snow, rain = SHARED / "data/swiss-snow", SHARED / "data/swiss-rain"
    stations = snowgrid.read_stations(snow / "stations.csv", snow / "winters.csv")
    chosen = np.sort(np.random.default_rng(0).permutation(128)[:86])
    yield from _papers_model(stations.isel(station=chosen))
    yield from _families(snowgrid.read_stations(rain / "stations.csv", rain / "maxima.csv"))


def _timed(work: Callable[[], float], repeats: int = 1) -> tuple[float, float]:
    results = []
    return seconds(lambda: results.append(work()), repeats), results[-1]


def _papers_model(stations: xr.Dataset) -> Iterator[Result]:
    model = stations.snowgrid.fit()
    sample = prepare(stations, switzerland.divide(model.crs)).sample
    start = starting_values(
        fitting.likelihood_of(sample, fitted_model_of(model).specification), {}, {}
    )
    baseline, height = _timed(partial(baselines.papers_fit, sample, start), _REPEATS)
    gain = model.log_likelihood - height
    work = f"The paper's model, 86 stations x 43 winters (log-likelihood {gain:+.1f})"
    theirs = _Baseline("NumPy with profiling", baseline, _REPEATS, 50, gain >= 0)
    yield from _both_ways(work, stations, sample, {}, theirs)

    # The paper's ten laws on 52 structures, and three more to pass its 650 fits.
    wanted = ["smith", "schlather", "brown-resnick"]
    extra = ["extremal-t", "gaussian-copula"], ["powered-exponential"]
    taken, count = _timed(
        lambda: (
            len(stations.snowgrid.select(wanted).ranking)
            + len(stations.snowgrid.select(*extra).ranking)
        )
    )
    yield at_most(
        f"A search of {count} fits on those stations", taken, baseline, "s", "one such fit", 15
    )


def _families(rain: xr.Dataset) -> Iterator[Result]:
    sample = prepare(rain, None).sample
    for family in (*_THEIRS, "extremal-t", "gaussian-copula"):
        correlation = None if family in ("smith", "brown-resnick") else "powered-exponential"
        options = {
            "family": family,
            "correlation": correlation,
            "coordinates": (),
            "isotropic": family != "smith",
        }
        theirs = _their_fit if family in _THEIRS else baselines.simplex_fit
        repeats = _REPEATS if family == "gaussian-copula" else 1
        baseline, height = _timed(partial(theirs, sample, family), repeats)
        gain = rain.snowgrid.fit(**options).log_likelihood - height
        work = f"{family} on the rain stations (log-likelihood {gain:+.2f})"
        name = "spatial-extremes" if family in _THEIRS else "NumPy with Nelder-Mead"
        yield from _both_ways(
            work, rain, sample, options, _Baseline(name, baseline, repeats, 20, gain > -0.01)
        )


def _both_ways(
    work: str, stations: xr.Dataset, sample: Sample, options: dict, theirs: _Baseline
) -> Iterator[Result]:
    """All of `fit` also gives errors and kriging, for which the baseline is not charged."""
    specification = fitted_model_of(stations.snowgrid.fit(**options)).specification
    series = [row[np.isfinite(row)] for row in stations["max_depth"].to_numpy()]

    def margins() -> None:
        for maxima in series:
            stats.genextreme.fit(maxima, 0, loc=maxima.mean(), scale=maxima.std())

    def maximum() -> None:
        likelihood = fitting.likelihood_of(sample, specification)
        maximise(likelihood, starting_values(likelihood, {}, {}), {}, restarts=fitting.RESTARTS)

    with threadpool_limits(1):
        whole = seconds(partial(stations.snowgrid.fit, **options), theirs.repeats)
        their_whole = seconds(margins, theirs.repeats) + theirs.seconds
        alike = seconds(maximum, theirs.repeats)
    goal = theirs.target, theirs.matched
    yield faster(
        f"{work}, all of `fit`", whole, their_whole, f"SciPy's GEV and {theirs.name}", *goal
    )
    yield faster("... the likelihood's maximum alone", alike, theirs.seconds, theirs.name, *goal)


def _their_fit(sample: Sample, family: str) -> float:
    positions = np.column_stack(sample.sites[:2])
    return -spatial_extremes.fit_pairwise_likelihood(
        _THEIRS[family], sample.levels.T, positions
    ).nllh
