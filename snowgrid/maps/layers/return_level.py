"""The value that is exceeded once in so many years, and its standard error."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import xarray as xr

from snowgrid.maps.engine.scene import Scene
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
from snowgrid.stats.compiled import Array
from snowgrid.stats.margins.distribution import Distribution, Doubt
from snowgrid.stats.margins.gev import frechet_level


def return_level(scene: Scene, return_period: Any, quantile: Any = None) -> xr.DataArray:
    periods, quantiles = Along.periods(return_period), Along.quantiles(quantile)
    levels = frechet_level(periods.labels).tolist()
    if quantiles is None:
        values = [scene.layer(level, scene.margins, z) for z in levels]
    else:
        cases = product(levels, quantiles.labels)
        values = [scene.layer(Doubt.quantile, scene.doubt, z, chance) for z, chance in cases]
    name = level_name(scene, periods)
    title, units = name[0].upper() + name[1:], scene.record.variable.units
    return label(scene, values, "return_level", title, units, along=[periods, quantiles])


def return_level_error(scene: Scene, return_period: Any) -> xr.DataArray:
    periods = Along.periods(return_period)
    values = [scene.layer(_error, scene.doubt, float(z)) for z in frechet_level(periods.labels)]
    title, units = (
        f"Standard error of the {level_name(scene, periods)}",
        scene.record.variable.units,
    )
    return label(scene, values, "return_level_error", title, units, along=[periods])


def level(margins: Distribution, frechet: Array | float) -> Array:
    return margins.level(frechet)


def _error(doubt: Doubt, frechet: float) -> Array:
    return doubt.error(frechet)


def level_name(scene: Scene, periods: Along) -> str:
    years = "" if periods.several else f"{periods.labels[0]:g}-year "
    return f"{years}return level of {scene.record.variable.long_name}"


def by_period(raster: Callable[[Scene, float], xr.DataArray]) -> Callable[[Scene, Request], Files]:
    return lambda scene, request: (([period_tag(p)], raster(scene, p)) for p in request.periods)


def _files(scene: Scene, request: Request) -> Files:
    for period in request.periods:
        yield from with_bounds(request, [period_tag(period)], partial(return_level, scene, period))


RETURN_LEVEL = Layer(
    amount_style("Return level"),
    _files,
    ("periods", "quantiles"),
    by_default=lambda record, request: record.margins,
)
RETURN_LEVEL_ERROR = Layer(ERROR_STYLE, by_period(return_level_error), ("periods",))
