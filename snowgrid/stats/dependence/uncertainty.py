"""Equally likely values of the dependence parameters, whose quantiles are the bounds.

docs/bounds.md gives the reasons for each correction, and docs/joint-risk.md the coverage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import scipy
from scipy.special import betainc, boxcox, inv_boxcox, ndtri, stdtrit

from snowgrid.errors import InputError
from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import WEIGHTS
from snowgrid.stats.dependence.correlations import square_root
from snowgrid.stats.dependence.inference import ESTIMATED, FIXED, Inference
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.parameter import Parameter, Values

_TAIL = 0.975  # the widening is exact for this quantile, and a little generous for milder ones
_POWERS = np.linspace(-1, 1, 21)
_VANISHING = 0.05
_SANDWICH_DRAWS = 256
_FEWEST_WINTERS = 20
_VAGUE_WEIGHT, _VAGUE = 0.5, 2.0  # standard errors, as multiples of the estimate


@dataclass(frozen=True)
class Bootstrap:
    """Corrected estimates from each resample of the winters, by parameter name."""

    values: dict[str, list[float]]

    def __post_init__(self) -> None:
        if len({len(column) for column in self.values.values()}) != 1 or not self.count:
            raise ValueError("the bootstrap's parameters do not have one value per resample")

    @property
    def count(self) -> int:
        return len(next(iter(self.values.values())))

    def draws(self, specification: Specification) -> list[dict[str, float]]:
        parameters = specification.parameters()
        for p in parameters:
            if not all(map(p.allows, self.values.get(p.name, [np.nan]))):
                raise InputError(f"The model's bootstrap has no valid {p.name}. Fit it again.")
        return [{p.name: self.values[p.name][n] for p in parameters} for n in range(self.count)]


def quantiles_of(draws: Array, chances: Sequence[float]) -> Array:
    """(chance, ...) from (draw, ...). Harrell and Davis's weights steady those of few draws."""
    count, column = len(draws), np.array(chances)[:, None]
    shares = betainc((count + 1) * column, (count + 1) * (1 - column), np.arange(count + 1) / count)
    return np.tensordot(np.diff(shares), np.sort(draws, axis=0), 1)


def parameter_bounds(draws: Sequence[Values]) -> pd.DataFrame:
    """By parameter, the `lower` and `upper` ends of its 95 % interval; none for one held."""
    table = pd.DataFrame(list(draws))
    bounds = quantiles_of(table.to_numpy(), [1 - _TAIL, _TAIL]).T
    bounds[table.nunique() == 1] = np.nan
    return pd.DataFrame(bounds, table.columns.rename("parameter"), ["lower", "upper"])


def corrected(
    parameters: Sequence[Parameter],
    refits: Sequence[Values],
    scores: Array,
    aim: Array,
    winters: int,
) -> Bootstrap:
    """Bias correction: shifts refits until their (resample, score) scores average `aim`."""
    scale = np.where(scores.std(axis=0) > 0, scores.std(axis=0), np.inf)
    centred, wanted = (scores - scores.mean(axis=0)) / scale, (aim - scores.mean(axis=0)) / scale
    # With these weights on the refits, a regression on the scores predicts the move.
    weights = np.linalg.lstsq(centred.T, wanted, rcond=1e-4)[0]
    widening = _widening(winters, 1, len(refits))
    found = {}
    for p in parameters:
        column = np.array([refit[p.name] for refit in refits])
        if np.ptp(column) > 1e-9 * np.abs(column).max():
            column = _moved(p, column, weights, widening)
        found[p.name] = column.tolist()
    return Bootstrap(found)


