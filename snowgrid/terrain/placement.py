"""Where the cells of an xarray grid lie: its axes, their units and its CRS."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (registers the `rio` accessor)
import xarray as xr
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from snowgrid import geo, switzerland
from snowgrid.errors import InputError, listing
from snowgrid.terrain.packing import metres_in

_AXES = {
    "Y": "y lat latitude northing north n chy projection_y_coordinate rlat grid_latitude",
    "X": "x lon longitude easting east e chx projection_x_coordinate rlon grid_longitude",
}
_WKT = ("spatial_ref", "crs_wkt")
_OTHER_TEXTS = ("epsg_code", "esri_pe_string", "proj4", "proj4text", "proj4_params", "proj4string")
_ROUND_THE_EARTH = 4e7  # metres


def spatial_dims(raster: xr.DataArray, what: str) -> tuple[str, str]:
    """The names of the northward and the eastward dimension."""
    found = {}
    for dim in raster.dims:
        if dim in raster.coords:
            attrs = raster[dim].attrs
            for clue in (str(dim).lower(), attrs.get("standard_name")):
                found.update({a: str(dim) for a, names in _AXES.items() if clue in names.split()})
            if attrs.get("axis") in _AXES:
                found[attrs["axis"]] = str(dim)
    if len(set(found.values())) != 2:
        raise InputError(
            f"{what} is not a grid: it needs dimensions with coordinates named x and y, "
            f"or lon and lat, and has {listing(raster.dims) or 'none'}."
        )
    return found["Y"], found["X"]


def with_mapping(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable with its grid mapping, which `xarray.open_dataset` leaves behind."""
    variable = dataset[name]
    mapping = variable.rio.grid_mapping
    if mapping in dataset.data_vars:  # `where` spreads it over the grid
        variable = variable.assign_coords({mapping: ((), 0, dataset[mapping].attrs)})
    return variable


def stated_crs(data: xr.DataArray | xr.Dataset) -> str:
    """The CRS that the data state, or nothing."""
    axes = (axis for dim, axis in data.coords.items() if dim in data.dims)
    unit = next(filter(None, (metres_in(axis.attrs.get("units")) for axis in axes)), 1.0)
    remedy = (
        'Give its CRS with --dem-crs or source_crs=, or set it with .rio.write_crs("EPSG:...").'
    )
    if stated := mapping_crs(_mapping_attrs(data), unit, remedy):
        return stated
    crs = data.rio.crs
    return crs_text(crs.to_wkt(version="WKT2_2019")) if crs else ""


def mapping_crs(attrs: Mapping[Any, Any], unit: float, remedy: str) -> str:
    """The CRS in the attributes of a CF grid mapping, or nothing.

    `unit` is the metres in a unit of x and y. `remedy` ends the message if it cannot be read.
    """
    if text := next((attrs[name] for name in (*_WKT, *_OTHER_TEXTS) if name in attrs), None):
        return crs_text(str(text))
    return _from_parameters(attrs, unit, remedy) if "grid_mapping_name" in attrs else ""


def states_wkt(data: xr.DataArray) -> bool:
    """Whether other libraries will read the same CRS from it."""
    return any(name in _mapping_attrs(data) for name in _WKT)


def grid_crs(raster: xr.DataArray, x: str) -> str:
    """The stated CRS, or WGS 84 for plain longitudes and latitudes, or nothing."""
    if crs := stated_crs(raster):
        return crs
    attrs = raster[x].attrs
    rotated = x.lower() == "rlon" or attrs.get("standard_name") == "grid_longitude"
    in_degrees = x.lower() in ("lon", "longitude") or str(attrs.get("units", "")).startswith(
        ("degrees_e", "degree_e")
    )
    return geo.LON_LAT if in_degrees and not rotated else ""


def _mapping_attrs(data: xr.DataArray | xr.Dataset) -> Mapping[Any, Any]:
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    mapping = variables.get(data.rio.grid_mapping)
    return {} if mapping is None else mapping.attrs


@lru_cache(maxsize=64)
def crs_text(text: str) -> str:
    """`geo.crs_text`, whose search of the CRS database is slow, remembered."""
    return geo.crs_text(text)


