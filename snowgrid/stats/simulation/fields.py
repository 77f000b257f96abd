"""Approximate simulation of whole fields; docs/simulation.md gives the method and its error.

A winter is a function of the climate coordinates, which any block of cells can evaluate on its
own. For a max-stable family it is a short list of storms, chosen at knots spread over the map.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from snowgrid.errors import warn
from snowgrid.stats import Array
from snowgrid.stats.simulation.waves import Spectrum, Waves

if TYPE_CHECKING:
    from snowgrid.stats.dependence.families.base import Family, MaxStable

_FEWEST_KNOTS, _MOST_KNOTS = 250, 1200
_CLOSE, _TOO_FAR = 1.4, 1.71  # extremal coefficients between a cell and its nearest knot
_FEWEST_STORMS, _MOST_STORMS = 100, 3000
_FAINT = np.log(0.03)  # a storm below this share of the maximum at every knot is dropped
_BATCH = 512  # storms, or cells, at a time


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
        return cls(dependence, axes, centre, dependence.knots((points - centre)[axes]), spectrum)

    def winter(self, rng: np.random.Generator) -> Field:
        waves = self.spectrum.draw(rng)
        return Field(self, waves, self.dependence.field(waves.features(self.knots), rng))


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


def storm_field(
    dependence: MaxStable, knots: Array, rng: np.random.Generator
) -> Callable[[Array], Array]:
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
