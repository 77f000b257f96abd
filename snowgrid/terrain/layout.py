"""Bring any raster into the one layout that writers and plots work with."""

import itertools
import json
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import rioxarray  # noqa: F401  (registers the `rio` accessor)
import xarray as xr
from affine import Affine
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError, listing

CHUNK = 1024
Data = TypeVar("Data", xr.DataArray, xr.Dataset)
_AXES = {
    "Y": ("y", "lat", "latitude", "northing", "north", "n", "chy", "projection_y_coordinate"),
    "X": ("x", "lon", "longitude", "easting", "east", "e", "chx", "projection_x_coordinate"),
}


def spatial_dims(raster: xr.DataArray, what: str) -> tuple[str, str]:
    """The names of the northward and the eastward dimension."""
    found = {}
    for dim in raster.dims:
        if dim in raster.coords:
            attrs = raster[dim].attrs
            for clue in (str(dim).lower(), attrs.get("standard_name")):
                found.update({axis: str(dim) for axis, names in _AXES.items() if clue in names})
            if attrs.get("axis") in _AXES:
                found[attrs["axis"]] = str(dim)
    if len(set(found.values())) != 2:
        raise InputError(
            f"{what} is not a grid: it needs dimensions with coordinates named x and y, "
            f"or lon and lat, and has {listing(raster.dims) or 'none'}."
        )
    return found["Y"], found["X"]


def stated_crs(data: xr.DataArray | xr.Dataset) -> str:
    crs = data.rio.crs
    return geo.crs_text(crs.to_wkt(version="WKT2_2019")) if crs else ""


def even_spacing(centres: NDArray[Any], what: str) -> float:
    step = (float(centres[-1]) - float(centres[0])) / (len(centres) - 1)
    even = float(centres[0]) + step * np.arange(len(centres))
    rounding = 2 * float(np.spacing(np.abs(centres).max()))
    if not step or not np.abs(centres - even).max() <= max(abs(step) / 50, rounding):
        raise InputError(f"{what} is not evenly spaced. Resample it to a regular grid.")
    return step


def north_up(raster: xr.DataArray) -> xr.DataArray:
    """The raster as float32 with dims (..., y, x), y falling, x rising, and a true transform."""
    what = f"The raster {raster.name}" if raster.name else "The raster"
    y, x = spatial_dims(raster, what)
    crs = stated_crs(raster)
    if not crs:
        raise InputError(f"{what} has no CRS. Set it with .rio.write_crs('EPSG:2056'), say.")
    if not raster.size:
        raise InputError(f"{what} has no cells. If it was cut with .sel, check the slices' order.")
    width, height = _steps(raster, y, x, what)
    raster = raster.drop_vars(raster.rio.grid_mapping, errors="ignore").drop_encoding()
    raster = raster.isel(
        {
            y: slice(None, None, -1 if height > 0 else 1),
            x: slice(None, None, -1 if width < 0 else 1),
        }
    )
    raster = raster.rename({old: new for old, new in ((y, "y"), (x, "x")) if old != new})
    raster = raster.transpose(..., "y", "x").copy(deep=False)
    fill = raster.attrs.get("_FillValue")
    if fill is not None and not np.isnan(fill):
        raster = raster.where(raster != fill)
    stale = ("grid_mapping", "_FillValue", "scale_factor", "add_offset", "coordinates")
    raster.attrs = {
        key: value
        for key, value in raster.attrs.items()
        if key not in stale and not str(key).startswith("STATISTICS_")
    }
    width, height = abs(width), abs(height)
    left, top = float(raster.x[0]) - width / 2, float(raster.y[0]) + height / 2
    transform = Affine(width, 0, left, 0, -height, top)
    return georeference(raster.astype(np.float32, copy=False), crs, transform)


def georeference(data: Data, crs: str, transform: Affine) -> Data:
    """Write the CRS, the transform and the CF attributes of x and y, in place."""
    with warnings.catch_warnings():
        # CF's parameters cannot describe the Swiss projection; `crs_wkt` beside them does.
        warnings.filterwarnings("ignore", ".*lost in conversion to CF")
        data.rio.write_crs(crs, inplace=True).rio.write_coordinate_system(inplace=True)
    return data.rio.write_transform(transform, inplace=True)


def _steps(raster: xr.DataArray, y: str, x: str, what: str) -> tuple[float, float]:
    """Cell sizes from the coordinates, since a stored transform goes stale under slicing."""
    stored = _stored_transform(raster)
    steps = []
    for dim, fallback in ((x, stored and stored.a), (y, stored and stored.e)):
        if raster.sizes[dim] > 1:
            steps.append(even_spacing(raster[dim].values, f"{what}'s {dim} axis"))
        elif fallback:
            steps.append(fallback)
        else:
            raise InputError(f"{what} is one cell across. Give its size with .rio.write_transform.")
    return steps[0], steps[1]


def _stored_transform(raster: xr.DataArray) -> Affine | None:
    mapping = raster.coords.get(raster.rio.grid_mapping)
    text = None if mapping is None else mapping.attrs.get("GeoTransform")
    return Affine.from_gdal(*map(float, text.split())) if text else None


def transform_of(raster: xr.DataArray) -> Affine:
    """The transform of a raster that `north_up` returned."""
    return _stored_transform(raster) or Affine.identity()


def without_backdrops(raster: xr.DataArray) -> xr.DataArray:
    return raster.drop_vars([name for name, values in raster.coords.items() if values.ndim > 1])


def blocks_of(raster: xr.DataArray) -> Any:
    """The raster's values as a Dask array."""
    if raster.chunks is None:
        return without_backdrops(raster).chunk({"y": CHUNK, "x": CHUNK}).data
    return raster.data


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
    lines = [". ".join(part.rstrip(".") for part in origin if part), attrs.get("comment")]
    return [f"{str(line).rstrip('. ')}." for line in lines if line]
