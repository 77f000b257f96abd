"""Choose the CRS, cell size and extent on which a DEM is delivered."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from affine import Affine
from pyproj import Geod
from shapely.geometry.base import BaseGeometry

from snowgrid import geo, limits, switzerland
from snowgrid.errors import InputError
from snowgrid.terrain.mosaic import ALIGNED, Mosaic
from snowgrid.terrain.outlines import in_degrees, read_clip
from snowgrid.terrain.placement import horizontal_crs

Bounds = tuple[float, float, float, float]
WIDEST = 60  # degrees that a map projection chosen for one place can be stretched over
_EARTH = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Area:
    """A part of the DEM to keep. Without a CRS, it is in that of the output."""

    name: str
    shape: BaseGeometry
    crs: str | None
    masks: bool

    def within(self, crs: str) -> BaseGeometry:
        return geo.project(self.shape, self.crs or crs, crs)


@dataclass(frozen=True)
class Grid:
    """A window of an endless lattice. Cropping moves the window, so it changes no value."""

    crs: str
    lattice: Affine
    rows: range
    columns: range
    cell_metres: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def transform(self) -> Affine:
        return self.lattice @ Affine.translation(self.columns.start, self.rows.start)


def requested_areas(bounds: Any, clip: Any, mosaics: list[Mosaic]) -> list[Area]:
    areas = []
    if bounds is not None:
        box = shapely.box(*_checked_bounds(bounds))
        areas.append(Area("bounds", box, _plain_crs(box, mosaics), masks=False))
    if clip is not None:
        shape, crs = read_clip(clip)
        areas.append(Area("clip area", shape, crs or _plain_crs(shape, mosaics), masks=True))
    return areas


def _checked_bounds(bounds: Any) -> Bounds:
    try:
        west, south, east, north = map(float, () if isinstance(bounds, str) else bounds)
    except (TypeError, ValueError):
        west = south = east = north = math.nan
    if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
        raise InputError(
            f"Cannot use the bounds {bounds!r}. Give four numbers: west, south, east, north."
        )
    return west, south, east, north


def _plain_crs(shape: BaseGeometry, mosaics: list[Mosaic]) -> str | None:
    """Lon/lat if the numbers could be degrees, unless the DEM has such numbers in metres."""
    local = any(
        geo.parse_crs(mosaic.crs).is_projected and mosaic.footprint.intersects(shape)
        for mosaic in mosaics
    )
    on_dem = in_degrees(shape.bounds) and (
        not local or any(_lon_lat(mosaic).intersects(shape) for mosaic in mosaics)
    )
    return geo.LON_LAT if on_dem else None


def _lon_lat(mosaic: Mosaic) -> BaseGeometry:
    return geo.project(mosaic.footprint, mosaic.crs, geo.LON_LAT).envelope


def cell_metres(mosaic: Mosaic) -> float:
    """The side of a square as large as one of the mosaic's cells."""
    crs, side = geo.parse_crs(mosaic.crs), math.sqrt(abs(mosaic.transform.determinant))
    if crs.is_projected:
        return float(f"{side * crs.axis_info[0].unit_conversion_factor:.9g}")
    east, north = _metres_per_degree(mosaic.footprint.centroid.y)
    return float(f"{side * math.sqrt(east * north):.2g}")


def _metres_per_degree(latitude: float) -> tuple[float, float]:
    latitude = float(np.clip(latitude, -85, 85))
    east = _EARTH.inv(0, latitude, 0.01, latitude)[2]
    north = _EARTH.inv(0, latitude - 0.005, 0, latitude + 0.005)[2]
    return east * 100, north * 100


def choose_grid(mosaics: list[Mosaic], resolution: Any, crs: Any, areas: list[Area]) -> Grid:
    """The output grid. `mosaics` come finest first."""
    metres = cell_metres(mosaics[0]) if resolution is None else _checked_resolution(resolution)
    _check_not_too_coarse(mosaics, metres)
    target = _default_crs(mosaics, areas) if crs is None else horizontal_crs(geo.crs_text(crs))
    west, south, east, north = _extent(mosaics, target, areas)
    lattice = _lattice(mosaics[0], target, metres, own=resolution is None)
    limits.check_limit(
        max((east - west) / lattice.a, 1) * max((south - north) / lattice.e, 1),
        limits.CELLS,
        f"cells of {metres:g} m",
        "The resolution is in metres: choose a coarser one, or crop with bounds.",
    )
    columns = _span((west - lattice.c) / lattice.a, (east - lattice.c) / lattice.a)
    rows = _span((north - lattice.f) / lattice.e, (south - lattice.f) / lattice.e)
    return Grid(target, lattice, rows, columns, metres)


