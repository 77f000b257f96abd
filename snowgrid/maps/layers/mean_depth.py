"""Mean winter snow depth, in cm whatever the model's variable, and its standard error."""

import numpy as np
import xarray as xr

from snowgrid.errors import check_choice
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.engine.strips import Cells
from snowgrid.maps.labels import label
from snowgrid.maps.layer import ERROR_STYLE, Layer, amount_style
from snowgrid.model.record import ModelRecord
from snowgrid.stats.compiled import Array

ENGINES = ("compiled", "pykrige")


def mean_depth(scene: Scene, engine: str = "compiled") -> xr.DataArray:
    check_choice("engine", engine, ENGINES)
    _ = scene.record.depth_surface  # refuses a model without one
    if engine == "compiled":
        values = scene.layer(np.asarray, scene.kriged_depth)
    else:
        values = scene.layer(_by_pykrige, scene.model, scene.cells)
    return label(scene, values, "mean_depth", "Mean winter snow depth", "cm")


def mean_depth_error(scene: Scene) -> xr.DataArray:
    title = "Standard error of mean winter snow depth"
    return label(scene, scene.layer(np.asarray, scene.depth_error), "mean_depth_error", title, "cm")


def _by_pykrige(record: ModelRecord, cells: Cells) -> Array:
    return record.depth_surface.reference(*cells[1:])[0]


MEAN_DEPTH = Layer(
    amount_style("Mean depth"),
    lambda scene, request: [([], mean_depth(scene, request.engine))],
    by_default=lambda record, request: record.mean_depth,
    of_variable=False,
)
MEAN_DEPTH_ERROR = Layer(
    ERROR_STYLE, lambda scene, request: [([], mean_depth_error(scene))], of_variable=False
)
