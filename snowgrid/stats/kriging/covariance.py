"""The covariance that kriging uses, and its fit by restricted maximum likelihood (REML)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, expm, null_space
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import cdist

from snowgrid.stats import Array

_LEAST_NUGGET = 1e-3  # as a share of the variance; it lets two stations share a position
_MOST_STATIONS = 600  # a few parameters gain little from more
_STRETCH = 0.35  # the prior's standard deviation: ranges that differ twofold by direction


@dataclass(frozen=True)
class Covariance:
    """`(sill + Σ variance * h1 * h2) * exp(-distance / range)`, plus `nugget` at a station itself.

    Each h is a drift term, less its mean at the stations, whose slope varies in space. `gradient`
    is the variance for the first term: it lets the gain with height differ between valleys.
    `slopes` are those for the last terms, the covariates.
    """

    sill: float
    range: float
    nugget: float
    gradient: float = 0.0
    # Half the log of the ratio of ranges, times the cosine and the sine of twice the direction
    # in which the range is longest. Zeros mean that direction does not matter.
    stretch: tuple[float, float] = (0.0, 0.0)
    slopes: tuple[float, ...] = ()

    @property
    def variances(self) -> Array:
        """For the columns of `varying`."""
        return np.array([*[self.gradient] * bool(self.gradient), *self.slopes])

    def varying(self, drift: Array, at_stations: Array) -> Array:
        """The h of the formula, (site, term), from the sites' drift and the stations'."""
        count = drift.shape[1]
        columns = [*[0] * bool(self.gradient), *range(count - len(self.slopes), count)]
        return drift[:, columns] - at_stations[:, columns].mean(axis=0)

    def plane(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Positions between which distance is the same in every direction.

        A shear, not a rotation, so that the rows of a grid stay rows.
        """
        if not any(self.stretch):
            return x, y
        first, shear, second = _shear(*self.stretch)
        return first * x + shear * y, second * y

    def between(self, places: Array, terms: Array, others: Array, other_terms: Array) -> Array:
        """For (site, 2) positions in the `plane` and their `varying` terms; without the nugget."""
        size = self.sill + terms * self.variances @ other_terms.T
        return size * np.exp(cdist(places, others) / -self.range)


def fit_covariance(
    positions: Array,
    drift: Array,
    values: Array,
    noise: Array | None = None,
    *,
    regional: bool = False,
    slopes: int = 0,
) -> Covariance:
    """REML sees only the residuals from the drift, which is (station, term) without the constant.

    `noise` is each station's own variance beyond the nugget. With `regional`, the stretch and
    the gradient are estimated too. The last `slopes` drift terms get a slope that varies.
    """
    chosen = np.arange(len(values))
    if len(values) > _MOST_STATIONS:  # by position, so that the stations' order is no matter
        order = np.lexsort((values, *positions.T))
        chosen = np.sort(np.random.default_rng(0).permutation(order)[:_MOST_STATIONS])
    sample = positions[chosen], drift[chosen], values[chosen]
    if not regional and not slopes and (noise is None or not noise.any()):
        return _with_equal_weights(*sample)
    own = np.zeros(len(chosen)) if noise is None else noise[chosen]
    return _with_own_weights(*sample, own, drift, regional, slopes)


def with_constant(drift: Array) -> Array:
    return np.column_stack([np.ones(len(drift)), drift])


@lru_cache(maxsize=16)  # maps ask for each strip of cells
def _shear(a: float, b: float) -> tuple[float, float, float]:
    (first, _), (shear, second) = np.linalg.cholesky(expm(-2 * np.array([[a, b], [b, -a]])))
    return first, shear, second


def projection(matrix: Array, design: Array) -> tuple[Array, Array, Array, float]:
    """From the stations' covariance: what turns their values into dual weights, and into trend
    coefficients; the covariance of those coefficients; and REML's two log determinants."""
    factor = cho_factor(matrix)
    inverse = cho_solve(factor, np.eye(len(matrix)))
    weighted = design.T @ inverse
    gram = weighted @ design
    to_trend = np.linalg.solve(gram, weighted)
    size = 2 * np.log(factor[0].diagonal()).sum() + np.linalg.slogdet(gram)[1]
    return inverse - weighted.T @ to_trend, to_trend, np.linalg.inv(gram), size


