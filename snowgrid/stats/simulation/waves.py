"""A Gaussian field in the climate space as a sum of waves, which any cell can evaluate alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import nnls
from scipy.special import gamma, jv

from snowgrid.stats import Array

if TYPE_CHECKING:
    from snowgrid.stats.dependence.families.base import Family

WAVES = 384
_FREQUENCIES, _LAGS = 240, 600
_FINEST = 1e-5  # of the greatest distance; what varies faster than this looks like a nugget


@dataclass(frozen=True)
class Waves:
    """The field is `features(points) @ g`, for standard normal g."""

    frequencies: Array  # (axis, wave), in turns per unit
    amplitudes: Array
    slope: float
    constant: float

    def features(self, points: Array) -> Array:
        """(site, feature), for (axis, site) coordinates."""
        turns = points.T @ self.frequencies
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        plane = np.column_stack([self.slope * points.T, np.full(len(phase), self.constant)])
        return np.hstack([np.cos(phase) * self.amplitudes, np.sin(phase) * self.amplitudes, plane])


@dataclass(frozen=True)
class Spectrum:
    """A semivariogram as a mixture of isotropic waves and a plane, which is always valid."""

    dimensions: int
    frequencies: Array
    weights: Array
    slope: float
    constant: float

    @classmethod
    def nearest(cls, dependence: Family, dimensions: int, reach: float) -> Spectrum:
        """The law's own, or the closest valid one where it has none in so many dimensions."""
        lags = reach * np.r_[np.geomspace(_FINEST, 1, _LAGS // 2), np.linspace(0.01, 1, _LAGS // 2)]
        wanted = np.abs(dependence.link(lags) - dependence.same_site)
        lowest = 0.02 if dependence.unit_variance else 0.5
        frequencies = np.geomspace(lowest, 20 / _FINEST, _FREQUENCIES) / reach
        basis = 1 - _mean_cosine(np.outer(lags, frequencies), dimensions)
        # Extremal coefficients follow the root of the semivariogram, so errors count in that.
        weight = 1 / np.sqrt(wanted + 1e-6)
        if dependence.unit_variance:  # a constant takes up what is left of the unit variance
            basis = np.vstack([np.column_stack([basis, 0 * lags]), np.ones(_FREQUENCIES + 1)])
            wanted, weight = np.r_[wanted, 1], np.r_[weight, 1e3]
        else:
            basis = np.column_stack([basis, (lags / reach) ** 2 / 2])
        found = nnls(basis * weight[:, None], wanted * weight, maxiter=100 * _FREQUENCIES)[0]
        found /= found.sum() if dependence.unit_variance else 1
        used, last = np.flatnonzero(found[:-1] > 1e-10), float(np.sqrt(found[-1]))
        slope, constant = (0.0, last) if dependence.unit_variance else (last / reach, 0.0)
        return cls(dimensions, frequencies[used], found[used], slope, constant)

    def draw(self, rng: np.random.Generator) -> Waves:
        """Weak frequencies get more than their share of waves, since they make the texture."""
        if not self.weights.size:
            return Waves(np.empty((self.dimensions, 0)), np.empty(0), self.slope, self.constant)
        share, size = self.weights**0.3, self.dimensions
        frames = np.ceil(WAVES / size * share / share.sum()).astype(int)
        # Waves come in sets at right angles, which keeps a single field nearly isotropic.
        directions = np.hstack(list(np.linalg.qr(rng.normal(size=(frames.sum(), size, size)))[0]))
        counts = frames * size
        return Waves(
            directions * np.repeat(self.frequencies / (2 * np.pi), counts),
            np.repeat(np.sqrt(self.weights / counts), counts),
            self.slope,
            self.constant,
        )


def _mean_cosine(phase: Array, dimensions: int) -> Array:
    """A wave's correlation, averaged over all directions."""
    order = dimensions / 2 - 1
    return gamma(order + 1) * (2 / phase) ** order * jv(order, phase)
