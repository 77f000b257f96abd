"""What lies inside a map's frame: the shaded raster, hatching, border, divide and sites."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from snowgrid import geo, switzerland
from snowgrid.export.styles import Scale
from snowgrid.plotting import surround
from snowgrid.plotting.surround import INK, PLAIN_TEXT
from snowgrid.terrain import layout

METRES_PER_DEGREE = 111_195
HATCH, HATCH_INK, HATCH_HALO = "/////", (0.1, 0.1, 0.1, 0.7), (1, 1, 1, 0.45)
HALO = [withStroke(linewidth=2.2, foreground="white", alpha=0.8)]


@dataclass
class MapContent:
    """A north-up raster for its labels and extent, and coarse arrays to draw in its stead."""

    raster: xr.DataArray
    scale: Scale
    values: xr.DataArray
    terrain: xr.DataArray | None = None
    extrapolated: xr.DataArray | None = None

    @cached_property
    def crs(self) -> str:
        return layout.stated_crs(self.raster)

    @cached_property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom, top."""
        transform = layout.transform_of(self.raster)
        right, bottom = transform @ self.raster.shape[::-1]
        return transform.c, right, bottom, transform.f

    @cached_property
    def metres_per_unit(self) -> tuple[float, float]:
        """Along x and along y."""
        crs = geo.parse_crs(self.crs)
        if crs.is_geographic:
            latitude = math.radians(sum(self.extent[2:]) / 2)
            return METRES_PER_DEGREE * math.cos(latitude), METRES_PER_DEGREE
        return crs.axis_info[0].unit_conversion_factor, crs.axis_info[0].unit_conversion_factor

    def on_grid(self, coarse: xr.DataArray) -> NDArray[np.float32]:
        return (
            coarse.sel(y=self.values.y, x=self.values.x, method="nearest")
            .transpose("y", "x")
            .values
        )


class _MapProjection(ccrs.Projection):
    """Any projected CRS. Cartopy needs bounds, and a CRS's own may be absent or too tight."""

    def __init__(self, crs: str, extent: tuple[float, ...] | None = None) -> None:
        super().__init__(geo.parse_crs(crs))
        if extent:
            left, right, bottom, top = extent
            pad = max(right - left, top - bottom)
            self.bounds = (left - pad, right + pad, bottom - pad, top + pad)
            self.threshold = pad / 1000


def projection_of(scene: MapContent) -> ccrs.Projection:
    if geo.parse_crs(scene.crs).is_geographic:
        return ccrs.PlateCarree()
    return _MapProjection(scene.crs, scene.extent)


def figure_size(scene: MapContent) -> tuple[float, float]:
    left, right, bottom, top = scene.extent
    east, north = scene.metres_per_unit
    tallness = (top - bottom) * north / ((right - left) * east)
    width = float(np.clip(6.5 / tallness, 5, 8))
    return width + 2, float(np.clip(width * tallness, 2.5, 7.5)) + 2.3


def draw(ax: GeoAxes, scene: MapContent, title: str | None) -> None:
    own = projection_of(scene)
    native = ax.projection == own
    crs = scene.crs if native else ax.projection.to_wkt()
    image = _shaded_colours(scene)
    if native:
        ax.imshow(image, extent=scene.extent, origin="upper", interpolation="nearest")
        ax.set(xlim=scene.extent[:2], ylim=scene.extent[2:])
        ax.set_aspect(scene.metres_per_unit[1] / scene.metres_per_unit[0])
    else:
        ax.set_extent(scene.extent, own)
        ax.imshow(image, extent=scene.extent, origin="upper", transform=own, regrid_shape=1000)
    ax.set_autoscale_on(False)
    keys = [*_categories(scene), *_hatch(ax, scene, crs), *_lines(ax, scene, crs)]
    keys += _sites(ax, scene, crs)
    if not scene.scale.style.names:
        surround.colour_bar(ax, scene.scale, scene.raster)
    if native:
        surround.coordinates(ax, crs)
    surround.scale_bar(ax, crs)
    surround.captions(ax, scene.raster, title, keys, crs if native else None)


def _shaded_colours(scene: MapContent) -> NDArray[np.uint8]:
    values = scene.values.values
    colours = to_rgba_array(scene.scale.colours).astype(np.float32)[scene.scale.classify(values)]
    if scene.terrain is not None and min(scene.terrain.shape) > 1:
        light = scene.on_grid(_illumination(scene.terrain, *scene.metres_per_unit))[..., None]
        # Gentle, and none on flat ground, so that colours can still be matched to the bar.
        colours[..., :3] += (
            np.where(light < 0, 0.3 * colours[..., :3], 0.25 - colours[..., :3] / 4) * light
        )
    colours[..., 3] = ~np.isnan(values)
    return np.round(colours * 255).astype(np.uint8)


def _illumination(terrain: xr.DataArray, east: float, north: float) -> xr.DataArray:
    """From -1 on slopes that face away from a north-western sun to 1 on those that face it."""
    rise = terrain.differentiate("x") / east - terrain.differentiate("y") / north
    rise = rise.fillna(0)
    # Slopes flatten as cells grow, so the exaggeration follows the terrain, up to a limit.
    steep = max(1.5 * float(np.percentile(np.abs(rise), 90)), 0.05)
    return rise.copy(data=np.tanh(rise.values / steep))


