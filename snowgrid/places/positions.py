"""Coordinates as people write them, and which reading of them lies near a model's stations."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from snowgrid import geo, switzerland
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.stats import Array
from snowgrid.stats.places import Places

_LONGEST = 120  # characters of coordinates
_MARKS = str.maketrans("’‘′`´“”″˚º−", "'''''\"\"\"°°-")
_COMPASS = re.compile("[NSEWO]")


def _form(mark: str, between: str) -> re.Pattern[str]:
    number = rf"\d+(?:[{mark}]\d*)?"
    angle = rf"""-?{number} ?°(?: ?{number} ?'(?: ?{number} ?(?:"|''))?)?"""
    grouped = rf"(?:\d[' ])?\d{{3}}[' ]\d{{3}}(?:[{mark}]\d+)?|\d,\d{{3}},\d{{3}}(?:\.\d+)?"
    value, height = f"({angle}|{grouped}|-?{number})", rf"(-?(?:\d')?{number})"
    return re.compile(f"{value}(?:{between}){value}(?:(?:{between}){height}(?: ?m)?)?")


# With decimal commas, a comma parts two numbers only if a space follows it.
_WITH_POINTS, _WITH_COMMAS = _form(".", " ?[,/;] ?| "), _form(",", " ?[/;] ?| ?, | ")


class Position(NamedTuple):
    name: str
    numbers: list[float]  # two coordinates, and perhaps the elevation


def parse_position(text: str) -> Position | None:
    """[NAME=]coordinates, or None for any other text. Compass letters put east first.

    >>> parse_position("Hut=46°48'N 9°45'E"), parse_position("2'783'000, 1'187'000").numbers
    (Position(name='Hut', numbers=[9.75, 46.8]), [2783000.0, 1187000.0])
    """
    name, _, rest = text.rpartition("=")
    if len(rest) > _LONGEST:
        return None
    rest = unicodedata.normalize("NFKC", rest.translate(_MARKS)).strip("()[]@ \t")
    letters = "".join(_COMPASS.findall(rest)).replace("O", "E")
    if letters and not re.fullmatch("[NS][EW]|[EW][NS]", letters):
        return None
    rest = " ".join(_COMPASS.sub(" ", rest).split())
    if match := _WITH_POINTS.fullmatch(rest):
        parts = [part.replace(",", "") for part in match.groups() if part]
    elif match := _WITH_COMMAS.fullmatch(rest):
        parts = [part.replace(",", ".") for part in match.groups() if part]
    else:
        return None
    numbers = [_value(part) for part in parts]
    if np.isnan(sum(numbers)):
        return None
    for n, letter in enumerate(letters):
        numbers[n] = -abs(numbers[n]) if letter in "SW" else numbers[n]
    if letters[:1] in ("N", "S"):
        numbers[:2] = numbers[1::-1]
    return Position(name.strip(), numbers)


def _value(text: str) -> float:
    if "°" not in text:
        return float(text.replace("'", "").replace(" ", "")) if text.count(".") < 2 else np.nan
    whole, minutes, seconds = (*map(float, re.findall(r"[\d.]+", text)), 0, 0)[:3]
    size = whole + minutes / 60 + seconds / 3600 if max(minutes, seconds) <= 60 else np.nan
    return -size if text.startswith("-") else size


def within_reach(model: FittedModel, x: ArrayLike, y: ArrayLike) -> Array:
    """For positions in the model's CRS: whether each is near enough to a station."""
    east, north = model.frame.kilometres(np.atleast_1d(x), np.atleast_1d(y))
    return model.station_distances(Places(east, north, 0 * east)) <= FARTHEST


def in_model_crs(
    model: FittedModel, first: ArrayLike, second: ArrayLike, *, mend: bool = True
) -> tuple[Array, Array]:
    """Positions, (2, place), with NaN for those out of reach; and which had their axes swapped.

    They are x and y in the model's CRS, or else longitude and latitude. Failing both, `mend` tries
    the other order and the two Swiss grids, and takes a reading if it alone is within reach.
    """
    given = np.array([np.atleast_1d(first), np.atleast_1d(second)], dtype=float)
    found, swapped = np.full_like(given, np.nan), np.zeros(given.shape[1], bool)
    own = model.frame.crs
    for crs in (own, geo.LON_LAT):
        rows = np.flatnonzero(np.isnan(found[0]))
        found[:, rows] = _reading(model, given[:, rows], crs)
    rows = np.flatnonzero(np.isnan(found[0]) & np.isfinite(given).all(axis=0))
    if mend and rows.size:
        fits = np.zeros(len(rows), int)
        for crs in dict.fromkeys((own, geo.LON_LAT, switzerland.LV95, switzerland.LV03)):
            for step in (-1,) if crs in (own, geo.LON_LAT) else (1, -1):
                points = _reading(model, given[::step, rows], crs)
                near = np.isfinite(points[0])
                found[:, rows[near]], swapped[rows[near]] = points[:, near], step < 0
                fits += near
        found[:, rows[fits > 1]] = np.nan
    return found, swapped & np.isfinite(found[0])


def _reading(model: FittedModel, given: Array, crs: str) -> Array:
    """Points of this CRS in the model's, (2, place), or NaN where they are out of its reach."""
    possible, found = np.isfinite(given).all(axis=0), np.full_like(given, np.nan)
    if crs == geo.LON_LAT:
        possible &= (np.abs(given[0]) <= 360) & (np.abs(given[1]) <= 90)
    elif crs != model.frame.crs:
        shift = np.array(switzerland.LV95_SHIFT)[:, None]
        given, crs = given + shift * (crs == switzerland.LV03), switzerland.LV95
        west, south, east, north = switzerland.LV03_BOX
        possible &= (
            (given - shift >= [[west], [south]]) & (given - shift <= [[east], [north]])
        ).all(0)
    if possible.any():
        x, y = geo.transform(given[0, possible], given[1, possible], crs, model.frame.crs)
        found[:, possible] = np.where(within_reach(model, x, y), [x, y], np.nan)
    return found


def too_far(model: FittedModel) -> str:
    return (
        f"is more than {FARTHEST} km from every station. Give longitude then latitude, or x then "
        f"y in metres of {geo.parse_crs(model.frame.crs).name}."
    )


def misplaced(model: FittedModel, x: float, y: float) -> str:
    """Why a position is out of reach as it stands, and what to give instead."""
    points, swapped = in_model_crs(model, x, y)
    (east,), (north,) = points
    if np.isnan(east):
        return too_far(model)
    if max(abs(x), abs(y)) <= 360:
        cause = "has the latitude first" if swapped[0] else "is in degrees"
    elif abs(east - y) + abs(north - x) < 1:
        cause = "has the y first"
    else:
        cause = "is in the old Swiss grid, LV03" if max(x, y) < 1e6 else "is in the Swiss grid"
    crs = geo.parse_crs(model.frame.crs).name
    return f"{cause}. Give x then y in {crs}: {east:.0f}/{north:.0f}."
