"""Names, units and provenance of every raster, set in one place."""

import json
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import shapely
import xarray as xr

from snowgrid import geo
from snowgrid._version import __version__
from snowgrid.maps.engine.scene import Scene
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site

ASSUMPTIONS = "Assumes a stationary climate and flat, open ground."


def label(
    scene: Scene,
    values: da.Array | Sequence[da.Array],
    layer: str,
    long_name: str,
    units: str,
    *,
    sites: Sequence[Site] = (),
    along: tuple[str, Sequence[Any], bool] | None = None,
) -> xr.DataArray:
    """`along` is a dimension, the label of each array of `values`, and whether a list was asked."""
    ground = scene.ground
    dims, coords = ground.template.dims, dict(ground.template.coords)
    if ground.gridded:
        coords["terrain"] = xr.Variable(dims, ground.terrain, {"units": "m"})
    coords["is_extrapolated"] = xr.Variable(dims, scene.extrapolated)
    if ground.level is not None:
        long_name += f", at an elevation of {ground.level:g} m"
    attrs: dict[str, Any] = {"layer": layer, "long_name": long_name, "units": units}
    attrs |= provenance(scene.record, ground.credits)
    if along:
        dim, labels, several = along
        if several:
            coords[dim] = xr.Variable(
                dim, list(labels), {"units": "years"} if dim == "return_period" else {}
            )
            values, dims = da.stack(values), (dim, *dims)
        else:  # as a coordinate, it would keep two such maps out of one Dataset
            values, attrs[dim] = values[0], labels[0]
    if sites:
        attrs["sites"] = _sites_text(scene.record, sites)
    raster = xr.DataArray(values, coords, dims, layer, attrs)
    if (mapping := ground.template.rio.grid_mapping) in raster.coords:
        raster.encoding["grid_mapping"] = mapping
    elif stated := ground.template.attrs.get("crs") or scene.crs:
        raster.attrs["crs"] = stated
    return raster


def provenance(record: ModelRecord, terrain_credits: str = "") -> dict[str, str]:
    attrs = {
        "source": f"snowgrid {__version__}",
        "model": record.summary,
        "model_id": record.token,
        "period": "{}-{}".format(*record.source.period),
        "credits": "; ".join(filter(None, (record.source.credits, terrain_credits))),
        "comment": ASSUMPTIONS,
    }
    if record.frame.divide:
        x, y = np.transpose(record.frame.divide)
        line = geo.transform(x, y, record.frame.crs, geo.LON_LAT)
        attrs["divide"] = shapely.to_wkt(shapely.linestrings(*line).simplify(5e-4), 5)
    return attrs


def names(sites: Sequence[Site]) -> str:
    *first, last = (site.label for site in sites)
    return f"{', '.join(first)} and {last}" if first else last


def _sites_text(record: ModelRecord, sites: Sequence[Site]) -> str:
    x, y = [site.x for site in sites], [site.y for site in sites]
    lon, lat = np.round(geo.transform(x, y, record.frame.crs, geo.LON_LAT), 6).tolist()
    rows = zip(sites, lon, lat, strict=True)
    return json.dumps([{"name": s.name, "label": s.label, "lon": a, "lat": b} for s, a, b in rows])
