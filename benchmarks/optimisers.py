"""The paper's experiment of section 5.2: 200 simulated sets of 100 stations and 43 winters."""

from collections.abc import Iterator
from dataclasses import replace

import dask
import numpy as np
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

from benchmarks import simulated
from benchmarks.measure import Result
from snowgrid.model import fitting
from snowgrid.model.preparation import Sample
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.inference import Inference
from snowgrid.stats.dependence.likelihood import Specification, usable_pairs
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.gev_fit import fit_gev
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.simulate import simulate

SETS, STATIONS, WINTERS = 200, 100, 43
MODEL = Specification(
    "schlather", "cauchy", False, Structure(("elevation",), "transformed", "none", 1)
)
SHAPE = {"smooth": 1.0, "angle": 0.36, "across": 3.0, "elevation": 150.0}


def experiment() -> tuple[Places, np.ndarray, dict[str, float]]:
    """The stations, their climate distances and the true parameters."""
    table = simulated.sites(STATIONS)
    x, y = ((table[axis] - table[axis].mean()).to_numpy() / 1000 for axis in "xy")
    sites = Places(x, y, table["elevation"].to_numpy() / 1000, 0 * x, 0 * x)
    points = MODEL.structure.locate(sites, SHAPE)
    distance = pairs.distances(points, points)
    # The paper gives no values, only that a quarter of the pairs have a coefficient up to 1.68.
    quartile = np.quantile(distance[np.triu_indices(STATIONS, 1)], [0.25])
    reach = brentq(
        lambda r: (
            pairs.extremal_coefficient(MODEL.dependence(SHAPE | {"range": r}), quartile)[0] - 1.68
        ),
        1,
        1e4,
    )
    return sites, distance, {"range": reach} | SHAPE


def run() -> Iterator[Result]:
    sites, distance, truth = experiment()
    tasks = [dask.delayed(_one_set)(seed, sites, distance, truth) for seed in range(SETS)]
    with threadpool_limits(1):
        shortfall, known, fitted = map(np.array, zip(*dask.compute(*tasks), strict=True))
    yield Result(
        f"Rescaled -2 log-likelihood above profiling's, worst of {SETS} simulated sets",
        f"{shortfall.max():.5f}",
        "",
        "",
        "at most 0.01",
        shortfall.max() <= 0.01,
    )
    for margins, covered in [("known", known), ("fitted", fitted)]:
        shares = ", ".join(
            f"{name} {share:.0%}" for name, share in zip(truth, covered.mean(axis=0), strict=True)
        )
        yield Result(
            f"95 % intervals that cover the truth, {margins} margins", shares, "", "", "", None
        )


def _one_set(seed: int, sites: Places, distance: np.ndarray, truth: dict[str, float]) -> tuple:
    levels = simulate(MODEL.dependence(truth), distance, WINTERS, np.random.default_rng(seed)).T
    sample = Sample(levels, sites, usable_pairs(levels, sites))
    default, profiled = (
        fitting.estimate(sample, MODEL, {}, optimiser=o) for o in ("gradient", "profile")
    )
    maxima = np.log(levels)
    refitted = replace(
        sample, levels=gev.to_frechet(maxima, *fit_gev(maxima).estimates.T[:, :, None])
    )
    shortfall = 2 * (profiled[1].log_likelihood - default[1].log_likelihood) / sample.rescaling
    return (
        shortfall,
        _covers(truth, *default),
        _covers(truth, *fitting.estimate(refitted, MODEL, {})),
    )


def _covers(truth: dict[str, float], values: dict[str, float], inference: Inference) -> list[bool]:
    """A parameter with no standard error counts as a miss."""
    errors = dict(zip(inference.estimated, np.sqrt(np.diag(inference.covariance)), strict=True))
    return [abs(values[name] - true) <= 1.96 * errors.get(name, 0) for name, true in truth.items()]
