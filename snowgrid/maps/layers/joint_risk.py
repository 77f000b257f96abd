"""The yearly chance that a cell and a group of sites exceed their levels together."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from operator import call, itemgetter
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from snowgrid import arguments, limits
from snowgrid.errors import InputError, check_choice
from snowgrid.maps.bounds import Threshold, bounds, curve_maker
from snowgrid.maps.engine.by_distance import of_distance
from snowgrid.maps.engine.by_level import ENTRIES, LevelTable
from snowgrid.maps.engine.by_place import of_place
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label, names
from snowgrid.maps.layer import (
    Files,
    Layer,
    Request,
    Style,
    depth_tag,
    period_tag,
    sites_tag,
    with_bounds,
)
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, resolve_sites, site_places, site_points
from snowgrid.places.thresholds import site_thresholds
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places
from snowgrid.stats.risk.group_risk import EVENTS, RESOLUTION, GroupRisk

_LAYERS = {
    "all": (
        "joint_risk",
        "Yearly chance of exceeding {cell} here and {sites} at {names}",
        "1/year",
    ),
    "any": ("any_risk", "Yearly chance of exceeding {cell} here or {sites} at {names}", "1/year"),
    "conditional": (
        "conditional_risk",
        "Chance of exceeding {cell} here, given {sites} at {names}",
        "1",
    ),
}


def joint_risk(
    on_grid: ModelOnGrid,
    sites: Any,
    return_period: Any = None,
    depth: Any = None,
    site_depths: Any = None,
    event: str = "all",
    quantile: Any = None,
    predictive: bool = False,
) -> xr.DataArray:
    if predictive:
        arguments.check_no_bounds(quantile)
    check_choice("event", event, EVENTS)
    variable, quantiles = on_grid.model.variable, Along.quantiles(quantile)
    arguments.check_one_threshold(return_period, depth, variable)
    found = resolve_sites(on_grid.model, sites)
    limits.check_limit(
        len(found), limits.GROUP_SITES, "sites in a group", "For more, see exceedance_counts."
    )
    levels: list[float] | list[Threshold]
    if depth is None:
        if site_depths is not None:
            raise InputError("site_depths goes with depth, not with return_period.")
        periods = Along.periods(return_period)
        levels = frechet_level(periods.labels).tolist()
        at_cell = "the return level" if periods.several else f"the {periods.labels[0]:g}-year level"
        at_sites = at_cell if event == "conditional" else ""
    else:
        (here,) = arguments.checked_depths(depth, variable)
        there = here if site_depths is None else site_depths
        there = site_thresholds(on_grid.model, found, there)
        periods, levels = None, [Threshold(here, there, predictive)]
        shown = "/".join(f"{value:g}" for value in (there if len(set(there)) > 1 else there[:1]))
        at_cell, at_sites = variable.amount(here), f"{shown} {variable.units}"
    values = [array for level in levels for array in _maps(on_grid, found, level, event, quantiles)]
    layer, title, units = _LAYERS[event]
    listed = names(found).replace(" and ", " or ") if event == "any" else names(found)
    title = " ".join(title.format(cell=at_cell, sites=at_sites, names=listed).split())
    title = (
        f"Predictive {title[0].lower()}{title[1:]}" if predictive and depth is not None else title
    )
    title += f", for the {variable.long_name}" * bool(variable.tag)
    return label(on_grid, values, layer, title, units, sites=found, along=[periods, quantiles])


def _maps(
    on_grid: ModelOnGrid,
    sites: list[Site],
    level: float | Threshold,
    event: str,
    quantiles: Along | None,
) -> list[da.Array]:
    """The best estimate, or a map for each quantile, each by the cheapest way."""
    if len(sites) == 1 and not isinstance(level, Threshold):
        if quantiles is None:
            return [of_distance(on_grid, sites[0], _pair_risk, level, event)]
        maker = curve_maker(on_grid, _pair_risk, level, event)
        return bounds(on_grid, sites, quantiles.labels, maker, level)
    if quantiles:
        return bounds(on_grid, sites, quantiles.labels, partial(_Group, names(sites), event), level)
    group = on_grid.once(_fitted_group, on_grid.placed(sites), level, event)
    own = on_grid.frechet(level.cell, level.predictive) if isinstance(level, Threshold) else level
    if len(sites) > 1:
        return [on_grid.layer(itemgetter(0), of_place(on_grid, _at_places, group, sites, own))]
    if on_grid.target.gridded and on_grid.target.elevation.size > 1.5 * ENTRIES:
        group = dask.delayed(_tabled, pure=True)(group)
    return [on_grid.layer(call, group, on_grid.climate, own)]


def _pair_risk(dependence: Family, level: float, event: str, distance: Array) -> Array:
    return GroupRisk(dependence, np.zeros((1, 1)), np.array([level]), event)(distance[None], level)


class _Group:
    """The risk with sites at these climate coordinates and Fréchet levels."""

    def __init__(self, named: str, event: str, dependence: Family, sites: Array, levels: Array):
        self.sites, self.risk = (
            sites,
            GroupRisk(dependence, pairs.distances(sites, sites), levels, event),
        )
        if event == "conditional" and self.risk.sites_alone <= RESOLUTION:
            raise InputError(
                f"{named} all but never exceed these levels together, so nothing can be said "
                "of the years in which they do. Lower the levels or use fewer sites."
            )

    def __call__(self, points: Array, level: Array | float) -> Array:
        return self.risk(pairs.distances(points, self.sites), level)


def _fitted_group(
    model: FittedModel, sites: list[Site], level: float | Threshold, event: str
) -> _Group:
    if isinstance(level, Threshold):
        levels = model.frechet(site_places(model, sites), np.array(level.sites), level.predictive)
    else:
        levels = np.full(len(sites), level)
    return _Group(names(sites), event, model.dependence, site_points(model, sites), levels)


def _tabled(group: _Group) -> LevelTable:
    return LevelTable(group.risk, group.sites)


def _at_places(model: FittedModel, group: _Group, places: Places, level: Any) -> Array:
    return group(model.locate(places), level)[None]


def _files(event: str, on_grid: ModelOnGrid, request: Request) -> Files:
    groups = dict.fromkeys([*((site,) for site in request.references), *map(tuple, request.groups)])
    levels: dict[str, Any] = {
        period_tag(period): {"return_period": period} for period in request.periods
    }
    levels |= {
        depth_tag(on_grid, depth, request): {"depth": depth, "predictive": request.predictive}
        for depth in request.depths
    }
    for sites, (tag, level) in product(map(list, groups), levels.items()):
        make = partial(joint_risk, on_grid, sites, event=event, **level)
        yield from with_bounds(request, [sites_tag(on_grid, sites), tag], make)


def _independent_to_dependent(
    attrs: Mapping[Any, Any], highest: float
) -> tuple[float, float] | None:
    """The risk of a cell that is independent of the sites, and of one that follows them."""
    if "return_period" not in attrs or "sites" not in attrs:
        return None
    chance, sites = 1 / float(attrs["return_period"]), attrs["sites"]
    if len(json.loads(sites) if isinstance(sites, str) else sites) == 1:
        return chance**2, chance
    # A cell that follows the sites has their own joint risk, which no cell can pass.
    top = float(f"{1 / highest:.2g}") if highest > 0 else 1 / chance
    top = 1 / (top if top * highest <= 1 else float(f"{0.95 / highest:.2g}"))
    return chance * top, top


_USES = ("references", "groups", "periods", "depths", "quantiles")
# The peak around a reference site is small but is the point of the map.
_IN_YEARS = Style(
    "Chance",
    "inferno_r",
    (0.02, 0.8),
    top_percentile=100,
    widest_ratio=1000,
    in_years=True,
)
JOINT_RISK = Layer(
    replace(_IN_YEARS, ends=_independent_to_dependent), partial(_files, "all"), _USES
)
ANY_RISK = Layer(_IN_YEARS, partial(_files, "any"), _USES)
CONDITIONAL_RISK = Layer(
    Style("Conditional chance", "inferno_r", (0.02, 0.8), tuple(n / 10 for n in range(11))),
    partial(_files, "conditional"),
    _USES,
)
