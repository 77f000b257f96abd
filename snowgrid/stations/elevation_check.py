"""A station far above or below the terrain at its position has a wrong height or position."""

from functools import cache
from typing import Any

import dask
import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from affine import Affine

from snowgrid import geo, switzerland
from snowgrid.errors import listing, warn
from snowgrid.terrain import layout


def swiss_elevation_notes(stations: xr.Dataset, crs: str) -> list[str]:
    columns = {name: stations[name].to_numpy() for name in ("x", "y", "elevation")}
    table = pd.DataFrame(columns, index=stations["station"].to_numpy()).dropna()
    if len(table) and switzerland.is_near(*geo.transform(table["x"], table["y"], crs, geo.LON_LAT)):
        return _compare(table, crs, *_swiss_terrain(), "the built-in terrain")
    return []


def check_elevations(table: pd.DataFrame, crs: str, grid: xr.Dataset, terrain: str) -> None:
    own_crs, transform = layout.stated_crs(grid), grid.rio.transform()
    for note in _compare(table, crs, grid["elevation"].data, own_crs, transform, terrain):
        warn(note)


@cache
def _swiss_terrain() -> tuple[np.ndarray, str, Affine]:
    """Held in memory, since every fit looks at it."""
    with rasterio.open(switzerland.TERRAIN) as file:
        heights = file.read(1, masked=True).astype(np.float32).filled(np.nan)
        return heights * file.scales[0] + file.offsets[0], geo.crs_text(file.crs), file.transform


def _compare(
    table: pd.DataFrame, crs: str, heights: Any, own_crs: str, transform: Affine, terrain: str
) -> list[str]:
    """Compare each station with the nine cells around it, allowing for what a cell averages out."""
    columns, rows = np.floor(~transform @ geo.transform(table["x"], table["y"], crs, own_crs))
    inside = (rows >= 0) & (rows < heights.shape[0]) & (columns >= 0) & (columns < heights.shape[1])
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
    note = (
        f"The elevation of these stations is far from that of {terrain}: {listing(odd)}. "
        "Check their positions and that all heights are in metres."
    )
    return [note] if odd else []
