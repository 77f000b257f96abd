"""A winter's maxima at any places, given its stations: the numbers behind maps and draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.footprint.correlation_table import CorrelationTable
from snowgrid.stats.footprint.posterior import Posterior
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import Distribution

# Scores of Swiss stations in one village have a correlation of 0.9, though their place is one.
_DISAGREEMENT, _VILLAGE = 0.1, 10.0  # a variance; km of climate distance
_AT_ONCE = 1_000_000  # places times stations
P = dict(short=1.0, long=15.0, share=0.4, climb=20.0)


def error_correlation(distance: Array) -> Array:
    """Of the margins' errors, between `Located.ground` coordinates."""
    return P["share"] * np.exp(-distance / P["short"]) + (1 - P["share"]) * np.exp(-distance / P["long"])


@dataclass(frozen=True)
class Located:
    """Places as the conditioning sees them."""

    climate: Array  # coordinates, (5, place)
    ground: Array  # coordinates in which the margins' errors are correlated, (3, place)
    margins: Distribution
    spread: Array  # the standard deviation of the log of a factor on all levels

    def __len__(self) -> int:
        return len(self.spread)

    def __getitem__(self, rows: Array | slice) -> "Located":
        climate, ground, parameters = (
            np.ascontiguousarray(a[:, rows])
            for a in (self.climate, self.ground, self.margins.parameters)
        )
        return Located(climate, ground, Distribution(parameters), self.spread[rows])

    @property
    def regions(self) -> Array:
        """0 or 1. Where a model has two, their winters are independent."""
        return (self.climate[4] > INDEPENDENT).astype(int)


@dataclass(frozen=True)
class Region:
    """The stations of one dependent region, conditioned on. There may be none."""

    scores: Scores
    stations: Located
    new: Array  # which of them were not fitted; only their margins' errors are shared with others
    posterior: Posterior

    @classmethod
    def given(cls, scores: Scores, stations: Located, maxima: Array, fitted: Array) -> "Region":
        """`fitted` marks the stations that the margins were fitted to."""
        apart = distances(stations.climate, stations.climate)
        correlation = scores.copula.link(apart)
        errors = error_correlation(distances(stations.ground, stations.ground))
        errors *= np.outer(~fitted, ~fitted)
        np.fill_diagonal(errors, 1)
        np.fill_diagonal(apart, np.inf)
        noise = _DISAGREEMENT * np.exp(-((apart.min(axis=1, initial=np.inf) / _VILLAGE) ** 2))
        correlation = scores.copula.valid_links(correlation) if len(maxima) else correlation
        known = maxima, stations.margins, stations.spread, correlation, errors, noise + 1e-4
        return cls(scores, stations, np.flatnonzero(~fitted), Posterior.given(scores, *known))

    def means(self, places: Located) -> Array:
        """Of the score and of the margins' error, (2, place)."""
        found, new, result = self.posterior, self.new, np.zeros((2, len(places)))
        result[0] = self._of_scores.sums(places.climate, found.weights)
        if new.size:
            weights = (found.errors * found.weights)[new] / np.sqrt(found.variance)
            result[1] = places.spread * self._of_errors.sums(places.ground, weights)
        return result

    def widths(self, places: Located, gain: Array) -> Array:
        """(3, place): the scales of the score t, of the error e, and of t + gain e."""
        found, new, explained = self.posterior, self.new, np.zeros((3, len(places)))
        whitening = found.whitening.astype(np.float32)
        of_errors = whitening[:, new] * found.errors[new].astype(np.float32)
        for part in self._parts(places):
            t = whitening @ self._of_scores.matrix(places.climate[:, part])
            explained[0, part] = np.einsum("sp,sp->p", t, t)
            if new.size:
                e = of_errors @ self._of_errors.matrix(places.ground[:, part])
                explained[1:, part] = np.einsum("sp,sp->p", e, e), np.einsum("sp,sp->p", t, e)
        score = found.variance * np.maximum(1 - explained[0], 1e-8)
        error = places.spread**2 * np.maximum(1 - explained[1], 0)
        both = -np.sqrt(found.variance) * places.spread * explained[2]
        return np.sqrt([score, error, np.maximum(score + gain * (2 * both + gain * error), 1e-8)])

    def deviations(
        self, places: Located, gain: Array, fields: Array, at_stations: Array, rng: np.random.Generator
    ) -> Array:
        """Draws of t + gain e about its mean, (place, draw), by kriging's correction.

        `fields` and `at_stations` are (2, place, draw): one set of unconditional Gaussian fields,
        with the correlations of t and of e and a variance of one.
        """
        found, new = self.posterior, self.new
        count, draws = at_stations.shape[1:]
        errors, noise = rng.standard_normal((2, count, draws))
        errors[new] = at_stations[1, new]
        records = at_stations[0] + (found.errors * errors.T + np.sqrt(found.noise) * noise.T).T
        weights = found.whitening.T @ (found.whitening @ records)
        of_errors = (found.errors[new, None] * weights[new]).astype(np.float32)
        weights, size = weights.astype(np.float32), found.variance * np.ones(draws)
        if np.isfinite(found.freedom):
            size *= found.freedom / rng.chisquare(found.freedom, draws)
        factor = (gain * places.spread / np.sqrt(found.variance)).astype(np.float32)
        result = np.empty(fields.shape[1:], np.float32)
        for part in self._parts(places):
            t, e = fields[0, part], fields[1, part]
            if new.size:
                e = e - self._of_errors.matrix(places.ground[:, part]).T @ of_errors
            result[part] = t - self._of_scores.matrix(places.climate[:, part]).T @ weights
            result[part] += factor[part, None] * e
        result *= np.sqrt(size).astype(np.float32)
        return result

    def quantile(self, chance: float) -> float:
        """In scales."""
        freedom = self.posterior.freedom
        return float(stdtrit(freedom, chance) if np.isfinite(freedom) else ndtri(chance))

    def _parts(self, places: Located) -> list[slice]:
        step = _AT_ONCE // max(len(self.stations), 100)
        return [slice(start, start + step) for start in range(0, len(places), step)]

    @cached_property
    def _of_scores(self) -> CorrelationTable:
        return CorrelationTable.of(self.scores.copula.link, self.stations.climate)

    @cached_property
    def _of_errors(self) -> CorrelationTable:
        return CorrelationTable.of(error_correlation, self.stations.ground[:, self.new])
