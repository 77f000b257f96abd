"""How far the return periods of a portfolio's losses may be wrong, given what is unknown.

A sample of the points goes through the same winters under many plausible models, each with its
own dependence parameters and its own fixed errors of the margins. A loss that one of them reaches
once in r years has some other chance in all of them pooled. The spread of the log of that
ratio carries over to the whole portfolio's curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from snowgrid.errors import InputError
from snowgrid.model.fitted_model import FittedModel
from snowgrid.portfolio.exposure import Vulnerability
from snowgrid.portfolio.simulation import error_correlation, generator, weather
from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.correlations import square_root
from snowgrid.stats.dependence.families.base import Elliptical
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.dependence.uncertainty import quantiles_of
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.margin_errors import ErrorCorrelation
from snowgrid.stats.simulation.vecchia import SHORT_RANGE, GaussianField
from snowgrid.stats.simulation.winters import gumbel_table, regions, to_gumbel

MODELS, _WINTERS = 64, 4096
_RANKS = np.unique(np.geomspace(8, _WINTERS - 8, 24).round().astype(int))  # from the worst winter
CHANCES = _RANKS / (_WINTERS + 1)
_STREAM = 1


@dataclass(frozen=True)
class PlausibleModels:
    model: FittedModel
    errors: ErrorCorrelation
    parameters: list[dict[str, float]]  # empty if the dependence is held at its estimate
    tables: list[Array]  # for `to_gumbel`, as are ...
    factors: list[Array]  # ... one over the (region, winter) divisors

    @classmethod
    def of(cls, model: FittedModel, places: Places, seed: int) -> "PlausibleModels":
        parameters = drawn_parameters(model)[0]
        families: list = [model.specification.dependence(values) for values in parameters]
        rng = generator(seed, _STREAM, 0)
        order = np.array([rng.permutation(_WINTERS) for _ in range(2)])  # the same in every model
        divisors = [np.sort(family.divisors(_WINTERS, rng))[order] for family in families]
        tables, factors = list(map(gumbel_table, families)), [1 / d.astype("f4") for d in divisors]
        return cls(model, error_correlation(model, places), parameters, tables, factors)

    def log_ratios(
        self, places: Places, value: Array, vulnerability: Vulnerability, seed: int
    ) -> Array:
        """(model, CHANCES): the log of the pooled chance over the model's own, at these points."""
        rng, margins = generator(seed, _STREAM), vulnerability.margins
        field = GaussianField.at(self.errors.points(places), self.errors.link, SHORT_RANGE)
        errors = _stratified(field.draw(MODELS // 2, rng), margins.common[:, None])
        # Among equal losses, the winter that came nearer to the thresholds counts as worse.
        weights = np.float32(value / (value.sum() or 1))
        nearness = np.float32(1 / (margins.parameters[:, 1] * len(value)))
        losses = np.empty((MODELS, _WINTERS))
        for number, gumbel in enumerate(self._winters(places, rng)):
            levels = margins.levels(gumbel, np.repeat(errors[:, [number]], _WINTERS, axis=1))
            losses[number] = np.float64(nearness @ levels) * 1e-12
            losses[number] += np.float64(weights @ vulnerability.shares(levels)).round(6)
        own = np.sort(losses)[:, -_RANKS]
        pooled = losses.size - np.searchsorted(np.sort(losses, axis=None), own)
        return np.log(pooled / (MODELS * _RANKS))

    def _winters(self, places: Places, rng: np.random.Generator) -> Iterator[Array]:
        """For each model, (point, winter) on the Gumbel scale, from the same random numbers."""
        if not self.parameters:
            held = weather(self.model, places)(_WINTERS, rng)
            yield from (held.copy() for _ in range(MODELS))
            return
        noise = rng.standard_normal((len(places), _WINTERS), np.float32)
        places = self.model.for_dependence(places, 1e4)  # a drawn band may be wider than the fit's
        for values, table, factors in zip(self.parameters, self.tables, self.factors, strict=True):
            dependence = self.model.specification.dependence(values)
            points = self.model.locate(places, values)
            apart = distances(points, points)
            root = square_root(dependence.link(apart) * (apart < INDEPENDENT))
            field = np.float32(root / np.linalg.norm(root, axis=0)).T @ noise
            yield to_gumbel(field, regions(points), factors, table)


def _stratified(local: Array, common: Array) -> Array:
    """(point, model) errors from half as many local ones. Each row holds the same normal scores."""
    scores = ndtri((np.arange(MODELS) + 0.5) / MODELS)
    shared = scores[MODELS // 2 :]
    local = local - np.outer(local @ shared / (shared @ shared), shared)
    local /= np.sqrt(np.mean(local**2, axis=1, keepdims=True))
    errors = common * shared + np.sqrt(1 - common**2) * local
    return scores[np.hstack([errors, -errors]).argsort().argsort()].astype(np.float32)


def drawn_parameters(model: FittedModel) -> tuple[list[dict[str, float]], list[str]]:
    """One set for each plausible model; or none, and a note that says why."""
    held = "The bounds leave out the error of the dependence parameters. "
    if not isinstance(model.dependence, Elliptical):
        return [], [held + "It is counted for the Gaussian and Student copulas only."]
    try:
        draws = model.parameter_draws
    except InputError as error:
        return [], [held + str(error)]
    return [draws[number % len(draws)] for number in range(MODELS)], []


def sample(value: Array, size: int) -> tuple[Array, Array]:
    """At most `size` rows that stand for equal parts of the value, and the value of each."""
    if len(value) <= size:
        return np.arange(len(value)), value
    ends = np.cumsum(value)
    chosen = np.searchsorted(ends, (np.arange(size) + 0.5) * ends[-1] / size)
    rows, counts = np.unique(chosen, return_counts=True)
    return rows, counts * ends[-1] / size


def bounding_chances(log_ratios: Array, chances: Array, winters: int) -> Array:
    """(2, chance): where to read the curve for the 5 % and 95 % bounds at these yearly chances.

    The noise of a curve from so many winters is counted too.
    """
    ratios = np.array([np.interp(np.log(chances), np.log(CHANCES), row) for row in log_ratios])
    noise = ndtri((np.arange(16) + 0.5) / 16)[:, None] * np.sqrt(
        (1 - chances) / (chances * winters)
    )
    logs = (ratios[:, None] + noise).reshape(-1, len(chances))
    upper, lower = chances * np.exp(quantiles_of(logs, [0.05, 0.95]))
    return np.stack([np.maximum(lower, chances), np.minimum(upper, chances)])
