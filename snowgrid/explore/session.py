"""One open page: what its clicks and choices mean, and the work that they start."""

import logging
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.document import Document

import snowgrid
from snowgrid import geo, switzerland
from snowgrid.explore.controls import Controls, SitePanel
from snowgrid.explore.data import ExplorerData
from snowgrid.explore.map_figure import ComputedMap, MapFigure
from snowgrid.explore.view import LAYERS, MOST_POINTS, Pin, View, cell_text
from snowgrid.export.styles import Scale, scale_for
from snowgrid.plotting.decorations import notes

BUSY, READY = "Computing…", "Click the map to choose a point. Scroll to zoom."
Show = Callable[[], None]  # puts finished work on the page


class Session:
    """Work runs on `worker`, which must have one thread, since catching warnings is global."""

    def __init__(self, data: ExplorerData, worker: Executor, document: Document):
        self._data, self._worker, self._document = data, worker, document
        self._map, self._site, self._controls = MapFigure(data), SitePanel(), Controls(data)
        controls = self._controls
        document.template_variables["border"] = switzerland.BORDER_LABEL * self._map.swiss
        lost = models.CustomJS(code="document.getElementById('lost').hidden = false")
        document.js_on_event(events.ConnectionLost, lost)
        self._scales: dict[View, Scale] = {}
        self._downloads = count()
        self._shown: View | None = None
        self._placed: Pin | None = None  # the point in the site panel
        self._on_view = data.whole.cutout
        first = (self._first_pin(),)
        view = View(data, data.first_model, controls.layer.value, 50, None, first, self._on_view)
        controls.list_choices(view.model)
        self._map.mark_stations(view.model)
        self._wanted = view
        self._listen()
        # Bokeh subscribes to a widget's events when it joins the document, so this comes last.
        for root in (*controls.roots(), self._map.figure, self._site.layout):
            document.add_root(root)
        self._request(view)

    def _listen(self) -> None:
        controls = self._controls

        def on_value(widget: Any, action: Callable[[Any], None]) -> None:
            widget.on_change("value", lambda attr, old, new: self._try(action, new))

        on_value(controls.model, self._choose_model)
        on_value(controls.layer, lambda name: self._change(layer=name))
        on_value(controls.period, lambda years: self._change(period=int(years)))
        on_value(controls.year, lambda year: self._change(year=int(year) if year else None))
        on_value(controls.station, self._choose_station)
        on_value(self._site.elevation, self._set_elevation)
        controls.undo.on_click(
            lambda: self._change(pins=self._wanted.pins[:-1] or self._wanted.pins)
        )
        controls.download.on_click(self._download)
        # Bokeh reports a long press and a double click apart from a plain click.
        for click in (events.Tap, events.PressUp, events.DoubleTap):
            self._map.figure.on_event(click, lambda event: self._try(self._click, event))
        self._map.figure.on_event(events.RangesUpdate, lambda event: self._try(self._move, event))

    def _try(self, action: Callable[[Any], None], value: Any) -> None:
        try:
            action(value)
        except Exception as error:
            self._controls.problem.text = _error_message(error)

    def _first_pin(self) -> Pin:
        data, model = self._data, self._data.model(self._data.first_model)
        if switzerland.FIRST_STATION in model.stations.index:
            pin = Pin.at_station(model, switzerland.FIRST_STATION)
            west, south, east, north = data.whole.box
            x, y = geo.transform(pin.lon, pin.lat, geo.LON_LAT, data.crs)
            if west < x < east and south < y < north:
                return pin
        return Pin.on_cell(data, data.whole.cutout, *data.whole.middle(), "Point 1")

    def _choose_model(self, name: str) -> None:
        model, year = self._data.model(name), self._wanted.year
        self._change(model_name=name, year=year if year in model.years else None)
        self._controls.list_choices(model)
        self._map.mark_stations(model)
        self._controls.year.value = str(self._wanted.year or "")

    def _choose_station(self, code: str) -> None:
        if code:
            self._controls.station.value = ""
            pin = Pin.at_station(self._data.model(self._wanted.model_name), code)
            self._place(pin, self._controls.adding.active)

    def _click(self, event: Any) -> None:
        adding = self._controls.adding.active or bool((event.modifiers or {}).get("shift"))
        label = _free_label(self._wanted.pins if adding else ())
        self._place(Pin.on_cell(self._data, self._on_view, event.x, event.y, label), adding)

    def _place(self, pin: Pin, adding: bool) -> None:
        others = [p for p in self._wanted.pins if adding and (p.lon, p.lat) != (pin.lon, pin.lat)]
        if len(others) >= MOST_POINTS:
            raise snowgrid.InputError(f"A group has up to {MOST_POINTS} points. Remove one first.")
        self._change(pins=(*others, pin), layer="joint_risk" if others else self._wanted.layer)
        self._controls.layer.value = self._wanted.layer

    def _set_elevation(self, metres: int | None) -> None:
        pin, pins = self._placed, self._wanted.pins
        if pin == pins[-1] and pin and metres is not None and metres != pin.elevation:
            own = replace(pin, elevation=round(metres), origin="This is the elevation you entered.")
            self._change(pins=(*pins[:-1], own))

    def _move(self, event: Any) -> None:
        self._map.fit_to(event.x1 - event.x0)
        seen = event.x0, event.y0, event.x1, event.y1
        self._change(cutout=self._data.cutout_for(seen, self._wanted.cutout))

    def _change(self, **chosen: Any) -> None:
        if (view := replace(self._wanted, **chosen)) != self._wanted:
            self._request(view)

    def _request(self, view: View) -> None:
        self._wanted, self._controls.status.text = view, BUSY
        if self._shown and self._shown.command() == view.command():  # only the curve is new
            self._finish(view, view.command()[0], "", self._controls.warning.text)
        else:
            self._start(view, self._compute_map, partial(self._show_no_map, view))

    def _start(
        self,
        view: View,
        work: Callable[[View], Show],
        fail: Callable[[str], None],
        *,
        keep: bool = False,
    ) -> None:
        """Run `work` in the background. It is dropped if the view changes, unless `keep` is set."""

        def deliver(show: Show) -> None:
            if keep or view is self._wanted:
                show()

        def run() -> None:
            if keep or view is self._wanted:
                try:
                    show = work(view)
                except Exception as error:
                    show = partial(fail, _error_message(error))
                self._document.add_next_tick_callback(partial(deliver, show))

        self._worker.submit(run)

    def _compute_map(self, view: View) -> Show:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", snowgrid.SnowgridWarning)
            raster = view.raster()
            values = raster.values
            flags = self._data.extrapolated(view.model_name, view.cutout)
            climate = view.model.climate
        # The colours stay as the year or the zoom changes, so that the change can be seen.
        subject = replace(view, year=None, cutout=self._data.whole.cutout, pins=view.used_pins)
        scale = self._scales.get(subject) or scale_for(values, raster.attrs)
        self._scales = {subject: scale}
        drawn = ComputedMap(self._data.terrain(view.cutout), values, flags, scale, raster.attrs)
        told = (str(w.message) for w in caught if issubclass(w.category, snowgrid.SnowgridWarning))
        warning = " ".join(dict.fromkeys(told))
        return partial(self._show_map, view, drawn, climate, view.command()[0], warning)

    def _show_map(
        self, view: View, drawn: ComputedMap, climate: str, command: str, warning: str
    ) -> None:
        controls, attrs, cell = self._controls, drawn.attrs, cell_text(drawn.terrain.cell)
        self._map.show(drawn)
        self._shown, self._on_view = view, view.cutout
        controls.title.text = attrs["long_name"]
        controls.meaning.text = f"{climate}. {LAYERS[view.layer]}"
        coarsened = ", averaged from the DEM; zoom in for finer ones" * bool(view.cutout.resolution)
        credits = switzerland.LANDMARK_CREDITS * self._map.swiss
        sources = notes(attrs | {"climate": ""}, self._data.crs, credits)  # named above the map
        controls.notes.text = " ".join([f"Cells of {cell}{coarsened}.", *sources]) + "."
        self._finish(view, command, "", warning)

    def _show_no_map(self, view: View, problem: str) -> None:
        """Clear the earlier map, so that it is not mistaken for the one just chosen."""
        self._map.clear(self._data.whole)
        self._shown, self._on_view = None, self._data.whole.cutout
        self._controls.title.text, self._controls.meaning.text = "No map", ""
        self._controls.notes.text = ""
        self._finish(view, "", problem, "")

    def _finish(self, view: View, command: str, problem: str, warning: str) -> None:
        controls = self._controls
        self._map.mark(view.pins)
        controls.command.text, controls.problem.text = command, problem
        controls.warning.text = warning
        controls.download.disabled = controls.copy.disabled = not command
        controls.undo.disabled = len(view.pins) < 2
        self._start(view, self._compute_curve, partial(self._show_curve, view, None))

    def _compute_curve(self, view: View) -> Show:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", snowgrid.SnowgridWarning)  # the table has them too
            site = view.pins[-1].site(self._data.model(view.model_name))
            curve = view.model.site([site]).curve
        return partial(self._show_curve, view, curve, curve["warnings"].iloc[0])

    def _show_curve(self, view: View, curve: Any, caution: str) -> None:
        self._placed = view.pins[-1]
        self._site.show(self._placed, curve, caution)
        self._controls.status.text = READY

    def _download(self) -> None:
        if self._shown:
            fail = partial(setattr, self._controls.problem, "text")
            self._start(self._shown, self._write, fail, keep=True)

    def _write(self, view: View) -> Show:
        name = f"{view.command()[1]}.tif"
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", snowgrid.SnowgridWarning)  # shown with the map
            path = view.raster().snowgrid.to_geotiff(Path(folder, name))
            content = np.fromfile(path, np.uint8)
        # The number makes a second download of the same map a change that the browser sees.
        file = {"name": [name], "content": [content], "number": [next(self._downloads)]}
        return partial(setattr, self._controls.file, "data", file)


def _free_label(pins: tuple[Pin, ...]) -> str:
    taken = {pin.label for pin in pins}
    return next(label for n in count(1) if (label := f"Point {n}") not in taken)


def _error_message(error: Exception) -> str:
    if isinstance(error, snowgrid.SnowgridError):
        return str(error)
    logging.getLogger(__name__).error("The page met an unexpected error.", exc_info=error)
    return f"That failed: {type(error).__name__}: {error}. The terminal shows the details."
