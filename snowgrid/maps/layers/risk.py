"""The yearly chance that a cell and a group of sites exceed their levels together."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid import limits
from snowgrid.errors import InputError, check_choice
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.labels import label, names
from snowgrid.maps.layers.pairwise import of_distance, site_points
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
    thresholds.check_one_threshold(return_period, depth)
    found = resolve_sites(scene.record, sites)
    limits.check_limit(
        len(found), limits.GROUP_SITES, "sites in a group", "For more, see exceedance_counts."
    )
    layer, title, units = _LAYERS[event]
    listed = names(found).replace(" and ", " or ") if event == "any" else names(found)
    if depth is None:
        if site_depths is not None:
            raise InputError("site_depths goes with depth, not with return_period.")
        periods, several = thresholds.checked_periods(return_period), bool(np.ndim(return_period))
        level = "the return level" if several else f"the {periods[0]:g}-year level"
        title = title.format(
            cell=level, sites=level if event == "conditional" else "", names=listed
        )
        values = [_for_period(scene, found, period, event) for period in periods]
        along = ("return_period", periods, several)
        return label(scene, values, layer, " ".join(title.split()), units, sites=found, along=along)

    (here,) = thresholds.checked_depths(depth)
    there = thresholds.checked_depths(here if site_depths is None else site_depths, len(found))
    unit = scene.record.source.units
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