def _with_equal_weights(positions: Array, drift: Array, values: Array) -> Covariance:
    """One decomposition per range serves every sill and nugget."""
    distance = cdist(positions, positions)
    contrasts = null_space(with_constant(drift).T)
    residuals = contrasts.T @ values
    floor = _floor(values)

    def at_range(log_range: float) -> tuple[float, Covariance]:
        reach = float(np.exp(log_range))
        sizes, axes = np.linalg.eigh(contrasts.T @ np.exp(-distance / reach) @ contrasts)
        squares = (residuals @ axes) ** 2

        def at_share(log_share: float) -> tuple[float, float]:
            spread = sizes + np.exp(log_share) * (1 - sizes)
            variance = max(float(np.mean(squares / spread)), floor)
            return np.log(variance) + np.mean(np.log(spread)), variance

        log_share = _least(lambda at: at_share(at)[0], _LEAST_NUGGET, 1 - _LEAST_NUGGET, 1e-3)
        (deviance, variance), share = at_share(log_share), float(np.exp(log_share))
        return deviance, Covariance(variance * (1 - share), reach, variance * share)

    extent = max(distance.max(), 1e-3)
    return at_range(_least(lambda at: at_range(at)[0], extent / 200, 2 * extent, 2e-2))[1]


def _with_own_weights(
    positions: Array,
    drift: Array,
    values: Array,
    noise: Array,
    every_drift: Array,
    regional: bool,
    slopes: int,
) -> Covariance:
    design, extent = with_constant(drift), max(float(cdist(positions, positions).max()), 1e-3)
    left = values - design @ np.linalg.lstsq(design, values)[0]
    usual, count = max(float(left.var()), _floor(values)), 6 if regional else 3
    climb = float(drift[:, 0].var()) if regional else 1

    def covariance(point: Array) -> Covariance:
        """The point: log sill, range and nugget; log gradient and the stretch; log slopes."""
        sill, reach, nugget = np.exp(point[:3]).tolist()
        sill, more = usual * sill, (0.0, (0.0, 0.0))
        if regional:
            more = sill * float(np.exp(point[3])) / climb, (float(point[4]), float(point[5]))
        varying = tuple((sill * np.exp(point[count:])).tolist())
        return Covariance(sill, extent * reach, sill * nugget, *more, varying)

    def matrix(point: Array) -> Array:
        c = covariance(point)
        places = np.column_stack(c.plane(*positions.T))
        terms = c.varying(drift, every_drift)
        return c.between(places, terms, places, terms) + np.diag(c.nugget + noise)

    def deviance(point: Array) -> tuple[float, Array]:
        here, step = matrix(point), 1e-6
        precision, _, _, size = projection(here, design)
        weights = precision @ left
        pull = precision - np.outer(weights, weights)
        rates = [np.vdot(pull, matrix(point + d) - here) / step for d in step * np.eye(len(point))]
        stretch = point * stretching / _STRETCH
        total = size + left @ weights + stretch @ stretch
        return total / len(values), (rates + 2 * stretch / _STRETCH) / len(values)

    bounds = np.r_[
        np.log([(1e-4, 50), (1 / 200, 2), (_LEAST_NUGGET, 1e3), (1e-3, 10)]), [(-1, 1)] * 2
    ]
    start = np.r_[np.log([1, 0.15, 0.15, 0.15]), 0, 0]
    bounds = np.r_[bounds[:count], np.tile(np.log([1e-3, 10]), (slopes, 1))]
    start = np.r_[start[:count], np.full(slopes, np.log(0.1))]
    stretching = np.isin(np.arange(len(start)), (4, 5) if regional else ())
    options = {"ftol": 1e-8, "gtol": 1e-4}
    return covariance(minimize(deviance, start, jac=True, bounds=bounds, options=options).x)


def _floor(values: Array) -> float:
    """The least variance, for values that the drift explains exactly."""
    return 1e-16 * (float(np.mean(values**2)) or 1)


def _least(function: Any, lower: float, upper: float, tolerance: float) -> float:
    """The logarithm at which a function of a logarithm is least."""
    bounds = np.log(lower), np.log(upper)
    return minimize_scalar(
        function, bounds=bounds, method="bounded", options={"xatol": tolerance}
    ).x
