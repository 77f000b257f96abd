"""One map, part by part: the shaded raster, its hatching, the landmarks and the decorations."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import NDArray

from snowgrid import geo, switzerland
from snowgrid.export.styles import Scale, hillshade
from snowgrid.plotting import decorations, landmarks
from snowgrid.plotting.painter import Painter
from snowgrid.terrain import layout
from snowgrid.terrain.dem import BUILT_IN_CREDIT

METRES_PER_DEGREE = 111_195
HATCH, HATCH_INK, HATCH_HALO = "////", (0.1, 0.1, 0.1, 0.7), (1, 1, 1, 0.5)
EXTRAPOLATED = "Extrapolated"


@dataclass
class MapContent:
    """What to draw: coarse (y, x) arrays, with the labels and extent of the north-up `raster`."""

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

    def resampled(self, coarse: xr.DataArray) -> NDArray[np.float32]:
        """Another coarse array on the cells of `values`."""
        if coarse.dims == ("y", "x") and all(
            np.array_equal(coarse.indexes[axis], self.values.indexes[axis]) for axis in "yx"
        ):
            return coarse.values
        nearest = coarse.sel(y=self.values.y, x=self.values.x, method="nearest")
        return nearest.transpose("y", "x").values

    @cached_property
    def flagged(self) -> NDArray[np.bool_]:
        """The cells to hatch."""
        if self.extrapolated is None or self.scale.style.names:
            return np.zeros((0, 0), bool)
        return (self.resampled(self.extrapolated) > 0.5) & ~np.isnan(self.values.values)

    @cached_property
    def ends_at_border(self) -> bool:
        """Whether to clip at the border: the built-in terrain runs a few kilometres beyond it."""
        if BUILT_IN_CREDIT not in str(self.raster.attrs.get("credits")):
            return False
        rows, columns = np.nonzero(~np.isnan(self.values.values))
        some = slice(None, None, len(rows) // 500 + 1)
        x, y = self.values.x.values[columns[some]], self.values.y.values[rows[some]]
        return switzerland.within_built_in_terrain(x, y, self.crs)


class _MapProjection(ccrs.Projection):
    """Any projected CRS. Cartopy needs bounds, and a CRS's own may be absent or too tight."""

    def __init__(self, crs: str, extent: tuple[float, ...] | None = None) -> None:
        super().__init__(geo.parse_crs(crs))
        if extent:
            left, right, bottom, top = extent
            pad = max(right - left, top - bottom)
            self.bounds = (left - pad, right + pad, bottom - pad, top + pad)
            self.threshold = pad / 1000


def projection_of(content: MapContent) -> ccrs.Projection:
    return _projection(content.crs, content.extent)


@lru_cache(maxsize=8)
def _projection(crs: str, extent: tuple[float, ...]) -> ccrs.Projection:
    parsed = geo.parse_crs(crs)
    if not parsed.is_geographic:
        return _MapProjection(crs, extent)
    if (pole := parsed.to_cf()).get("grid_mapping_name") == "rotated_latitude_longitude":
        names = (
            "grid_north_pole_longitude",
            "grid_north_pole_latitude",
            "north_pole_grid_longitude",
        )
        return ccrs.RotatedPole(*(pole[name] for name in names))
    return ccrs.PlateCarree()


def figure_size(content: MapContent) -> tuple[float, float]:
    left, right, bottom, top = content.extent
    east, north = content.metres_per_unit
    tallness = (top - bottom) * north / ((right - left) * east)
    width = float(np.clip(6.5 / tallness, 5, 8))
    return width + 2, float(np.clip(width * tallness, 2.5, 7.5)) + 2.3


def draw(painter: Painter, content: MapContent, title: str | None) -> None:
    ax, own = painter.ax, projection_of(content)
    native = ax.projection is own or ax.projection == own
    crs = content.crs if native else ax.projection.to_wkt()
    if native:
        ax.set(xlim=content.extent[:2], ylim=content.extent[2:])
        ax.set_aspect(content.metres_per_unit[1] / content.metres_per_unit[0])
        placing: dict[str, Any] = {"aspect": ax.get_aspect(), "interpolation": "nearest"}
    else:
        ax.set_extent(content.extent, own)
        placing = {"transform": own, "regrid_shape": 1000}
    ax.set_autoscale_on(False)
    ax.apply_aspect()
    outline = _border_path(crs) if content.ends_at_border else None
    painter.cells(_shaded_colours(content), outline, extent=content.extent, **placing)
    keys, credits = _draw_over_cells(painter, content, crs, outline)
    if not content.scale.style.names:
        caption = decorations.bar_caption(content.scale, content.raster)
        painter.put(
            (content.scale, caption), lambda: decorations.colour_bar(ax, content.scale, caption)
        )
    painter.put(
        "frame",
        lambda: (
            decorations.scale_bar(ax, crs) + (decorations.coordinates(ax, crs) if native else [])
        ),
    )
    heading = decorations.heading(content.raster, title)
    painter.put(("title", heading), lambda: decorations.title(ax, heading))
    names = (*content.scale.labels("") * bool(content.scale.style.names), *keys)
    painter.put(("legend", names), lambda: decorations.legend(ax, _legend_keys(content, keys)))
    notes = decorations.notes(content.raster.attrs, crs if native else None, credits)
    rows = decorations.legend_rows(ax, len(names))
    painter.put((notes, rows), lambda: decorations.footnotes(ax, notes, rows))


