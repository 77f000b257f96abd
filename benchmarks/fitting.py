"""Fits to the real stations, against plain NumPy and the package spatial-extremes."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import spatial_extremes
import xarray as xr
from threadpoolctl import threadpool_limits

import snowgrid
from benchmarks import baselines
from benchmarks.measure import SHARED, Result, at_most, faster, seconds
from snowgrid import switzerland
from snowgrid.model import fitting
from snowgrid.model.preparation import Sample, prepare
from snowgrid.results.snow_model import record_of
from snowgrid.stats.dependence.optimise import maximise, starting_values

_THEIRS = {
    "smith": spatial_extremes.SmithModel,
    "schlather": spatial_extremes.SchlatherModel,
    "brown-resnick": spatial_extremes.BrownResnickModel,
}


def run() -> Iterator[Result]:
    # Once it has freed a large array, the C allocator keeps NumPy's temporaries in its pool.
    # That more than doubles the speed of the baselines.
    np.empty(31 * 2**20, np.uint8)
    snow, rain = SHARED / "data/swiss-snow", SHARED / "data/swiss-rain"
    stations = snowgrid.read_stations(snow / "stations.csv", snow / "winters.csv")
    chosen = np.sort(np.random.default_rng(0).permutation(128)[:86])
    yield from _papers_model(stations.isel(station=chosen))
    yield from _families(snowgrid.read_stations(rain / "stations.csv", rain / "maxima.csv"))


def _timed(work: Callable[[], float]) -> tuple[float, float]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def _papers_model(stations: xr.Dataset) -> Iterator[Result]:
    model = stations.snowgrid.fit()
    sample = prepare(stations, switzerland.divide(model.crs)).sample
    start = starting_values(fitting.likelihood_of(sample, record_of(model).specification), {}, {})
    baseline, height = _timed(lambda: baselines.papers_fit(sample, start))
    gain = model.log_likelihood - height
    work = f"The paper's model, 86 stations x 43 winters (log-likelihood {gain:+.1f})"
    yield from _both_ways(
        work, stations, sample, {}, baseline, "NumPy with profiling", 50, gain >= 0
    )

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
        if family in _THEIRS:
            baseline, height = _timed(partial(_their_fit, sample, family))
        else:
            baseline, height = _timed(partial(baselines.simplex_fit, sample, family))
        gain = rain.snowgrid.fit(**options).log_likelihood - height
        work = f"{family} on the rain stations (log-likelihood {gain:+.2f})"
        name = "spatial-extremes" if family in _THEIRS else "NumPy with Nelder-Mead"
        yield from _both_ways(work, rain, sample, options, baseline, name, 20, gain > -0.01)


def _both_ways(
    work: str,
    stations: xr.Dataset,
    sample: Sample,
    options: dict,
    baseline: float,
    name: str,
    times: float,
    valid: bool,
) -> Iterator[Result]:
    """A baseline only maximises the likelihood of given Fréchet levels; `fit` does much else."""
    specification = record_of(stations.snowgrid.fit(**options)).specification

    def maximum() -> None:
        likelihood = fitting.likelihood_of(sample, specification)
        maximise(likelihood, starting_values(likelihood, {}, {}), {}, restarts=fitting.RESTARTS)

    with threadpool_limits(1):
        alike = seconds(maximum, 7)
    yield faster(work, alike, baseline, name, times, valid)
    whole = seconds(lambda: stations.snowgrid.fit(**options))
    yield Result(
        "... and all of `fit`, with errors, margins and kriging",
        f"{whole:.3g} s",
        "",
        f"{baseline / whole:.3g} times as fast",
        "",
        None,
    )


def _their_fit(sample: Sample, family: str) -> float:
    positions = np.column_stack(sample.sites[:2])
    return -spatial_extremes.fit_pairwise_likelihood(
        _THEIRS[family], sample.levels.T, positions
    ).nllh
