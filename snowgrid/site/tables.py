"""The table of levels as CSV, JSON or GeoPackage, written a batch at a time."""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snowgrid import files
from snowgrid.errors import write_errors
from snowgrid.export.geopackage import write_points
from snowgrid.site.batch import COLUMNS

# Not 007, and not so many digits that a float would lose some: those are ids.
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")
_SIGNED = re.compile(r"[+-][\d'.,]*")  # no formula, though it begins as one
_QUOTED = re.compile('[",\r\n]')
_json_text = json.JSONEncoder(ensure_ascii=False).encode


def carried(own: pd.DataFrame) -> pd.DataFrame:
    """A list's columns under names that the table does not have, whatever their case."""
    taken, names = set(COLUMNS), []
    for number, header in enumerate(own.columns, start=1):
        name = header or f"column_{number}"
        while name.casefold() in taken:
            name = f"input_{name}"
        taken.add(name.casefold())
        names.append(name)
    return own.set_axis(names, axis=1)


def with_numbers(own: pd.DataFrame) -> pd.DataFrame:
    """A file's cells are text. Columns that hold nothing but plain numbers become numbers."""
    found = own.copy(deep=False)
    for name in own.columns[own.dtypes == np.dtype(object)]:
        at, cells = pd.factorize(own[name].to_numpy(), use_na_sentinel=False)
        texts = ["" if pd.isna(cell) is True else str(cell) for cell in cells]
        if any(texts) and all(_NUMBER.fullmatch(text) for text in texts if text):
            values = pd.Series(
                np.array([text or "nan" for text in texts], dtype=float)[at], own.index
            )
            whole = not any("." in text for text in texts)
            found[name] = values.astype("int64" if all(texts) else "Int64") if whole else values
    return found


def write_table(batches: Iterable[pd.DataFrame], crs: str, path: files.PathLike) -> None:
    """In the format that the name's ending asks for."""
    ending = Path(path).suffix.lower()
    if ending == ".gpkg":
        write_points(batches, crs, path, "levels")
        return
    # Without the byte order mark, Excel on Windows garbles kN/m² and Zürich.
    encoding = "utf-8-sig" if ending == ".csv" else "utf-8"
    with (
        files.staged(path) as draft,
        write_errors(path),
        draft.open("w", encoding=encoding, newline="") as file,
    ):
        for n, table in enumerate(batches):
            file.write((_csv if ending == ".csv" else _json)(table, first=not n))
        file.write("\n]\n" * (ending == ".json"))


def _csv(table: pd.DataFrame, *, first: bool) -> str:
    header = [",".join(map(_csv_cell, table.columns))] * first
    columns = [_cells(table[name], _csv_cell, "") for name in table]
    return "\n".join([*header, *map(",".join, zip(*columns, strict=True)), ""])


def _json(table: pd.DataFrame, *, first: bool) -> str:
    keys = (_json_text(name).replace("%", "%%") for name in table)
    record = "{" + ",".join(f"{key}:%s" for key in keys) + "}"
    columns = [_cells(table[name], _json_cell, "null") for name in table]
    return ("[\n" if first else ",\n") + ",\n".join(map(record.__mod__, zip(*columns, strict=True)))


def _cells(column: pd.Series, spell: Callable[[Any], str], missing: str) -> list[str]:
    """Each distinct value is spelt once, which is many times quicker than pandas' writers."""
    at, values = pd.factorize(column)
    if column.name in COLUMNS and column.dtype.kind == "f":
        spell = "%.9g".__mod__
    return np.array([*map(spell, values.tolist()), missing], dtype=object)[at].tolist()


def _csv_cell(value: Any) -> str:
    if isinstance(value, str) and not _SIGNED.fullmatch(value):
        value = files.spreadsheet_text(value)
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def _json_cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) if np.isfinite(value) else "null"
    return _json_text(value if isinstance(value, int) else str(value))
