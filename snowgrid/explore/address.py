"""A view as the query of the page's address, so that a reload or a bookmark brings it back."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import urlencode

import shapely

import snowgrid
from snowgrid import switzerland
from snowgrid.explore.data import Box, ExplorerData
from snowgrid.explore.pins import Pin
from snowgrid.explore.view import MOST_POINTS, View
from snowgrid.results.snow_model import fitted_model_of

_SINGLE = {"model", "layer", "period", "year", "cells", "extent"}


def address_of(view: View, extent: Box | None) -> str:
    """`extent` is in the terrain's CRS, or None while all of the terrain is on view."""
    cells = [pin.cell for pin in view.pins]
    parts = {
        "model": _short_name(view.model_name),
        "layer": view.layer,
        "period": view.period,
        "year": view.year,
        "point": [pin.asked for pin in view.pins],
        "cells": any(cells) and ",".join(f"{cell or 0:g}" for cell in cells),
        "extent": extent and ",".join(f"{edge:.0f}" for edge in extent),
    }
    given = {key: value for key, value in parts.items() if value}
    return "?" + urlencode(given, doseq=True, safe="/,")


def restored(data: ExplorerData, query: Mapping[str, Sequence[bytes]]) -> tuple[View, Box | None]:
    """The reverse of `address_of`. What the query leaves out is as on a fresh page."""
    try:
        return _restored(data, {key: [v.decode() for v in query[key]] for key in query})
    except snowgrid.SnowgridError:
        raise
    except ValueError as error:
        raise snowgrid.InputError("A number or a name in it is garbled.") from error


def _restored(data: ExplorerData, query: dict[str, list[str]]) -> tuple[View, Box | None]:
    texts = query.pop("point", [])
    if odd := [key for key, values in query.items() if key not in _SINGLE or len(values) != 1]:
        raise snowgrid.InputError(f"Its part {odd[0][:40]!r} is unknown or repeated.")
    if len(texts) > MOST_POINTS:
        raise snowgrid.InputError(f"It has more than {MOST_POINTS} points.")
    given = {key: value for key, (value,) in query.items()}
    name = given.get("model", data.first_model)
    name = data.first_model if name == _short_name(data.first_model) else name
    model = data.model(name)
    fitted = fitted_model_of(model)
    year = int(given["year"]) if "year" in given else None
    if year is not None and year not in model.years:
        raise snowgrid.InputError(f"The model has no climate of {year}.")
    cells = _numbers(given["cells"], len(texts)) if "cells" in given else [0.0] * len(texts)
    if not all(cell == 0 or data.finest < cell <= 1.01 * data.whole.cell for cell in cells):
        raise snowgrid.InputError("Its points were chosen on another DEM.")
    pins = [Pin.found(data, fitted, t, cell or None) for t, cell in zip(texts, cells, strict=True)]
    if len({(pin.lon, pin.lat) for pin in pins}) < len(pins):
        raise snowgrid.InputError("It has a point twice.")
    extent = _extent(data, given["extent"]) if "extent" in given else None
    cutout = data.cutout_for(extent or data.whole.box, data.whole.cutout)
    layer = given.get("layer", "design_level" if fitted.margins else "extremal_coefficient")
    period, points = int(given.get("period", 50)), tuple(pins or [_first_pin(data, model)])
    return View(data, name, layer, period, year, points, cutout), extent


def _first_pin(data: ExplorerData, model: snowgrid.SnowModel) -> Pin:
    if switzerland.FIRST_STATION in model.stations.index:
        pin = Pin.found(data, fitted_model_of(model), switzerland.FIRST_STATION)
        if shapely.contains_xy(shapely.box(*data.whole.box), *data.on_map(pin.lon, pin.lat)):
            return pin
    return Pin.on_cell(data, data.whole, *data.whole.middle(), "Point 1")


def _short_name(model: str) -> str:
    """A file goes without its folder, which the browser's history has no need of."""
    return model if model in switzerland.MODELS else f"./{Path(model).name}"


def _extent(data: ExplorerData, text: str) -> Box:
    west, south, east, north = _numbers(text, 4)
    box = west, south, east, north
    if west >= east or south >= north or shapely.box(*box).disjoint(shapely.box(*data.whole.box)):
        raise snowgrid.InputError("Its extent is not on this DEM.")
    return box


def _numbers(text: str, count: int) -> list[float]:
    numbers = [float(part) for part in text.split(",")]
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(text)
    return numbers
