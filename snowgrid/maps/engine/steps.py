"""The steps that layers share, each on one strip of cells."""

from typing import Any

import numpy as np

from snowgrid.maps.engine.strips import Cells
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats import Array
from snowgrid.stats.compiled import end_of_run, kernel
from snowgrid.stats.dependence.climate import Sites
from snowgrid.stats.margins.distribution import Distribution, MarginUncertainty

FAR = 30.0  # km to the nearest station
BELOW = 0.2  # km under the lowest station


def kriged_depth(model: FittedModel, cells: Cells) -> Array:
    if model.mean_depth is None:
        return np.zeros(len(cells.x))
    return model.depth_surface(*cells[1:], gridded=cells.gridded)


def prefer_observed(kriged: Array, observed: Array) -> Array:
    return np.where(observed >= 0, observed, kriged)


def depth_error(model: FittedModel, cells: Cells) -> Array:
    return model.depth_surface.error(*cells[1:], gridded=cells.gridded)


def sites(model: FittedModel, cells: Cells, depth: Array) -> Sites:
    return model.sites(cells.x, cells.y, cells.elevation, depth)


def climate(model: FittedModel, cells: Cells, depth: Array, dtype: Any = float) -> Array:
    return model.specification.structure.locate(sites(model, cells, depth), model.values, dtype)


def margins(model: FittedModel, cells: Cells, depth: Array) -> Distribution:
    return model.smooth_margins(*cells[1:], depth, gridded=cells.gridded)


def uncertainty(model: FittedModel, cells: Cells, depth: Array) -> MarginUncertainty:
    return model.smooth_margins.uncertainty(*cells[1:], depth, gridded=cells.gridded)


def extrapolated(stations: tuple[Array, Array], cells: Cells) -> Array:
    positions, heights = stations
    slack = 1e-6  # elevations arrive in single precision
    return _outside(*cells[1:], positions, heights.min() - BELOW, heights.max() + slack)


@kernel
def _outside(
    x: Array, y: Array, elevation: Array, stations: Array, low: float, high: float
) -> Array:
    flags = np.empty(len(x), np.float32)
    cell = closest = 0
    while cell < len(x):
        # Any station well within the limit settles it, and the last one found usually is.
        nearest, first = np.inf, closest
        for n in range(first, first + len(stations)):
            station = n if n < len(stations) else n - len(stations)
            square = (stations[station, 0] - x[cell]) ** 2 + (stations[station, 1] - y[cell]) ** 2
            if square < nearest:
                nearest, closest = square, station
            if nearest < (0.8 * FAR) ** 2:
                break
        # The answer holds until we have moved as far as it was from the limit.
        end, far = end_of_run(x, y, cell, abs(np.sqrt(nearest) - FAR)), nearest > FAR**2
        for other in range(np.uint64(cell), np.uint64(end)):
            flags[other] = far | (elevation[other] < low) | (elevation[other] > high)
        cell = end
    return flags
