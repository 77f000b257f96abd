"""Which maps a run of `snowgrid maps` makes, and what their files are called."""

import hashlib
from dataclasses import replace

import numpy as np
import xarray as xr

from snowgrid import switzerland
from snowgrid.arguments import check_no_bounds, checked_depths, checked_periods, checked_quantiles
from snowgrid.errors import InputError, check_choice, warn
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.layer import Layer, Request
from snowgrid.maps.registry import layer_names, layer_of
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import resolve_sites

_LONGEST_NAME = 150  # bytes
_FLAGS = {
    "references": "--reference",
    "groups": "--group",
    "depths": "--depth",
    "quantiles": "--quantile",
}


def completed(request: Request, model: FittedModel) -> Request:
    """The request, checked, and with the defaults that suit this model."""
    for name in request.layers:
        check_choice("layer", name, layer_names())
    names = list(dict.fromkeys(request.layers)) or _default_layers(model, request)
    uses = [set(layer_of(name).uses) for name in names]
    depths = request.depths and checked_depths(request.depths, model.variable, len(request.depths))
    for name, used in zip(names, uses, strict=True):
        if "depths" in used and "periods" not in used and not depths:
            units = model.variable.units or "the units of the fitted maxima"
            raise InputError(f"The {name} layer needs a threshold. Give --depth in {units}.")
    if request.predictive and not depths:
        raise InputError(
            "--predictive is for the chance of a threshold, so give --level too. For return "
            "levels, use --layers design_level or --layers predictive_level."
        )
    if request.predictive:
        check_no_bounds(request.quantiles or None)
    references = list(dict.fromkeys(request.references))
    lacking = (u for u in uses if "references" in u and not ("groups" in u and request.groups))
    if not references and any(lacking):
        references = _default_references(model)
    for sites in [references, *request.groups] if references else request.groups:
        resolve_sites(model, sites)
    periods = checked_periods(request.periods or 50)
    quantiles = request.quantiles and checked_quantiles(request.quantiles)
    _warn_of_unused(request, set().union(*uses))
    depths = list(dict.fromkeys(depths))
    return replace(
        request,
        layers=names,
        references=references,
        periods=periods,
        depths=depths,
        quantiles=quantiles,
    )


def build_maps(on_grid: ModelOnGrid, request: Request) -> dict[str, xr.DataArray]:
    """Lazy single-band rasters, by file name without its ending."""
    found: dict[str, xr.DataArray] = {}
    for layer in map(layer_of, request.layers):
        for details, raster in layer.files(on_grid, request):
            name = _file_name(on_grid, layer, raster, details)
            # Sites' names may be long, or alike once they are safe for any file system.
            if len(name.encode()) > _LONGEST_NAME or name.casefold() in map(str.casefold, found):
                mark = hashlib.sha256(f"{name}{raster.attrs.get('sites')}".encode()).hexdigest()[:8]
                name = f"{name.encode()[:_LONGEST_NAME].decode(errors='ignore')}_{mark}"
            found[name] = raster
    return found


def _file_name(on_grid: ModelOnGrid, layer: Layer, raster: xr.DataArray, details: list[str]) -> str:
    """The layer, the variable, the layer's own details, and then what holds for the whole run."""
    level = on_grid.target.level
    variable = on_grid.model.variable.tag if layer.of_variable else ""
    parts = [str(raster.name), variable, *details, "" if level is None else f"at{level:g}m"]
    return "_".join(filter(None, [*parts, on_grid.model.climate_tag]))


def _default_layers(model: FittedModel, request: Request) -> list[str]:
    def wanted(name: str) -> object:
        rule = layer_of(name).by_default
        return rule(model, request) if rule else name in layer_names("by default")

    return list(filter(wanted, layer_names()))


def _default_references(model: FittedModel) -> list[str]:
    table = model.table
    if known := [code for code in switzerland.PAPER_SITES if code in table.index]:
        return known
    middle = np.hypot(table["x"] - table["x"].mean(), table["y"] - table["y"].mean()).idxmin()
    warn(f"No --reference is given, so the most central station, {middle}, is used.")
    return [middle]


def _warn_of_unused(request: Request, used: set[str]) -> None:
    for field, flag in _FLAGS.items():
        if getattr(request, field) and field not in used:
            takers = ", ".join(name for name in layer_names() if field in layer_of(name).uses)
            warn(f"{flag} is ignored, since none of these layers uses it. It is for {takers}.")
