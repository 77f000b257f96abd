"""The margins at places, and the part of their error that matters once a winter is known."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from snowgrid.footprint.observed import Observed
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats import Array
from snowgrid.stats.footprint.conditional import Located
from snowgrid.stats.margins.distribution import FRECHET_10Y
from snowgrid.stats.margins.predictive import WIDEST
from snowgrid.stats.margins.smooth_margins import LEVEL_VARIANCE
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.margin_errors import ErrorCorrelation


def conversion_error(model: FittedModel, observed: Observed) -> float:
    """Of the log of a load. Records that were converted too share it, and say nothing about it."""
    return model.smooth_margins.fit.conversion_error * observed.converted


def located_at(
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


def between(stations: Places) -> Places:
    """Half way from each station to its third-nearest neighbour."""
    other = KDTree(stations.positions).query(stations.positions, [4])[1][:, 0]
    x, y, elevation = (stations.points + stations.points[other]).T / 2
    return replace(stations, x=x, y=y, elevation=elevation)


def with_own_bias(model: FittedModel, stations: Located, fitted: Array) -> Located:
    """A fitted station's record shows how its site departs from the smooth margins.

    The regional method gives a station that level already; for the basic one it is added here.
    """
    if model.smooth_margins.fit.common_winters:
        return stations
    known, own = fitted >= 0, model.smooth_margins.of_records()
    reference = model.in_climate(None).distribution(model.with_mean_depth(model.fitted_stations))
    level, winters = own.level(FRECHET_10Y), model.table["winters"][~model.table["held_out"]]
    bias = np.log(level / reference.level(FRECHET_10Y))[fitted]
    sampling = (LEVEL_VARIANCE * (own.parameters[1] / level) ** 2 / winters.to_numpy())[fitted]
    trust = known * stations.spread**2 / (stations.spread**2 + sampling)
    margins = stations.margins.times(np.exp(trust * bias))
    return replace(stations, margins=margins, spread=stations.spread * np.sqrt(1 - trust))
