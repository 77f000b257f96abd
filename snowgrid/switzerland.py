"""All that snowgrid knows about Switzerland: its grids, border, landmarks, divide and models."""

import json
from functools import cache

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

from snowgrid import geo, resources

LV95, LV03 = "EPSG:2056", "EPSG:21781"
LV95_SHIFT = (2_000_000, 1_000_000)  # from LV03; the grids also differ by under 2 m of distortion
GRIDS = {(2_600_000, 1_200_000): LV95, (600_000, 200_000): LV03}  # by their false origins
BERN_LATITUDE = 46.952  # of both grids' centre
BOX = (5.5, 45.5, 11.0, 48.2)  # west, south, east, north
LV03_BOX = (420e3, 20e3, 900e3, 350e3)
HEARTLAND = shapely.box(7.0, 46.3, 9.5, 47.3)
BORDER_ERROR = 5000  # metres; the built-in border is up to 4.4 km from the official one
TERRAIN = resources.FOLDER / "terrain.tif"
ORIGIN = (2_700_000, 1_150_000)  # of the climate space, with the built-in divide
PAPER_SITES = ("KOP", "ABO", "DAV", "Maloja")
FIRST_STATION = "DAV"  # where the explorer opens
TILE_BOUNDS = (5.0, 45.0, 11.0, 48.0)  # the whole degrees that cover the country
BORDER_LABEL = "Swiss border (generalised)"
LANDMARK_CREDITS = "Border and lakes: Natural Earth; towns: GeoNames"
DEPTH_MODEL, INCREASE_MODEL = "swiss-2024", "swiss-3-day-2024"
SIA_ZONES = (-200, 0, 200, 400, 500)  # metres that SIA 261 adds to the elevation, by zone
SIA_HIGHEST = 2000  # metres
MODELS = {  # the built-in ones, and what each is for
    "swiss-2024": "snow depth",
    "swiss-load-2024": "snow load",
    "swiss-3-day-2024": "three-day increase",
    "swiss": "depth, 1966-2008",
    "swiss-gaussian-copula": "depth, 1966-2008",
    "blanchet-davison-2011": "depth, 1966-2008",
}


def is_near(lon: ArrayLike, lat: ArrayLike) -> bool:
    """Whether the middle of these positions lies in or beside Switzerland."""
    west, south, east, north = BOX
    middle = geo.middle_longitude(lon), np.nanmedian(np.asarray(lat, float))
    return bool(west <= middle[0] <= east and south <= middle[1] <= north)


def holds_most(x: ArrayLike, y: ArrayLike, crs: str) -> bool:
    """Whether half or more of these positions lie in the country itself."""
    east, north = geo.transform(geo.in_metres(x), geo.in_metres(y), crs, LV95)
    known = np.isfinite(east) & np.isfinite(north)
    inside = shapely.contains_xy(buffered_border(), east[known], north[known])
    return bool(known.any() and inside.mean() >= 0.5)


def within_built_in_terrain(x: ArrayLike, y: ArrayLike, crs: str) -> bool:
    """Whether some of these positions lie in the country, and nearly all within its buffer."""
    inside = shapely.contains_xy(border(), *geo.transform(x, y, crs, geo.LON_LAT))
    near = shapely.contains_xy(buffered_border(), *geo.transform(x, y, crs, LV95))
    return bool(inside.any() and near.mean() > 0.98)


def is_divide(line: BaseGeometry, crs: str) -> bool:
    """Whether a line in this CRS is the built-in divide, to within 10 m."""
    own = divide(crs)
    return bool(np.isfinite(own).all() and line.hausdorff_distance(shapely.LineString(own)) < 10)


def default_crs(lon: ArrayLike, lat: ArrayLike) -> str:
    """The Swiss grid in and beside Switzerland, elsewhere the UTM zone."""
    return LV95 if is_near(lon, lat) else geo.utm_crs(lon, lat)


@cache
def border() -> BaseGeometry:
    """The generalised border, in longitude and latitude."""
    return shapely.from_geojson((resources.FOLDER / "border.geojson").read_text(encoding="utf-8"))


@cache
def buffered_border() -> BaseGeometry:
    """An area in LV95 that holds all of the country."""
    return geo.project(border(), geo.LON_LAT, LV95).buffer(BORDER_ERROR)


@cache
def landmarks() -> list[tuple[str, BaseGeometry]]:
    """Large lakes, which have no name, and named towns; in longitude and latitude."""
    collection = json.loads((resources.FOLDER / "landmarks.geojson").read_bytes())
    return [
        (feature["properties"].get("name", ""), shapely.geometry.shape(feature["geometry"]))
        for feature in collection["features"]
    ]


def divide(crs: str) -> NDArray[np.float64]:
    """The climate divide between north and south, as (vertex, 2) positions in `crs`."""
    passes = pd.read_csv(resources.FOLDER / "divide.csv")
    return np.column_stack(geo.transform(passes["lon"], passes["lat"], geo.LON_LAT, crs))


def sia_loads(elevation: float) -> dict[int, float]:
    """SIA 261's ground snow load in kN/m² for each zone; none above the heights that it covers.

    The formula is from two public implementations, and was not checked against the standard's text.

    >>> round(sia_loads(1563)[-200], 2), sia_loads(300)[0], sia_loads(2100)
    (6.47, 0.9, {})
    """
    zones = SIA_ZONES if elevation <= SIA_HIGHEST else ()
    return {zone: max(0.9, 0.4 * (1 + ((elevation + zone) / 350) ** 2)) for zone in zones}
