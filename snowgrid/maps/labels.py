"""Names, units and provenance of every raster, set in one place."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import shapely
import xarray as xr

from snowgrid import geo
from snowgrid._version import __version__
from snowgrid.arguments import checked_periods, checked_quantiles
from snowgrid.maps.engine.graph_builder import GraphBuilder, Origin
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site
from snowgrid.variable import Variable

ASSUMPTIONS = "Assumes a stationary climate and flat, open ground."


@dataclass(frozen=True)
class Along:
    """An argument that takes one value or a list. A list becomes a dimension of the raster."""

    name: str
    labels: Sequence[Any]
    several: bool
    units: str = ""

    @classmethod
    def periods(cls, asked: Any) -> "Along":
        return cls("return_period", checked_periods(asked), bool(np.ndim(asked)), "years")

    @classmethod
    def quantiles(cls, asked: Any) -> "Along | None":
        """None stands for the best estimate."""
        if asked is None:
            return None
        return cls("quantile", checked_quantiles(asked), bool(np.ndim(asked)))

    @classmethod
    def references(cls, sites: Sequence[Site], several: bool) -> "Along":
        return cls("reference", [site.name for site in sites], several)


def label(
    graph: GraphBuilder,
    values: da.Array | Sequence[da.Array],
    layer: str,
    long_name: str,
    units: str,
    *,
    sites: Sequence[Site] = (),
    along: Sequence[Along | None] = (),
) -> xr.DataArray:
    """`values` has one array for each combination of `along`, whose last varies fastest."""
    target = graph.target
    dims, coords = target.template.dims, dict(target.template.coords)
    if target.gridded:
        coords["terrain"] = xr.Variable(dims, target.terrain, {"units": "m"})
    coords["is_extrapolated"] = xr.Variable(dims, graph.extrapolated)
    if target.level is not None:
        long_name += f", at an elevation of {target.level:g} m"
    attrs: dict[str, Any] = {"layer": layer, "long_name": long_name, "units": units}
    attrs |= provenance(graph.origin, target.credits)
    arrays = [values] if isinstance(values, da.Array) else list(values)
    for axis in filter(None, reversed(along)):
        if axis.several:
            count, described = len(axis.labels), {"units": axis.units} if axis.units else {}
            coords[axis.name] = xr.Variable(axis.name, list(axis.labels), described)
            arrays = [da.stack(arrays[n : n + count]) for n in range(0, len(arrays), count)]
            dims = (axis.name, *dims)
        else:  # as a coordinate, it would keep two such maps out of one Dataset
            attrs[axis.name] = axis.labels[0]
    if "quantile" in attrs:
        attrs["long_name"] += _of_quantile(attrs["quantile"])
    if sites:
        attrs["sites"] = _sites_text(graph.origin, sites)
    (stacked,) = arrays
    raster = xr.DataArray(stacked, coords, dims, layer, attrs)
    if (mapping := target.template.rio.grid_mapping) in raster.coords:
        raster.encoding["grid_mapping"] = mapping
    elif stated := target.template.attrs.get("crs") or graph.crs:
        raster.attrs["crs"] = stated
    return raster


def one_quantile(raster: xr.DataArray, quantile: float) -> xr.DataArray:
    """One map of a raster with a `quantile` dimension, labelled as if it had been asked alone."""
    title = raster.attrs["long_name"] + _of_quantile(quantile)
    return raster.sel(quantile=quantile, drop=True).assign_attrs(quantile=quantile, long_name=title)


def _of_quantile(quantile: float) -> str:
    return f" ({100 * quantile:g} % quantile)"


def provenance(origin: Origin, terrain_credits: str = "") -> dict[str, str]:
    attrs = {
        "source": f"snowgrid {__version__}",
        "model": origin.summary,
        "model_id": origin.token,
        "period": "{}-{}".format(*origin.source.period),
        "credits": "; ".join(filter(None, (origin.source.credits, terrain_credits))),
        "comment": ASSUMPTIONS,
    }
    if isinstance(origin, FittedModel):
        attrs |= origin.climate_attributes
    if origin.frame.divide:
        x, y = np.transpose(origin.frame.divide)
        line = geo.transform(x, y, origin.frame.crs, geo.LON_LAT)
        attrs["divide"] = shapely.to_wkt(shapely.linestrings(*line).simplify(5e-4), 5)
    return attrs


def names(sites: Sequence[Site]) -> str:
    *first, last = (site.label for site in sites)
    return f"{', '.join(first)} and {last}" if first else last


def yearly_maximum(variable: Variable) -> str:
    name = variable.long_name
    return name if "maximum" in name else f"maximum {name}"


def _sites_text(origin: Origin, sites: Sequence[Site]) -> str:
    x, y = [site.x for site in sites], [site.y for site in sites]
    lon, lat = np.round(geo.transform(x, y, origin.frame.crs, geo.LON_LAT), 6).tolist()
    rows = zip(sites, lon, lat, strict=True)
    return json.dumps([{"name": s.name, "label": s.label, "lon": a, "lat": b} for s, a, b in rows])
