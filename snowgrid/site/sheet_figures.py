"""The pictures on a place's sheet."""

import base64
import io
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, NullLocator

from snowgrid import geo, switzerland
from snowgrid.places.finder import towns_of
from snowgrid.site.answer import CURVE_PERIODS, USUAL_PERIOD, Answer
from snowgrid.stats import Array
from snowgrid.terrain.dem import open_dem

_LEVEL, _BAND, _DESIGN, _AHEAD, _INK = "#0072b2", "#cfe4f2", "#c44e00", "#ececec", "#1c2430"
_WIDTH = 7.3  # inches between the margins of A4
_HALO = [withStroke(linewidth=2, foreground="white")]
STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "grid.color": "#dde1e5",
    "grid.linewidth": 0.5,
    "text.parse_math": False,
}


def charts(answers: list[Answer], n: int) -> Figure:
    """For each model, the curve and below it the change over time. One model's go side by side."""
    rows = 1 + any(answer.history for answer in answers)
    shape = (rows, len(answers)) if len(answers) > 1 else (1, rows)
    figure = Figure(figsize=(_WIDTH, 3.2 if shape[0] > 1 else 2.8), layout="constrained")
    panels = figure.subplots(*shape, squeeze=False).reshape(rows, len(answers))
    for answer, (top, *below) in zip(answers, panels.T, strict=True):
        _curve(top, answer, n)
        for axes in below:
            _history(axes, answer, n)
    keys = {
        "Design level": Line2D([], [], color=_DESIGN),
        "Best estimate": Line2D([], [], color=_LEVEL),
        "5–95 %": Patch(color=_BAND),
        "Predictive": Line2D([], [], color=_LEVEL, linestyle="--", linewidth=1),
    }
    if rows > 1:
        keys["This sheet's climate"] = Line2D([], [], color=_INK, marker="o", markersize=4, lw=0)
        keys["Trend extrapolated"] = Patch(color=_AHEAD)
    figure.legend(keys.values(), keys, loc="outside upper left", ncols=6, frameon=False)
    return figure


def _curve(axes: Any, answer: Answer, n: int) -> None:
    _levels(axes, np.array(CURVE_PERIODS), answer.curves[n])
    ticks = [2, 10, 30, 100, 300]
    axes.set(xscale="log", xlim=(2, 300), xlabel="Return period (years)")
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(answer.heading, fontweight="bold", fontsize=7.5)


def _history(axes: Any, answer: Answer, n: int) -> None:
    model = answer.model
    if not (answer.history and model.climate):
        axes.text(0.5, 0.5, "No trend is fitted.", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    years, levels = answer.history
    now = answer.curves[n, CURVE_PERIODS.index(USUAL_PERIOD), -1]
    axes.axvspan(model.source.period[1], years[-1], color=_AHEAD, linewidth=0, zorder=0)
    if model.climate.year is None:
        axes.axhline(now, color=_INK, linewidth=0.7, linestyle=":")
        axes.plot(years[-1], now, "o", color=_INK, markersize=4, zorder=4, clip_on=False)
    else:
        axes.plot(model.climate.year, now, "o", color=_INK, markersize=4, zorder=4)
    _levels(axes, years, levels[n])
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlim=(years[0], years[-1]), title=f"{USUAL_PERIOD}-year level in each year's climate")


def _levels(axes: Any, along: Array, levels: Array) -> None:
    level, lower, upper, predictive, design = levels.T
    axes.fill_between(along, lower, upper, color=_BAND, linewidth=0)
    axes.plot(along, level, color=_LEVEL, linewidth=1)
    axes.plot(along, predictive, color=_LEVEL, linewidth=1, linestyle="--")
    axes.plot(along, design, color=_DESIGN, linewidth=1.4)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_ylim(bottom=0)
    axes.grid()


