"""The work on one block. Only cells that have an elevation are carried, as flat arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from snowgrid import geo
from snowgrid.model.frame import Frame
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import HIGHEST, LOWEST
from snowgrid.stats.climate import Sites
from snowgrid.stats.compiled import Array, end_of_run, kernel

FAR = 30.0  # km to the nearest station
BELOW = 0.2  # km under the lowest station


class Cells(NamedTuple):
    """Positions from the model's origin and elevations, in km."""

    valid: Array
    x: Array
    y: Array
    elevation: Array

    @property
    def gridded(self) -> bool:
        return self.valid.ndim == 2


def clean(elevation: Array, missing: float, scale: float, offset: float, dtype: Any) -> Array:
    """Metres, with NaN for a declared or an impossible value."""
    plain = (scale, offset) == (1, 0)
    metres = (elevation if plain else elevation * scale + offset).astype(dtype, copy=False)
    if np.isnan(missing) and not (np.fmin.reduce(metres, None) < LOWEST or np.fmax.reduce(metres, None) > HIGHEST):
        return metres
    wrong = (metres < LOWEST) | (metres > HIGHEST) | (elevation == np.float64(missing))
    return np.where(wrong, np.nan, metres)


def gather(elevation: Array, x: Array, y: Array, crs: str, frame: Frame) -> Cells:
    valid = np.isfinite(elevation)
    if crs == frame.crs and elevation.ndim == 2:
        return Cells(
            valid, *_gather_rows(elevation, *frame.kilometres(x, y), np.count_nonzero(valid))
        )
    x, y = geo.transform(*(np.meshgrid(x, y) if elevation.ndim == 2 else (x, y)), crs, frame.crs)
    valid &= np.isfinite(x) & np.isfinite(y)
    return Cells(valid, *frame.kilometres(x[valid], y[valid]), elevation[valid] / np.float64(1000))


def scatter(function: Callable[..., Array], dtype: Any, cells: Cells, *inputs: Any) -> Array:
    """A block of `function(*inputs)`, with NaN where there is no elevation."""
    if len(cells.x) == cells.valid.size:
        return np.asarray(function(*inputs), dtype).reshape(cells.valid.shape)
    block = np.full(cells.valid.shape, np.nan, dtype)
    if len(cells.x):
        block[cells.valid] = function(*inputs)
    return block


def kriged_depth(record: ModelRecord, cells: Cells) -> Array:
    if record.mean_depth is None or not len(cells.x):
        return np.zeros(len(cells.x))
    return record.depth_surface(*cells[1:], gridded=cells.gridded)


def prefer_observed(cells: Cells, kriged: Array, observed: Array) -> Array:
    known = observed[cells.valid]
    return np.where(known >= 0, known, kriged)


def reference_depth(record: ModelRecord, cells: Cells) -> tuple[Array, Array]:
    """PyKrige's mean depth and its standard error."""
    return record.depth_surface.reference(*cells[1:])


def sites(record: ModelRecord, cells: Cells, depth: Array) -> Sites:
    return record.sites(cells.x, cells.y, cells.elevation, depth)


def climate(record: ModelRecord, cells: Cells, depth: Array, dtype: Any = float) -> Array:
    return record.specification.structure.locate(sites(record, cells, depth), record.values, dtype)


def margins(record: ModelRecord, cells: Cells, depth: Array) -> Array:
    if not len(depth):
        return np.empty((3, 0))
    return record.smooth_margins(*cells[1:], depth, gridded=cells.gridded)


def extrapolated(stations: tuple[Array, Array], cells: Cells) -> Array:
    positions, heights = stations
    slack = 1e-6  # elevations arrive in single precision
    return _outside(*cells[1:], positions, heights.min() - BELOW, heights.max() + slack)


@kernel
def _gather_rows(elevation: Array, x: Array, y: Array, count: int) -> tuple[Array, Array, Array]:
    east, north, up = np.empty(count), np.empty(count), np.empty(count)
    cell = 0
    for row in range(len(y)):
        for column in range(len(x)):
            if np.isfinite(elevation[row, column]):
                east[cell], north[cell], up[cell] = x[column], y[row], elevation[row, column] * 1e-3
                cell += 1
    return east, north, up


@kernel
def _outside(
    x: Array, y: Array, elevation: Array, stations: Array, low: float, high: float
) -> Array:
    flags = np.empty(len(x), np.float32)
    cell = 0
    while cell < len(x):
        base_x, base_y, nearest = x[cell], y[cell], np.inf
        for n in range(len(stations)):
            nearest = min(nearest, (stations[n, 0] - base_x) ** 2 + (stations[n, 1] - base_y) ** 2)
        # The answer holds until we have moved as far as it was from the limit.
        end, far = end_of_run(x, y, cell, abs(np.sqrt(nearest) - FAR)), nearest > FAR**2
        for other in range(np.uint64(cell), np.uint64(end)):
            flags[other] = far | (elevation[other] < low) | (elevation[other] > high)
        cell = end
    return flags
