"""Bring any raster into the one layout that writers and plots work with."""

import itertools
import json
import warnings
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from affine import Affine

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.terrain import placement
from snowgrid.terrain.packing import PACKING_ATTRS, Packing
from snowgrid.terrain.placement import spatial_dims as spatial_dims
from snowgrid.terrain.placement import stated_crs as stated_crs

CHUNK = 1024
_STALE = {"grid_mapping", "coordinates", "STATISTICS_MEAN", *PACKING_ATTRS}
Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def north_up(raster: xr.DataArray) -> xr.DataArray:
    """The raster unpacked to float32, with dims (..., y, x), y falling and x rising."""
    what = f"The raster {raster.name}" if raster.name else "The raster"
    y, x = spatial_dims(raster, what)
    crs = placement.grid_crs(raster, x)
    if not crs:
        raise InputError(f"{what} has no CRS. Set it with .rio.write_crs('EPSG:2056'), say.")
    if not raster.size:
        raise InputError(f"{what} has no cells. If it was cut with .sel, check the slices' order.")
    if raster.dtype.kind not in "biuf":
        raise InputError(f"{what} holds values of the type {raster.dtype}, not numbers.")
    lattice = placement.lattice_of(raster, y, x, crs, what)
    packing = Packing.stated(raster.attrs, raster.encoding)
    if _is_upright(raster, lattice) and not raster.attrs.keys() & _STALE:
        return raster.copy(deep=False)
    raster = raster.drop_vars(raster.rio.grid_mapping, errors="ignore").drop_encoding()
    for dim, backwards in ((y, lattice.e > 0), (x, lattice.a < 0)):
        if placement.axis_factor(raster[dim], crs) != 1:
            raster = raster.assign_coords({dim: placement.positions(raster[dim], crs)})
        if backwards:
            raster = raster.isel({dim: slice(None, None, -1)})
    raster = raster.rename({old: new for old, new in ((y, "y"), (x, "x")) if old != new})
    raster = raster.transpose(..., "y", "x").copy(deep=False)
    if packing.changes_values:
        meta = np.empty((0,) * raster.ndim, np.float32)
        raster.data = blocks_of(raster).map_blocks(packing.values, dtype=meta.dtype, meta=meta)
    raster.attrs = {
        key: value
        for key, value in raster.attrs.items()
        if key not in _STALE and not str(key).startswith("STATISTICS_")
    }
    width, height = abs(lattice.a), abs(lattice.e)
    left, top = float(raster.x[0]) - width / 2, float(raster.y[0]) + height / 2
    transform = Affine(width, 0, left, 0, -height, top)
    return georeference(raster.astype(np.float32, copy=False), crs, transform)


def _is_upright(raster: xr.DataArray, lattice: Affine) -> bool:
    """Whether `north_up` has nothing to do, as for snowgrid's own maps."""
    return (
        raster.dims[-2:] == ("y", "x")
        and raster.dtype == np.float32
        and lattice.e < 0 < lattice.a
        and placement.stored_transform(raster) == lattice
        and raster.encoding == {"grid_mapping": "spatial_ref"}
        and raster["x"].attrs == _crs_attrs(stated_crs(raster) or geo.LON_LAT)[1]["x"]
        and placement.states_wkt(raster)
    )


def georeference(data: Data, crs: str, transform: Affine) -> Data:
    """Write the CRS, the transform and the CF attributes of x and y, in place."""
    mapping, axes = _crs_attrs(crs)
    numbers = " ".join(str(float(number)) for number in transform.to_gdal())
    data.coords["spatial_ref"] = xr.Variable((), 0, mapping | {"GeoTransform": numbers})
    for name, attrs in axes.items():
        data.coords.variables[name].attrs.update(attrs)
    for raster in data.data_vars.values() if isinstance(data, xr.Dataset) else [data]:
        raster.attrs.pop("grid_mapping", None)
        raster.encoding["grid_mapping"] = "spatial_ref"
    return data


def with_crs(raster: xr.DataArray, crs: str) -> xr.DataArray:
    """The raster with a grid mapping that any library reads rightly. Its axes stay as they are."""
    raster = raster.drop_vars(raster.rio.grid_mapping, errors="ignore")
    raster = raster.assign_coords(spatial_ref=xr.Variable((), 0, _crs_attrs(crs)[0]))
    return raster.rio.write_grid_mapping("spatial_ref", inplace=True)


