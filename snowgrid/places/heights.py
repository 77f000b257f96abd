"""The best elevation that is to be had for a place. Snow depends on little else as much."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.places.sites import GIVEN, STATION, Site
from snowgrid.places.target_grid import TargetGrid, target_grid_of
from snowgrid.stats import Array
from snowgrid.terrain.dem import BUILT_IN_CREDIT, open_dem
from snowgrid.terrain.dem_files import find_tiles
from snowgrid.terrain.dem_grid import cell_metres
from snowgrid.terrain.mosaic import group_tiles

FINE = 100  # metres; larger cells miss valley floors and ridges
_BUILT_IN_CELL = 1000
_SLIP = 500  # metres beyond the cells around, from which a given elevation is questioned
_DISAGREEMENT = 100  # metres between a fine DEM and the gazetteer, from which one is wrong


def placed(sites: list[Site], crs: str, dem: Any) -> tuple[list[Site], str, list[Path]]:
    """The sites with their elevations, the credit for any terrain used, and the DEM's files.

    The order of trust is: the user's figure or a station's, a fine DEM, the gazetteer, and last a
    coarse DEM, for which the site gets a caution.
    """
    if dem is None:
        if all(site.elevation_source != GIVEN and np.isfinite(site.elevation) for site in sites):
            return sites, "", []
        dem = _built_in()
    grid = dem if isinstance(dem, xr.Dataset | xr.DataArray) else open_dem(dem, chunks=256)
    sources = grid.encoding.get("sources") or list(filter(None, [grid.encoding.get("source")]))
    target, cell, name = _terrain(grid, sources)
    around = _heights_around(target, sites, crs)
    found = [_best(site, near, cell, name) for site, near in zip(sites, around, strict=True)]
    if missing := [site.name for site in found if np.isnan(site.elevation)]:
        raise InputError(
            f"No elevation is known for {listing(missing)}: {name} has none there. Add it in "
            "metres, as in 9.83/46.8/1560 or Davos/1560, or give a DEM that covers the place."
        )
    used = any(site.elevation_source == name for site in found)
    return found, target.credits * used, list(map(Path, sources))


def _best(site: Site, around: Array, cell: float, name: str) -> Site:
    height, known = float(around[len(around) // 2]), not np.isnan(site.elevation)
    if known and site.elevation_source == GIVEN:
        return site if np.isnan(height) else _checked(site, around, name)
    if known and (site.elevation_source == STATION or cell > FINE or np.isnan(height)):
        return site
    caution = ""
    if cell > FINE and not np.isnan(height):
        caution = (
            f"The elevation of {height:,.0f} m is only a guess from {name}. The cells around lie "
            f"at {np.nanmin(around):,.0f} to {np.nanmax(around):,.0f} m, and a valley floor or a "
            "ridge can lie beyond that. Give the true elevation, as in 9.83/46.8/1560, or a DEM "
            f"with cells of {FINE} m or less."
        )
    elif abs(height - site.elevation) > _DISAGREEMENT:
        caution = (
            f"The elevation is {height:,.0f} m in {name}, which is used, but "
            f"{site.elevation:,.0f} m in GeoNames. Check the DEM's units and CRS."
        )
    return replace(site, elevation=height, elevation_source=name, caution=caution)


def _checked(site: Site, around: Array, name: str) -> Site:
    """A dropped digit, feet, or a building's height would give a plausible wrong answer."""
    low, high = np.nanmin(around), np.nanmax(around)
    if low - _SLIP <= site.elevation <= high + _SLIP:
        return site
    caution = (
        f"You gave an elevation of {site.elevation:,.0f} m, but the ground there lies at "
        f"{low:,.0f} to {high:,.0f} m in {name}. Check the position and the elevation."
    )
    return replace(site, caution=f"{site.caution} {caution}".strip())


@cache
def _built_in() -> xr.Dataset:
    return open_dem().compute()


def _terrain(grid: xr.Dataset | xr.DataArray, sources: list[str]) -> tuple[TargetGrid, float, str]:
    """The grid, the size of the coarsest cells that it has passed through, and its name."""
    target = target_grid_of(grid)
    if not target.gridded:
        raise InputError("The DEM must be a grid, such as snowgrid.open_dem gives.")
    if np.isinf(cell := target.cell_size):
        raise InputError(f"{target.description} is only one cell wide. Give a larger one.")
    # Refining a grid adds cells, but no valleys.
    if BUILT_IN_CREDIT in target.credits:
        cell = max(cell, _BUILT_IN_CELL)
        return target, cell, f"the built-in terrain ({cell:,.0f} m cells)"
    if sources:
        with suppress(InputError):
            cell = max(cell, cell_metres(group_tiles(find_tiles(sources[0], ""))[0]))
    name = f" {Path(os.path.commonpath(sources)).name}" if sources else ""
    return target, cell, f"the DEM{name} ({float(f'{cell:.3g}'):,g} m cells)"


def _heights_around(target: TargetGrid, sites: list[Site], crs: str) -> Array:
    """(site, 9): the three by three cells about each site, or NaN off the grid."""
    x, y = geo.transform([site.x for site in sites], [site.y for site in sites], crs, target.crs)
    rows, columns = (
        pd.Index(axis).get_indexer(at, "nearest", tolerance=np.abs(np.diff(axis)).max() / 2)
        for axis, at in ((target.y, y), (target.x, x))
    )
    inside = (rows >= 0) & (columns >= 0)
    heights = np.full((len(sites), 9), np.nan)
    if inside.any():
        down, across = np.mgrid[-1:2, -1:2].reshape(2, 9)
        heights[inside] = target.terrain.vindex[
            np.clip(rows[inside, None] + down, 0, len(target.y) - 1),
            np.clip(columns[inside, None] + across, 0, len(target.x) - 1),
        ].compute()
    return heights
