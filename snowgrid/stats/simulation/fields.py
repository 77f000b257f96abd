"""Approximate simulation of whole fields; docs/simulation.md gives the method and its error.

A winter is a function of the climate coordinates, which any block of cells can evaluate on its
own. For a max-stable family it is a short list of storms, chosen at knots spread over the map.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, singledispatch

import numpy as np
from scipy.optimize import nnls
from scipy.special import gamma, jv, logsumexp

from snowgrid.errors import warn
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import Elliptical, Family, MaxStable

WAVES = 384
_FREQUENCIES, _LAGS = 240, 600
_FINEST = 1e-5  # of the greatest distance; what varies faster than this looks like a nugget
_FEWEST_KNOTS, _MOST_KNOTS = 250, 1200
_CLOSE, _TOO_FAR = 1.4, 1.71  # extremal coefficients between a cell and its nearest knot
_FEWEST_STORMS, _MOST_STORMS = 100, 3000
_FAINT = np.log(0.03)  # a storm below this share of the maximum at every knot is dropped
_BATCH = 512  # storms, or cells, at a time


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
        """The family's own, or the closest valid one where it has none in so many dimensions."""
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


@dataclass(frozen=True)
class Domain:
    """The part of the climate space that a map covers, within one dependent region."""

    dependence: Family
    axes: Array  # those along which it extends
    centre: Array
    knots: Array
    spectrum: Spectrum

    @classmethod
    def covering(cls, dependence: Family, points: Array) -> Domain:
        """For (5, site) coordinates of cells from all over the map."""
        extent, centre = np.ptp(points, axis=1), points.mean(axis=1, keepdims=True)
        axes = np.union1d([0, 1], np.flatnonzero(extent > 0))
        spectrum = Spectrum.nearest(dependence, len(axes), max(float(np.linalg.norm(extent)), 1))
        return cls(
            dependence, axes, centre, field_knots(dependence, (points - centre)[axes]), spectrum
        )

    def winter(self, rng: np.random.Generator) -> Field:
        waves = self.spectrum.draw(rng)
        return Field(self, waves, winter_field(self.dependence, waves.features(self.knots), rng))


@dataclass(frozen=True)
class Field:
    domain: Domain
    waves: Waves
    of_features: Callable[[Array], Array]

    def __call__(self, points: Array) -> Array:
        """Unit Fréchet values at (5, site) climate coordinates."""
        points = (points - self.domain.centre)[self.domain.axes]
        values = np.empty(points.shape[1])
        for start in range(0, len(values), _BATCH):
            features = self.waves.features(points[:, start : start + _BATCH])
            values[start : start + _BATCH] = self.of_features(features)
        return values


@singledispatch
def field_knots(dependence: Family, points: Array) -> Array:
    """Those of a map's (axis, cell) points at which `winter_field` needs to see a winter."""
    return points[:, :1]


@singledispatch
def winter_field(dependence: Family, knots: Array, rng: np.random.Generator) -> Callable:
    """One winter's maxima, as a function of the (site, feature) features of `Waves`."""
    raise dependence.lacks("simulated fields")


@winter_field.register
def _copula_field(dependence: Elliptical, knots: Array, rng: np.random.Generator) -> Callable:
    weights = rng.standard_normal(knots.shape[1]) / dependence.divisors(1, rng)
    return partial(_copula_cells, dependence, weights)


def _copula_cells(dependence: Elliptical, weights: Array, features: Array) -> Array:
    return dependence.level(features @ weights)


@field_knots.register
def storm_knots(dependence: MaxStable, points: Array) -> Array:
    """Each is the point farthest from those before, so that summits and corners have theirs."""
    chosen, squares = [0], np.full(points.shape[1], np.inf)
    while True:
        squares = np.minimum(squares, ((points - points[:, chosen[-1:]]) ** 2).sum(axis=0))
        gap = dependence.extremal_coefficient(dependence.link(np.sqrt(squares.max())))
        enough = np.interp(gap, (_CLOSE, _TOO_FAR), (_FEWEST_KNOTS, _MOST_KNOTS))
        if len(chosen) >= enough or not squares.any():
            break
        chosen.append(int(squares.argmax()))
    if gap > _TOO_FAR:
        warn(
            "The model's storms are too small for a simulated field of this extent, so its values "
            "are too low in places. Crop the grid, or simulate at sites, which is exact."
        )
    return points[:, chosen]


@winter_field.register
def storm_field(dependence: MaxStable, knots: Array, rng: np.random.Generator) -> Callable:
    return partial(_highest_storm, dependence, *_leading_storms(dependence, knots, rng))


def _highest_storm(
    dependence: MaxStable, storms: Array, log_sizes: Array, features: Array
) -> Array:
    return np.exp((dependence.log_profiles(storms, features).T + log_sizes).max(axis=1))


def _leading_storms(
    dependence: MaxStable, knots: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Storms that come near the maximum at a knot, and their log sizes; `knots` are features.

    Each storm is scaled to sum to one over the knots (Dieker and Mikosch 2015). That bounds even
    Brown-Resnick's, so drawing can stop once the sizes fall below the least maximum.
    """
    arrival, maxima = 0.0, np.full(len(knots), -np.inf)
    batches: list[tuple[Array, Array, Array]] = []
    while not batches or np.log(len(knots) / arrival) > maxima.min():
        arrivals = arrival + np.cumsum(rng.exponential(size=_BATCH))
        storms = dependence.field_storms(knots[rng.integers(len(knots), size=_BATCH)], rng)
        logs = dependence.log_profiles(storms, knots)
        sizes = np.log(len(knots) / arrivals) - logsumexp(logs, axis=1)
        logs += sizes[:, None]
        arrival, maxima = arrivals[-1], np.maximum(maxima, logs.max(axis=0))
        keep = (logs - maxima).max(axis=1) > (_FAINT if batches else -np.inf)
        batches.append((storms[keep], sizes[keep], logs[keep]))
    storms, sizes, logs = map(np.concatenate, zip(*batches, strict=True))
    nearness = (logs - maxima).max(axis=1)
    count = np.clip((nearness > _FAINT).sum(), _FEWEST_STORMS, _MOST_STORMS)
    leading = np.argsort(-nearness, kind="stable")[:count]
    return storms[leading], sizes[leading]
