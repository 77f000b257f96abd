"""Coordinate reference systems."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from snowgrid.errors import InputError

SWISS_CRS = "EPSG:2056"
LON_LAT = "EPSG:4326"
SWISS_BOX = (5.5, 45.5, 11.0, 48.2)  # west, south, east, north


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


def is_swiss(lon: ArrayLike, lat: ArrayLike) -> bool:
    """Whether the middle of these positions lies in or beside Switzerland."""
    west, south, east, north = SWISS_BOX
    middle = np.nanmedian(np.asarray(lon, float)), np.nanmedian(np.asarray(lat, float))
    return bool(west <= middle[0] <= east and south <= middle[1] <= north)


def default_crs(lon: ArrayLike, lat: ArrayLike) -> str:
    """The Swiss grid in Switzerland, elsewhere the UTM zone of the middle position."""
    if is_swiss(lon, lat):
        return SWISS_CRS
    zone = int((np.nanmedian(np.asarray(lon, float)) + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if np.nanmedian(np.asarray(lat, float)) >= 0 else 32700) + zone}"
