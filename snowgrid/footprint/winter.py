"""One winter under one model, conditioned on its stations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from dask.base import tokenize
from scipy.spatial import KDTree

from snowgrid.errors import listing, warn
from snowgrid.footprint.margins import between, conversion_error, located_at, with_own_bias
from snowgrid.footprint.observed import Observed
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.trend import YEARS_AHEAD, Climate
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import chance
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.footprint.closest_copula import closest_copula
from snowgrid.stats.footprint.conditional import Located, Region
from snowgrid.stats.footprint.estimate import Estimate
from snowgrid.stats.footprint.posterior import OUT_OF_LINE
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import Distribution
from snowgrid.stats.places import SAME_PLACE, Places
from snowgrid.stats.simulation.margin_errors import ErrorCorrelation
from snowgrid.stats.simulation.winters import regions as regions_of

_UNHEARD_OF = 1e-3  # a yearly chance that half of a network's stations never share


@dataclass(frozen=True)
class Winter:
    """Its methods take places with their mean depths, as `FittedModel.with_mean_depth` gives."""

    model: FittedModel  # in this winter's climate
    observed: Observed
    scores: Scores
    errors: ErrorCorrelation  # of the margins
    regions: list[Region]  # one, or two whose winters are independent
    members: list[Array]  # the rows of each region's stations in `observed.table`

    @classmethod
    def given(cls, model: FittedModel, stations: Any) -> "Winter":
        """From a Dataset of stations for one winter. Doubtful records are named in warnings."""
        observed = Observed.of(model, stations)
        if model.trend:
            first, last = model.source.period
            period = first - YEARS_AHEAD, last
            model = model.in_climate(Climate.chosen(model.trend, period, observed.year))
        network = model.locate(model.with_mean_depth(model.fitted_stations))
        scores = Scores(closest_copula(model.dependence, distances(network, network)))
        maxima, fitted = (observed.table[name].to_numpy() for name in ("maximum", "fitted"))
        places, surface = observed.places(model), model.smooth_margins.level_10y
        # At a fitted station itself the error is all its own, so look between the stations.
        around = places[fitted < 0] if (fitted < 0).any() else between(model.fitted_stations)
        errors = ErrorCorrelation.of(surface, model.fitted_stations, around)
        located = located_at(
            model, errors, conversion_error(model, observed), places, unseen=fitted < 0
        )
        located = with_own_bias(model, located, fitted)
        count = 1 + (model.specification.structure.regions == "independent")
        members = [np.flatnonzero(regions_of(located.climate) == n) for n in range(count)]
        regions = [
            Region.given(scores, errors.link, located[rows], maxima[rows], fitted[rows] >= 0)
            for rows in members
        ]
        winter = cls(model, observed, scores, errors, regions, members)
        winter._name_doubts(located.margins)
        return winter

    def locate(self, places: Places, with_spread: bool = True) -> Located:
        return located_at(self.model, self.errors, self.common_error, places, with_spread)

    @property
    def common_error(self) -> float:
        return conversion_error(self.model, self.observed)

    def median(self, places: Places) -> Estimate:
        """Without bounds, which cost far more."""
        needs_spread = any(region.new.size for region in self.regions)
        return self._estimate(places, self.locate(places, needs_spread))

    def estimate(self, places: Places) -> Estimate:
        return self.with_widths(places, self.locate(places))[0]

    def with_widths(self, places: Places, located: Located) -> tuple[Estimate, Array, Array]:
        """With `Scores.gain`, and the scale of t + gain e, which draws need too."""
        median = self._estimate(places, located)
        gain, widths = self.scores.gain(median.margins, median.score), np.empty((3, len(places)))
        for region, rows in self.by_region(located):
            widths[:, rows] = region.widths(located[rows], gain[rows])
        widths[1:] = np.hypot(widths[1:], self.common_error * np.stack([gain**0, gain]))
        score, error, both = widths
        # The most likely way to a given level shares the step out by the two variances.
        share = both / (score**2 + (gain * error) ** 2)
        steps = np.stack([score, share * score**2, share * gain * error**2])
        rows, stations = self._on_stations(places)
        steps[0, rows] = self.own_scores[1, stations]
        return replace(median, steps=steps), gain, both

    def deviate(self, places: Places, quantile: float) -> Array:
        """The deviate that each place stays under with this chance."""
        quantiles = np.array([region.quantile(quantile) for region in self.regions])
        if len(quantiles) == 1:
            return np.full(len(places), quantiles[0])
        return quantiles[regions_of(self.model.locate(places))]

    def by_region(self, located: Located) -> Iterator[tuple[Region, Array | slice]]:
        for n, region in enumerate(self.regions):
            several = len(self.regions) > 1
            yield (
                region,
                np.flatnonzero(regions_of(located.climate) == n) if several else slice(None),
            )

    @cached_property
    def own_scores(self) -> Array:
        """The stations' scores and their scales, (2, station)."""
        return self._in_order([region.posterior.own_scores for region in self.regions])

    @cached_property
    def out_of_line(self) -> Array:
        """By station: 1 if it is far above what the others suggest, -1 if far below; else 0."""
        surprise = self._in_order([region.posterior.surprise for region in self.regions])
        return np.sign(surprise).astype(int) * (np.abs(surprise) > OUT_OF_LINE)

    @cached_property
    def token(self) -> str:
        """Names the model and the records, in Dask graphs and in provenance."""
        return tokenize(self.model.token, *vars(self.observed).values())[:16]

    @property
    def attributes(self) -> dict[str, Any]:
        """What every result says about the winter and the method."""
        count = len(self.observed.table)
        given = f"Given {count} station{'s' * (count > 1)} in {self.observed.title}."
        if self.observed.so_far:
            given += " Early in the season, values far from or above the stations run too high."
        if self.scores.copula is not self.model.dependence:
            given += (
                f" The {self.model.dependence.title} model is max-stable, so the Student copula "
                "that is closest to it in its pairs was conditioned instead."
            )
        so_far = {"so_far": self.observed.so_far} if self.observed.so_far else {}
        return {"observed_winter": self.observed.year, "given": given, **so_far}

    def _estimate(self, places: Places, located: Located) -> Estimate:
        means = np.empty((2, len(places)))
        for region, rows in self.by_region(located):
            means[:, rows] = region.means(located[rows])
        own, stations = self._on_stations(places)
        means[0, own] = self.own_scores[0, stations]
        recorded = own, self.observed.table["maximum"].to_numpy()[stations]
        return Estimate(self.scores, located.margins.times(np.exp(means[1])), means[0], recorded)

    def _on_stations(self, places: Places) -> tuple[Array, Array]:
        """The sites that are one observed station, and which. A grid's cells are never stations."""
        if places.gridded:
            return np.empty(0, int), np.empty(0, int)
        tree = KDTree(self.model.frame.places(self.observed.table).points)
        rows, stations = places.among(tree)
        alone = tree.query_ball_point(tree.data, SAME_PLACE, return_length=True)[stations] == 1
        return rows[alone], stations[alone]

    def _in_order(self, by_region: list[Array]) -> Array:
        return np.concatenate(by_region, axis=-1)[..., np.argsort(np.concatenate(self.members))]

    def _name_doubts(self, margins: Distribution) -> None:
        maxima, variable = self.observed.table["maximum"], self.model.variable
        cases = [
            f"{code} ({variable.amount(round(value, 2))}, too {'high' if side > 0 else 'low'})"
            for (code, value), side in zip(maxima.items(), self.out_of_line, strict=True)
            if side
        ]
        if cases:
            warn(
                f"Far out of line with the neighbours in {self.observed.title}: {listing(cases)}. "
                "They count for less. Check their values and positions, and drop any wrong one."
            )
        above = np.median(chance(margins.frechet(maxima.to_numpy())))
        if above < _UNHEARD_OF or (above > 1 - _UNHEARD_OF and not self.observed.so_far):
            amount = "much" if above < 0.5 else "little"
            warn(
                f"At most stations, the model expects so {amount} snow as in "
                f"{self.observed.title} less than once in {1 / _UNHEARD_OF:,.0f} years. "
                f"Check that the records are whole winters' maxima in {variable.units}."
            )
