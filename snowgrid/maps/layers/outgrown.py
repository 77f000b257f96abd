"""Where the built-in three-day increase exceeds the built-in depth, which it cannot in nature."""

from typing import Any

import numpy as np
import xarray as xr

from snowgrid import switzerland
from snowgrid.errors import warn
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import Files, Layer, Request, Style
from snowgrid.maps.layers.return_level import by_period, return_level
from snowgrid.model import storage
from snowgrid.model.fitted_model import FittedModel


def increase_above_depth(on_grid: ModelOnGrid, return_period: Any) -> xr.DataArray:
    depths = storage.load(switzerland.DEPTH_MODEL).in_climate(on_grid.model.climate)
    other = ModelOnGrid(on_grid.target, depths, check_terrain=False)
    gap = return_level(on_grid, return_period).data - return_level(other, return_period).data
    periods = Along.periods(return_period)
    title = f"Ground where the {periods.labels[0]:g}-year three-day increase exceeds the depth"
    flags = np.maximum(np.sign(gap), 0)
    return label(on_grid, flags, "increase_above_depth", title, "1", along=[periods])


def _files(on_grid: ModelOnGrid, request: Request) -> Files:
    if _is_built_in_increase(on_grid.model):
        return by_period(increase_above_depth)(on_grid, request)
    warn(
        f"The layer increase_above_depth is only for --model {switzerland.INCREASE_MODEL}, and is "
        "left out. With your own models, compare their return_level maps."
    )
    return ()


def _is_built_in_increase(model: FittedModel) -> bool:
    if model.variable.name != "3-day-increase":
        return False
    return storage.load(switzerland.INCREASE_MODEL).in_climate(model.climate) == model


INCREASE_ABOVE_DEPTH = Layer(
    Style("", "Oranges", (0.05, 0.7), (-0.5, 0.5, 1.5), names=("Below the depth", "Above it")),
    _files,
    ("periods",),
    by_default=lambda model, request: model.tail_caution and _is_built_in_increase(model),
    of_variable=False,
)
