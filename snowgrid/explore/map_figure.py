"""The map on the page: its cells, their hover text, the colour bar and what lies over them."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, arg-type, call-arg"

from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.plotting import figure
from matplotlib.colors import to_hex
from numpy.typing import NDArray

import snowgrid
from snowgrid.explore.atlas import Atlas, Relief, projector
from snowgrid.explore.colouring import BARE, ColourKey
from snowgrid.explore.orientation import Surroundings, outlines
from snowgrid.explore.view import LON_LAT, Pin

INK = "#222222"
_SHORES_WRONG = 40_000  # metres; in a narrower view the generalised lakes would mislead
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


class Drawn(NamedTuple):
    """A computed map."""

    relief: Relief
    values: NDArray[np.float32]
    extrapolated: NDArray[np.bool_]
    key: ColourKey
    attrs: dict[Any, Any]


class MapFigure:
    def __init__(self, atlas: Atlas):
        self._crs = atlas.crs
        self.surroundings = Surroundings(atlas.crs, atlas.whole.box)
        self._last: Drawn | None = None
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
        west, south, east, north = atlas.whole.box
        frame = plot.quad([west], [east], [north], [south], fill_color=None, line_color=None)
        for axis in (plot.x_range, plot.y_range):
            axis.update(renderers=[frame], range_padding=0.02)
        for side in ("inner_width", "inner_height"):
            plot.js_on_change(side, models.CustomJS(code=_UNDISTORTED))
        self._add_cells()
        self._add_landmarks(to_border=atlas.dem is None)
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
        self.clear(atlas.whole)

    def show(self, drawn: Drawn) -> None:
        """Sends the browser only what has changed. Its images have their first row in the south."""
        last, self._last, relief = self._last, drawn, drawn.relief
        self._cells.tags = [drawn.attrs.get("layer", ""), drawn.attrs.get("units", "")]
        grids: dict[str, Any] = {"image": drawn.key.paint(drawn.values, relief.light)}
        grids["value"], box = drawn.values, {}
        if not last or last.relief is not relief or last.extrapolated is not drawn.extrapolated:
            west, south, east, north = relief.box
            grids |= {"height": relief.heights, "flag": drawn.extrapolated.astype(np.uint8)}
            box = {"x": [west], "y": [south], "dw": [east - west], "dh": [north - south]}
            self._hatched.data = outlines(drawn.extrapolated, relief.box)
        if not last or last.attrs.get("divide") != drawn.attrs.get("divide"):
            self._divide.data = self.surroundings.divide(drawn.attrs.get("divide"))
        if not last or last.key != drawn.key:
            self._show_key(drawn.key)
        self._cells.data.update({name: [grid[::-1].copy()] for name, grid in grids.items()} | box)

    def clear(self, relief: Relief) -> None:
        """The terrain alone."""
        self.show(Drawn(relief, relief.heights * 0, np.zeros_like(relief.heights, bool), BARE, {}))

    def mark(self, pins: tuple[Pin, ...]) -> None:
        x, y = projector(LON_LAT, self._crs).transform([p.lon for p in pins], [p.lat for p in pins])
        self._pins.data = {"x": x, "y": y, "name": [pin.label for pin in pins]}

    def fit_to(self, width: float) -> None:
        """Suit the landmarks to a view that is so many metres wide."""
        self._lakes.visible = width > _SHORES_WRONG
        dots, names = self._station_marks
        names.visible = width < _CLOSE_UP
        dots.visible = names.visible or not self.surroundings.swiss

    def mark_stations(self, model: snowgrid.SnowModel) -> None:
        stations = model.stations
        x, y = projector(model.crs, self._crs).transform(*stations[["x", "y"]].to_numpy().T)
        self._stations.data = {"x": x, "y": y, "name": stations["name"].tolist()}

    def _show_key(self, key: ColourKey) -> None:
        self._bar.color_mapper.update(palette=[*map(to_hex, key.colours)], high=len(key.colours))
        self._bar.ticker.ticks = list(range(len(key.ticks)))
        self._bar.update(major_label_overrides=dict(enumerate(key.ticks)), title=key.caption)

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
        plot, around = self.figure, self.surroundings
        if to_border:  # the built-in terrain's rim only allows for the border's error
            plot.patch(**around.abroad(), fill_color="white", line_color=None)
        self._lakes = plot.patch(**around.lakes(), fill_color="#dde6ec", line_color="#5d7c91")
        plot.line(**around.border(), color=INK)
        self._divide = models.ColumnDataSource({"x": [], "y": []})
        plot.line(source=self._divide, color="white", alpha=0.7, width=3)
        plot.line(source=self._divide, color=INK, width=1.5, dash=[6, 4])
        self._add_marks(models.ColumnDataSource(around.towns()), "square")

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


def _no_marks() -> models.ColumnDataSource:
    return models.ColumnDataSource({"x": [], "y": [], "name": []})
