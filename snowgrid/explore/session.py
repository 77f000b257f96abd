"""One open page: what its clicks and choices mean, and the work that they start."""

import logging
import re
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
from snowgrid import switzerland
from snowgrid.explore.address import address_of, restored
from snowgrid.explore.controls import Controls
from snowgrid.explore.data import Box, ExplorerData
from snowgrid.explore.map_figure import ComputedMap, MapFigure
from snowgrid.explore.pins import Pin
from snowgrid.explore.site_panel import SitePanel
from snowgrid.explore.view import LAYERS, MOST_POINTS, View, cell_text
from snowgrid.export.styles import Scale, scale_for
from snowgrid.places import gazetteer
from snowgrid.places.finder import Finder
from snowgrid.plotting.decorations import notes
from snowgrid.results.snow_model import fitted_model_of

BUSY, READY = "Computing…", "Click the map to choose a point. Scroll to zoom."
Show = Callable[[], None]  # puts finished work on the page


class Session:
    """Work runs on `worker`, which must have one thread, since catching warnings is global."""

    def __init__(self, data: ExplorerData, worker: Executor, document: Document):
        self._data, self._worker, self._document = data, worker, document
        view, self._extent, notice = worker.submit(_quietly, self._opening).result()
        self._map, self._site = MapFigure(data, self._extent), SitePanel()
        self._controls = controls = Controls(data, view)
        controls.offer(notice, [])
        document.template_variables["border"] = switzerland.BORDER_LABEL * self._map.swiss
        lost = models.CustomJS(code="document.getElementById('lost').hidden = false")
        document.js_on_event(events.ConnectionLost, lost)
        self._scales: dict[View, Scale] = {}
        self._downloads = count()
        self._shown: View | None = None
        self._in_panel: View | None = None
        self._guess: Pin | None = None  # what the last search was taken to mean
        self._on_view = data.whole.cutout
        self._map.mark_stations(view.model)
        self._wanted = view
        self._listen()
        # Bokeh subscribes to a widget's events when it joins the document, so this comes last.
        for root in (*controls.roots(), self._map.figure, self._map.zoom_out, self._site.layout):
            document.add_root(root)
        self._request(view)

    def _opening(self) -> tuple[View, Box | None, str]:
        request = self._document.session_context.request  # type: ignore[union-attr]
        try:
            return *restored(self._data, request.arguments), ""
        except Exception as error:
            notice = (
                f"The address cannot be restored, so this is the default view. {_message(error)}"
            )
            return *restored(self._data, {}), notice

    def _listen(self) -> None:
        controls = self._controls

        def on(widget: Any, action: Callable[[Any], None], name: str = "value") -> None:
            widget.on_change(name, lambda attr, old, new: self._try(action, new))

        on(controls.model, self._choose_model)
        on(controls.layer, lambda n: self._change(layer=list(LAYERS)[n]), "active")
        on(controls.period, lambda years: self._change(period=int(years)))
        on(controls.year, lambda year: self._change(year=int(year) if year else None))
        on(controls.namesakes, self._choose_namesake, "active")
        on(self._site.elevation, self._set_elevation)
        on(self._map.seen, self._move, "tags")
        controls.search.on_event(events.ValueSubmit, lambda event: self._search(event.value))
        # The browser has not seen the changes that are made before it connects.
        remember = "history.replaceState(null, '', address.text)"
        ready = models.CustomJS(args={"address": controls.address}, code=remember)
        self._document.js_on_event(events.DocumentReady, ready)
        controls.undo.on_click(
            lambda: self._change(pins=self._wanted.pins[:-1] or self._wanted.pins)
        )
        controls.download.on_click(lambda: self._download(self._shown, _write_map))
        self._site.sheet.on_click(lambda: self._download(self._in_panel, _write_sheet))
        # Bokeh reports a long press and a double click apart from a plain click.
        for click in (events.Tap, events.PressUp, events.DoubleTap):
            self._map.figure.on_event(click, lambda event: self._try(self._click, event))

    def _try(self, action: Callable[[Any], None], value: Any) -> None:
        try:
            action(value)
        except Exception as error:
            self._controls.problem.text = _message(error)

    def _choose_model(self, name: str) -> None:
        model, year = self._data.model(name), self._wanted.year
        pins = tuple(pin.for_model(fitted_model_of(model)) for pin in self._wanted.pins)
        self._change(model_name=name, year=year if year in model.years else None, pins=pins)
        self._controls.list_years(model)
        self._map.mark_stations(model)
        self._controls.year.value = str(self._wanted.year or "")

    def _choose_namesake(self, n: int | None) -> None:
        if n is not None:
            self._controls.search.value = text = self._controls.namesakes.labels[n]
            self._search(text, instead=self._guess)

    def _search(self, text: str, instead: Pin | None = None) -> None:
        """The place takes that of `instead`, which was found first under the same name."""
        text = text.strip()

        def find(view: View) -> Show:
            model = fitted_model_of(view.model)
            try:
                pin, notice = Pin.found(self._data, model, text), ""
            except snowgrid.InputError as error:
                pin, notice = None, str(error)
            return partial(self._try, partial(show, notice, Finder(model).choices(text)), pin)

        def show(notice: str, choices: list[str], pin: Pin | None) -> None:
            self._guess = pin
            if pin:
                self._guess = pin = pin.for_model(fitted_model_of(self._wanted.model))
                self._place(pin, self._controls.adding.active, instead)
                self._map.bring_into_view(pin)
            self._controls.offer(notice, choices)

        if text:
            fail = partial(self._controls.offer, choices=[])
            self._start(self._wanted, partial(_quietly, find), fail, keep=True)
        else:
            self._controls.offer("", [])

    def _click(self, event: Any) -> None:
        adding = self._controls.adding.active or bool((event.modifiers or {}).get("shift"))
        label = _free_label(self._wanted.pins if adding else ())
        terrain = self._data.terrain(self._on_view)
        self._place(Pin.on_cell(self._data, terrain, event.x, event.y, label), adding)
        self._controls.offer("", [])
        self._controls.search.value = ""

    def _place(self, pin: Pin, adding: bool, instead: Pin | None = None) -> None:
        kept = [p for p in self._wanted.pins if adding and p != instead]
        others = [p for p in kept if (p.lon, p.lat) != (pin.lon, pin.lat)]
        if len(others) >= MOST_POINTS:
            raise snowgrid.InputError(f"A group has up to {MOST_POINTS} points. Remove one first.")
        self._change(pins=(*others, pin), layer="joint_risk" if others else self._wanted.layer)
        self._controls.layer.active = list(LAYERS).index(self._wanted.layer)

    def _set_elevation(self, metres: int | None) -> None:
        *others, pin = self._wanted.pins
        placed = self._in_panel and self._in_panel.pins[-1] == pin
        if placed and metres is not None and metres != pin.elevation:
            self._change(pins=(*others, pin.at_height(round(metres))))

    def _move(self, seen: list[float]) -> None:
        west, south, east, north, *_ = seen
        box = west, south, east, north
        self._extent = None if self._data.whole.lies_in(box) else box
        self._map.relabel()
        self._change(cutout=self._data.cutout_for(box, self._wanted.cutout))
        self._controls.address.text = address_of(self._wanted, self._extent)

    def _change(self, **chosen: Any) -> None:
        if (view := replace(self._wanted, **chosen)) != self._wanted:
            self._request(view)

    def _request(self, view: View) -> None:
        self._wanted, self._controls.status.text = view, BUSY
        self._controls.address.text = address_of(view, self._extent)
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
                    show = partial(fail, _message(error))
                self._document.add_next_tick_callback(partial(deliver, show))

        self._worker.submit(run)

    def _compute_map(self, view: View) -> Show:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", snowgrid.SnowgridWarning)
            raster = view.raster()
            values = raster.values
            flags = self._data.extrapolated(view.model_name, view.cutout)
            climate = raster.attrs.get("climate") or view.model.climate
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
        credits = switzerland.LANDMARK_CREDITS if self._map.swiss else gazetteer.CREDIT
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
        return partial(self._show_curve, view, _quietly(lambda: view.levels().curve), "")

    def _show_curve(self, view: View, curve: Any, problem: str) -> None:
        self._in_panel = view
        self._site.show(view, curve, problem)
        self._controls.status.text = READY

    def _download(self, view: View | None, write: Callable[[View, str], Path]) -> None:
        def work(view: View) -> Show:
            with tempfile.TemporaryDirectory() as folder:
                path = _quietly(write, view, folder)
                content = np.fromfile(path, np.uint8)
            # The number makes a second download of the same file a change that the browser sees.
            file = {"name": [path.name], "content": [content], "number": [next(self._downloads)]}
            return partial(setattr, self._controls.file, "data", file)

        if view:
            self._start(view, work, partial(setattr, self._controls.problem, "text"), keep=True)


def _write_map(view: View, folder: str) -> Path:
    return view.raster().snowgrid.to_geotiff(Path(folder, f"{view.command()[1]}.tif"))


def _write_sheet(view: View, folder: str) -> Path:
    name = "_".join(["site", *re.findall(r"\w+", view.pins[-1].label[:40])])
    return view.levels(together=True).save(Path(folder, f"{name}.html"))


def _quietly(work: Callable[..., Any], *inputs: Any) -> Any:
    """For work whose warnings the page shows already, with the map or in the panel."""
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        return work(*inputs)


def _free_label(pins: tuple[Pin, ...]) -> str:
    taken = {pin.label for pin in pins}
    return next(label for n in count(1) if (label := f"Point {n}") not in taken)


def _message(error: Exception) -> str:
    if isinstance(error, snowgrid.SnowgridError):
        return str(error)
    logging.getLogger(__name__).error("The page met an unexpected error.", exc_info=error)
    return f"That failed: {type(error).__name__}: {error}. The terminal shows the details."
