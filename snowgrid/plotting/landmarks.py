"""What helps a reader find a place: border, divide, lakes, towns, reference sites and stations."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from snowgrid import geo, switzerland
from snowgrid.export.styles import Scale
from snowgrid.plotting.decorations import INK, PLAIN_TEXT, shortened

BORDER, DIVIDE = switzerland.BORDER_LABEL, "Climate divide"
STATIONS = "Station, as observed"
LONGEST_LABEL = 26  # characters
LAKES_FROM = 40_000  # metres across; on a narrower map their generalised shores would mislead
LAKE_FILL, LAKE_SHORE = "#dde6ec", "#5d7c91"
_HALO = [withStroke(linewidth=2.2, foreground="white", alpha=0.8)]
_LINES: dict[str, dict[str, Any]] = {
    BORDER: {"color": INK, "lw": 0.8},
    DIVIDE: {"color": INK, "lw": 1.2, "dashes": (4, 2), "path_effects": _HALO},
}
_SITE: dict[str, Any] = {"marker": "o", "ls": "", "mfc": "white", "mec": INK, "mew": 1.1, "ms": 6}
_TOWN: dict[str, Any] = {"marker": "s", "ls": "", "mfc": INK, "mec": "white", "mew": 0.5, "ms": 3.2}
_STATION: dict[str, Any] = _SITE | {"mew": 0.5, "ms": 4.2}
_SITE_SIZE, _TOWN_SIZE = 9, 7  # of their labels, in points


class Mark(NamedTuple):
    text: str
    at: tuple[float, float]
    side: tuple[int, int] = (1, 1)  # of the label: right or left, above or below


@lru_cache(maxsize=8)
def lines_in(view: BaseGeometry, crs: str, divide: str) -> dict[str, BaseGeometry]:
    """The border and the divide, by their labels, if they cross the view.

    `view` and the results are in `crs`. `divide` is a raster's attribute: WKT in lon/lat, or empty.
    """
    lines = {BORDER: switzerland.border().boundary}
    lines |= {DIVIDE: shapely.from_wkt(divide)} if divide else {}
    shapes = {label: _if_visible(line, view, crs) for label, line in lines.items()}
    return {label: shape for label, shape in shapes.items() if shape is not None}


@lru_cache(maxsize=8)
def places_in(view: BaseGeometry, crs: str) -> tuple[list[BaseGeometry], list[Mark]]:
    """The lakes and the towns in the view, all in `crs`."""
    seen = [(name, _if_visible(shape, view, crs)) for name, shape in switzerland.landmarks()]
    lakes = [shape for name, shape in seen if shape is not None and not name]
    return lakes, [
        Mark(name, shape.coords[0]) for name, shape in seen if shape is not None and name
    ]


def _if_visible(shape: BaseGeometry, view: BaseGeometry, crs: str) -> BaseGeometry | None:
    # Far from its centre a projection folds over, so shapes are first tested in lon/lat.
    nearby = _in_degrees(view, crs)
    if nearby.is_valid and not shape.intersects(nearby):
        return None
    projected = geo.project(shape, geo.LON_LAT, crs)
    return projected if projected.intersects(view) else None


@lru_cache(maxsize=8)
def _in_degrees(view: BaseGeometry, crs: str) -> BaseGeometry:
    return geo.project(view, crs, geo.LON_LAT).envelope


def rings(areas: BaseGeometry | list[BaseGeometry]) -> list[NDArray[np.float64]]:
    """(vertex, 2) arrays. Shells run anticlockwise and holes clockwise, so holes stay unfilled."""
    parts = shapely.get_parts(shapely.orient_polygons(areas))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def as_path(area: BaseGeometry) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(area)))


def draw_lakes(ax: GeoAxes, lakes: list[BaseGeometry]) -> list[Artist]:
    style: dict[str, Any] = {"fc": LAKE_FILL, "ec": LAKE_SHORE, "lw": 0.5, "zorder": 2.5}
    return [ax.add_artist(PathPatch(as_path(lake), **style)) for lake in lakes]


def draw_lines(ax: GeoAxes, lines: dict[str, BaseGeometry]) -> list[Artist]:
    return [
        ax.add_line(Line2D(*part.xy, zorder=3, **_LINES[label]))
        for label, shape in lines.items()
        for part in shapely.get_parts(shape)
    ]


def legend_key(label: str) -> Artist:
    return Line2D(
        [], [], label=label, **_LINES.get(label, _STATION if label == STATIONS else _SITE)
    )


def draw_stations(ax: GeoAxes, stations: str, scale: Scale, crs: str) -> list[Artist]:
    """Each in the colour of its value. `stations` is a raster's attribute: [[lon, lat, value]]."""
    lon, lat, values = np.reshape(json.loads(stations), (-1, 3)).T
    x, y = geo.transform(lon, lat, geo.LON_LAT, crs)
    classes = scale.classify(values)
    lines = [
        Line2D(x[classes == n], y[classes == n], zorder=3.5, **_STATION)
        for n in range(len(scale.colours))
    ]
    for line, colour in zip(lines, scale.colours, strict=True):
        line.set_markerfacecolor(colour)
    return [ax.add_line(line) for line in lines]