def _from_parameters(attrs: Mapping[Any, Any], unit: float, remedy: str) -> str:
    """The CRS of a CF grid mapping that has parameters and no WKT."""
    name, parameters = str(attrs["grid_mapping_name"]), dict(attrs)
    try:
        origin = np.array([float(attrs.get(f"false_{way}ing", 0)) for way in ("east", "north")])
        if np.abs(origin * unit).max() < _ROUND_THE_EARTH:  # CF gives them in the axes' unit
            origin *= unit
        if "oblique" not in name.lower() or "mercator" not in name.lower():
            parameters.update(false_easting=origin[0], false_northing=origin[1])
            return geo.crs_text(CRS.from_cf(parameters))
    except (CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read the grid mapping {name!r} ({error}). {remedy}") from error
    # CF has no parameter for the angle of an oblique grid, so only known ones can be placed.
    latitudes = [value for key, value in attrs.items() if key.startswith("latitude_of_proj")]
    swiss = switzerland.GRIDS.get((round(origin[0]), round(origin[1])))
    if swiss and np.allclose(latitudes, switzerland.BERN_LATITUDE, atol=0.01):
        return swiss
    raise InputError(f"The grid mapping {name!r} does not say how the grid is turned. {remedy}")


@lru_cache(maxsize=32)
def horizontal_crs(text: str) -> str:
    """A CRS without its vertical part, under its EPSG code if it is one by another name."""
    crs = geo.parse_crs(text).to_2d()
    code = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_epsg()
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"The CRS {crs.name!r} is not tied to the Earth. Give one such as EPSG:2056 "
            "(for the DEM itself with --dem-crs, or source_crs= in Python)."
        )
    return f"EPSG:{code}" if code else geo.crs_text(crs)


@lru_cache(maxsize=32)
def _axis_metres(crs: str) -> float | None:
    parsed = geo.parse_crs(crs)
    return None if parsed.is_geographic else parsed.axis_info[0].unit_conversion_factor


def axis_factor(axis: xr.DataArray, crs: str) -> float:
    """What brings positions, perhaps in km, into the unit of the CRS."""
    stated, wanted = metres_in(axis.attrs.get("units")), _axis_metres(crs) if crs else 1.0
    if not stated or not wanted or abs(stated / wanted - 1) < 1e-5:
        return 1.0
    # Arithmetic keeps attributes, so positions that were converted may still say "km".
    return 1.0 if float(abs(axis).max()) * stated > _ROUND_THE_EARTH else stated / wanted


def positions(axis: xr.DataArray, crs: str) -> NDArray[np.float64]:
    return axis.to_numpy().astype(float) * axis_factor(axis, crs)


def lattice_of(raster: xr.DataArray, y: str, x: str, crs: str, what: str) -> Affine:
    """The transform by the coordinates, since a stored one goes stale under slicing."""
    stored = stored_transform(raster)
    axes = []
    for dim, fallback in ((x, stored and stored.a), (y, stored and stored.e)):
        centres, factor = raster[dim].to_numpy(), axis_factor(raster[dim], crs)
        if len(centres) > 1:
            step = _even_spacing(centres, f"{what}'s {dim} axis") * factor
        elif fallback:
            step = fallback
        else:
            raise InputError(f"{what} is one cell across. Give its size with .rio.write_transform.")
        axes.append((step, float(centres[0]) * factor - step / 2))
    (width, left), (height, top) = axes
    return Affine(width, 0, left, 0, height, top)


def stored_transform(raster: xr.DataArray) -> Affine | None:
    text = _mapping_attrs(raster).get("GeoTransform")
    return Affine.from_gdal(*map(float, text.split())) if text else None


def _even_spacing(centres: NDArray[Any], what: str) -> float:
    step = (float(centres[-1]) - float(centres[0])) / (len(centres) - 1)
    even = float(centres[0]) + step * np.arange(len(centres))
    rounding = 2 * float(np.spacing(np.abs(centres).max()))
    if not step or not np.abs(centres - even).max() <= max(abs(step) / 50, rounding):
        raise InputError(f"{what} is not evenly spaced. Resample it to a regular grid.")
    return step
