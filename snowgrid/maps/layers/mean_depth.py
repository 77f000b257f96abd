"""Mean winter snow depth, in cm whatever the model's variable, and its standard error."""

import numpy as np
import xarray as xr

from snowgrid.errors import check_choice
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import label
from snowgrid.maps.layer import ERROR_STYLE, Layer, amount_style
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats import Array
from snowgrid.stats.places import Places

ENGINES = ("compiled", "pykrige")


def mean_depth(on_grid: ModelOnGrid, engine: str = "compiled") -> xr.DataArray:
    check_choice("engine", engine, ENGINES)
    _ = on_grid.model.depth_surface  # refuses a model without one
    if engine == "compiled":
        values = (
            on_grid.layer(_in_climate, on_grid.lazy_model, on_grid.cells, on_grid.kriged_depth)
            if on_grid.model.trend
            else on_grid.layer(np.asarray, on_grid.kriged_depth)
        )
    else:
        values = on_grid.layer(_by_pykrige, on_grid.lazy_model, on_grid.cells)
    return label(on_grid, values, "mean_depth", "Mean winter snow depth", "cm")


def mean_depth_error(on_grid: ModelOnGrid) -> xr.DataArray:
    _ = on_grid.model.depth_surface
    title = "Standard error of mean winter snow depth"
    return label(
        on_grid,
        on_grid.layer(_error, on_grid.lazy_model, on_grid.cells, on_grid.kriged_depth),
        "mean_depth_error",
        title,
        "cm",
    )


def _by_pykrige(model: FittedModel, cells: Places) -> Array:
    return _in_climate(model, cells, model.depth_surface.reference(cells))


def _in_climate(model: FittedModel, cells: Places, depth: Array) -> Array:
    """Other layers keep the reference climate's mean depth: there it only describes the place."""
    return depth * model.trend_factor(cells, "mean_depth")


def _error(model: FittedModel, cells: Places, depth: Array) -> Array:
    error, trend, climate = model.depth_surface.error(cells, depth), model.trend, model.climate
    if trend and climate:
        error = np.hypot(
            error, depth * trend.variance(trend.mean_depth, climate.value, cells) ** 0.5
        )
    return _in_climate(model, cells, error)


MEAN_DEPTH = Layer(
    amount_style("Mean depth"),
    lambda on_grid, request: [([], mean_depth(on_grid, request.engine))],
    by_default=lambda model, request: model.mean_depth,
    of_variable=False,
)
MEAN_DEPTH_ERROR = Layer(
    ERROR_STYLE, lambda on_grid, request: [([], mean_depth_error(on_grid))], of_variable=False
)
