"""The extremal coefficient between each cell and a site, and its standard error."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid.maps.bounds import bounds, curve_maker
from snowgrid.maps.engine.by_distance import looked_up, of_distance
from snowgrid.maps.engine.by_place import TOLERANCE
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import (
    ERROR_STYLE,
    Files,
    Layer,
    Request,
    Style,
    period_tag,
    sites_tag,
    with_bounds,
)
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, is_one_site, resolve_sites, site_places
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places


def extremal_coefficient(
    on_grid: ModelOnGrid, reference: Any, return_period: Any = None, quantile: Any = None
) -> xr.DataArray:
    quantiles = Along.quantiles(quantile)

    def maps(site: Site, period: float | None) -> list[da.Array]:
        if quantiles is None:
            return [of_distance(on_grid, site, coefficient, period)]
        maker = curve_maker(on_grid, coefficient, period)
        # All that a coefficient can do is double, so 1 % of it would be a coarse step.
        return bounds(on_grid, [site], quantiles.labels, maker, tolerance=TOLERANCE / 2)

    name, title = "extremal_coefficient", "Extremal coefficient"
    return _raster(on_grid, maps, name, title, reference, return_period, quantiles)


def extremal_coefficient_error(
    on_grid: ModelOnGrid, reference: Any, return_period: Any = None
) -> xr.DataArray:
    name, title = "extremal_coefficient_error", "Standard error of the extremal coefficient"
    return _raster(on_grid, partial(_errors, on_grid), name, title, reference, return_period)


def coefficient(dependence: Family, period: float | None, distance: Array) -> Array:
    """log C(u, u) / log u at u = 1 - 1 / period. Without a period, its limit."""
    if period is None or dependence.max_stable:
        return pairs.extremal_coefficient(dependence, distance)
    level = frechet_level(period)
    either = 2 / period - pairs.both_exceed(dependence, level, level, distance)
    return np.maximum(np.log1p(-either) / np.log1p(-1 / period), 1)


def _raster(
    on_grid: ModelOnGrid,
    maps: Callable[[Site, float | None], list[da.Array]],
    name: str,
    title: str,
    reference: Any,
    return_period: Any,
    quantiles: Along | None = None,
) -> xr.DataArray:
    periods = None if return_period is None else Along.periods(return_period)
    if periods is None:
        _ = on_grid.model.max_stable_dependence  # refuses a family that has no limit
    sites, several = resolve_sites(on_grid.model, reference), not is_one_site(reference)
    cases = product(sites, periods.labels if periods else [None])
    values = [array for site, period in cases for array in maps(site, period)]
    if not several:
        title += f" with {sites[0].label}"
    if periods and not periods.several:
        title += f", at the {periods.labels[0]:g}-year level"
    if on_grid.model.variable.tag:
        title += f", for the {on_grid.model.variable.long_name}"
    along = [Along.references(sites, several), periods, quantiles]
    return label(on_grid, values, name, title, "1", sites=sites, along=along)


# The delta method: a small step along each principal axis of the parameters' covariance.
_STEP = 1e-4
_Variation = tuple[dict[str, float], Array]


def _errors(on_grid: ModelOnGrid, site: Site, period: float | None) -> list[da.Array]:
    kriged = "mean_depth" in on_grid.model.specification.structure.coordinates
    values = on_grid.layer(
        _error,
        on_grid.lazy_model,
        on_grid.once(_variations, period),
        on_grid.placed([site]),
        on_grid.places,
        on_grid.depth_error if kriged else None,
    )
    return [values]


def _variations(model: FittedModel, period: float | None) -> list[_Variation]:
    """Parameter values and their tabulated coefficients: the fit's first, then one per axis."""
    names = model.inference.estimated
    covariance = np.reshape(model.inference.covariance, (len(names), len(names)))
    sizes, axes = np.linalg.eigh(covariance)
    steps = [np.zeros(len(names)), *(_STEP * axes * np.sqrt(np.maximum(sizes, 0))).T]
    found = []
    for step in steps:
        values = model.values | {n: model.values[n] + d for n, d in zip(names, step, strict=True)}
        dependence = model.specification.dependence(values)
        found.append((values, pairs.tabulate(partial(coefficient, dependence, period))))
    return found


def _error(
    model: FittedModel,
    variations: list[_Variation],
    site: list[Site],
    places: Places,
    depth_error: Array | None,
) -> Array:
    there, here = model.for_dependence(site_places(model, site)), model.for_dependence(places)
    depth = here.mean_depth

    def varied(variation: _Variation, depth: Array) -> Array:
        values, table = variation
        points = model.locate(replace(here, mean_depth=depth), values)
        return looked_up(table, points, model.locate(there, values))

    centre, variance = varied(variations[0], depth), np.zeros(len(depth))
    for variation in variations[1:]:
        variance += ((varied(variation, depth) - centre) / _STEP) ** 2
    if depth_error is not None:
        # A whole standard error each way, since distance has a corner at the site's own depth.
        for shifted in (depth + depth_error, np.maximum(depth - depth_error, 0)):
            variance += (varied(variations[0], shifted) - centre) ** 2 / 2
    return np.sqrt(variance)


def _files(on_grid: ModelOnGrid, request: Request, error: bool = False) -> Files:
    """Where dependence fades with rarity, there is a map for each return period."""
    periods: Any = [None] if on_grid.model.dependence.max_stable else request.periods
    for site, period in product(request.references, periods):
        details = [sites_tag(on_grid, [site]), *([period_tag(period)] if period else [])]
        if error:
            yield details, extremal_coefficient_error(on_grid, site, period)
        else:
            make = partial(extremal_coefficient, on_grid, site, period)
            yield from with_bounds(request, details, make)


def _by_default(model: FittedModel, request: Request) -> bool:
    return bool(request.references or not request.groups)


_USES = ("references", "periods")
STYLE = Style("Extremal coefficient", "magma", (0.15, 1), tuple(n / 20 for n in range(20, 41)))
EXTREMAL_COEFFICIENT = Layer(STYLE, _files, (*_USES, "quantiles"), _by_default)
EXTREMAL_COEFFICIENT_ERROR = Layer(ERROR_STYLE, partial(_files, error=True), _USES)
