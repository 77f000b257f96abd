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
        values = (
            scene.layer(_in_climate, scene.model, scene.cells, scene.kriged_depth)
            if scene.record.trend
            else scene.layer(np.asarray, scene.kriged_depth)
        )
    else:
        values = scene.layer(_by_pykrige, scene.model, scene.cells)
    return label(scene, values, "mean_depth", "Mean winter snow depth", "cm")


def mean_depth_error(scene: Scene) -> xr.DataArray:
    title = "Standard error of mean winter snow depth"
    return label(
        scene,
        scene.layer(_error, scene.model, scene.cells, scene.kriged_depth, scene.depth_error),
        "mean_depth_error",
        title,
        "cm",
    )


def _by_pykrige(record: ModelRecord, cells: Cells) -> Array:
    return _in_climate(record, cells, record.depth_surface.reference(*cells[1:]))


def _in_climate(record: ModelRecord, cells: Cells, depth: Array) -> Array:
    """Other layers keep the reference climate's mean depth: there it only describes the place."""
    return depth * record.depth_change(*cells[1:])


def _error(record: ModelRecord, cells: Cells, depth: Array, error: Array) -> Array:
    return record.changed_depth_error(*cells[1:], depth, error)


MEAN_DEPTH = Layer(
    amount_style("Mean depth"),
    lambda scene, request: [([], mean_depth(scene, request.engine))],
    by_default=lambda record, request: record.mean_depth,
    of_variable=False,
)
MEAN_DEPTH_ERROR = Layer(
    ERROR_STYLE, lambda scene, request: [([], mean_depth_error(scene))], of_variable=False
)
