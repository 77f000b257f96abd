"""When an asset is hit: levels with their units, and the user's table of level against loss."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from snowgrid import arguments
from snowgrid.errors import InputError, listing
from snowgrid.stations.tables.headers import known_unit, unit_within
from snowgrid.stations.tables.reading import read_table
from snowgrid.stations.tables.table import Table, text_of
from snowgrid.stats import Array
from snowgrid.variable import CENTIMETRES, LOAD, Variable

_ROLES = {
    "share": ".*(share|damage|loss|ratio|fraction|percent|mdr|schaden|anteil|dommage|dann).*",
    "level": ".*(level|intensity|depth|load|increase|last|hohe|charge|hauteur|carico|swe).*",
}
_FORM = "Give two columns: level, and the share of value lost, from 0 to 1."
_AMOUNT = re.compile(r"\s*(-?\d+(?:\.\d*)?|\.\d+)\s*(.*?)\s*")
_WATER = re.compile(r"water|wasser|swe|w\.?e\b|h2o", re.IGNORECASE)


def one_level(level: Any, variable: Variable) -> float | None:
    """A number, or a text such as "250 kg/m²", in the variable's units. None for other text."""
    if isinstance(level, str):
        match = _AMOUNT.fullmatch(level)
        if not match or (match[2] and not known_unit(match[2]) and match[2] != variable.units):
            return None
        unit = known_unit(match[2]) or match[2]
        level = float(match[1]) * _factor(unit, level, variable, f"The level {level!r}")
    elif np.ndim(level):
        raise InputError("Give one level, or put a level for each asset in a column and name it.")
    (value,) = arguments.checked_depths(level, variable)
    if value > variable.plausible[1]:
        raise InputError(f"A level of {variable.amount(value)} {unheard_of(variable)}")
    return value


def unheard_of(variable: Variable) -> str:
    return (
        f"is more than any {variable.long_name} on record. State its unit, such as "
        f"{listing(variable.conversions, 4).partition(' and ')[0]}, or choose another model."
    )


def column_levels(table: Table, column: int, variable: Variable) -> Array:
    """In the variable's units, going by a unit in the header or beside the numbers."""
    header = table.headers[column]
    values, typed = table.numbers(column)
    stated, place = unit_within(header), f"{table.label}: the column {header!r}"
    if stated and typed and stated != typed:
        raise InputError(f"{place} holds values marked {typed!r}. Make header and cells agree.")
    return values * _factor(stated or typed, header, variable, place)


def _factor(unit: str | None, words: str, variable: Variable, subject: str) -> float:
    # A load can be given as a depth of water, but a bare length is far more often one of snow.
    if variable == LOAD and unit in CENTIMETRES and not _WATER.search(words):
        raise InputError(
            f"{subject} is in {unit}, but the model is one of load. For snow depth, use a model "
            f'such as swiss-2024. For water equivalent, write "{unit} water".'
        )
    return variable.factor(unit) if unit else 1.0


def damage_table(source: Any, variable: Variable) -> tuple[Array, Array]:
    """Rising levels in the variable's units, and the share of value that is lost at each."""
    if isinstance(source, Mapping | pd.Series):
        series = pd.Series(source)
        as_columns = series.map(np.ndim).any()
        pairs = {series.index.name or "level": series.index, "share": series.to_numpy()}
        source = pd.DataFrame(dict(source) if as_columns else pairs)
    elif not isinstance(source, str | os.PathLike | pd.DataFrame):
        if np.shape(source)[1:] != (2,):
            raise InputError(f"The damage table is no file, DataFrame or list of pairs. {_FORM}")
        source = pd.DataFrame(source, columns=["level", "share"])
    table = read_table(source, _ROLES, what="damage table", unnamed=["level", "share"])
    of_level, of_share = _columns(table)
    cells = table.cells[of_share].map(text_of)
    percent = cells.str.endswith("%") | bool(re.search("%|per.?cent", table.headers[of_share]))
    table.cells[of_share] = cells.str.rstrip("% ").astype(object)
    levels = column_levels(table, of_level, variable)
    shares = table.numbers(of_share)[0] / np.where(percent, 100, 1)
    table.refuse(~(levels >= 0), of_level, "is not a level of zero or more.")
    table.refuse(levels > 10 * variable.plausible[1], of_level, unheard_of(variable))
    problem = "is not a share from 0 to 1. For per cent, put % in the header."
    table.refuse(~((shares >= 0) & (shares <= 1)), of_share, problem)
    order = np.argsort(levels, kind="stable")
    levels, shares = levels[order], shares[order]
    table.refuse(np.diff(levels) == 0, of_level, "is given twice.", order[1:])
    table.refuse(np.diff(shares) < 0, of_share, "is less than at a lower level.", order[1:])
    if not shares.any():
        raise InputError(f"{table.label} gives no loss at any level. {_FORM}")
    if first_damage(levels, shares) > variable.plausible[1]:
        raise InputError(f"{table.label}: the level where damage begins {unheard_of(variable)}")
    table.context.warn()
    return levels, shares


def first_damage(levels: Array, shares: Array) -> float:
    """The level above which something is lost."""
    return float(levels[max(int((shares > 0).argmax()) - 1, 0)])


def _columns(table: Table) -> tuple[int, int]:
    """A header such as "damage level" has both roles, and is settled by the other column."""
    level, share = (
        [at for at, own in enumerate(table.roles) if set(own) == {role}]
        for role in ("level", "share")
    )
    if len(level) == len(share) == 1:
        return level[0], share[0]
    if len(table.headers) != 2:
        raise InputError(f"{table.label} has the columns {listing(table.headers)}. {_FORM}")
    return (1, 0) if level == [1] or share == [0] else (0, 1)