def locator(answer: Answer, n: int, nearest: pd.DataFrame) -> Figure:
    """The whole network, and beside it the place among its numbered stations."""
    site, stations = answer.rows.iloc[n], answer.stations
    figure = Figure(figsize=(3.3, 1.35))
    whole, near = figure.add_axes((0, 0, 0.57, 1)), figure.add_axes((0.59, 0.01, 0.4, 0.98))
    reach = 1.25 * max((nearest[["x", "y"]] - [site.x, site.y]).abs().to_numpy().max(), 4000)
    for axes, size in ((whole, 1), (near, 5)):
        if is_swiss(answer):
            terrain, extent, border = _switzerland(answer.model.frame.crs)
            axes.imshow(terrain, "Greys", vmin=0, vmax=8000, extent=extent, interpolation="bicubic")
            axes.plot(*border.T, color="#6b7580", linewidth=0.5)
        axes.scatter(stations["x"], stations["y"], s=size, color=_LEVEL, linewidths=0)
        axes.plot(site.x, site.y, "*", color=_DESIGN, markersize=9, mec="w", mew=0.5, zorder=5)
        axes.set(xticks=[], yticks=[], aspect="equal")
    whole.set_axis_off()
    near.spines[:].set(visible=True, color="#9aa3ad")
    near.set(xlim=(site.x - reach, site.x + reach), ylim=(site.y - reach, site.y + reach))
    _label(near, answer, nearest, reach)
    return figure


def _label(axes: Any, answer: Answer, nearest: pd.DataFrame, reach: float) -> None:
    """Station numbers, a scale, and the largest towns for which there is room."""
    (west, _), (south, _) = axes.get_xlim(), axes.get_ylim()
    marks: dict[tuple[float, float], str] = {}
    for number, (x, y) in enumerate(nearest[["x", "y"]].to_numpy(), start=1):
        at = next((p for p in marks if np.hypot(p[0] - x, p[1] - y) < reach / 6), (x, y))
        marks[at] = f"{marks.get(at, '')},{number}".lstrip(",")
    text = {"textcoords": "offset points", "path_effects": _HALO, "fontsize": 6}
    for at, numbers in marks.items():
        axes.annotate(numbers, at, (2, 2), color=_LEVEL, fontweight="bold", **text)
    taken = [(x + reach / 10, y + reach / 5) for x, y in marks]
    taken.append((west + reach, south + 1.1 * reach))  # the place itself
    for town in towns_of(answer.model).towns:
        inside = 0.45 < (town.x - west) / reach < 1.55 and 0.45 < (town.y - south) / reach < 1.95
        free = all(abs(town.x - x) > 0.6 * reach or abs(town.y - y) > reach / 5 for x, y in taken)
        if inside and free and len(town.name) < 12 and len(taken) < len(marks) + 4:
            taken.append((town.x, town.y))
            axes.plot(town.x, town.y, "s", color="#525c68", markersize=1.5)
            axes.annotate(town.name, taken[-1], (0, -7), ha="center", color="#525c68", **text)
    kilometres = max(step for step in (1, 2, 5, 10, 20, 50, 100) if 1000 * step <= 0.6 * reach)
    x, y = west + reach / 12, south + reach / 12
    axes.plot([x, x + 1000 * kilometres], [y, y], color=_INK, linewidth=1)
    axes.annotate(f"{kilometres} km", (x, y), (0, 2), **text)


def is_swiss(answer: Answer) -> bool:
    """Whether the locator shows the built-in terrain and border."""
    stations = answer.stations
    return switzerland.holds_most(stations["x"], stations["y"], answer.model.frame.crs)


@cache
def _switzerland(crs: str) -> tuple[Array, tuple[float, float, float, float], Array]:
    terrain = open_dem(resolution=1000, crs=crs)["elevation"].compute()
    west, south, east, north = terrain.rio.bounds()
    border = geo.project(switzerland.border(), geo.LON_LAT, crs)
    outline = max(shapely.get_parts(border), key=shapely.area).exterior
    return terrain.to_numpy(), (west, east, south, north), shapely.get_coordinates(outline)


def data_address(figure: Figure) -> str:
    """A PNG, which word processors take as it is, and fine enough to print."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=220, facecolor="white")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
