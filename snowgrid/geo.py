"""Coordinate reference systems."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError
from shapely.geometry.base import BaseGeometry

from snowgrid.errors import InputError

LON_LAT = "EPSG:4326"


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


def utm_crs(lon: ArrayLike, lat: ArrayLike) -> str:
    """The UTM zone of the middle position."""
    zone = int((np.nanmedian(np.asarray(lon, float)) + 180) // 6) % 60 + 1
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