def _categories(scene: MapContent) -> list[Artist]:
    if not scene.scale.style.names:
        return []
    pairs = zip(scene.scale.labels(""), scene.scale.colours, strict=True)
    return [Patch(facecolor=colour, edgecolor=INK, lw=0.4, label=name) for name, colour in pairs]


def _hatch(ax: GeoAxes, scene: MapContent, crs: str) -> list[Artist]:
    if scene.extrapolated is None or scene.scale.style.names:
        return []
    flagged = (scene.on_grid(scene.extrapolated) > 0.5) & scene.values.notnull().values
    if not flagged.any():
        return []
    # A rim of zeros closes the outlines at the raster's edge.
    left, right, bottom, top = scene.extent
    rows, columns = flagged.shape
    x = left + (right - left) * (np.arange(-1, columns + 1) + 0.5) / columns
    y = top - (top - bottom) * (np.arange(-1, rows + 1) + 0.5) / rows
    x, y = np.meshgrid(x, y)
    positions = geo.transform(x, y, scene.crs, crs)
    # Dark lines on wider pale ones show on every colour.
    for ink, width, outline in ((HATCH_HALO, 1.2, 0), (HATCH_INK, 0.45, 0.25)):
        area = ax.contourf(
            *positions, np.pad(flagged, 1), [0.5, 1.5], colors="none", hatches=[HATCH], zorder=2
        )
        area.set(edgecolor=ink, linewidth=outline, hatch_linewidth=width)
    key = Patch(facecolor="none", edgecolor=HATCH_INK, lw=0.4, hatch=HATCH, label="Extrapolated")
    key.set_hatch_linewidth(0.45)
    return [key]


def _view(ax: GeoAxes) -> BaseGeometry:
    return shapely.box(*ax.viewLim.extents)


def _lines(ax: GeoAxes, scene: MapContent, crs: str) -> list[Artist]:
    lines: list[tuple[str, BaseGeometry, dict[str, Any]]] = [
        ("Swiss border (generalised)", switzerland.border().boundary, {"lw": 0.8})
    ]
    if divide := scene.raster.attrs.get("divide"):
        style = {"lw": 1.2, "dashes": (4, 2), "path_effects": HALO}
        lines.append(("Climate divide", shapely.from_wkt(divide), style))
    # Far from its centre a projection folds over, so lines are first tested in lon/lat.
    nearby = geo.project(_view(ax), crs, geo.LON_LAT).envelope
    keys = []
    for label, line, style in lines:
        shape = geo.project(line, geo.LON_LAT, crs)
        if (not nearby.is_valid or line.intersects(nearby)) and shape.intersects(_view(ax)):
            for part in shapely.get_parts(shape):
                (key,) = ax.plot(*part.xy, color=INK, label=label, zorder=3, **style)
            keys.append(key)
    return keys


def _sites(ax: GeoAxes, scene: MapContent, crs: str) -> list[Artist]:
    sites = layout.sites_of(scene.raster)
    if not sites:
        return []
    lon, lat = ([site[axis] for site in sites] for axis in ("lon", "lat"))
    x, y = geo.transform(lon, lat, geo.LON_LAT, crs)
    shown = np.flatnonzero(shapely.intersects_xy(_view(ax), x, y))
    if not shown.size:
        return []
    label = "Reference sites" if len(sites) > 1 else "Reference site"
    marker = {"mfc": "white", "mec": INK, "mew": 1.1, "ms": 6, "zorder": 5}
    keys = ax.plot(x[shown], y[shown], "o", label=label, **marker)
    ax.apply_aspect()
    taken = [shapely.Point(ax.transData.transform((x[i], y[i]))).buffer(4) for i in shown]
    for i in shown:
        _label_site(ax, str(sites[i].get("label") or sites[i]["name"]), (x[i], y[i]), taken)
    return list(keys)


def _label_site(ax: GeoAxes, text: str, at: tuple[float, float], taken: list[BaseGeometry]) -> None:
    """Put the label on the side of its marker where it covers least and stays in the frame."""
    point = ax.figure.dpi / 72
    width, height, gap = 5.6 * len(text) * point, 10 * point, 4 * point
    x, y = ax.transData.transform(at)
    boxes = {
        (i, j): shapely.box(x + i * gap, y + j * gap, x + i * (gap + width), y + j * (gap + height))
        for j in (1, -1)
        for i in (1, -1)
    }
    free = shapely.box(*ax.bbox.extents) - shapely.union_all(taken)
    i, j = min(boxes, key=lambda side: round((boxes[side] - free).area))
    taken.append(boxes[i, j])
    ax.annotate(
        text,
        at,
        (4 * i, 4 * j),
        textcoords="offset points",
        ha="left" if i > 0 else "right",
        va="bottom" if j > 0 else "top",
        size=9,
        weight="bold",
        zorder=6,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        **PLAIN_TEXT,
    )
