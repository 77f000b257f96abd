"""The GEV likelihood of many series at once, and Newton's method on it.

A point is a row of location, log scale and shape, in units of its series' standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats.compiled import Array
from snowgrid.stats.gev import to_gumbel

# The likelihood is unbounded for a shape below -1, and for a vanishing scale when values are tied.
LOWER = np.array([-np.inf, np.log(0.01), -0.99])
UPPER = np.array([np.inf, np.inf, 2.0])


@dataclass(frozen=True)
class Series:
    """Standardised maxima, (series, year). Values that are not `exact` are upper limits."""

    sample: Array
    present: Array
    exact: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, maxima: Array, *, censor_zeros: bool = False) -> "Series":
        centre, spread = np.nanmean(maxima, axis=1), np.nanstd(maxima, axis=1)
        present = np.isfinite(maxima)
        sample = np.where(present, (maxima - centre[:, None]) / spread[:, None], 0.0)
        exact = present & (maxima != 0) if censor_zeros else present
        return cls(sample, present, exact, centre, spread)

    def __getitem__(self, rows: Array) -> "Series":
        return Series(*(field[rows] for field in vars(self).values()))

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
