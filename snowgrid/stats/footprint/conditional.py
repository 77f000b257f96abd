"""A winter's maxima at any places, given its stations: the numbers behind maps and draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from snowgrid.stats import Array
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.footprint.correlation_table import CorrelationTable
from snowgrid.stats.footprint.posterior import Posterior
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import Distribution

# Scores of Swiss stations in one village have a correlation of 0.9, though their place is one.
_DISAGREEMENT, _VILLAGE = 0.1, 10.0  # a variance; km of climate distance
_AT_ONCE = 1_000_000  # places times stations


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


@dataclass(frozen=True)
class Region:
    """The stations of one dependent region, conditioned on. There may be none."""

    scores: Scores
    error_link: Callable[[Array], Array]  # the correlation of the margins' errors, by distance
    stations: Located
    new: Array  # which of them were not fitted; only their margins' errors are shared with others
    posterior: Posterior

    @classmethod
    def given(
        cls,
        scores: Scores,
        error_link: Callable[[Array], Array],
        stations: Located,
        maxima: Array,
        fitted: Array,
    ) -> "Region":
        """`fitted` marks the stations that the margins were fitted to."""
        apart = distances(stations.climate, stations.climate)
        correlation = scores.copula.link(apart)
        errors = error_link(distances(stations.ground, stations.ground))
        errors *= np.outer(~fitted, ~fitted)
        np.fill_diagonal(errors, 1)
        np.fill_diagonal(apart, np.inf)
        noise = _DISAGREEMENT * np.exp(-((apart.min(axis=1, initial=np.inf) / _VILLAGE) ** 2))
        correlation = scores.copula.valid_links(correlation) if len(maxima) else correlation
        known = maxima, stations.margins, stations.spread, correlation, errors, noise + 1e-4
        return cls(
            scores, error_link, stations, np.flatnonzero(~fitted), Posterior.given(scores, *known)
        )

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
        self,
        places: Located,
        gain: Array,
        common_error: float,
        at_places: list[Array],
        at_stations: list[Array],
        rng: np.random.Generator,
    ) -> Array:
        """Draws of t + gain e about its mean, (place, draw).

        Parameters
        ----------
        common_error
            The standard deviation of a part of e that all places share and no station shows.
        at_places, at_stations
            Unconditional Gaussian fields with the correlations of t and of e, each (place, draw).
        """
        found, new, single = self.posterior, self.new, np.float32
        count, draws = at_stations[0].shape
        errors, noise = rng.standard_normal((2, count, draws))
        errors[new] = at_stations[1][new]
        errors *= found.errors[:, None]
        records = at_stations[0] + errors + np.sqrt(found.noise)[:, None] * noise
        weights = (found.whitening.T @ (found.whitening @ records)).astype(single)
        of_errors = single(found.errors[new, None] * weights[new])
        common, size = single(common_error * rng.standard_normal(draws)), np.ones(draws)
        if np.isfinite(found.freedom):
            size *= found.freedom / rng.chisquare(found.freedom, draws)
        result = np.empty((len(places), draws), single)
        for part in self._parts(places):
            t, e = at_places[0][part], at_places[1][part]
            t = t - self._of_scores.matrix(places.climate[:, part]).T @ weights
            if new.size:
                e = e - self._of_errors.matrix(places.ground[:, part]).T @ of_errors
            e = single(places.spread[part, None]) * e + common
            result[part] = single(np.sqrt(found.variance)) * t + single(gain[part, None]) * e
        result *= single(np.sqrt(size))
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
        return CorrelationTable.of(self.error_link, self.stations.ground[:, self.new])
