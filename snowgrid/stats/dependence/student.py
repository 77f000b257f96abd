"""Student's distribution, for any degrees of freedom: fast quantiles, and two variables at once."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import ndtr, poch, stdtr, stdtrit

from snowgrid.stats import Array
from snowgrid.stats.compiled import exp, inline, kernel, log

_TABLED = 5.0  # normal scores up to this, once in three million winters, are interpolated
_NODES = chebyshev.chebpts1(32)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_RAREST = 20.0  # a normal score; past it the squares of Cauchy's quantiles overflow

_POINTS, _WEIGHTS = legendre.leggauss(32)
_FADED = 21.0  # an integral stops where its integrand has fallen by this many factors of e


def quantiles(normal: Array, nu: float) -> tuple[Array, Array]:
    """Student's quantiles at the chances of these normal scores, and their derivatives in nu."""
    normal = np.clip(normal, -_RAREST, _RAREST)
    size = np.abs(np.ravel(normal))
    found = _interpolated(size, _series(nu))
    if (far := size > _TABLED).any():
        found[:, far] = _exact(size[far], nu)
    ratio, log_slope = found.reshape(2, *np.shape(normal))
    quantile = normal * np.exp(ratio)
    return quantile, quantile * log_slope


def _exact(normal: Array, nu: float) -> Array:
    """The logarithm of the quantile over its positive normal score, and its derivative in nu."""
    tail, nudge = ndtr(-normal), 1e-4 * nu
    quantile = -stdtrit(nu, tail)
    density = poch(nu / 2, 0.5) / np.sqrt(nu * np.pi) * (1 + quantile**2 / nu) ** (-(nu + 1) / 2)
    below, at, above = (np.log(stdtr(nu + step, -quantile)) for step in (-nudge, 0, nudge))
    response = np.exp(at) / (density * quantile)
    # One step of Newton's method, because older SciPy's quantiles have eight digits only.
    ratio = np.log(quantile / normal) + response * (at - np.log(tail))
    return np.stack([ratio, response * (above - below) / (2 * nudge)])


@lru_cache(maxsize=8)
def _series(nu: float) -> Array:
    return _exact(_TABLED * np.sqrt((_NODES + 1) / 2), nu) @ _TO_SERIES.T


@kernel
def _interpolated(size: Array, series: Array) -> Array:
    """Both Chebyshev series in the squared score, by Clenshaw's recurrence."""
    result = np.empty((2, len(size)))
    for row in range(2):
        for n in range(len(size)):
            t = 2 * min(size[n] / _TABLED, 1.0) ** 2 - 1
            last = before = 0.0
            for degree in range(31, 0, -1):
                last, before = series[row, degree] + 2 * t * last - before, last
            result[row, n] = series[row, 0] + t * last - before
    return result


def both_above(first: Array, second: Array, correlation: Array, nu: float) -> Array:
    """The chance that two Student variables exceed these values.

    Owen's split of the quadrant into two wedges holds for every elliptical distribution.
    """
    h, k = (np.where(value == 0, 1e-100, value) for value in (first, second))
    root = np.sqrt(np.maximum((1 - correlation) * (1 + correlation), 1e-200))
    total = 1.0 * ((h < 0) & (k < 0))
    for own, other in (h, k), (k, h):
        slope = np.clip((other / own - correlation) / root * np.sign(own), -1e100, 1e100)
        sizes = np.broadcast_to(np.abs(own), slope.shape).flatten()
        wedge = _wedges(sizes, np.abs(slope).flatten(), float(nu)).reshape(slope.shape)
        # A wedge wider than a right angle is the half plane less a narrow one.
        total = total + np.sign(own) * np.where(slope < 0, stdtr(nu, -np.abs(own)) - wedge, wedge)
    return total


@inline
def _cosh(x: float) -> float:
    rising = exp(x)
    return (rising + 1 / rising) / 2


@kernel
def _wedges(size: Array, slope: Array, nu: float) -> Array:
    """P(X > size, Y > slope X) for uncorrelated X and Y, over directions whose slope is sinh s."""
    result, growth = np.empty(len(size)), np.exp(2 * _FADED / nu)
    for n in range(len(size)):
        square, start = size[n] ** 2 / nu, np.arcsinh(slope[n])
        end = np.arccosh(np.sqrt((growth - 1) / square + growth * (1 + slope[n] ** 2)))
        half, total = min(end - start, _FADED) / 2, 0.0
        for node in range(len(_POINTS)):
            secant = _cosh(start + half * (1 + _POINTS[node]))
            beyond = exp(-nu / 2 * log(min(1 + square * secant * secant, 1e300)))
            total += _WEIGHTS[node] * beyond / secant
        result[n] = total * half / (2 * np.pi) + 0 * (size[n] + slope[n])  # NaN stays NaN
    return result
