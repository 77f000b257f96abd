"""GEV estimates for each station: on its own, or with a shape pooled over all stations."""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats.compiled import Array
from snowgrid.stats.gev_likelihood import LOWER, UPPER, Series

POOLED_SHAPES = (-0.4, 0.35)
_START_SHAPES = (0.0, -0.3, 0.3)


@dataclass(frozen=True)
class GevFits:
    """One row per series; columns are location, scale and shape."""

    estimates: Array
    standard_errors: Array  # NaN where the usual theory fails: a shape below -0.5, or a bound
    log_likelihood: Array
    at_bound: Array
    covariance: Array


@dataclass(frozen=True)
class PooledFits:
    estimates: Array
    shape_line: Array  # intercept and slope in the covariate
    # Of the errors that stations share because they saw the same winters, for the location (in
    # units of the scale), the log scale and the shape; it includes the shape's local scatter.
    shared_covariance: Array


def fit_gev(maxima: Array) -> GevFits:
    """Maximum likelihood for every row. NaN marks a missing year; rows must vary."""
    series, count = Series.of(maxima), len(maxima)
    copies = series[np.tile(np.arange(count), len(_START_SHAPES))]
    found, height = copies.climb(copies.start(np.repeat(_START_SHAPES, count)))
    best = height.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
    found, height = found[best], height[best]

    at_bound = ((found <= LOWER) | (found >= UPPER)).any(axis=1)
    information = -series.derivatives(found)[1]
    regular = ~at_bound & (found[:, 2] > -0.5) & (np.linalg.eigvalsh(information)[:, 0] > 0)
    covariance = np.full_like(information, np.nan)
    covariance[regular] = np.linalg.inv(information[regular])
    estimates = series.natural(found)
    units = np.column_stack([series.spread, estimates[:, 1], np.ones(count)])
    covariance *= units[:, :, None] * units[:, None, :]
    return GevFits(
        estimates=estimates,
        standard_errors=np.sqrt(np.diagonal(covariance, 0, 1, 2)),
        log_likelihood=height - series.present.sum(axis=1) * np.log(series.spread),
        at_bound=at_bound,
        covariance=covariance,
    )


def fit_pooled(maxima: Array, covariate: Array, *, censor_zeros: bool) -> PooledFits:
    """A location and scale per row, and a shape that is one line in a covariate on [0, 1].

    With `censor_zeros`, a snowless winter only says that the GEV fell below zero.
    """
    series = Series.of(maxima, censor_zeros=censor_zeros)
    design = np.column_stack([np.ones(len(maxima)), covariate])
    line = np.zeros(2)
    points = series.start(design @ line)
    for _ in range(30):
        shape = np.clip(design @ line, *POOLED_SHAPES)
        points[:, 2] = shape
        outside = ~np.isfinite(series.height(points))
        points[outside] = series.start(shape)[outside]
        points = series.climb(points, hold_shape=True)[0]
        scores, information, follow, own = _profile_in_shape(series, points)
        # A weak pull towards a level line at zero steadies small networks.
        precision = design.T @ (information[:, None] * design) + _PRIOR * np.eye(2)
        beyond = information * (design @ line - shape)
        step = np.linalg.solve(precision, design.T @ (scores.sum(axis=1) - beyond) - _PRIOR * line)
        if np.abs(step).max() < 1e-4:
            break
        line += np.clip(step, -0.15, 0.15)

    by_shape = design @ np.linalg.solve(precision, design.T @ scores)
    influence = np.concatenate([own + follow[:, :, None] * by_shape[:, None], by_shape[:, None]], 1)
    influence[:, 0] /= np.exp(points[:, 1:2])
    shared = influence.mean(axis=0)
    # What the stations' own shapes scatter by, beyond their sampling error.
    excess = (scores.sum(axis=1) ** 2 / information).sum() - len(maxima)
    scatter = max(excess / information.sum(), 0)
    return PooledFits(series.natural(points), line, shared @ shared.T + np.diag([0, 0, scatter]))


_PRIOR = 1 / 0.25**2


def _profile_in_shape(series: Series, points: Array) -> tuple[Array, Array, Array, Array]:
    """Yearly scores and information for each row's shape, with the other two at their best.

    Also how those two follow the shape, and each year's own influence on them.
    """
    scores, hessian = series.derivatives(points)
    inverse = np.linalg.pinv(-hessian[:, :2, :2], hermitian=True)
    follow = np.einsum("rab,rb->ra", inverse, hessian[:, :2, 2])
    information = -hessian[:, 2, 2] - np.einsum("ra,ra->r", hessian[:, 2, :2], follow)
    efficient = scores[:, 2] + np.einsum("ra,rak->rk", follow, scores[:, :2])
    floor = 0.2 * series.present.sum(axis=1)  # observed information can be negative
    return efficient, np.maximum(information, floor), follow, inverse @ scores[:, :2]
