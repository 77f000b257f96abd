"""Kernels for the error of a GEV level, and for the level that allows for that error."""

import math

import numpy as np
from scipy.special import roots_hermitenorm

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, exp, horner, inline, kernel, log

WIDEST = 1.0  # the greatest standard deviation of a log level: beyond it, nothing is known anyway
_NODES, _WEIGHTS = roots_hermitenorm(16)
_GROWTH = tuple(1 / math.factorial(n + 1) for n in range(9))
_BY_SHAPE = tuple((n + 1) / math.factorial(n + 2) for n in range(9))


def levels(location: Array, scale: Array, shape: Array, spread: Array, frechet: float) -> Array:
    """Where a GEV times a log-normal factor of this `spread` has the given unit Fréchet level."""
    weights = _WEIGHTS / _WEIGHTS.sum()
    return _levels(location, scale, shape, spread, math.log(frechet), _NODES, weights)


def gumbel_levels(
    location: Array, scale: Array, shape: Array, spread: Array, value: Array
) -> Array:
    """The inverse of `levels`: the log of the unit Fréchet level of each positive value."""
    return _gumbel_levels(location, scale, shape, spread, value, _NODES, _WEIGHTS / _WEIGHTS.sum())


@inline
def _growth(shape: float, y: float) -> tuple[float, float]:
    """(exp(shape y) - 1) / shape, and its derivative in the shape."""
    t = shape * y
    small, power = abs(t) < 0.1, exp(t)
    per_t = 1 / (1.0 if small else t)
    value = horner(_GROWTH, t) if small else (power - 1) * per_t
    return y * value, y * y * (horner(_BY_SHAPE, t) if small else (power - value) * per_t)


@kernel
def growth(shape: Array, y: float) -> Array:
    """How many scales above its location a GEV stands at the Gumbel level y."""
    result = np.empty(len(shape))
    for site in range(len(shape)):
        result[site] = _growth(shape[site], y)[0]
    return result


@kernel
def levels_and_errors(
    location: Array,
    scale: Array,
    shape: Array,
    size_variance: Array,
    share_variance: Array,
    shared: Array,
    y: Array,
    gumbel_10y: float,
) -> Array:
    result = np.empty((2, len(location)))
    aa, bb, cc = shared[0, 0], shared[1, 1], shared[2, 2]
    ab, ac, bc = 2 * shared[0, 1], 2 * shared[0, 2], 2 * shared[1, 2]
    for site in range(len(location)):
        b, c = _growth(shape[site], y[site])
        beyond = b - _growth(shape[site], gumbel_10y)[0]
        level = location[site] + scale[site] * b
        in_scales = aa + b * (ab + bb * b + bc * c) + c * (ac + cc * c)
        in_scales += beyond * beyond * share_variance[site]
        result[0, site] = max(level, 0.0)
        result[1, site] = np.sqrt(
            level * level * size_variance[site] + scale[site] ** 2 * in_scales
        )
    return result


@kernel
def _levels(
    location: Array,
    scale: Array,
    shape: Array,
    spread: Array,
    y: float,
    nodes: Array,
    weights: Array,
) -> Array:
    """Newton's method in the log of the level, on the mixture's own Gumbel scale."""
    result = np.empty(len(location))
    mu, xi, s, at = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    low, high, above, density = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for start in range(0, len(result), TILE):
        first, count = np.uint64(start), np.uint64(min(TILE, len(result) - start))
        for n in range(count):
            mu[n], s[n] = location[first + n] / scale[first + n], min(spread[first + n], WIDEST)
            xi[n] = shape[first + n] if abs(shape[first + n]) > 1e-6 else 1e-6
            plain = mu[n] + _growth(xi[n], y)[0]
            # The factor leaves the chance of a snowless winter as it is.
            result[first + n] = scale[first + n] if plain > 1e-9 else 0.0
            mu[n] = mu[n] if plain > 1e-9 else 1 - _growth(xi[n], y)[0]
            at[n] = log(plain if plain > 1e-9 else 1.0)
            low[n], high[n] = at[n] + nodes[0] * s[n], at[n] + nodes[-1] * s[n]
            at[n] += min(y * s[n], 2.0) * s[n]
        for _ in range(60):
            above[:], density[:] = 0, 0
            for k in range(len(nodes)):
                node, weight = nodes[k], weights[k]
                for n in range(count):
                    value = exp(at[n] - node * s[n])
                    base = max(1 + xi[n] * (value - mu[n]), 1e-100)
                    rate = exp(min(-log(base) / xi[n], 30.0))
                    below = exp(-rate)
                    above[n] += weight * (1 - below)
                    density[n] += weight * below * rate * value / base if base > 1e-100 else 0.0
            open_ = 0
            for n in range(count):
                below = min(max(1 - above[n], 1e-200), 1 - 1e-15)
                rate = -log(below)
                miss = -log(rate) - y
                low[n], high[n] = (at[n], high[n]) if miss < 0 else (low[n], at[n])
                step = miss * below * rate / max(density[n], 1e-300)
                inside = low[n] <= at[n] - step <= high[n]
                open_ += (abs(step) > 3e-4 or not inside) and high[n] - low[n] > 1e-6
                at[n] = at[n] - step if inside else (low[n] + high[n]) / 2
            if not open_:
                break
        for n in range(count):
            result[first + n] *= exp(at[n])
    return result


@kernel
def _gumbel_levels(
    location: Array,
    scale: Array,
    shape: Array,
    spread: Array,
    value: Array,
    nodes: Array,
    weights: Array,
) -> Array:
    above = np.zeros(len(location))
    for k in range(len(nodes)):
        node, weight = nodes[k], weights[k]
        for n in range(len(above)):
            xi = shape[n] if abs(shape[n]) > 1e-6 else 1e-6
            standard = (value[n] * exp(-node * min(spread[n], WIDEST)) - location[n]) / scale[n]
            rate = exp(min(-log(max(1 + xi * standard, 1e-100)) / xi, 30.0))
            above[n] += weight * (1 - exp(-rate))
    for n in range(len(above)):
        above[n] = -log(-log(min(max(1 - above[n], 1e-200), 1 - 1e-15)))
    return above