@lru_cache(maxsize=32)
def _crs_attrs(crs: str) -> tuple[dict[Any, Any], dict[str, dict[Any, Any]]]:
    """The attributes of a grid mapping, and of x and y. Working them out is slow."""
    sample = xr.DataArray([[0]], {"y": [0], "x": [0]}, ("y", "x"))
    with warnings.catch_warnings():
        # CF's parameters cannot describe the Swiss projection; `crs_wkt` beside them does.
        warnings.filterwarnings("ignore", ".*lost in conversion to CF")
        sample = sample.rio.write_crs(crs).rio.write_coordinate_system()
    mapping, axes = sample["spatial_ref"].attrs, {name: sample[name].attrs for name in "yx"}
    if mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        for name, true in (("y", "latitude"), ("x", "longitude")):
            axes[name] |= {"standard_name": f"grid_{true}", "units": "degrees"}
            axes[name]["long_name"] = f"{true} in the rotated grid"
    return mapping, axes


def transform_of(raster: xr.DataArray) -> Affine:
    """The transform of a raster that `north_up` returned."""
    return placement.stored_transform(raster) or Affine.identity()


def without_backdrops(raster: xr.DataArray) -> xr.DataArray:
    coords = raster.coords.variables
    return raster.drop_vars([name for name, values in coords.items() if values.ndim > 1])


def blocks_of(raster: xr.DataArray) -> Any:
    """The raster's values as a Dask array."""
    if raster.chunks is None:
        return without_backdrops(raster).chunk({"y": CHUNK, "x": CHUNK}).data
    return raster.data


def some_blocks(raster: xr.DataArray, most: int) -> Any:
    """Up to `most` by `most` blocks of the terrain under a raster, or else of its first band."""
    blocks = blocks_of(raster["terrain"] if "terrain" in raster.coords else raster)
    blocks = blocks[(0,) * (blocks.ndim - 2)]
    middles = (np.arange(most) + 0.5) / most
    rows, columns = (np.unique((middles * n).astype(int)).tolist() for n in blocks.numblocks)
    return blocks.blocks[rows].blocks[:, columns]


def bands(raster: xr.DataArray) -> Iterator[xr.DataArray]:
    """Each 2-D map of a (..., y, x) raster, the last leading dimension varying fastest."""
    for index in itertools.product(*map(range, raster.shape[:-2])):
        yield raster[index]


def band_name(band: xr.DataArray, dims: tuple[Any, ...]) -> str:
    """What a band shows and its place along `dims`, such as 'Return level, 50 years'."""
    parts = [str(band.attrs.get("long_name") or band.attrs.get("layer") or band.name or "value")]
    for dim in dims:
        value = band[dim].item() if dim in band.coords else None
        if dim == "return_period" and isinstance(value, int | float):
            parts.append(f"{value:g} years")
        elif value is not None:
            parts.append(str(value) if dim == "reference" else f"{dim} {value}")
    return ", ".join(parts)


def title_of(band: xr.DataArray) -> str:
    """The band's name, with its reference site and return period unless it has them already."""
    name = band_name(band, ())
    labels = [str(site.get("label") or site["name"]) for site in sites_of(band)]
    parts = [name]
    if "reference" in band.coords and band["reference"].ndim == 0:
        label = labels[0] if labels else str(band["reference"].item())
        parts += [] if label in name else [label]
    if "return_period" in band.coords and band["return_period"].ndim == 0:
        years = f"{float(band['return_period']):g}"
        parts += [] if f"{years}-year" in name or f"{years} year" in name else [f"{years} years"]
    return ", ".join(parts)


def sites_of(raster: xr.DataArray) -> list[dict[str, Any]]:
    """The reference sites that apply to this raster."""
    sites = json.loads(raster.attrs.get("sites") or "[]")
    if "reference" in raster.coords:
        names = set(map(str, np.atleast_1d(raster["reference"].values)))
        return [site for site in sites if site["name"] in names]
    return list(sites)


def notes(attrs: Mapping[Any, Any]) -> list[str]:
    """The lines that say where a map comes from and what it assumes."""
    model, period = str(attrs.get("model") or ""), str(attrs.get("period") or "")
    origin = [model and f"Model: {model}", period not in model and f"Data: {period}"]
    lines = [". ".join(part.rstrip(".") for part in origin if part)]
    lines += [str(attrs.get(name) or "") for name in ("climate", "comment")]
    return [f"{str(line).rstrip('. ')}." for line in lines if line]
