"""The yearly chance that a cell and a group of sites exceed their levels together."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid import limits
from snowgrid.errors import InputError, check_choice
from snowgrid.maps.engine.by_distance import of_distance, site_points
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.labels import Along, label, names
from snowgrid.maps.layer import Files, Layer, Request, Style, depth_tag, period_tag, sites_tag
from snowgrid.model import thresholds
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site, resolve_sites
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.margins.distribution import Distribution
from snowgrid.stats.margins.gev import frechet_level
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
    scene: Scene, sites: Any, return_period: Any, depth: Any, site_depths: Any, event: str
) -> xr.DataArray:
    check_choice("event", event, EVENTS)
    thresholds.check_one_threshold(return_period, depth, scene.record.variable)
    found = resolve_sites(scene.record, sites)
    limits.check_limit(
        len(found), limits.GROUP_SITES, "sites in a group", "For more, see exceedance_counts."
    )
    layer, title, units = _LAYERS[event]
    listed = names(found).replace(" and ", " or ") if event == "any" else names(found)
    if depth is None:
        if site_depths is not None:
            raise InputError("site_depths goes with depth, not with return_period.")
        periods = Along.periods(return_period)
        level = "the return level" if periods.several else f"the {periods.labels[0]:g}-year level"
        title = title.format(
            cell=level, sites=level if event == "conditional" else "", names=listed
        )
        values = [_for_period(scene, found, period, event) for period in periods.labels]
        return label(
            scene, values, layer, " ".join(title.split()), units, sites=found, along=[periods]
        )

    variable = scene.record.variable
    (here,) = thresholds.checked_depths(depth, variable)
    there = thresholds.checked_depths(
        here if site_depths is None else site_depths, variable, len(found)
    )
    unit = variable.units
    shown = "/".join(f"{value:g}" for value in (there if len(set(there)) > 1 else there[:1]))
    title = title.format(cell=f"{here:g} {unit}", sites=f"{shown} {unit}", names=listed)
    level_here = scene.step(Distribution.frechet, scene.margins, here)
    group = scene.once(_group, scene.placed(found), None, there, event)
    return label(
        scene,
        scene.layer(_risk, group, scene.climate, level_here),
        layer,
        title,
        units,
        sites=found,
    )


def _for_period(scene: Scene, sites: list[Site], period: float, event: str) -> da.Array:
    level = float(frechet_level(period))
    if len(sites) == 1:
        return of_distance(scene, sites[0], _pair_risk, level, event)
    group = scene.once(_group, scene.placed(sites), period, None, event)
    return scene.layer(_risk, group, scene.climate, level)


def _pair_risk(law: Family, level: float, event: str, distance: Array) -> Array:
    return GroupRisk(law, np.zeros((1, 1)), np.array([level]), event)(distance[None], level)


def _group(
    record: ModelRecord, sites: list[Site], period: Any, depths: Any, event: str
) -> tuple[GroupRisk, Array]:
    points = site_points(record, sites)
    levels = thresholds.site_levels(record, sites, period, depths)
    group = GroupRisk(record.law, pairs.distances(points, points), levels, event)
    if event == "conditional" and group.sites_alone <= RESOLUTION:
        raise InputError(
            f"{names(sites)} all but never exceed these levels together, so nothing can be said "
            "of the years in which they do. Lower the levels or use fewer sites."
        )
    return group, points


def _risk(group: tuple[GroupRisk, Array], points: Array, level: Array | float) -> Array:
    risk, sites = group
    return risk(pairs.distances(points, sites), level)


def _files(event: str, scene: Scene, request: Request) -> Files:
    groups = dict.fromkeys([*((site,) for site in request.references), *map(tuple, request.groups)])
    for sites in map(list, groups):
        for period in request.periods:
            details = [sites_tag(scene, sites), period_tag(period)]
            yield details, joint_risk(scene, sites, period, None, None, event)
        for depth in request.depths:
            details = [sites_tag(scene, sites), depth_tag(scene, depth)]
            yield details, joint_risk(scene, sites, None, depth, None, event)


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


_USES = ("references", "groups", "periods", "depths")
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
