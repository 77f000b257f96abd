"""Which maps a run makes, and what their files are called."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from snowgrid import switzerland
from snowgrid.errors import InputError, check_choice, warn
from snowgrid.files import safe_name
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.layers import depth, levels, pairwise, risk
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import resolve_sites
from snowgrid.model.thresholds import checked_depths, checked_periods

_EVENTS = {"joint_risk": "all", "any_risk": "any", "conditional_risk": "conditional"}
LAYERS = (
    "mean_depth",
    "mean_depth_error",
    "extremal_coefficient",
    "extremal_coefficient_error",
    *_EVENTS,
    "return_level",
    "return_level_error",
    "conditional_return_level",
    "return_period",
    "gev_parameters",
    "extrapolated",
)
_LONGEST_NAME = 150  # bytes


@dataclass(frozen=True)
class Request:
    layers: Sequence[str]
    references: Sequence[str]
    groups: Sequence[Sequence[str]]
    periods: Sequence[float]
    depths: Sequence[float]
    engine: str = "compiled"

    def completed(self, record: ModelRecord) -> "Request":
        """Checked, and with the defaults that suit this model."""
        for layer in self.layers:
            check_choice("layer", layer, LAYERS)
        layers = list(dict.fromkeys(self.layers)) or _default_layers(record, self)
        if "return_period" in layers and not self.depths:
            raise InputError("The return_period layer needs a depth. Give --depth in cm.")
        periods = checked_periods(self.periods or 50)
        depths = checked_depths(self.depths, len(self.depths)) if self.depths else []
        references = list(dict.fromkeys(self.references))
        per_site = any(name.startswith(("extremal", "conditional_return")) for name in layers)
        if not references and (per_site or (not self.groups and set(layers) & set(_EVENTS))):
            references = _default_references(record)
        for sites in [references, *self.groups] if references else self.groups:
            resolve_sites(record, sites)
        return Request(layers, references, self.groups, periods, depths, self.engine)


def build_maps(scene: Scene, request: Request) -> dict[str, xr.DataArray]:
    """Lazy single-band rasters, by file name without its ending."""
    level = scene.ground.level
    found: dict[str, xr.DataArray] = {}
    for layer in request.layers:
        for details, raster in _maps_of(layer, scene, request):
            parts = [raster.name, *details] + ([] if level is None else [f"at{level:g}m"])
            name = "_".join(map(str, parts))
            # Sites' names may be long, or alike once they are safe for any file system.
            if len(name.encode()) > _LONGEST_NAME or name.casefold() in map(str.casefold, found):
                mark = hashlib.sha256(f"{name}{raster.attrs.get('sites')}".encode()).hexdigest()[:8]
                name = f"{name.encode()[:_LONGEST_NAME].decode(errors='ignore')}_{mark}"
            found[name] = raster
    return found


def _maps_of(
    layer: str, scene: Scene, request: Request
) -> Iterator[tuple[list[str], xr.DataArray]]:
    def name(sites: Sequence[str]) -> str:
        return "-".join(safe_name(site.name) for site in resolve_sites(scene.record, sites))

    unit = safe_name(scene.record.source.units) if scene.record.source.units else ""
    periods = {f"{period:.10g}y": period for period in request.periods}
    depths = {f"{value:.10g}{unit}": value for value in request.depths}
    if layer == "mean_depth":
        yield [], depth.mean_depth(scene, request.engine)
    elif layer in ("mean_depth_error", "extrapolated"):
        yield [], getattr(depth, layer)(scene)
    elif layer == "gev_parameters":
        yield from (([], raster) for raster in levels.gev_parameters(scene).values())
    elif layer in ("return_level", "return_level_error"):
        yield from (([tag], getattr(levels, layer)(scene, at)) for tag, at in periods.items())
    elif layer == "return_period":
        yield from (([tag], levels.return_period(scene, at)) for tag, at in depths.items())
    elif layer == "conditional_return_level":
        for site, (tag, period) in product(request.references, periods.items()):
            yield [name([site]), tag], levels.conditional_return_level(scene, site, period, 2)
    elif layer in _EVENTS:
        limits = {t: (p, None) for t, p in periods.items()} | {
            t: (None, d) for t, d in depths.items()
        }
        groups = dict.fromkeys(
            [*((site,) for site in request.references), *map(tuple, request.groups)]
        )
        for sites, (tag, (years, cm)) in product(groups, limits.items()):
            yield (
                [name(sites), tag],
                risk.joint_risk(scene, list(sites), years, cm, None, _EVENTS[layer]),
            )
    else:
        for site in request.references:
            error = layer.endswith("error")
            yield [name([site])], pairwise.extremal_coefficient(scene, site, error=error)


def _default_layers(record: ModelRecord, request: Request) -> list[str]:
    only_groups = request.groups and not request.references
    possible = {
        "mean_depth": record.mean_depth,
        "extremal_coefficient": record.law.max_stable and not only_groups,
        "joint_risk": True,
        "return_level": record.margins,
        "return_period": request.depths,
        "extrapolated": True,
    }
    return [layer for layer, wanted in possible.items() if wanted]


def _default_references(record: ModelRecord) -> list[str]:
    table = record.table
    if known := [code for code in switzerland.PAPER_SITES if code in table.index]:
        return known
    middle = np.hypot(table["x"] - table["x"].mean(), table["y"] - table["y"].mean()).idxmin()
    warn(f"No --reference is given, so the most central station, {middle}, is used.")
    return [middle]
