"""Years between winters that exceed a threshold."""

import numpy as np
import xarray as xr

from snowgrid import arguments
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import label
from snowgrid.maps.layer import Files, Layer, Request, Style, depth_tag
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.margins.distribution import Distribution


def return_period(on_grid: ModelOnGrid, depth: float) -> xr.DataArray:
    variable = on_grid.model.variable
    (threshold,) = arguments.checked_depths(depth, variable)
    values = on_grid.layer(_period, on_grid.margins, threshold)
    title = f"Return period of {variable.amount(threshold)}"
    title += f" of {variable.long_name}" * bool(variable.tag)
    return label(on_grid, values, "return_period", title, "years")


def _period(margins: Distribution, threshold: float) -> Array:
    return np.minimum(1 / pairs.chance(margins.frechet(threshold)), arguments.LONGEST_PERIOD)


def _files(on_grid: ModelOnGrid, request: Request) -> Files:
    for depth in request.depths:
        yield [depth_tag(on_grid, depth)], return_period(on_grid, depth)


RETURN_PERIOD = Layer(
    Style("Return period", "viridis", (0.12, 1), widest_ratio=10_000, highest_break=10_000),
    _files,
    ("depths",),
    by_default=lambda model, request: request.depths,
)
