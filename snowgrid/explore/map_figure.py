"""The map on the page: its cells, their hover text, the colour bar and what lies over them."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, arg-type, call-arg"

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely
from bokeh import models
from bokeh.plotting import figure
from contourpy import contour_generator
from numpy.typing import NDArray

import snowgrid
from snowgrid import geo, switzerland
from snowgrid.explore.data import Box, ExplorerData, Terrain
from snowgrid.explore.view import Pin
from snowgrid.export.styles import Scale
from snowgrid.maps.layer import Style
from snowgrid.plotting import landmarks
from snowgrid.plotting.decorations import INK

_TERRAIN_ONLY = Scale(Style("", "Greys", (0.2, 0.2)), (), open_below=True, open_above=True)
_CLOSE_UP = 100_000  # metres; in a wider view the stations' names would cover each other
# Bokeh keeps distances true in both directions only until the first zoom.
_UNDISTORTED = """
const {x_range: x, y_range: y, inner_width: width, inner_height: height} = cb_obj
if (!x.have_updated_interactively) return
const metres = Math.min((x.end - x.start) / width, (y.end - y.start) / height)
for (const [range, pixels] of [[x, width], [y, height]]) {
  const middle = (range.start + range.end) / 2
  range.setv({start: middle - metres * pixels / 2, end: middle + metres * pixels / 2})
}
"""
_VALUE = """
const [layer, units] = cells.tags
const figure = (number, digits) => Number(number.toPrecision(digits))
  .toLocaleString("en", {maximumSignificantDigits: digits})
