"""Years between winters that exceed a threshold."""

from typing import Any

import numpy as np
import xarray as xr

from snowgrid import arguments
from snowgrid.errors import InputError
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import Files, Layer, Request, Style, depth_tag
from snowgrid.places.thresholds import cell_thresholds
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs


def return_period(on_grid: ModelOnGrid, level: Any, predictive: bool = False) -> xr.DataArray:
    """For one level, a list of them, or one for each cell."""
    variable, along = on_grid.model.variable, None
    if level is None:
        raise InputError(f"Give a level of {variable.long_name}, such as level=3.")
    thresholds: list[Any]
    if (by_cell := cell_thresholds(on_grid.target, variable, level)) is not None:
        thresholds, amount = [on_grid.step(_positive, on_grid.split(by_cell))], "each place's level"
    elif np.ndim(level) > 1:
        raise InputError(
            f"The levels have the shape {np.shape(level)}, and the places "
            f"{on_grid.target.template.shape}. Give one level, a list, or one for each place."
        )
    else:
        thresholds = list(dict.fromkeys(arguments.checked_depths(level, variable, np.size(level))))
        amount = variable.amount(thresholds[0])
        if np.size(level) > 1:
            along, amount = Along("level", thresholds, True, variable.units), "a level"
    values = [on_grid.layer(_period, on_grid.frechet(t, predictive)) for t in thresholds]
    title = f"{'Predictive return' if predictive else 'Return'} period of {amount}"
    title += f" of {variable.long_name}" * bool(variable.tag)
    return label(on_grid, values, "return_period", title, "years", along=[along])


def _positive(levels: Array) -> Array:
    if (levels < 0).any():
        raise InputError(f"A level cannot be {np.nanmin(levels):g}. Mark missing ones as NaN.")
    return levels


def _period(frechet: Array) -> Array:
    return np.minimum(1 / pairs.chance(frechet), arguments.LONGEST_PERIOD)


def _files(on_grid: ModelOnGrid, request: Request) -> Files:
    for depth in request.depths:
        yield (
            [depth_tag(on_grid, depth, request)],
            return_period(on_grid, depth, request.predictive),
        )


RETURN_PERIOD = Layer(
    Style("Return period", "viridis", (0.12, 1), widest_ratio=10_000, highest_break=10_000),
    _files,
    ("depths",),
    by_default=lambda model, request: request.depths,
)
