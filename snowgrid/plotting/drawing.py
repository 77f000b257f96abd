"""One map, part by part: the shaded raster, its hatching, the landmarks and the surround."""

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
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import NDArray

from snowgrid import geo, switzerland
from snowgrid.export.styles import Scale
from snowgrid.plotting import decorations, landmarks
from snowgrid.plotting.painter import Painter
from snowgrid.terrain import layout
from snowgrid.terrain.dem import BUILT_IN_CREDIT

METRES_PER_DEGREE = 111_195
HATCH, HATCH_INK, HATCH_HALO = "////", (0.1, 0.1, 0.1, 0.7), (1, 1, 1, 0.5)
EXTRAPOLATED = "Extrapolated"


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
        return (self.on_grid(self.extrapolated) > 0.5) & ~np.isnan(self.values.values)

    @cached_property
    def ends_at_border(self) -> bool:
        """Whether this is the built-in terrain, whose rim only allows for the border's error."""
        if BUILT_IN_CREDIT not in str(self.raster.attrs.get("credits")):
            return False
        rows, columns = np.nonzero(~np.isnan(self.values.values))
        some = slice(None, None, len(rows) // 500 + 1)
        x, y = self.values.x.values[columns[some]], self.values.y.values[rows[some]]
        east, north = geo.transform(x, y, self.crs, switzerland.LV95)
        on_terrain = shapely.contains_xy(switzerland.buffered_border(), east, north)
        inside = shapely.contains_xy(
            switzerland.border(), *geo.transform(x, y, self.crs, geo.LON_LAT)
        )
        return bool(inside.any() and on_terrain.mean() > 0.98)


class _MapProjection(ccrs.Projection):
    """Any projected CRS. Cartopy needs bounds, and a CRS's own may be absent or too tight."""

    def __init__(self, crs: str, extent: tuple[float, ...] | None = None) -> None:
        super().__init__(geo.parse_crs(crs))
        if extent:
            left, right, bottom, top = extent
            pad = max(right - left, top - bottom)
            self.bounds = (left - pad, right + pad, bottom - pad, top + pad)
            self.threshold = pad / 1000


def projection_of(on_grid: MapContent) -> ccrs.Projection:
    return _projection(on_grid.crs, on_grid.extent)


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


def figure_size(on_grid: MapContent) -> tuple[float, float]:
    left, right, bottom, top = on_grid.extent
    east, north = on_grid.metres_per_unit
    tallness = (top - bottom) * north / ((right - left) * east)
    width = float(np.clip(6.5 / tallness, 5, 8))
    return width + 2, float(np.clip(width * tallness, 2.5, 7.5)) + 2.3


def draw(painter: Painter, on_grid: MapContent, title: str | None) -> None:
    ax, own = painter.ax, projection_of(on_grid)
    native = ax.projection is own or ax.projection == own
    crs = on_grid.crs if native else ax.projection.to_wkt()
    if native:
        ax.set(xlim=on_grid.extent[:2], ylim=on_grid.extent[2:])
        ax.set_aspect(on_grid.metres_per_unit[1] / on_grid.metres_per_unit[0])
        placing: dict[str, Any] = {"aspect": ax.get_aspect(), "interpolation": "nearest"}
    else:
        ax.set_extent(on_grid.extent, own)
        placing = {"transform": own, "regrid_shape": 1000}
    ax.set_autoscale_on(False)
    ax.apply_aspect()
    outline = _border_path(crs) if on_grid.ends_at_border else None
    painter.cells(_shaded_colours(on_grid), outline, extent=on_grid.extent, **placing)
    keys, credits = _draw_over_cells(painter, on_grid, crs, outline)
    if not on_grid.scale.style.names:
        caption = decorations.bar_caption(on_grid.scale, on_grid.raster)
        painter.put(
            (on_grid.scale, caption), lambda: decorations.colour_bar(ax, on_grid.scale, caption)
        )
    painter.put(
        "frame",
        lambda: (
            decorations.scale_bar(ax, crs) + (decorations.coordinates(ax, crs) if native else [])
        ),
    )
    heading = decorations.heading(on_grid.raster, title)
    painter.put(("title", heading), lambda: decorations.title(ax, heading))
    names = (*on_grid.scale.labels("") * bool(on_grid.scale.style.names), *keys)
    painter.put(("legend", names), lambda: decorations.legend(ax, _legend_keys(on_grid, keys)))
    notes = decorations.notes(on_grid.raster, crs if native else None, credits)
    rows = decorations.legend_rows(ax, len(names))
    painter.put((notes, rows), lambda: decorations.footnotes(ax, notes, rows))


def _draw_over_cells(
    painter: Painter, on_grid: MapContent, crs: str, outline: Path | None
) -> tuple[list[str], str]:
    """Gives what the legend must explain, and whom to credit."""
    ax = painter.ax
    view = shapely.box(*ax.viewLim.extents)
    lines = landmarks.lines_in(view, crs, str(on_grid.raster.attrs.get("divide") or ""))
    lakes, towns = landmarks.places_in(view, crs)
    across = (on_grid.extent[1] - on_grid.extent[0]) * on_grid.metres_per_unit[0]
    lakes = lakes if across > landmarks.WIDEST_CLOSE_UP else []
    painter.put(
        (np.packbits(on_grid.flagged).tobytes(), outline is None, *lines.values()),
        lambda: [
            *_hatch(ax, on_grid, crs, outline),
            *landmarks.draw_lakes(ax, lakes),
            *landmarks.draw_lines(ax, lines),
        ],
    )
    wanted = landmarks.site_marks(layout.sites_of(on_grid.raster), view, crs)
    sites, named = landmarks.arrange(ax, wanted, towns)
    painter.put(("towns", named), lambda: landmarks.draw_marks(ax, named, sites=False))
    painter.put(("sites", sites), lambda: landmarks.draw_marks(ax, sites, sites=True))
    keys = [EXTRAPOLATED] * bool(on_grid.flagged.any()) + list(lines)
    keys += [f"Reference site{'s' * (len(sites) > 1)}"] * bool(sites)
    return keys, landmarks.CREDITS if lakes or named or landmarks.BORDER in lines else ""


@lru_cache(maxsize=8)
def _border_path(crs: str) -> Path:
    return landmarks.as_path(geo.project(switzerland.border(), geo.LON_LAT, crs))


def _shaded_colours(on_grid: MapContent) -> NDArray[np.uint8]:
    values = on_grid.values.values
    colours = to_rgba_array(on_grid.scale.colours).astype(np.float32)[
        on_grid.scale.classify(values)
    ]
    if on_grid.terrain is not None and min(on_grid.terrain.shape) > 1:
        light = on_grid.on_grid(_illumination(on_grid.terrain, *on_grid.metres_per_unit))[..., None]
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


def _hatch(ax: GeoAxes, on_grid: MapContent, crs: str, outline: Path | None) -> list[Artist]:
    if not on_grid.flagged.any():
        return []
    # A rim of zeros closes the areas at the raster's edge.
    left, right, bottom, top = on_grid.extent
    rows, columns = on_grid.flagged.shape
    x = left + (right - left) * (np.arange(-1, columns + 1) + 0.5) / columns
    y = top - (top - bottom) * (np.arange(-1, rows + 1) + 0.5) / rows
    x, y = np.meshgrid(x, y)
    positions = geo.transform(x, y, on_grid.crs, crs)
    areas: list[Artist] = []
    # Thin dark lines on pale ones show on every colour. Outlines would bury the many small summits.
    for ink, width in ((HATCH_HALO, 0.9), (HATCH_INK, 0.35)):
        area = ax.contourf(
            *positions, np.pad(on_grid.flagged, 1), [0.5, 1.5], colors="none", hatches=[HATCH]
        )
        area.set(edgecolor=ink, linewidth=0, hatch_linewidth=width, zorder=2)
        if outline is not None:
            area.set_clip_path(outline, ax.transData)
        areas.append(area)
    return areas


def _legend_keys(on_grid: MapContent, labels: list[str]) -> list[Artist]:
    keys: list[Artist] = []
    box: dict[str, Any] = {"edgecolor": HATCH_INK, "lw": 0.4}
    if on_grid.scale.style.names:
        pairs = zip(on_grid.scale.labels(""), on_grid.scale.colours, strict=True)
        keys += [Patch(facecolor=colour, label=name, **box) for name, colour in pairs]
    for label in labels:
        if label == EXTRAPOLATED:
            keys.append(key := Patch(facecolor="none", hatch=HATCH, label=label, **box))
            key.set_hatch_linewidth(0.35)
        else:
            keys.append(landmarks.legend_key(label))
    return keys
