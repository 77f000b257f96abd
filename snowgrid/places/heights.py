"""The best elevation that is to be had for a place. Snow depends on little else as much."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.site import ESTIMATED, GIVEN, TOWN, Site, as_places
from snowgrid.places.target_grid import TargetGrid, target_grid_of
from snowgrid.places.terrain_range import AROUND, BELOW_ALL_GROUND, built_in_range, is_unlike
from snowgrid.stats import Array
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.terrain.dem import BUILT_IN_CREDIT, open_dem
from snowgrid.terrain.dem_files import find_tiles
from snowgrid.terrain.dem_grid import cell_metres
from snowgrid.terrain.mosaic import group_tiles

FINE = 100  # metres; larger cells miss valley floors and ridges
_BUILT_IN_CELL = 1000
_BUILT_IN = "the built-in terrain (1,000 m cells)"
_BATCH = 50_000  # places
_DISAGREEMENT = 100  # metres between a fine DEM and the gazetteer, from which one is wrong


def with_heights(rows: pd.DataFrame, crs: str, dem: Any) -> tuple[str, list[Path]]:
    """Fill in and check the elevations of a `PlaceList`'s rows, in place.

    The order of trust is: the user's figure or a station's, a fine DEM, the gazetteer, and last a
    coarse DEM, for which the row gets a caution. Returns the credit for any terrain used, and the
    DEM's files.
    """
    known, source = rows["elevation"].to_numpy(), rows["elevation_source"].to_numpy()
    unknown = np.isnan(known) & (rows["fault"].to_numpy() == "")
    if dem is None:
        question_heights(rows, *built_in_range(rows["x"], rows["y"], crs), _BUILT_IN)
        if not unknown.any():
            return "", []
    grid = dem
    if not isinstance(dem, xr.Dataset | xr.DataArray):
        grid = _built_in() if dem is None else open_dem(dem, chunks=256)
    sources = grid.encoding.get("sources") or list(filter(None, [grid.encoding.get("source")]))
    target, cell, name = _terrain(grid, sources)
    height, low, high = _heights_around(
        target, *geo.transform(rows["x"], rows["y"], crs, target.crs)
    )
    found = np.isfinite(height)
    if dem is not None:
        question_heights(rows, np.where(found, low, np.nan), np.where(found, high, np.nan), name)
    taken = found & (unknown | ((source == TOWN) & (cell <= FINE)))
    if cell > FINE:
        guess = (
            "The elevation of {1:,.0f} m is only a guess from {0}. The cells around lie at "
            "{2:,.0f} to {3:,.0f} m, and a valley floor or a ridge can lie beyond that. Give the "
            f"true elevation, as in 9.83/46.8/1560, or a DEM with cells of {FINE} m or less."
        )
        add_text(rows, "caution", taken, partial(guess.format, name), height, low, high)
    else:
        differ = (
            "The elevation is {1:,.0f} m in {0}, which is used, but {2:,.0f} m in GeoNames. "
            "Check the DEM's units and CRS."
        )
        odd = taken & (np.abs(height - known) > _DISAGREEMENT)
        add_text(rows, "caution", odd, partial(differ.format, name), height, known)
    lacking = (
        f"No elevation is known: {name} has none there. Add it in metres, as in 9.83/46.8/1560 "
        "or Davos/1560, or give a DEM that covers the place."
    )
    add_text(rows, "fault", unknown & ~found, lambda: lacking)
    rows["elevation"] = np.where(taken, height, known)
    rows.loc[taken, "elevation_source"] = name
    return target.credits * bool(taken.any()), list(map(Path, sources))


def question_heights(rows: pd.DataFrame, low: Array, high: Array, terrain: str = _BUILT_IN) -> None:
    """Caution the rows whose given elevation does not fit the ground from `low` to `high`."""
    given = np.where(rows["elevation_source"].to_numpy() == GIVEN, rows["elevation"], np.nan)
    text = (
        "You gave an elevation of {1:,.0f} m, but the ground there lies at {2:,.0f} to {3:,.0f} m "
        "in {0}. Check the position and the elevation."
    )
    odd = is_unlike(
        given, low, high, exact=~rows["by_name"].to_numpy() | (given < BELOW_ALL_GROUND)
    )
    add_text(rows, "caution", odd, partial(text.format, terrain), given, low, high)


def with_height_cautions(model: FittedModel, sites: Sequence[Site]) -> list[Site]:
    """Each estimated elevation gets a caution that says how much it can matter."""
    rough = {
        n: site.town
        for n, site in enumerate(sites)
        if site.town and site.elevation_source == ESTIMATED
    }
    heights = np.array([(town.elevation, *(town.span or ())) for town in rough.values()])
    effects = [""] * len(rough)
    if rough and model.margins and {c.name for c in model.covariates} <= set(model.rasters):
        x, y = np.repeat([(town.x, town.y) for town in rough.values()], 3, axis=0).T
        rows = {"x": x, "y": y, "elevation": heights.ravel()}
        known = model.with_covariates(as_places(model, rows, with_depth=False)).covariates
        for one in model.covariates:  # a place off the raster is refused later, with that cause
            rows[COLUMN + one.name] = np.nan_to_num(known[one.name], nan=one.highest)
        places = as_places(model, rows)
        levels = model.distribution(places).level(frechet_level(50)).reshape(-1, 3)
        changes = np.sort(100 * (levels[:, 1:] / np.maximum(levels[:, :1], 1e-9) - 1))
        what = f", which changes the 50-year {model.variable.long_name} by"
        effects = [f"{what} {less:+.0f} to {more:+.0f} %" for less, more in changes]
    found = list(sites)
    for (n, town), (height, low, high), effect in zip(rough.items(), heights, effects, strict=True):
        found[n] = found[n].cautioned(
            f"The elevation of {height:,.0f} m is an estimate from the terrain of the postcode "
            f"area. The place may lie at {low:,.0f} to {high:,.0f} m{effect}; one in twenty "
            f"lies outside even that. Give the true elevation, as in '{town.label}/{height:.0f}'."
        )
    return found


def add_text(
    rows: pd.DataFrame, column: str, chosen: Array, text: Callable[..., str], *numbers: Array
) -> None:
    """Append a sentence to the chosen rows. Those with the same whole numbers share one string."""
    if not chosen.any():
        return
    texts = rows[column].to_numpy(object, copy=True)
    longer = cache(lambda before, *values: f"{before} {text(*values)}".strip())
    whole = (np.rint(values[chosen]) for values in numbers)
    texts[chosen] = list(map(longer, texts[chosen], *whole))
    rows[column] = pd.Series(texts, rows.index, dtype=object)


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


def _heights_around(target: TargetGrid, x: Array, y: Array) -> Array:
    """(3, place): the cell under each, and the lowest and highest of the nine there; or NaN."""
    rows, columns = (
        pd.Index(axis).get_indexer(at, "nearest", tolerance=np.abs(np.diff(axis)).max() / 2)
        for axis, at in ((target.y, y), (target.x, x))
    )
    inside = np.flatnonzero((rows >= 0) & (columns >= 0) & np.isfinite(x + y))
    inside = inside[np.argsort(rows[inside], kind="stable")]  # so that a batch reads few blocks
    whole = target.terrain.compute() if target.terrain.size <= 50 * len(inside) else None
    heights = np.full((3, len(x)), np.nan)
    for start in range(0, len(inside), _BATCH):
        batch = inside[start : start + _BATCH]
        cells = (
            np.clip(rows[batch, None] + AROUND[0], 0, len(target.y) - 1),
            np.clip(columns[batch, None] + AROUND[1], 0, len(target.x) - 1),
        )
        near = target.terrain.vindex[cells].compute() if whole is None else whole[cells]
        heights[:, batch] = near[:, 4], np.fmin.reduce(near, 1), np.fmax.reduce(near, 1)
    return heights
