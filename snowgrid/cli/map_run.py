"""What `snowgrid maps` does, apart from its options so that `--help` need not import it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import xarray as xr

from snowgrid.cli.options import split
from snowgrid.errors import InputError, warn
from snowgrid.maps.catalogue import build_maps, completed
from snowgrid.maps.engine.grid_covariates import EmptyCells
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.layer import Request
from snowgrid.model import storage
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.fitting import fit_notes
from snowgrid.places.target_grid import target_grid_of
from snowgrid.stations.elevation_check import check_elevations
from snowgrid.streaming import check_workers_can_read
from snowgrid.terrain.covariates import open_covariates
from snowgrid.terrain.dem import open_dem


def lazy_maps(
    model: str,
    dem: str | None,
    dem_crs: str | None,
    reference: Sequence[str],
    group: Sequence[str],
    return_period: Sequence[float],
    depth: Sequence[float],
    elevation: float | None,
    layers: Sequence[str] | None,
    engine: str,
    quantile: Sequence[float],
    predictive: bool,
    covariates: dict[str, str],
    year: int | None,
    warming: float | None,
    **extent: Any,
) -> tuple[FittedModel, dict[str, xr.DataArray]]:
    """From the command's options to the model, and its lazy rasters by file name."""
    fitted = storage.load(model).with_rasters(open_covariates(covariates))
    if year is not None or warming is not None:
        fitted = fitted.at(year, warming)
    groups = [split(text) for text in group]
    request = Request(
        layers or [], reference, groups, return_period, depth, engine, quantile, predictive
    )
    request = completed(request, fitted)
    if fitted.tail_caution:
        warn(fitted.tail_caution)
    if not fitted.inference.converged:
        warn(fit_notes(fitted.inference)[0])

    open_grid = partial(open_dem, dem, source_crs=dem_crs, **extent)
    grid = open_grid(covariates=fitted.rasters)
    check_workers_can_read(grid.encoding["sources"])
    mapped = grid if elevation is None else grid.snowgrid.at_elevation(elevation)
    # The terrain is checked below, before any work, rather than as the maps are computed.
    on_grid = ModelOnGrid(target_grid_of(mapped), fitted, check_terrain=False)
    rasters = build_maps(on_grid, request)
    if not rasters:
        raise InputError("None of these layers suits the model. Choose others with --layers.")
    if fitted.covariates:
        EmptyCells(list(fitted.rasters), 0).warn_of(on_grid.target)
    if dem or model not in storage.BUILT_IN:
        # Small blocks, so that looking under the stations reads little of a large DEM.
        side = max(int((grid["elevation"].size / 10_000) ** 0.5), 64)
        terrain = f"the DEM {dem}" if dem else "the built-in terrain"
        check_elevations(fitted.table, fitted.frame.crs, open_grid(chunks=side), terrain)
    return fitted, rasters