def site_marks(sites: list[dict[str, Any]], view: BaseGeometry, crs: str) -> list[Mark]:
    lon, lat = ([site[axis] for site in sites] for axis in ("lon", "lat"))
    x, y = geo.transform(lon, lat, geo.LON_LAT, crs)
    return [
        Mark(shortened(str(site.get("label") or site["name"]), LONGEST_LABEL), (east, north))
        for site, east, north in zip(sites, x.tolist(), y.tolist(), strict=True)
        if shapely.intersects_xy(view, east, north)
    ]


def place_labels(
    ax: GeoAxes, sites: list[Mark], towns: list[Mark]
) -> tuple[tuple[Mark, ...], tuple[Mark, ...]]:
    """Give each label the side where it covers least. A town that is in the way is left out."""
    point, frame = ax.figure.dpi / 72, shapely.box(*ax.bbox.extents)

    def spot(mark: Mark) -> BaseGeometry:
        return shapely.Point(ax.transData.transform(mark.at)).buffer(3 * point, 2)

    def best(mark: Mark, size: float, free: BaseGeometry) -> tuple[Mark, BaseGeometry]:
        width, height, gap = 0.62 * size * len(mark.text) * point, 1.1 * size * point, 3 * point
        x, y = ax.transData.transform(mark.at)
        boxes = {
            (i, j): shapely.box(
                x + i * gap, y + j * gap, x + i * (gap + width), y + j * (gap + height)
            )
            for j in (1, -1)
            for i in (1, -1)
        }
        side = min(boxes, key=lambda side: round((boxes[side] - free).area))
        return mark._replace(side=side), boxes[side]

    free = frame - shapely.union_all([spot(site) for site in sites])
    placed_sites, placed_towns = [], []
    for site in sites:
        mark, box = best(site, _SITE_SIZE, free)
        placed_sites.append(mark)
        free -= box
    for town in towns:
        mark, box = best(town, _TOWN_SIZE, free)
        if free.covers(box) and free.covers(spot(town)):
            placed_towns.append(mark)
            free -= box | spot(town)
    return tuple(placed_sites), tuple(placed_towns)


def draw_marks(ax: GeoAxes, marks: tuple[Mark, ...], *, sites: bool) -> list[Artist]:
    if not marks:
        return []
    x, y = np.transpose([mark.at for mark in marks])
    level, gap = (6, 4) if sites else (4, 2)
    artists: list[Artist] = [ax.add_line(Line2D(x, y, zorder=level, **_SITE if sites else _TOWN))]
    for text, at, (i, j) in marks:
        label = ax.annotate(
            text,
            at,
            (gap * i, gap * j),
            textcoords="offset points",
            ha="left" if i > 0 else "right",
            va="bottom" if j > 0 else "top",
            size=_SITE_SIZE if sites else _TOWN_SIZE,
            weight="bold" if sites else "normal",
            zorder=level + 1,
            path_effects=[withStroke(linewidth=2.5 if sites else 1.8, foreground="white")],
            **PLAIN_TEXT,
        )
        artists.append(label)
    return artists
