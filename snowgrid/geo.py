"""Coordinate reference systems."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError
from shapely.geometry.base import BaseGeometry

from snowgrid.errors import InputError

LON_LAT = "EPSG:4326"
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "us-ft": 1200 / 3937, "dm": 0.1, "cm": 0.01}
_LENGTHS = {
    "m": r"|(m|met(er|re)s?|metri)(a(bove)?m?(ean)?s(ea)?l(evel)?|[uü]e?m|sm|slm)?|gpm",
    "km": r"km|kilomet(er|re)s?",
    "ft": r"(ft|f(oo|ee)t)(a(bove)?m?(ean)?s(ea)?l(evel)?)?",
    "us-ft": r"us(survey)?(ft|f(oo|ee)t)|ftus",
    "dm": r"dm|decimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
}


def length_symbol(unit: str) -> str | None:
    """The key in `METRES` for a unit of position or height. No unit at all is metres."""
    bare = re.sub(r"[\W_]", "", unit).casefold()
    return next((symbol for symbol, form in _LENGTHS.items() if re.fullmatch(form, bare)), None)


def in_metres(values: ArrayLike) -> NDArray[np.float64]:
    """Positions or heights in metres, going by the `units` of an xarray object."""
    unit = str(getattr(values, "attrs", {}).get("units", ""))
    if symbol := length_symbol(unit):
        return np.asarray(values, dtype=float) * METRES[symbol]
    raise InputError(
        f"{getattr(values, 'name', 'A length')} is in {unit!r}. Give it in m, km or ft; "
        "snowgrid.read_stations projects longitudes and latitudes."
    )


def parse_crs(value: Any) -> CRS:
    try:
        return CRS.from_user_input(value)
    except CRSError as error:
        raise InputError(f"Unknown CRS {value!r}. Give one such as EPSG:2056.") from error


def crs_text(value: Any) -> str:
    """The authority code where the CRS has one, else its WKT."""
    crs = parse_crs(value)
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else crs.to_wkt()


def model_crs(value: Any) -> str:
    """A CRS that a model can work in: projected, with axes in metres."""
    crs = parse_crs(value)
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(
            f"A model needs a projected CRS in metres, and {crs.name} is not one. "
            "Use a national grid or a UTM zone, such as EPSG:2056 or EPSG:32632."
        )
    return crs_text(crs)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def transform(
    x: ArrayLike, y: ArrayLike, source: str, target: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Positions in another CRS; both CRSs as `crs_text` gives them."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if source == target:
        return x, y
    east, north = _transformer(source, target).transform(
        x.ravel().tolist() if x.size == 1 else x, y.ravel().tolist() if y.size == 1 else y
    )
    return np.reshape(east, x.shape), np.reshape(north, y.shape)


def middle_longitude(lon: ArrayLike) -> float:
    """The median, also of positions on both sides of 180°."""
    degrees = np.asarray(lon, float)
    centre = np.angle(np.nanmean(np.exp(1j * np.radians(degrees))), deg=True)
    middle = np.nanmedian(degrees - 360 * np.round((degrees - centre) / 360))
    return float(middle - 360 * np.round(middle / 360))


def distance_error(x: NDArray[np.float64], y: NDArray[np.float64], crs: str) -> float:
    """The largest relative error of a short distance at these positions; positive if too long."""
    step, errors = 100.0, [0.0]
    start = transform(x, y, crs, LON_LAT)
    for east, north in ((step, 0), (0, step)):
        end = transform(x + east, y + north, crs, LON_LAT)
        true = Geod(ellps="WGS84").inv(*(degrees.tolist() for degrees in (*start, *end)))[2]
        errors += [step / length - 1 for length in true if length > 0]
    return max(errors, key=abs)


def utm_crs(lon: ArrayLike, lat: ArrayLike) -> str:
    """The UTM zone of the middle position."""
    zone = int((middle_longitude(lon) + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if np.nanmedian(np.asarray(lat, float)) >= 0 else 32700) + zone}"


def project(shape: BaseGeometry, source: str, target: str) -> BaseGeometry:
    """The shape in another CRS, with vertices added so that long edges bend as they should."""
    if source == target or shape.is_empty:
        return shape
    west, south, east, north = shape.bounds
    dense = shapely.segmentize(shape, max(east - west, north - south) / 200 or 1)
    return shapely.transform(
        dense, lambda xy: np.column_stack(transform(xy[:, 0], xy[:, 1], source, target))
    )
