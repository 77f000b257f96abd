"""The generalised extreme-value distribution, with the shape signed as in the paper."""

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import exprel

from snowgrid.stats import Array


def frechet_level(return_period: ArrayLike) -> Array:
    """The unit Fréchet level exceeded once in so many years."""
    return -1 / np.log1p(-1 / np.asarray(return_period, dtype=float))


def from_frechet(level: ArrayLike, location: Array | float, scale: Array, shape: Array) -> Array:
    log_level = np.log(level)
    return location + scale * log_level * exprel(shape * log_level)


def to_frechet(value: ArrayLike, location: Array, scale: Array, shape: Array) -> Array:
    """Values on the unit Fréchet scale: 0 below the support and infinity above it."""
    standard = (np.asarray(value) - location) / scale
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(to_gumbel(standard, shape))


def ranks_to_frechet(maxima: Array) -> Array:
    """Each row through its own ranks over n + 1, with ties averaged."""
    count = np.isfinite(maxima).sum(axis=1, keepdims=True)
    return -1 / np.log(scipy.stats.rankdata(maxima, axis=1, nan_policy="omit") / (count + 1))


def to_gumbel(standard: Array, shape: Array) -> Array:
    """log(1 + ξt)/ξ, which is Gumbel distributed."""
    shape = np.where(np.abs(shape) < 1e-30, 1e-30, shape)
    return np.log1p(np.maximum(shape * standard, -1)) / shape