def _check_not_too_coarse(mosaics: list[Mosaic], metres: float) -> None:
    area = sum(
        math.prod(tile.shape) * cell_metres(mosaic) ** 2
        for mosaic in mosaics
        for tile in mosaic.tiles
    )
    if metres > math.sqrt(2 * area):  # the DEM could not cover half of any cell
        raise InputError(
            f"A resolution of {metres:,.0f} m makes one cell larger than the whole DEM, which "
            f"covers {area / 1e6:,.6g} km². The resolution is in metres: choose a finer one."
        )


def _span(start: float, stop: float) -> range:
    first = math.floor(start + ALIGNED)
    return range(first, max(first + 1, math.ceil(stop - ALIGNED)))


def _checked_resolution(resolution: Any) -> float:
    try:
        metres = float(resolution)
    except (TypeError, ValueError):
        metres = math.nan
    if not 0 < metres < math.inf:
        raise InputError(f"The resolution is a positive number of metres, not {resolution!r}.")
    return metres


def _default_crs(mosaics: list[Mosaic], areas: list[Area]) -> str:
    place = shapely.GeometryCollection([_lon_lat(mosaic) for mosaic in mosaics]).envelope
    for area in areas:
        if area.crs and (part := place & area.within(geo.LON_LAT).envelope).area > 0:
            place = part
    west, south, east, north = place.bounds
    lon, lat = (west + east) / 2, (south + north) / 2
    own = geo.parse_crs(mosaics[0].crs)
    if not math.isfinite(lon + lat):
        return mosaics[0].crs
    if switzerland.is_near(lon, lat) or place.covers(switzerland.HEARTLAND):
        chosen = switzerland.LV95
    elif own.is_projected and own.axis_info[0].unit_conversion_factor == 1:
        return mosaics[0].crs
    else:
        chosen = switzerland.default_crs(lon, lat)
    if max(east - west, north - south) > WIDEST and all(area.crs for area in areas):
        raise InputError(
            f"The DEM spans {east - west:.0f} by {north - south:.0f} degrees, too much for one "
            "local projection. Crop it with bounds, or choose the output's CRS."
        )
    return chosen


def _extent(mosaics: list[Mosaic], crs: str, areas: list[Area]) -> Bounds:
    boxes = []
    for mosaic in mosaics:
        # Cropped in the DEM's own CRS first: all of a global DEM may not fit the output's.
        part = mosaic.footprint
        for area in areas:
            wanted = geo.project(area.within(crs).envelope, crs, mosaic.crs)
            part = part & wanted.envelope if wanted.is_valid else shapely.Polygon()
        boxes += [geo.project(part, mosaic.crs, crs).bounds] if part.area else []
    if not np.isfinite(boxes).all():
        raise InputError(
            f"The DEM does not fit in {geo.parse_crs(crs).name}. "
            "Choose another CRS, or crop it with bounds."
        )
    extent = shapely.GeometryCollection([shapely.box(*box) for box in boxes]).envelope
    for area in areas:
        if extent.area:
            extent &= shapely.make_valid(area.within(crs))
    if not extent.area:
        raise _missed(mosaics, crs, areas)
    return extent.bounds


def _missed(mosaics: list[Mosaic], crs: str, areas: list[Area]) -> InputError:
    def text(shape: BaseGeometry) -> str:
        return ", ".join(f"{value:.7g}" for value in shape.bounds)

    dem = shapely.GeometryCollection([_lon_lat(mosaic) for mosaic in mosaics])
    wanted = " and ".join(f"the {area.name} ({text(area.shape)})" for area in areas)
    return InputError(
        f"No part of the DEM lies within {wanted}. It spans {text(dem)} in lon/lat. "
        f"Give west, south, east, north in lon/lat or in {geo.parse_crs(crs).name}."
    )


def _lattice(mosaic: Mosaic, crs: str, metres: float, *, own: bool) -> Affine:
    """In the DEM's CRS the lattice starts at the DEM's corner, in any other at the origin."""
    source, parsed = mosaic.transform, geo.parse_crs(crs)
    if own and crs == mosaic.crs and source.b == source.d == 0:
        return source
    if parsed.is_geographic:
        east, north = _metres_per_degree(_lon_lat(mosaic).centroid.y)
    else:
        east = north = parsed.axis_info[0].unit_conversion_factor
    left, _, _, top = mosaic.footprint.bounds if crs == mosaic.crs else (0, 0, 0, 0)
    return Affine(metres / east, 0, left, 0, -metres / north, top)