def _draw_over_cells(
    painter: Painter, content: MapContent, crs: str, outline: Path | None
) -> tuple[list[str], str]:
    """Gives what the legend must explain, and whom to credit."""
    ax = painter.ax
    view = shapely.box(*ax.viewLim.extents)
    lines = landmarks.lines_in(view, crs, str(content.raster.attrs.get("divide") or ""))
    lakes, towns = landmarks.places_in(view, crs)
    across = (content.extent[1] - content.extent[0]) * content.metres_per_unit[0]
    lakes = lakes if across > landmarks.LAKES_FROM else []
    painter.put(
        (np.packbits(content.flagged).tobytes(), outline is None, *lines.values()),
        lambda: [
            *_hatch(ax, content, crs, outline),
            *landmarks.draw_lakes(ax, lakes),
            *landmarks.draw_lines(ax, lines),
        ],
    )
    wanted = landmarks.site_marks(layout.sites_of(content.raster), view, crs)
    sites, named = landmarks.place_labels(ax, wanted, towns)
    painter.put(("towns", named), lambda: landmarks.draw_marks(ax, named, sites=False))
    painter.put(("sites", sites), lambda: landmarks.draw_marks(ax, sites, sites=True))
    keys = [EXTRAPOLATED] * bool(content.flagged.any()) + list(lines)
    if stations := str(content.raster.attrs.get("stations") or ""):
        scale = content.scale
        painter.put((stations, scale), lambda: landmarks.draw_stations(ax, stations, scale, crs))
        keys.append(landmarks.STATIONS)
    keys += [f"Reference site{'s' * (len(sites) > 1)}"] * bool(sites)
    return keys, switzerland.LANDMARK_CREDITS if lakes or named or landmarks.BORDER in lines else ""


@lru_cache(maxsize=8)
def _border_path(crs: str) -> Path:
    return landmarks.as_path(geo.project(switzerland.border(), geo.LON_LAT, crs))


def _shaded_colours(content: MapContent) -> NDArray[np.uint8]:
    light = None
    if content.terrain is not None:
        light = content.resampled(hillshade(content.terrain, *content.metres_per_unit))
    return content.scale.paint(content.values.values, light)


def _hatch(ax: GeoAxes, content: MapContent, crs: str, outline: Path | None) -> list[Artist]:
    if not content.flagged.any():
        return []
    # A rim of zeros closes the areas at the raster's edge.
    left, right, bottom, top = content.extent
    rows, columns = content.flagged.shape
    x = left + (right - left) * (np.arange(-1, columns + 1) + 0.5) / columns
    y = top - (top - bottom) * (np.arange(-1, rows + 1) + 0.5) / rows
    x, y = np.meshgrid(x, y)
    positions = geo.transform(x, y, content.crs, crs)
    areas: list[Artist] = []
    # Thin dark lines on pale ones show on every colour. Outlines would bury the many small summits.
    for ink, width in ((HATCH_HALO, 0.9), (HATCH_INK, 0.35)):
        area = ax.contourf(
            *positions, np.pad(content.flagged, 1), [0.5, 1.5], colors="none", hatches=[HATCH]
        )
        area.set(edgecolor=ink, linewidth=0, hatch_linewidth=width, zorder=2)
        if outline is not None:
            area.set_clip_path(outline, ax.transData)
        areas.append(area)
    return areas


def _legend_keys(content: MapContent, labels: list[str]) -> list[Artist]:
    keys: list[Artist] = []
    box: dict[str, Any] = {"edgecolor": HATCH_INK, "lw": 0.4}
    if content.scale.style.names:
        pairs = zip(content.scale.labels(""), content.scale.colours, strict=True)
        keys += [Patch(facecolor=colour, label=name, **box) for name, colour in pairs]
    for label in labels:
        if label == EXTRAPOLATED:
            keys.append(key := Patch(facecolor="none", hatch=HATCH, label=label, **box))
            key.set_hatch_linewidth(0.35)
        else:
            keys.append(landmarks.legend_key(label))
    return keys