def _moved(parameter: Parameter, column: Array, weights: Array, widening: float) -> Array:
    """Shift and widen one parameter's refits, on the Box-Cox scale that is nearest to normal."""

    def move(even: Array) -> Array:
        middle = np.median(even)
        return middle + widening * (even - middle) + weights @ even

    small = _VANISHING * np.quantile(column, 0.75) if parameter.stem in WEIGHTS else -np.inf
    vanished = column <= max(small, parameter.lower * (not parameter.logarithmic))
    if vanished.any() or not parameter.logarithmic:
        # Weights and nuggets that were estimated as zero stay zero.
        return np.where(vanished, column, np.clip(move(column), parameter.lower, parameter.upper))
    unit = np.median(column)
    power = max(_POWERS, key=partial(scipy.stats.boxcox_llf, data=column / unit))
    ends = boxcox(np.array([parameter.lower, parameter.upper]) / unit, power)
    moved = inv_boxcox(np.clip(move(boxcox(column / unit, power)), *ends), power)
    return np.clip(unit * moved, parameter.lower, parameter.upper)


def _widening(winters: int, lost: int, draws: int) -> float:
    """The factor on the spread for lost degrees of freedom, Student's t and few draws."""
    left = winters - lost
    reached = (_TAIL * draws + 0.5) / (draws + 1)  # the mean coverage of `quantiles_of`
    return float(np.sqrt(winters / left) * stdtrit(left, _TAIL) / ndtri(reached))


def sandwich_draws(
    specification: Specification, values: Values, inference: Inference, winters: int
) -> list[dict[str, float]]:
    """Without a bootstrap. Parameters that have no standard error are held."""
    by_name = {p.name: p for p in specification.parameters()}
    free = [by_name[name] for name in inference.estimated]
    covariance = np.reshape(inference.covariance, (len(free),) * 2)
    errors = dict(zip(inference.estimated, np.sqrt(covariance.diagonal()), strict=True))
    if reason := _distrust(by_name, values, inference, errors, winters):
        raise InputError(
            f"This model's standard errors cannot give bounds, because {reason}. "
            "Fit it again with bootstrap=200 (--bootstrap 200)."
        )
    draws = [dict(values) for _ in range(_SANDWICH_DRAWS)]
    if not free:
        return draws
    # In the order of their names, so that the order of a file's keys means nothing.
    order = np.argsort(inference.estimated)
    size = np.array([errors[name] for name in inference.estimated])[order] + 1e-300
    root = square_root(covariance[np.ix_(order, order)] / np.outer(size, size)) * size
    normal = ndtri(scipy.stats.qmc.Sobol(len(free), rng=0).random(_SANDWICH_DRAWS))
    steps = normal @ root * _widening(winters, len(free), _SANDWICH_DRAWS)
    for p, column in zip((free[n] for n in order), steps.T, strict=True):
        value = values[p.name]
        if p.stem in WEIGHTS and errors[p.name] > _VAGUE_WEIGHT * value:
            column = np.abs(value + column)  # it may be zero, and only its square counts
        else:
            column = value * np.exp(column / value) if p.logarithmic else value + column
        for draw, drawn in zip(draws, np.clip(column, p.lower, p.upper).tolist(), strict=True):
            draw[p.name] = drawn
    return draws


def _distrust(
    parameters: dict[str, Parameter],
    values: Values,
    inference: Inference,
    errors: Values,
    winters: int,
) -> str:
    if not inference.converged:
        return "the fit did not converge"
    if len(errors) > 1 and not np.triu(inference.covariance, 1).any():
        return "their correlations are not known"
    if winters < max(_FEWEST_WINTERS, 2 * len(errors)):
        return f"{winters} winters are too few for {len(errors)} parameters"
    for name in ("range", "smooth", "degrees_of_freedom"):
        if (status := inference.status.get(name, FIXED)) not in (ESTIMATED, FIXED):
            return f"its {name} is {status}"
    for name, error in errors.items():
        p = parameters[name]
        if p.logarithmic and p.stem not in WEIGHTS and error > _VAGUE * values[name]:
            return f"the error of its {name} is over {_VAGUE:g} times the estimate"
    return ""
