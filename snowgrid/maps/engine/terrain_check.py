"""Stations against the terrain under them, checked as each block is read for a map anyway.

It is meant for a DEM in the wrong unit or place. A few stations that are off draw no warning here,
since terrain that was resampled to fine cells always misses some summits.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from affine import Affine

from snowgrid import geo
from snowgrid.stations.elevation_check import check_elevations
from snowgrid.stats import Array
from snowgrid.terrain.layout import georeference

_HARMLESS = 300  # metres; the full check allows at least this, and takes a hundred times as long
_FEWEST = 3  # stations
_AROUND = np.arange(-1, 2)


@dataclass(frozen=True)
class TerrainCheck:
    codes: list[str]
    places: Array  # x and y in the grid's CRS, and the elevation in metres, (3, station)
    crs: str

    @classmethod
    def of(cls, table: pd.DataFrame, table_crs: str, grid_crs: str) -> "TerrainCheck":
        x, y = geo.transform(table["x"], table["y"], table_crs, grid_crs)
        return cls(list(table.index), np.array([x, y, table["elevation"]]), grid_crs)

    def __call__(self, elevation: Array, x: Array, y: Array) -> None:
        """Warn if most stations of this block lie far from its ground. Its rim is left out."""
        if min(elevation.shape) < 3:
            return
        width, height = x[1] - x[0], y[1] - y[0]
        columns, rows = np.rint((self.places[:2] - [x[:1], y[:1]]) / [[width], [height]])
        inside = np.flatnonzero(
            (rows > 0) & (rows < len(y) - 1) & (columns > 0) & (columns < len(x) - 1)
        )
        rows, columns = (index[inside, None, None].astype(int) for index in (rows, columns))
        gaps = elevation[rows + _AROUND[:, None], columns + _AROUND].T - self.places[2, inside]
        lowest, highest = np.fmin.reduce(gaps, (0, 1)), np.fmax.reduce(gaps, (0, 1))
        odd = inside[(lowest > _HARMLESS) | (highest < -_HARMLESS)]
        if len(odd) >= max(_FEWEST, np.isfinite(lowest).sum() / 2):
            table = pd.DataFrame(self.places.T, self.codes, ["x", "y", "elevation"]).iloc[odd]
            transform = Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2)
            block = xr.Dataset({"elevation": (("y", "x"), elevation)}, {"x": x, "y": y})
            check_elevations(table, self.crs, georeference(block, self.crs, transform), "the DEM")
