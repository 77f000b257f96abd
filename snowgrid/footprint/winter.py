"""One winter under one model, conditioned on its stations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from dask.base import tokenize
from scipy.spatial import KDTree

from snowgrid.errors import listing, warn
from snowgrid.footprint.observed import Observed
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.trend import YEARS_AHEAD, Climate
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import chance
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.footprint.closest_copula import closest_copula
from snowgrid.stats.footprint.conditional import Located, Region
from snowgrid.stats.footprint.posterior import OUT_OF_LINE
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import FRECHET_10Y, Distribution
from snowgrid.stats.margins.predictive import WIDEST
from snowgrid.stats.places import SAME_PLACE, Places
from snowgrid.stats.simulation.margin_errors import ErrorCorrelation
from snowgrid.stats.simulation.winters import regions as regions_of

_LEVEL_VARIANCE = 5.35  # of a Gumbel fit's 10-year level, in scales squared, times the winters
_UNHEARD_OF = 1e-3  # a yearly chance that half of a network's stations never share


@dataclass(frozen=True)
class Estimate:
    """The winter at some places. A deviate says how far it lay from the median, in scales.

    Deviates are (place,) or (place, draw). Maps pass the quantiles of their distribution and
    simulations pass draws from it, so the two agree.
    """

    scores: Scores
    margins: Distribution  # corrected by what the winter's records say of their error
    score: Array  # the median
    recorded: tuple[Array, Array]  # the places that are stations, and their maxima
    # For each unit of the deviate: the step in the score when only that matters; and the steps in
    # the score and in the log of the margins that together move the level. (3, place)
    steps: Array | None = None

    def level(self, deviate: Array | None = None) -> Array:
        level = self.scores.level(self.margins, self._moved(1, deviate))
        if deviate is not None and self.steps is not None:
            level *= np.exp(self.steps[2] * deviate.T).T
        rows, maxima = self.recorded
        level.T[..., rows] = maxima
        return level

    def frechet(self, deviate: Array | None = None) -> Array:
        """How rare the winter was at each place, whatever the error of its margins."""
        return self.scores.frechet(self._moved(0, deviate))

    def _moved(self, step: int, deviate: Array | None) -> Array:
        if deviate is None:
            return self.score
        assert self.steps is not None
        return (self.score + self.steps[step] * deviate.T).T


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
        places, surface = observed.places(model), model.smooth_margins._level_10y
        # At a fitted station itself the error is all its own, so look between the stations.
        around = places[fitted < 0] if (fitted < 0).any() else _between(model.fitted_stations)
        errors = ErrorCorrelation.of(surface, model.fitted_stations, around)
        located = _located(
            model, errors, _conversion_error(model, observed), places, unseen=fitted < 0
        )
        located = _with_own_bias(model, located, fitted)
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
        return _located(self.model, self.errors, self.common_error, places, with_spread)

    @property
    def common_error(self) -> float:
        return _conversion_error(self.model, self.observed)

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
        table, variable = self.observed.table, self.model.variable
        if self.out_of_line.any():
            cases = (
                f"{code} ({variable.amount(round(maximum, 2))}, too {'high' if side > 0 else 'low'})"
                for code, maximum, side in zip(
                    table.index, table["maximum"], self.out_of_line, strict=True
                )
                if side
            )
            warn(
                f"Far out of line with the neighbours in {self.observed.title}: {listing(cases)}. "
                "They count for less. Check their values and positions, and drop any wrong one."
            )
        above = np.median(chance(margins.frechet(table["maximum"].to_numpy())))
        if above < _UNHEARD_OF or (above > 1 - _UNHEARD_OF and not self.observed.so_far):
            warn(
                f"At most stations, the model expects so {'much' if above < 0.5 else 'little'} snow "
                f"as in {self.observed.title} less than once in {1 / _UNHEARD_OF:,.0f} years. "
                f"Check that the records are whole winters' maxima in {variable.units}."
            )


def _conversion_error(model: FittedModel, observed: Observed) -> float:
    """Of the log of a load. Records that were converted too share it, and say nothing about it."""
    return model.smooth_margins.fit.conversion_error * observed.converted


def _located(
    model: FittedModel,
    errors: ErrorCorrelation,
    common: float,
    places: Places,
    with_spread: bool = True,
    unseen: Array | bool = True,
) -> Located:
    """The sampling error that all margins share is left out, since the stations cancel it.

    The error of the GEV's scale counts only at `unseen` places: at a fitted station it is mostly
    sampling error, which the fitted dependence holds already.
    """
    if with_spread:
        found = model.uncertainty(places)
        margins, variance = found.estimate, found.size_variance + found.share_variance * unseen
    else:
        margins, variance = model.distribution(places), np.zeros(len(places))
    spread = np.sqrt(np.clip(variance - common**2, 0, WIDEST**2))
    return Located(model.locate(places), errors.points(places), margins, spread)


def _between(stations: Places) -> Places:
    """Half way from each station to its third-nearest neighbour."""
    other = KDTree(stations.positions).query(stations.positions, [4])[1][:, 0]
    x, y, elevation = (stations.points + stations.points[other]).T / 2
    return replace(stations, x=x, y=y, elevation=elevation)


def _with_own_bias(model: FittedModel, stations: Located, fitted: Array) -> Located:
    """A fitted station's record shows how its site departs from the smooth margins.

    The regional method gives a station that level already; for the basic one it is added here.
    """
    if model.smooth_margins.fit.common_winters:
        return stations
    known, own = fitted >= 0, model.smooth_margins.of_records()
    reference = model.in_climate(None).distribution(model.with_mean_depth(model.fitted_stations))
    level, winters = own.level(FRECHET_10Y), model.table["winters"][~model.table["held_out"]]
    bias = np.log(level / reference.level(FRECHET_10Y))[fitted]
    sampling = (_LEVEL_VARIANCE * (own.parameters[1] / level) ** 2 / winters.to_numpy())[fitted]
    trust = known * stations.spread**2 / (stations.spread**2 + sampling)
    margins = stations.margins.times(np.exp(trust * bias))
    return replace(stations, margins=margins, spread=stations.spread * np.sqrt(1 - trust))
