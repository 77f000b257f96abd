"""Depths into centimetres, also where the file states no unit."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from snowgrid.errors import InputError
from snowgrid.stations.tables.context import Context
from snowgrid.stations.tables.headers import TENTHS
from snowgrid.stations.tables.numbers import stray_codes, without_codes
from snowgrid.stations.tables.table import Table
from snowgrid.variable import CENTIMETRES, DEPTH, LENGTHS, LOAD, Variable, unit_symbol

DEEPEST = DEPTH.plausible[1]
MAY_BE_METRES = "Read as cm, but so small that they may be metres; check the unit of {}."
TRACES = (997, 998)  # SYNOP's codes for under half a centimetre, and for patchy cover
_NINES = (*TRACES, 999, 999.9)
_IN_TITLE = re.compile(r"(?:\b(?:in|en|units?|einheit)\W+|[(\[])([mc]m)\b", re.IGNORECASE)
_SAID_OF_DEPTH = re.compile(
    rf"(?:snow ?depths?|schneeh(?:ö|oe)hen?|de neige|neve)\W+(?:(?:in|en)\W+)?({'|'.join(LENGTHS)})"
    r"\s*(?:[)\],;.]|$)",
    re.IGNORECASE | re.MULTILINE,
)


def resolve_codes(
    values: NDArray[np.float64], no_snow: ArrayLike = (), missing: ArrayLike = ()
) -> NDArray[np.float64]:
    """Zero for the codes of no snow, and NaN for these and the usual codes of a missing value."""
    for codes, meaning in ((missing, np.nan), (no_snow, 0.0)):
        values = np.where(np.isin(values, codes), meaning, values) if np.size(codes) else values
    return without_codes(values)


def as_written(values: NDArray) -> NDArray[np.float64]:
    """Through the shortest decimal, so that a single-precision 0.29 stays 0.29."""
    if values.dtype != np.float32:
        return values.astype(float)
    places, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    return distinct.astype(str).astype(float)[places].reshape(values.shape)


def converted(
    values: NDArray[np.float64], unit: str, variable: Variable = DEPTH
) -> NDArray[np.float64]:
    # Rounded, so that 0.29 m is exactly the 29 cm of another file.
    factor = variable.factor(unit)
    return values if factor == 1 else np.round(values * factor, 6)


def impossible(values: NDArray[np.float64], variable: Variable = DEPTH) -> NDArray[np.bool_]:
    """Of values in the variable's own units."""
    if not variable.name:
        return stray_codes(values)
    least, most = variable.plausible
    return (values < least) | (values > most) | np.isin(values, _NINES)


def left_out_message(variable: Variable) -> str:
    return f"Left out impossible {'depths' if variable.above_mean_depth else 'values'}: {{}}."


def cases(
    codes: ArrayLike, winters: ArrayLike, values: NDArray, wrong: NDArray, variable: Variable
) -> list[str]:
    """The wrong values by station and winter, for a message. The arrays broadcast."""
    columns = (np.broadcast_to(one, wrong.shape)[wrong] for one in (codes, values, winters))
    return [f"{code} ({variable.amount(v)} in {on})" for code, v, on in zip(*columns, strict=True)]


def possible_means(
    codes: ArrayLike, winters: ArrayLike, means: NDArray, maxima: ArrayLike, context: Context
) -> NDArray[np.float64]:
    # Half a centimetre of slack, for maxima that were rounded and means that were not.
    wrong = impossible(means) | (means > np.add(maxima, 0.5))
    message = "Left out means below zero or above their winter's maximum: {}."
    context.note(message, *cases(codes, winters, means, wrong, DEPTH))
    return np.where(wrong, np.nan, means)


def depth_unit(
    table: Table,
    values: NDArray[np.float64],
    stations: NDArray[np.intp],
    *,
    stated: str | None,
    usual: str | None = None,
) -> str:
    """The unit that the table or its network states, else the user's, else the evident one."""
    context = table.context
    said = {LENGTHS[unit.lower()] for unit in _SAID_OF_DEPTH.findall(table.title)}
    stated = stated or (said.pop() if len(said) == 1 and not usual else None)
    if stated and stated not in CENTIMETRES:
        raise InputError(f"{table.label} gives depths in {stated}. Use mm, cm, m or in.")
    if stated:
        return stated
    # Users may convert a network's file and keep its headers, so the values must fit its unit.
    if usual and not looks_like_metres(values):
        snow = _snow(values) * CENTIMETRES[usual] if context.depth_unit else values[:0]
        if not (snow.size and np.mean(snow > DEEPEST) > 0.05):
            return usual
    if context.depth_unit:
        return context.depth_unit
    in_title = {unit.lower() for unit in _IN_TITLE.findall(table.title)}
    if not usual and len(in_title) == 1:
        return in_title.pop()
    unit = None if usual else _evident_unit(values, stations)
    if unit is None:
        raise InputError(
            f"{table.label} states no unit for its depths, and their size (up to "
            f"{np.nanmax(values):g}) leaves it open. Give --depth-unit m, cm, mm or in, "
            "or put the unit in the header, as in depth_cm."
        )
    context.note(
        f"No unit is stated, and the depths were read as {'metres' if unit == 'm' else unit} "
        "from their size: {}. Give --depth-unit to confirm or correct this.",
        table.label,
    )
    return unit


def to_load(table: Table, values: NDArray[np.float64], stated: str | None) -> NDArray[np.float64]:
    """Water equivalents or loads into kN/m². Their size cannot tell their unit."""
    if not (unit := stated or table.context.depth_unit):
        raise InputError(
            f"{table.label} states no unit for its water equivalents or loads. Put it in the "
            "header, as in swe_mm or load (kN/m2)."
        )
    if unit == TENTHS:
        values, unit = values / 10, "mm"
    if unit_symbol(unit) not in LOAD.conversions:
        raise InputError(f"{table.label} gives loads in {unit}. Use mm of water, kg/m2 or kN/m2.")
    if not stated:
        table.context.note(
            f"Water equivalents with no unit were read as {unit}: {{}}.", table.label
        )
    return converted(values, unit, LOAD)


def looks_like_metres(values: NDArray[np.float64]) -> bool:
    """Nearly all small, and resolved to hundredths, as nobody measures centimetres."""
    snow = _snow(values)
    if len(snow) == 0 or np.mean(snow <= DEEPEST / 100) < 0.9:
        return False
    return bool(np.mean(np.abs(snow * 10 - np.round(snow * 10)) > 1e-4) > 0.3)


def _evident_unit(values: NDArray[np.float64], stations: NDArray[np.intp]) -> str | None:
    snow = _snow(values)
    if len(snow) == 0:
        return "cm"
    each = [group.to_numpy() for _, group in pd.Series(values).groupby(stations)]
    if looks_like_metres(values):
        return (
            None if any(np.mean(_snow(one) > 12) > 0.1 for one in each if _snow(one).size) else "m"
        )
    whole = bool(np.all(snow == np.round(snow)))
    too_small = (snow.max() if whole else np.quantile(snow, 0.9)) <= DEEPEST / 100
    too_large = np.quantile(snow, 0.99) > 800 or np.median(snow) > 300
    return None if too_small or too_large or any(map(looks_like_metres, each)) else "cm"


def _snow(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Positive depths, less the runs of nines that often stand for missing ones."""
    snow = values[values > 0]
    return snow[~np.isin(snow, (99, 99.9, 99.99, *_NINES, 9999))]
