"""Sandwich standard errors, CLIC, and whether an optimum can be trusted."""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood
from snowgrid.stats.dependence.optimise import Deviance
from snowgrid.stats.dependence.parameter import Parameter, Values

ESTIMATED, FIXED, AT_BOUND = "estimated", "fixed", "at bound"
NOT_IDENTIFIED, NOT_SMOOTH = "not identified", "not differentiable"

# In rescaled units of -2 log-likelihood:
_FLAT = 2e-3  # the curvature below which a factor of e in a parameter changes nothing
_SHORTFALL = 0.05  # the gain that a Newton step may still promise at an optimum


@dataclass(frozen=True)
class Inference:
    log_likelihood: float
    clic: float
    converged: bool
    status: dict[str, str]
    covariance: list[list[float]]  # of the parameters whose status is ESTIMATED, in their order

    @property
    def estimated(self) -> list[str]:
        return [name for name, status in self.status.items() if status == ESTIMATED]


def infer(likelihood: PairwiseLikelihood, values: Values, fixed: Values) -> Inference:
    """At the maximum `values`. The parameters named in `fixed` were not estimated."""
    parameters = likelihood.specification.parameters()
    status = {p.name: _status(p, values[p.name], fixed) for p in parameters}
    inner = [p for p in parameters if status[p.name] == ESTIMATED]
    surface = Deviance(likelihood, values, inner)
    slopes, curvature = _expansion(surface)
    keep = _identified(curvature)
    kept = [inner[n] for n in keep]
    status |= {p.name: NOT_IDENTIFIED for p in inner if p not in kept}

    # Scores are summed over pairs within each winter first: pairs of one winter are dependent.
    stretch = np.array([p.stretch(values[p.name]) for p in kept])
    scores = likelihood.winter_scores(values, [p.name for p in kept]) * stretch
    inverse = np.linalg.inv(curvature[np.ix_(keep, keep)])
    influence = scores @ inverse * (2 / likelihood.rescaling)
    penalty = float((influence * scores).sum())
    # A band has no curvature to measure, so it is charged as much as the average parameter.
    penalty *= 1 + list(status.values()).count(NOT_SMOOTH) / max(len(kept), 1)

    height = likelihood(values)[0]
    shortfall = slopes[keep] @ inverse @ slopes[keep] / 2
    level = np.abs(np.delete(slopes, keep)).max(initial=0) < 10 * _SHORTFALL
    return Inference(
        log_likelihood=height,
        clic=-2 * height + 2 * penalty,
        converged=bool(np.isfinite(height) and shortfall < _SHORTFALL and level),
        status=status,
        covariance=((influence * stretch).T @ (influence * stretch)).tolist(),
    )


def _status(parameter: Parameter, value: float, fixed: Values) -> str:
    if parameter.name in fixed:
        return FIXED
    at = parameter.to_working(value)
    if min(abs(at - parameter.to_working(b)) for b in (parameter.lower, parameter.upper)) < 2e-4:
        return AT_BOUND
    return ESTIMATED if parameter.differentiable else NOT_SMOOTH


def _expansion(surface: Deviance) -> tuple[Array, Array]:
    """The gradient, and the Hessian by central differences of it."""
    point, step = surface.point, 1e-4
    rows = [surface(point + d)[1] - surface(point - d)[1] for d in step * np.eye(len(point))]
    curvature = np.reshape(rows, (len(point), len(point))) / (2 * step)
    return surface(point)[1], (curvature + curvature.T) / 2


def _identified(curvature: Array) -> list[int]:
    """The parameters left after dropping the largest component of each flat eigenvector."""
    keep = list(range(len(curvature)))
    while keep:
        sizes, directions = np.linalg.eigh(curvature[np.ix_(keep, keep)])
        if sizes[0] > _FLAT:
            break
        del keep[int(np.abs(directions[:, 0]).argmax())]
    return keep
