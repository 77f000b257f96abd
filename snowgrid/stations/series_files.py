"""A user's own series by winter, for a trend to follow."""

import csv
import re

import pandas as pd

from snowgrid.errors import InputError
from snowgrid.files import PathLike, existing
from snowgrid.stations.tables.context import Context, NotStationData
from snowgrid.stations.tables.numbers import readings
from snowgrid.stations.tables.source import InputFile

_FORM = "Give two columns: the winter, as the year of its spring, and a number such as 1.25."
_GAPS = ("", "na", "nan", "n/a", "-")


def read_series(path: PathLike) -> pd.Series:
    """Named by its header, or else by its file. Lines above the first winter are a title."""
    path = existing(path, "trend file")
    if path.is_dir():
        raise InputError(f"The trend {path} is a folder. Give a file.")
    try:
        lines = InputFile(path, Context()).text.splitlines()
    except NotStationData as error:
        raise InputError(f"{error.reason}. {_FORM}") from error
    name, values = path.stem, dict[int, float]()
    for number, line in enumerate(lines, start=1):
        mark = next((mark for mark in "\t;," if mark in line), " ")
        cells = [
            cell.strip()
            for cell in next(
                csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True), []
            )
        ]
        while len(cells) > 2 and not cells[-1]:
            cells.pop()
        if not any(cells) or line.startswith("#"):
            continue
        if not values and not re.match(r"\d{4}", cells[0]):
            name = cells[1] if len(cells) == 2 and cells[1] else name
            continue
        try:
            winter, value = _row(cells, mark)
        except ValueError:
            raise InputError(
                f"{path}, line {number}: cannot read {line.strip()!r}. {_FORM}"
            ) from None
        if winter in values:
            raise InputError(
                f"{path}, line {number}: the winter {winter} is there twice. Keep one."
            )
        values[winter] = value
    if not values:
        raise InputError(f"{path} holds no series. {_FORM}")
    return pd.Series(values, name=name)


def _row(cells: list[str], mark: str) -> tuple[int, float]:
    winter, value = cells
    read = readings(value)
    if mark != ";" and "," in value and read.point and read.comma:
        raise ValueError("the comma may mark decimals or thousands")
    value = "nan" if value.casefold() in _GAPS else value.replace(",", ".").replace("−", "-")
    return int(winter.removesuffix(".0")), float(value)
