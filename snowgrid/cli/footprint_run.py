"""What `snowgrid footprint` does, apart from its options so that `--help` need not import it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from snowgrid.arguments import checked_quantiles
from snowgrid.errors import warn
from snowgrid.footprint.winter import Winter
from snowgrid.maps.engine.grid_covariates import EmptyCells
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import one_quantile
from snowgrid.maps.layers.footprint import footprint, station_periods
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.fitting import fit_notes
from snowgrid.places.target_grid import target_grid_of
from snowgrid.streaming import check_workers_can_read
from snowgrid.terrain.dem import open_dem


def lazy_maps(
    stations: xr.Dataset,
    model: FittedModel,
    dem: str | None,
    dem_crs: str | None,
    quantile: Sequence[float],
    year: int | None,
    warming: float | None,
    **extent: Any,
) -> tuple[Winter, dict[str, xr.DataArray], pd.DataFrame]:
    """The winter; its lazy rasters by file name; and its stations."""
    bounds = [chance for chance in checked_quantiles(quantile) if chance != 0.5]
    other = None if year is None and warming is None else model.at(year, warming)
    if not model.inference.converged:
        warn(fit_notes(model.inference)[0])
    grid = open_dem(dem, source_crs=dem_crs, covariates=model.rasters, **extent)
    check_workers_can_read(grid.encoding["sources"])
    on_grid, winter = ModelOnGrid(target_grid_of(grid), model), Winter.given(model, stations)
    if model.covariates:
        EmptyCells(list(model.rasters), 0).warn_of(on_grid.target)
    observed, rasters = winter.observed, {}
    when = f"{observed.year}" + f"_so_far_{observed.so_far}" * bool(observed.so_far)

    def add(kind: str, ending: str = "", **climate: Any) -> None:
        name = "_".join(filter(None, ["footprint", kind, model.variable.tag, when, ending]))
        rasters[name] = footprint(on_grid, winter, **climate)[kind]
        if bounds:
            raster = footprint(on_grid, winter, bounds, **climate)[kind]
            rasters.update({f"{name}_q{q:.10g}": one_quantile(raster, q) for q in bounds})

    add("level")
    add("return_period")
    if other:
        add("return_period", f"climate_{other.climate_tag}", year=year, warming=warming)
    table = observed.table.assign(
        winter=observed.title,
        units=model.variable.units,
        return_period=station_periods(winter),
        fitted=observed.table["fitted"] >= 0,
        out_of_line=winter.out_of_line != 0,
    )
    return winter, rasters, table
