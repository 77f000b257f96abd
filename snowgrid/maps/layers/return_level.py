"""The value that is exceeded once in so many years, and its standard error."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import xarray as xr

from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import (
    ERROR_STYLE,
    Files,
    Layer,
    Request,
    amount_style,
    period_tag,
    with_bounds,
)
from snowgrid.stats import Array
from snowgrid.stats.margins.distribution import Distribution, MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level


def return_level(on_grid: ModelOnGrid, return_period: Any, quantile: Any = None) -> xr.DataArray:
    periods, quantiles = Along.periods(return_period), Along.quantiles(quantile)
    levels = frechet_level(periods.labels).tolist()
    if quantiles is None:
        values = [on_grid.layer(level, on_grid.margins, z) for z in levels]
    else:
        cases = product(levels, quantiles.labels)
        values = [
            on_grid.layer(MarginUncertainty.quantile, on_grid.uncertainty, z, chance)
            for z, chance in cases
        ]
    name = level_name(on_grid, periods)
    title, units = name[0].upper() + name[1:], on_grid.model.variable.units
    return label(on_grid, values, "return_level", title, units, along=[periods, quantiles])


def return_level_error(on_grid: ModelOnGrid, return_period: Any) -> xr.DataArray:
    periods = Along.periods(return_period)
    values = [
        on_grid.layer(_error, on_grid.uncertainty, float(z)) for z in frechet_level(periods.labels)
    ]
    title, units = (
        f"Standard error of the {level_name(on_grid, periods)}",
        on_grid.model.variable.units,
    )
    return label(on_grid, values, "return_level_error", title, units, along=[periods])


def level(margins: Distribution, frechet: Array | float) -> Array:
    return margins.level(frechet)


def _error(uncertainty: MarginUncertainty, frechet: float) -> Array:
    return uncertainty.error(frechet)


def level_name(on_grid: ModelOnGrid, periods: Along) -> str:
    years = "" if periods.several else f"{periods.labels[0]:g}-year "
    return f"{years}return level of {on_grid.model.variable.long_name}"


def by_period(
    raster: Callable[[ModelOnGrid, float], xr.DataArray],
) -> Callable[[ModelOnGrid, Request], Files]:
    return lambda on_grid, request: (([period_tag(p)], raster(on_grid, p)) for p in request.periods)


def _files(on_grid: ModelOnGrid, request: Request) -> Files:
    for period in request.periods:
        yield from with_bounds(
            request, [period_tag(period)], partial(return_level, on_grid, period)
        )


RETURN_LEVEL = Layer(
    amount_style("Return level"),
    _files,
    ("periods", "quantiles"),
    by_default=lambda model, request: model.margins,
)
RETURN_LEVEL_ERROR = Layer(ERROR_STYLE, by_period(return_level_error), ("periods",))
