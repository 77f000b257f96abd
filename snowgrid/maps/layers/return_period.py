"""Years between winters that exceed a threshold."""

import numpy as np
import xarray as xr

from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.labels import label
from snowgrid.maps.layer import Files, Layer, Request, Style, depth_tag
from snowgrid.model import thresholds
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.margins.distribution import Distribution


def return_period(scene: Scene, depth: float) -> xr.DataArray:
    variable = scene.record.variable
    (threshold,) = thresholds.checked_depths(depth, variable)
    values = scene.layer(_period, scene.margins, threshold)
    title = f"Return period of {variable.amount(threshold)}"
    title += f" of {variable.long_name}" * bool(variable.tag)
    return label(scene, values, "return_period", title, "years")


def _period(margins: Distribution, threshold: float) -> Array:
    return np.minimum(1 / pairs.chance(margins.frechet(threshold)), thresholds.LONGEST_PERIOD)


def _files(scene: Scene, request: Request) -> Files:
    for depth in request.depths:
        yield [depth_tag(scene, depth)], return_period(scene, depth)


RETURN_PERIOD = Layer(
    Style("Return period", "viridis", (0.12, 1), widest_ratio=10_000, highest_break=10_000),
    _files,
    ("depths",),
    by_default=lambda record, request: request.depths,
)
