"""Which family predicts the Swiss winters that it was not fitted to?

Each is fitted to alternate winters and scored on the others, as by `select --score`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import snowgrid
from benchmarks.measure import SHARED, Result
from snowgrid import switzerland
from snowgrid.model import fitting
from snowgrid.model.preparation import Sample, prepare
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.climate import COORDINATES, Structure
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.optimise import maximise
from snowgrid.stats.margins.gev import frechet_level

STRUCTURE = Structure(COORDINATES, "transformed", "blended", 1)
MODELS = [  # the first is what the others are set against
    ("student-copula", "exponential", True),
    ("student-copula", "matern", False),
    ("gaussian-copula", "exponential", True),
    ("gaussian-copula", "matern", False),
    ("extremal-t", "exponential", False),
]
PERIODS, TARGET = (5, 10, 20), 23112


def run() -> Iterator[Result]:
    folder = SHARED / "data/swiss-snow"
    stations = snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv")
    sample = prepare(stations, switzerland.divide("EPSG:2056")).sample
    scored = [_by_winter(sample, Specification(*dependence, STRUCTURE)) for dependence in MODELS]
    for (family, correlation, nugget), (deviance, seen, expected) in zip(
        MODELS, scored, strict=True
    ):
        behind, judged = deviance - scored[0][0], family == "student-copula"
        ratios, errors = seen.sum(0) / expected.sum(0), _error(seen - expected) / expected.sum(0)
        shown = ", ".join(f"{r:.2f} ± {e:.2f}" for r, e in zip(ratios, errors, strict=True))
        yield Result(
            f"{family}, {correlation}{', nugget' * nugget}: rescaled -2ℓ of held-out winters",
            f"{deviance.sum():.1f}, {behind.sum():+.1f} ± {_error(behind):.1f} on the first",
            "",
            f"joint exceedances at {PERIODS} years, observed over predicted: {shown}",
            f"at most {TARGET}" * judged,
            bool(deviance.sum() <= TARGET) if judged else None,
        )


def _error(by_winter: np.ndarray) -> np.ndarray:
    """Of the sum over winters, which are the only independent thing here."""
    return by_winter.std(axis=0, ddof=1) * np.sqrt(len(by_winter))


def _by_winter(sample: Sample, specification: Specification) -> list[np.ndarray]:
    """The deviance, and for each period the pairs that exceeded together and their expectation."""

    def likelihood(winters: slice) -> fitting.PairwiseLikelihood:
        return fitting.likelihood_of(
            replace(sample, levels=sample.levels[:, winters]), specification
        )

    start, levels = fitting.estimate(sample, specification, {})[0], frechet_level(PERIODS)[:, None]
    rows = []
    for half in 0, 1:
        values = maximise(likelihood(slice(1 - half, None, 2)), start, {})
        points = specification.structure.locate(sample.sites, values)
        apart = pairs.distances(points, points)[*sample.pairs]
        chances = pairs.both_exceed(specification.dependence(values), levels, levels, apart)
        for winter in range(half, sample.levels.shape[1], 2):
            lesser = sample.levels[sample.pairs, winter].min(axis=0)
            deviance = -2 * likelihood(slice(winter, winter + 1))(values)[0] / sample.rescaling
            rows.append((deviance, (lesser > levels).sum(axis=1), chances @ np.isfinite(lesser)))
    return [np.array(column) for column in zip(*rows, strict=True)]
