"""Heights on another grid, with the same value in a cell whichever block it is asked for in.

A cell takes the area-weighted mean of the DEM over a box of its own size. The box is never
smaller than one DEM cell, and at that size the mean is bilinear interpolation. GDAL's warper is
not used because it approximates positions and scale anew for each window.
"""

import math

import numba
import numpy as np
from affine import Affine
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.terrain.mosaic import Mosaic, overlap
from snowgrid.terrain.outlines import halve

MOST_SOURCE_CELLS = 8_000_000  # read at once
Heights = NDArray[np.float32]


def resample(
    mosaic: Mosaic, crs: str, lattice: Affine, step: int, rows: range, columns: range
) -> NDArray[np.float32]:
    """Each cell's height and the share of it that the mosaic covers, stacked.

    Positions are transformed exactly at every `step`-th cell corner and interpolated between.
    """
    first_row, first_column = rows.start // step, columns.start // step
    x, y = lattice @ np.meshgrid(
        np.arange(first_column, (columns.stop - 1) // step + 2) * float(step),
        np.arange(first_row, (rows.stop - 1) // step + 2) * float(step),
    )
    with np.errstate(invalid="ignore"):
        nodes = np.array(~mosaic.transform @ geo.transform(x, y, crs, mosaic.crs))
    nodes[~np.isfinite(nodes)] = np.nan
    down, across = map(overlap, (_reach(nodes[1], step), _reach(nodes[0], step)), mosaic.extent)
    result = np.zeros((2, len(rows), len(columns)), np.float32)
    if not down or not across:
        return result
    if len(down) * len(across) > MOST_SOURCE_CELLS and max(len(rows), len(columns)) > step:
        axis, halves = halve(rows, columns)
        parts = [resample(mosaic, crs, lattice, step, *half) for half in halves]
        return np.concatenate(parts, axis + 1)
    start = (rows.start - first_row * step, columns.start - first_column * step)
    _box_means(mosaic.read(down, across), (down.start, across.start), nodes, step, start, result)
    return result


def _reach(nodes: NDArray[np.float64], step: int) -> range:
    """The DEM rows or columns that the boxes between these nodes can touch."""
    known = nodes[~np.isnan(nodes)]
    if not known.size:
        return range(0)
    jumps = [np.nan_to_num(np.abs(np.diff(nodes, axis=axis))).max() for axis in (0, 1)]
    margin = 1 + math.hypot(*jumps) / step / 2
    return range(math.floor(known.min() - margin), math.ceil(known.max() + margin))


@numba.njit(nogil=True, cache=True, inline="always")
def _place(nodes: NDArray, i: int, j: int, v: float, u: float, step: int) -> tuple[float, float]:
    """A cell's centre and half its size along one axis of the DEM, in DEM cells."""
    upper, lower = nodes[i, j + 1] - nodes[i, j], nodes[i + 1, j + 1] - nodes[i + 1, j]
    along = upper + v * (lower - upper)
    down = nodes[i + 1, j] - nodes[i, j] + u * (lower - upper)
    centre = nodes[i, j] + u * upper + v * down
    return centre, math.sqrt(along * along + down * down) / (2 * step)


@numba.njit(nogil=True, cache=True, inline="always")
def _shared_length(cell: int, centre: float, half: float) -> float:
    return max(0.0, min(cell + 1.0, centre + half) - max(float(cell), centre - half))


@numba.njit(nogil=True, cache=True)
def _box_means(
    source: Heights,
    corner: tuple[int, int],
    nodes: NDArray[np.float64],
    step: int,
    start: tuple[int, int],
    result: Heights,
) -> None:
    top, left = corner
    bottom, right = top + source.shape[0], left + source.shape[1]
    node_x, node_y = nodes[0], nodes[1]
    for row in range(result.shape[1]):
        i, v = (row + start[0]) // step, ((row + start[0]) % step + 0.5) / step
        for column in range(result.shape[2]):
            j, u = (column + start[1]) // step, ((column + start[1]) % step + 0.5) / step
            x, half_x = _place(node_x, i, j, v, u, step)
            y, half_y = _place(node_y, i, j, v, u, step)
            if math.isnan(x + y):
                continue
            wide_x, wide_y = max(half_x, 0.5), max(half_y, 0.5)
            total = weight = covered = 0.0
            for r in range(max(top, math.floor(y - wide_y)), min(bottom, math.ceil(y + wide_y))):
                tall, true_tall = _shared_length(r, y, wide_y), _shared_length(r, y, half_y)
                for c in range(
                    max(left, math.floor(x - wide_x)), min(right, math.ceil(x + wide_x))
                ):
                    height = source[r - top, c - left]
                    if not math.isnan(height):
                        area = tall * _shared_length(c, x, wide_x)
                        total += area * height
                        weight += area
                        covered += true_tall * _shared_length(c, x, half_x)
            if covered > 0:
                result[0, row, column] = total / weight
                result[1, row, column] = covered / (4 * half_x * half_y)
