"""Whether a given elevation fits the ground around its position.

A dropped digit, feet, or a building's own height would give a plausible wrong answer.
"""

from functools import cache

import numpy as np
import rasterio
from affine import Affine

from snowgrid import geo, switzerland
from snowgrid.stats import Array

BELOW_ALL_GROUND = 140  # metres; the lowest ground on the built-in terrain is some 50 m higher
SLIP = 500  # metres beyond the cells around, from which any given elevation is questioned
AROUND = np.mgrid[-1:2, -1:2].reshape(2, 9)  # rows and columns; the middle cell is number 4


def is_unlike(elevation: Array, low: Array, high: Array, *, exact: Array | bool = True) -> Array:
    """Whether each lies too far outside the range of the cells around it.

    Cells miss more of a rugged terrain than of a flat one. A town's centre is not an `exact`
    position for an elevation that belongs to a house above the town.
    """
    slack = np.where(exact, np.minimum(100 + (high - low) / 2, SLIP), SLIP)
    return (elevation < low - slack) | (elevation > high + slack)


def built_in_range(x: Array, y: Array, crs: str) -> tuple[Array, Array]:
    """The lowest and highest of the nine built-in cells about each position; NaN off them."""
    heights, cells = _built_in()
    east, north = geo.transform(x, y, crs, switzerland.LV95)
    columns, rows = np.floor([(east - cells.c) / cells.a, (north - cells.f) / cells.e])
    height, width = heights.shape
    inside = (rows >= 1) & (rows < height - 1) & (columns >= 1) & (columns < width - 1)
    rows, columns = rows[inside].astype(int), columns[inside].astype(int)
    low, high = np.full((2, len(x)), np.nan)
    for down, across in AROUND.T:
        near = heights[rows + down, columns + across]
        low[inside], high[inside] = np.fmin(low[inside], near), np.fmax(high[inside], near)
    return low, high


@cache
def _built_in() -> tuple[Array, Affine]:
    """Read without Dask, since asking for a map computes nothing."""
    with rasterio.open(switzerland.TERRAIN) as file:
        return file.read(1).astype(float), file.transform
