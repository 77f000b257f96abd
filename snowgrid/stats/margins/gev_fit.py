"""GEV estimates for each station: on its own, or with a shape pooled over all stations.

A point is a row of location, log scale and shape, in units of its series' standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.margins.gev import to_gumbel

POOLED_SHAPES = (-0.4, 0.35)
_START_SHAPES = (0.0, -0.3, 0.3)

# The likelihood is unbounded for a shape below -1, and for a vanishing scale when values are tied.
LOWER = np.array([-np.inf, np.log(0.01), -0.99])
UPPER = np.array([np.inf, np.inf, 2.0])


@dataclass(frozen=True)
class GevSample:
    """Standardised maxima, (series, year). Values that are not `exact` are upper limits."""

    sample: Array
    present: Array
    exact: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, maxima: Array, *, censor_zeros: bool = False) -> "GevSample":
        centre, spread = np.nanmean(maxima, axis=1), np.nanstd(maxima, axis=1)
        present = np.isfinite(maxima)
        sample = np.where(present, (maxima - centre[:, None]) / spread[:, None], 0.0)
        exact = present & (maxima != 0) if censor_zeros else present
        return cls(sample, present, exact, centre, spread)

    def __getitem__(self, rows: Array) -> "GevSample":
        return GevSample(*(field[rows] for field in vars(self).values()))

    def natural(self, points: Array) -> Array:
        """Location, scale and shape in the data's own unit."""
        location = self.centre + self.spread * points[:, 0]
        return np.column_stack([location, self.spread * np.exp(points[:, 1]), points[:, 2]])

    def start(self, shape: Array) -> Array:
        """Gumbel moment estimates, widened until every value is inside the support."""
        location = np.full(len(shape), -0.45)
        needed = (-shape[:, None] * (self.sample - location[:, None])).max(axis=1)
        return np.column_stack([location, np.log(np.maximum(0.78, 1.2 * needed)), shape])

    def height(self, points: Array) -> Array:
        location, log_scale, shape = points.T[:, :, None]
        with np.errstate(all="ignore"):
            y = to_gumbel((self.sample - location) / np.exp(log_scale), shape)
            terms = np.where(self.exact, -log_scale - (1 + shape) * y, 0) - np.exp(-y)
            total = np.where(self.present, terms, 0).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def derivatives(self, points: Array) -> tuple[Array, Array]:
        """Scores, (series, parameter, year), and Hessians."""
        location, log_scale, xi = points.T[:, :, None]
        scale = np.exp(log_scale)
        t = np.where(self.present, (self.sample - location) / scale, 0)
        y, y_t = to_gumbel(t, xi), 1 / (1 + xi * t)
        square = y_t * y_t
        small = np.abs(xi) < 1e-4  # the closed forms cancel here
        divisor = np.where(small, 1, xi)
        y_xi = np.where(small, t * t * (2 * xi * t / 3 - 0.5), (t * y_t - y) / divisor)
        first = np.stack([-y_t / scale, -t * y_t, y_xi], axis=1)
        second = {
            (0, 0): -xi * square / scale**2,
            (0, 1): square / scale,
            (1, 1): t * square,
            (0, 2): t * square / scale,
            (1, 2): t * t * square,
            (2, 2): np.where(small, 2 * t * t * t / 3, -(t * t * square + 2 * y_xi) / divisor),
        }
        decay = np.exp(-y) * self.present
        pull = decay - (1 + xi) * self.exact
        scores = first * pull[:, None]
        scores[:, 1] -= self.exact
        scores[:, 2] -= y * self.exact
        hessian = -(first * decay[:, None]) @ first.transpose(0, 2, 1)
        for (a, b), curvature in second.items():
            hessian[:, a, b] += (pull * curvature).sum(axis=1)
            hessian[:, b, a] = hessian[:, a, b]
        direct = (first * self.exact[:, None]).sum(axis=2)
        hessian[:, 2, :] -= direct
        hessian[:, :, 2] -= direct
        return scores, hessian

    def climb(self, points: Array, *, hold_shape: bool = False) -> tuple[Array, Array]:
        """Damped Newton steps on all rows together. Returns the optima and their heights."""
        points, height = points.copy(), self.height(points)
        damping = np.ones(len(points))
        rows = np.arange(len(points))
        for _ in range(300):
            point, series = points[rows], self[rows]
            scores, hessian = series.derivatives(point)
            gradient = scores.sum(axis=2)
            free = ~(((point <= LOWER) & (gradient < 0)) | ((point >= UPPER) & (gradient > 0)))
            free[:, 2] &= not hold_shape
            sizes, axes = np.linalg.eigh(-hessian * free[:, :, None] * free[:, None, :])
            along = np.einsum("rpa,rp->ra", axes, gradient * free)
            step = free * np.einsum("rpa,ra->rp", axes, along / (abs(sizes) + damping[rows, None]))
            trial = np.clip(point + step, LOWER, UPPER)
            trial_height = series.height(trial)
            better = trial_height > height[rows]
            points[rows[better]], height[rows[better]] = trial[better], trial_height[better]
            damping[rows] *= np.where(better, 0.2, 10)
            rows = rows[np.abs((step * gradient).sum(axis=1)) > 1e-11]
            if not rows.size:
                break
        return points, height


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
    series, count = GevSample.of(maxima), len(maxima)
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
    series = GevSample.of(maxima, censor_zeros=censor_zeros)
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


def _profile_in_shape(series: GevSample, points: Array) -> tuple[Array, Array, Array, Array]:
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
