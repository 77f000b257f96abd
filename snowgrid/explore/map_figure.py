"""The map on the page: its cells, their hover text, the colour bar and what lies over them."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, arg-type, call-arg"

from collections.abc import Iterable
from importlib.resources import files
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
from snowgrid.explore.labels import COLUMNS, Labels
from snowgrid.explore.pins import Pin
from snowgrid.export.styles import Scale
from snowgrid.maps.layer import Style
from snowgrid.plotting import landmarks
from snowgrid.plotting.decorations import INK
from snowgrid.plotting.landmarks import Mark

_TERRAIN_ONLY = Scale(Style("", "Greys", (0.2, 0.2)), (), open_below=True, open_above=True)
_CLOSE_UP = 120  # metres per pixel; in a wider view the stations would crowd out the towns
_FEWEST_CELLS = 15  # across the shorter side of the closest view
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
    """The browser keeps `seen.tags` at the box on view, followed by its size in pixels."""

    def __init__(self, data: ExplorerData, start: Box | None = None):
        self._data, self._crs = data, data.crs
        # Landmarks also fill the margins, where the terrain has another shape than the window.
        extent = shapely.box(*data.whole.box)
        self._around = extent.buffer(extent.length / 8).envelope
        lakes, towns = landmarks.places_in(self._around, data.crs)
        self.swiss = bool(lakes or towns or self._line(landmarks.BORDER)["x"].size)
        self._towns = [*towns, *data.towns]  # the first are spread over the country
        self._station_marks: list[Mark] = []
        self._pin_marks: list[Mark] = []
        west, south, east, north = data.whole.box
        self._last: ComputedMap | None = None
        self.figure = plot = figure(
            name="map",
            x_range=models.Range1d(west, east, syncable=False),
            y_range=models.Range1d(south, north, syncable=False),
            sizing_mode="stretch_both",
            tools=[models.PanTool(), zoom := models.WheelZoomTool()],
            active_scroll=zoom,
            toolbar_location=None,
            min_border=0,
            min_border_bottom=60,  # room for any colour bar, so that the map stays where it is
        )
        plot.grid.visible = plot.axis.visible = False
        self._bound(start or data.whole.box)
        self._add_cells()
        self._add_landmarks(lakes, to_border=data.dem is None)
        self._add_marks()
        self._bar = models.ColorBar(
            name="key",
            color_mapper=models.LinearColorMapper(["white"], low=0, high=1),
            ticker=models.FixedTicker(),
            major_label_policy=models.NoOverlap(min_distance=16),
            height=12,
            padding=4,
            margin=0,
            title_text_font_style="normal",
            major_tick_line_color=INK,
        )
        plot.add_layout(self._bar, "below")
        plot.add_layout(
            models.ScaleBar(
                range=plot.x_range,
                location="bottom_left",
                bar_length=80,
                bar_length_units="screen",
                margin=3,
                padding=3,
                label_text_font_size="11px",
                border_line_color=None,
            )
        )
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
        x, y = self._data.on_map([pin.lon for pin in pins], [pin.lat for pin in pins])
        marks = [Mark(pin.label, at) for pin, *at in zip(pins, x, y, strict=True)]
        if marks != self._pin_marks:
            self._pins.data, self._pin_marks = {"x": x, "y": y}, marks
            self.relabel()

    def mark_stations(self, model: snowgrid.SnowModel) -> None:
        stations = model.stations
        x, y = geo.transform(stations["x"], stations["y"], model.crs, self._crs)
        self._stations.data = {"x": x, "y": y}
        self._station_marks = list(map(Mark, stations["name"], zip(x, y, strict=True)))
        self.relabel()

    def relabel(self) -> None:
        """Show the names, lakes and stations that suit the zoom."""
        if not self.seen.tags:
            return
        west, south, east, north, width, height = self.seen.tags
        self.zoom_out.visible = not self._data.whole.lies_in((west, south, east, north))
        self._lakes.visible = east - west > landmarks.LAKES_FROM
        close = (east - west) / width < _CLOSE_UP
        self._station_dots.visible = close or not self.swiss
        labels = Labels((west, south, east, north), width, height)
        found = labels.placed(self._pin_marks, self._towns, self._station_marks if close else [])
        self._labels.data = found | {"dot": [6 * (kind == "town") for kind in found["kind"]]}

    def bring_into_view(self, pin: Pin) -> None:
        """At the same zoom."""
        if not self.seen.tags:
            return
        west, south, east, north = self.seen.tags[:4]
        x, y = map(float, self._data.on_map(pin.lon, pin.lat))
        across, up = (east - west) / 2, (north - south) / 2
        if abs(x - west - across) > 0.9 * across or abs(y - south - up) > 0.9 * up:
            # With the former edge, so that a second visit is a change too.
            self._focus.tags = [x - across, y - up, x + across, y + up, west]

    def _bound(self, start: Box) -> None:
        plot, data = self.figure, self._data
        self.seen = models.ColumnDataSource(name="seen")
        self._focus = models.ColumnDataSource(tags=list(start))
        limits = {"whole": list(data.whole.box), "narrowest": _FEWEST_CELLS * data.finest}
        keep = models.CustomJS(
            args={"plot": plot, "focus": self._focus, "seen": self.seen} | limits,
            code=(files(__package__) / "viewport.js").read_text(encoding="utf-8"),
            module=True,
        )
        self._focus.js_on_change("tags", keep)
        self.zoom_out = models.Button(name="zoom_out", label="Whole map", margin=4, visible=False)
        again = "focus.tags = [...whole, Date.now()]"
        self.zoom_out.js_on_click(models.CustomJS(args=keep.args, code=again))
        for side in ("inner_width", "inner_height"):
            plot.js_on_change(side, keep)
        for axis in (plot.x_range, plot.y_range):
            for end in ("start", "end"):
                axis.js_on_change(end, keep)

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

    def _add_landmarks(self, lakes: list[Any], to_border: bool) -> None:
        plot = self.figure
        if to_border:  # the built-in terrain runs a few kilometres beyond the border
            abroad = self._around - geo.project(switzerland.border(), geo.LON_LAT, self._crs)
            plot.patch(**_joined(landmarks.rings(abroad)), fill_color="white", line_color=None)
        colours = {"fill_color": landmarks.LAKE_FILL, "line_color": landmarks.LAKE_SHORE}
        self._lakes = plot.patch(**_joined(landmarks.rings(lakes) if lakes else []), **colours)
        plot.line(**self._line(landmarks.BORDER), color=INK)
        self._divide = models.ColumnDataSource({"x": [], "y": []})
        plot.line(source=self._divide, color="white", alpha=0.7, width=3)
        plot.line(source=self._divide, color=INK, width=1.5, dash=[6, 4])

    def _line(self, label: str, divide: str = "") -> dict[str, Any]:
        line = landmarks.lines_in(self._around, self._crs, divide).get(label)
        return _joined(map(shapely.get_coordinates, shapely.get_parts(line)))

    def _add_marks(self) -> None:
        plot, dark = self.figure, {"fill_color": INK, "line_color": "white"}
        self._stations, self._pins = (models.ColumnDataSource({"x": [], "y": []}) for _ in "sp")
        self._labels = models.ColumnDataSource({n: [] for n in (*COLUMNS, "dot")}, name="labels")
        self._station_dots = plot.scatter(source=self._stations, marker="triangle", size=8, **dark)
        plot.scatter(source=self._labels, marker="square", size="dot", **dark)
        plot.scatter(source=self._pins, size=11, fill_color="white", line_color=INK, line_width=2)
        plot.text(
            source=self._labels,
            name="names",
            text="name",
            x_offset="dx",
            y_offset="dy",
            text_align={"field": "align"},
            text_baseline={"field": "baseline"},
            text_color=INK,
            text_font_size={"field": "size"},
            text_font_style={"field": "style"},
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
