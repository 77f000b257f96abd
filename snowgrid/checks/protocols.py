"""Margins and trend fitted again without some maxima, and which of those pass the mapped levels.

"later" fits the winters up to a cut-off and checks the next ones at the same stations.
"elsewhere" fits some stations and checks the others in the same winters.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from snowgrid.checks.comparison import Comparison
from snowgrid.checks.shown_trend import ShownTrend
from snowgrid.errors import InputError, SnowgridWarning
from snowgrid.model import fitting, preparation
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.station_records import LEAST_WINTERS
from snowgrid.model.trend import WINTERS_FOR_TREND, Climate
from snowgrid.stats import Array
from snowgrid.stats.kriging.surface import LEAVE_OUT_RADIUS
from snowgrid.stats.margins.common_period import common_winters
from snowgrid.stats.margins.gev import frechet_level

PERIODS = np.array([5, 10, 20, 50])
LEVELS = ("best guess", "predictive")
MOST_STATIONS = 350  # past this, "later" takes a sample and "elsewhere" fewer folds
FEWEST_AHEAD = 5  # winters
_HORIZON, _CUTOFFS, _FOLDS = 10, 5, 10


@dataclass(frozen=True)
class Split:
    """Masks of the stations and winters that are fitted, and of those that are checked."""

    stations: Array
    winters: Array
    checked_stations: Array
    checked_winters: Array


def cutoffs(years: Array) -> Array:
    """Last winters to fit. Each keeps half the record, and enough for a trend."""
    least = max(WINTERS_FOR_TREND, -(-len(years) // 2))
    if len(years) < least + FEWEST_AHEAD:
        return years[:0]
    most = max(len(years) - _HORIZON, least)
    step = max((most - least) // (_CUTOFFS - 1), _HORIZON // 2)
    return years[np.arange(most, least - 1, -step)[:_CUTOFFS][::-1] - 1]


def later(comparison: Comparison, rng: np.random.Generator) -> Iterator[Split]:
    present, years = np.isfinite(comparison.maxima), comparison.years
    sampled = rng.permutation(len(present)) < MOST_STATIONS
    for cutoff in cutoffs(years[common_winters(present)]):
        yield split_at(cutoff, years, present & sampled[:, None])


def elsewhere(comparison: Comparison) -> Iterator[Split]:
    positions = comparison.network.places.positions
    affordable = int(_FOLDS * (MOST_STATIONS / len(positions)) ** 2)
    yield from islice(folds(positions, len(comparison.years)), max(affordable, 1))


def split_at(cutoff: int, years: Array, present: Array) -> Split:
    """Fits the winters up to `cutoff` and checks the next ten, at stations with enough to fit.

    `years` is (winter,), and `present` is (station, winter): True where a maximum was observed.
    """
    past = years <= cutoff
    known = present[:, past].sum(axis=1) >= LEAST_WINTERS
    return Split(known, past, known, ~past & (years <= cutoff + _HORIZON))


def folds(positions: Array, winters: int) -> Iterator[Split]:
    """Each checks every tenth station, in all of so many `winters`, and fits those apart from them.

    `positions` is (station, 2), in km.
    """
    every = np.ones(winters, dtype=bool)
    for fold in range(min(_FOLDS, len(positions))):
        checked = np.arange(len(positions)) % _FOLDS == fold
        yield Split(apart(positions, positions[checked]), every, checked, every)


def apart(positions: Array, checked: Array) -> Array:
    """Which of the `positions` are no close neighbour of a `checked` one. Both are (n, 2) in km."""
    return cdist(positions, checked).min(axis=1) > LEAVE_OUT_RADIUS


def passed(shown: ShownTrend, split: Split) -> Array | None:
    """Whether each checked maximum passed, as (level, period, station, winter).

    None if too little is left to fit, or nothing to check.
    """
    comparison = shown.comparison
    maxima = comparison.network.maxima[split.checked_stations][:, split.checked_winters]
    if not np.isfinite(maxima).any():
        return None
    try:
        model = _refit(shown, split)
        table = comparison.network.table[split.checked_stations]
        places = model.with_mean_depth(model.frame.places(table))
        uncertainties = [model.uncertainty(places)]
    except (InputError, np.linalg.LinAlgError):
        return None
    if model.trend:
        values = model.trend.covariate.during(comparison.years[split.checked_winters])
        climates = (model.in_climate(Climate(None, value)) for value in values)
        uncertainties = [moved.trended(uncertainties[0], places) for moved in climates]
    levels = [
        [
            (uncertainty.estimate.level(z), uncertainty.predictive_level(z))
            for z in frechet_level(PERIODS).tolist()
        ]
        for uncertainty in uncertainties
    ]
    return maxima > np.transpose(levels, (2, 1, 3, 0))


def passed_after_fit(comparison: Comparison, period: float) -> pd.DataFrame:
    """By winter after the fitted ones: the `maxima`, and how many are `above` the model's own
    predictive level for that winter's climate."""
    model, records, rows = comparison.model, comparison.network, {}
    if model.trend and model.margins:
        places, covariate = model.with_mean_depth(records.places), model.trend.covariate
        reference = model.smooth_margins.uncertainty(places)
        climates = dict(zip(covariate.winters, covariate.values, strict=True))
        for winter, maxima in zip(records.winters, records.maxima.T, strict=True):
            if winter > model.source.period[1] and winter in climates:
                uncertainty = model.in_climate(Climate(None, climates[winter])).trended(
                    reference, places
                )
                level = uncertainty.predictive_level(float(frechet_level(period)))
                rows[winter] = np.isfinite(maxima).sum(), (maxima > level).sum()
    return pd.DataFrame(list(rows.values()), list(rows), ["maxima", "above"])


def _refit(shown: ShownTrend, split: Split) -> FittedModel:
    """In its trend's reference climate. The dependence stays the model's, and is not used."""
    comparison, model = shown.comparison, shown.comparison.model
    part = comparison.dataset.isel(station=split.stations, winter=split.winters)
    if "mean_depth" in part:  # it must not carry the winters that are left out
        records = comparison.network.of_stations(split.stations).of_winters(split.winters)
        part = part.assign(mean_depth=("station", records.own_depth(), {"units": "cm"}))
    with warnings.catch_warnings(action="ignore", category=SnowgridWarning):
        data = preparation.prepare(part, None, **shown.fit_options)
        fitted = fitting.assemble(data, model.specification, model.values, model.inference)
    return replace(fitted, climate=None)
