"""A station far above or below the terrain at its position has a wrong height or position."""

from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import geo, switzerland
from snowgrid.errors import listing, warn
from snowgrid.terrain import layout
from snowgrid.terrain.dem import open_dem


def check_swiss_elevations(stations: xr.Dataset) -> None:
    crs = layout.stated_crs(stations)
    table = stations[["x", "y", "elevation"]].to_dataframe()
    if switzerland.is_near(*geo.transform(table["x"], table["y"], crs, geo.LON_LAT)):
        check_elevations(table, crs, open_dem(), "the built-in terrain")


def check_elevations(table: pd.DataFrame, crs: str, grid: xr.Dataset, terrain: str) -> None:
    """Compare each station with the nine cells around it, allowing for what a cell averages out."""
    own_crs, transform = layout.stated_crs(grid), grid.rio.transform()
    columns, rows = np.floor(~transform * geo.transform(table["x"], table["y"], crs, own_crs))
    inside = (rows >= 0) & (rows < grid.sizes["y"]) & (columns >= 0) & (columns < grid.sizes["x"])
    heights: Any = grid["elevation"].data
    windows = dask.compute(
        *(
            heights[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
            for row, column in zip(
                rows[inside].astype(int), columns[inside].astype(int), strict=True
            )
        )
    )
    cell = abs(transform.e) * (111_000 if geo.parse_crs(own_crs).is_geographic else 1)
    slack = 300 + 0.3 * cell
    odd = [
        f"{code} ({height:.0f} m against {np.nanmedian(around):.0f} m)"
        for (code, height), around in zip(table["elevation"][inside].items(), windows, strict=True)
        if np.isfinite(around).any()
        and not np.nanmin(around) - slack <= height <= np.nanmax(around) + slack
    ]
    if odd:
        warn(
            f"The elevation of these stations is far from that of {terrain}: {listing(odd)}. "
            "Check their positions and that all heights are in metres."
        )
