"""Approximate simulation of whole fields; docs/simulation.md gives the method and its error.

A winter is a short list of storms, each a function of the climate coordinates. They are chosen
at knots spread over the map, and any block of cells can then evaluate them on its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp

from snowgrid.errors import warn
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.families.base import Family, MaxStable
from snowgrid.stats.simulation.waves import Spectrum, Waves

_FEWEST_KNOTS, _MOST_KNOTS = 250, 1200
_CLOSE, _TOO_FAR = 1.4, 1.71  # extremal coefficients between a cell and its nearest knot
_FEWEST_STORMS, _MOST_STORMS = 100, 3000
_FAINT = np.log(0.03)  # a storm below this share of the maximum at every knot is dropped
_BATCH = 512  # storms, or cells, at a time


@dataclass(frozen=True)
class Domain:
    """The part of the climate space that a map covers, within one dependent region."""

    law: Family
    axes: Array  # those along which it extends
    centre: Array
    knots: Array
    spectrum: Spectrum

    @classmethod
    def covering(cls, law: Family, points: Array) -> "Domain":
        """For (5, site) coordinates of cells from all over the map."""
        extent, centre = np.ptp(points, axis=1), points.mean(axis=1, keepdims=True)
        axes = np.union1d([0, 1], np.flatnonzero(extent > 0))
        spectrum = Spectrum.nearest(law, len(axes), max(float(np.linalg.norm(extent)), 1))
        return cls(law, axes, centre, _knots(law, (points - centre)[axes]), spectrum)

    def winter(self, rng: np.random.Generator) -> "Field":
        waves = self.spectrum.draw(rng)
        features = waves.features(self.knots)
        if isinstance(self.law, MaxStable):
            return Field(self, waves, *_leading_storms(self.law, features, rng))
        return Field(self, waves, rng.standard_normal((1, features.shape[1])), np.zeros(1))


@dataclass(frozen=True)
class Field:
    domain: Domain
    waves: Waves
    storms: Array  # (storm, feature)
    log_sizes: Array

    def __call__(self, points: Array) -> Array:
        """Unit Fréchet values at (5, site) climate coordinates."""
        law, points = self.domain.law, (points - self.domain.centre)[self.domain.axes]
        values = np.empty(points.shape[1])
        for start in range(0, len(values), _BATCH):
            features = self.waves.features(points[:, start : start + _BATCH])
            values[start : start + _BATCH] = (
                np.exp((_log_profiles(law, self.storms, features).T + self.log_sizes).max(axis=1))
                if law.max_stable
                else -1 / log_ndtr(features @ self.storms[0])
            )
        return values


def _knots(law: Family, points: Array) -> Array:
    """Each is the point farthest from those before, so that summits and corners have theirs."""
    if not isinstance(law, MaxStable):
        return points[:, :1]
    chosen, squares = [0], np.full(points.shape[1], np.inf)
    while True:
        squares = np.minimum(squares, ((points - points[:, chosen[-1:]]) ** 2).sum(axis=0))
        gap = law.extremal_coefficient(law.link(np.sqrt(squares.max())))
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


def _leading_storms(law: MaxStable, knots: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Storms that come near the maximum at a knot, and their log sizes; `knots` are features.

    Each storm is scaled to sum to one over the knots (Dieker and Mikosch 2015). That bounds even
    Brown-Resnick's, so drawing can stop once the sizes fall below the least maximum.
    """
    arrival, maxima = 0.0, np.full(len(knots), -np.inf)
    batches: list[tuple[Array, Array, Array]] = []
    while not batches or np.log(len(knots) / arrival) > maxima.min():
        arrivals = arrival + np.cumsum(rng.exponential(size=_BATCH))
        storms = _anchored(law, knots[rng.integers(len(knots), size=_BATCH)], rng)
        logs = _log_profiles(law, storms, knots)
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


def _anchored(law: MaxStable, anchors: Array, rng: np.random.Generator) -> Array:
    """Storms weighted by their height at an anchor, as `MaxStable.storms` draws them at sites."""
    noise = rng.standard_normal(anchors.shape)
    if not law.has_correlation:
        return noise + anchors
    radius = np.sqrt(rng.chisquare(_power(law) + 1, len(anchors)))
    return noise + anchors * (radius - (noise * anchors).sum(axis=1))[:, None]


def _log_profiles(law: Family, storms: Array, features: Array) -> Array:
    """(storm, site), up to a constant per storm: log-Gaussian, or a power of a Gaussian field."""
    latent = storms @ features.T
    if not law.has_correlation:
        return latent - np.einsum("sf,sf->s", features, features) / 2
    return _power(law) * np.log(np.maximum(latent, 1e-300))


def _power(law: Family) -> float:
    return law.values.get("degrees_of_freedom", 1.0)