if (layer == "extremal_coefficient") return value.toFixed(3)
if (layer != "joint_risk") return `${figure(value, 3)} ${units}`
if (value < 1e-6) return "less than once in a million years"
return `once in ${figure(1 / value, 3)} years (${figure(value, 3)} a year)`
"""
_HOVER = '<div class="reading"><b>@value{custom}</b><br>Cell at @height{0,0} m@flag{custom}</div>'


class ComputedMap(NamedTuple):
    terrain: Terrain
    values: NDArray[np.float32]
    extrapolated: NDArray[np.bool_]
    scale: Scale
    attrs: dict[Any, Any]


class MapFigure:
    def __init__(self, data: ExplorerData):
        self._crs = data.crs
        # Landmarks also fill the margins, where the terrain has another shape than the window.
        extent = shapely.box(*data.whole.box)
        self._around = extent.buffer(extent.length / 8).envelope
        self._lakes_and_towns = landmarks.places_in(self._around, data.crs)
        self.swiss = any(self._lakes_and_towns) or bool(self._line(landmarks.BORDER)["x"].size)
        self._last: ComputedMap | None = None
        self.figure = plot = figure(
            name="map",
            match_aspect=True,
            sizing_mode="stretch_both",
            tools=[models.PanTool(), zoom := models.WheelZoomTool(zoom_on_axis=False), "reset"],
            active_scroll=zoom,
            toolbar_location="left",
            min_border_right=125,  # room for any colour bar, so that the map stays where it is
        )
        plot.toolbar.logo, plot.grid.visible = None, False
        plot.axis.formatter = models.CustomJSTickFormatter(code="return `${tick / 1000} km`")
        west, south, east, north = data.whole.box
        frame = plot.quad([west], [east], [north], [south], fill_color=None, line_color=None)
        for axis in (plot.x_range, plot.y_range):
            axis.update(renderers=[frame], range_padding=0.02)
        for side in ("inner_width", "inner_height"):
            plot.js_on_change(side, models.CustomJS(code=_UNDISTORTED))
        self._add_cells()
        self._add_landmarks(to_border=data.dem is None)
        self._stations, self._pins = _no_marks(), _no_marks()
        self._station_marks = self._add_marks(self._stations, "triangle")
        self._add_marks(self._pins, "circle")
        self.fit_to(east - west)
        self._bar = models.ColorBar(
            name="key",
            color_mapper=models.LinearColorMapper(["white"], low=0, high=1),
            ticker=models.FixedTicker(),
            width=16,
            title_text_font_style="normal",
            major_tick_line_color=INK,
        )
        plot.add_layout(self._bar, "right")
        self.clear(data.whole)

    def show(self, drawn: ComputedMap) -> None:
        """Sends the browser only what has changed. Its images have their first row in the south."""
        last, self._last, terrain = self._last, drawn, drawn.terrain
        self._cells.tags = [drawn.attrs.get("layer", ""), drawn.attrs.get("units", "")]
        pixels = drawn.scale.paint(drawn.values, terrain.light).view(np.uint32)[..., 0]
        grids: dict[str, Any] = {"image": pixels, "value": drawn.values}
        box = {}
        if not last or last.terrain is not terrain or last.extrapolated is not drawn.extrapolated:
            west, south, east, north = terrain.box
            grids |= {"height": terrain.heights, "flag": drawn.extrapolated.astype(np.uint8)}
            box = {"x": [west], "y": [south], "dw": [east - west], "dh": [north - south]}
            self._hatched.data = outlines(drawn.extrapolated, terrain.box)
        if not last or last.attrs.get("divide") != drawn.attrs.get("divide"):
            self._divide.data = self._line(landmarks.DIVIDE, drawn.attrs.get("divide", ""))
        self._show_scale(drawn)
        self._cells.data.update({name: [grid[::-1].copy()] for name, grid in grids.items()} | box)

    def clear(self, terrain: Terrain) -> None:
        """The terrain alone."""
        self.show(
            ComputedMap(
                terrain,
                terrain.heights * 0,
                np.zeros_like(terrain.heights, bool),
                _TERRAIN_ONLY,
                {},
            )
        )

    def mark(self, pins: tuple[Pin, ...]) -> None:
        x, y = geo.transform([p.lon for p in pins], [p.lat for p in pins], geo.LON_LAT, self._crs)
        self._pins.data = {"x": x, "y": y, "name": [pin.label for pin in pins]}

    def fit_to(self, width: float) -> None:
        """Show or hide lakes and stations, for a view that is `width` metres wide."""
        self._lakes.visible = width > landmarks.LAKES_FROM
        dots, names = self._station_marks
        names.visible = width < _CLOSE_UP
        dots.visible = names.visible or not self.swiss

    def mark_stations(self, model: snowgrid.SnowModel) -> None:
        stations = model.stations
        x, y = geo.transform(stations["x"], stations["y"], model.crs, self._crs)
        self._stations.data = {"x": x, "y": y, "name": stations["name"].tolist()}

    def _show_scale(self, drawn: ComputedMap) -> None:
        scale, bar = drawn.scale, self._bar
        bar.color_mapper.update(palette=scale.colours, high=len(scale.colours))
        bar.ticker.ticks = list(range(len(scale.edges)))
        labels = dict(enumerate(tick_labels(scale, drawn.values)))
        bar.update(major_label_overrides=labels, title=scale.caption(drawn.attrs.get("units")))

    def _add_cells(self) -> None:
        names = ("image", "value", "height", "flag", "x", "y", "dw", "dh")
        self._cells = cells = models.ColumnDataSource({name: [] for name in names}, name="cells")
        image = self.figure.image_rgba("image", "x", "y", "dw", "dh", source=cells)
        has_value = "export default ({cells}, _, {value}) => !isNaN(value) && cells.tags[0] != ''"
        hover = models.HoverTool(
            renderers=[image],
            tooltips=_HOVER,
            formatters={
                "@value": models.CustomJSHover(args={"cells": cells}, code=_VALUE),
                "@flag": models.CustomJSHover(code="return value ? ', extrapolated' : ''"),
            },
            filters={"@value": models.CustomJS(args={"cells": cells}, code=has_value)},
            visible=False,
        )
        self.figure.add_tools(hover)
        self._hatched = models.ColumnDataSource({"x": [], "y": []}, name="hatched")
        # Thin dark lines on pale ones show on every colour.
        for colour, weight in (("rgba(255,255,255,0.5)", 1.6), ("rgba(25,25,25,0.7)", 0.6)):
            self.figure.patch(
                source=self._hatched,
                fill_color=None,
                line_color=None,
                hatch_pattern="/",
                hatch_scale=11,
                hatch_color=colour,
                hatch_weight=weight,
            )

    def _add_landmarks(self, to_border: bool) -> None:
        plot = self.figure
        lakes, towns = self._lakes_and_towns
        if to_border:  # the built-in terrain runs a few kilometres beyond the border
            abroad = self._around - geo.project(switzerland.border(), geo.LON_LAT, self._crs)
            plot.patch(**_joined(landmarks.rings(abroad)), fill_color="white", line_color=None)
        colours = {"fill_color": landmarks.LAKE_FILL, "line_color": landmarks.LAKE_SHORE}
        self._lakes = plot.patch(**_joined(landmarks.rings(lakes) if lakes else []), **colours)
        plot.line(**self._line(landmarks.BORDER), color=INK)
        self._divide = models.ColumnDataSource({"x": [], "y": []})
        plot.line(source=self._divide, color="white", alpha=0.7, width=3)
        plot.line(source=self._divide, color=INK, width=1.5, dash=[6, 4])
        x, y = np.reshape([town.at for town in towns], (-1, 2)).T.copy()
        named = {"x": x, "y": y, "name": [town.text for town in towns]}
        self._add_marks(models.ColumnDataSource(named, name="towns"), "square")

    def _line(self, label: str, divide: str = "") -> dict[str, Any]:
        line = landmarks.lines_in(self._around, self._crs, divide).get(label)
        return _joined(map(shapely.get_coordinates, shapely.get_parts(line)))

    def _add_marks(self, source: models.ColumnDataSource, marker: str) -> tuple[Any, Any]:
        """The symbols and their names. Circles are the chosen points."""
        chosen = marker == "circle"
        fill, edge = ("white", INK) if chosen else (INK, "white")
        size = {"circle": 11, "triangle": 8, "square": 6}[marker]
        symbols = self.figure.scatter(
            source=source, marker=marker, size=size, fill_color=fill, line_color=edge
        )
        # Each kind on its own side, since a town, its station and a point often coincide.
        right, below = marker != "triangle", chosen
        return symbols, self.figure.text(
            source=source,
            text="name",
            x_offset=6 if right else -6,
            y_offset=4 if below else -4,
            text_align="left" if right else "right",
            text_baseline="top" if below else "bottom",
            text_color=INK,
            text_font_size="13px" if chosen else "11px",
            text_font_style="bold" if chosen else "normal",
            background_fill_color="white",
            background_fill_alpha=0.75,
            padding=1,
            border_radius=2,
        )


def tick_labels(scale: Scale, values: NDArray[np.float32]) -> list[str]:
    """One for each of the scale's edges.

    The page keeps a scale while the year or the zoom changes, so `values` may pass one of its ends.
    That end is then not labelled, since its class is open.
    """
    labels = [scale.tick(edge) if edge in scale.labelled_breaks else "" for edge in scale.edges]
    low, high = scale.edges[0], scale.edges[-1]
    if (values < low - 1e-5 * abs(low)).any():
        labels[0] = ""
    if (values > high + 1e-5 * abs(high)).any():
        labels[-1] = ""
    return labels


def outlines(flags: NDArray[np.bool_], box: Box) -> dict[str, Any]:
    """Around the flagged cells of a north-up grid."""
    west, south, east, north = box
    rows, columns = flags.shape
    size = np.array([(east - west) / columns, (south - north) / rows])
    rings = contour_generator(z=np.pad(flags, 1), line_type="Separate").lines(0.5)
    return _joined((west, north) + (np.asarray(ring) - 0.5) * size for ring in rings)


def _joined(parts: Iterable[NDArray[np.float64]]) -> dict[str, Any]:
    """(vertex, 2) arrays as Bokeh's columns x and y, with NaN between the parts."""
    gap = np.full((1, 2), np.nan)
    x, y = np.concatenate([gap[:0], *(piece for part in parts for piece in (part, gap))]).T.copy()
    return {"x": x, "y": y}


def _no_marks() -> models.ColumnDataSource:
    return models.ColumnDataSource({"x": [], "y": [], "name": []})
