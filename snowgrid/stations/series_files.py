"""A user's own series by winter, for a trend to follow."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from snowgrid.errors import InputError, listing, warn
from snowgrid.files import PathLike
from snowgrid.stations.tables.dates import read_winters
from snowgrid.stations.tables.headers import meanings
from snowgrid.stations.tables.numbers import readings, stray_codes, without_codes
from snowgrid.stations.tables.reading import read_table
from snowgrid.stations.tables.table import Table

_FORM = "Give two columns: the winter, as the year of its spring, and a number such as 1.25."
_ROLES = {"winter": None, "value": None}
_FIRST_ROW = r'[\s"]*\d{4}'
_ROUGH = 0.25  # share of the variance that lies between one winter and the next


def read_series(source: PathLike) -> pd.Series:
    """From FILE, FILE:COLUMN or FILE:YEARS:COLUMN. The years are the first column unless named.

    It is named by its header, or else by its file. Lines above the first winter are a title.
    """
    path, names = _path_and_columns(source)
    columns = dict(zip(("value", "winter"), reversed(names), strict=False))
    read = partial(read_table, path, _ROLES, what="trend file", columns=columns, unnamed=("", ""))
    table, years = read(first_row=_FIRST_ROW if "winter" not in columns else None), 0
    if "winter" in columns or table.cells.empty:  # the years are in a later column
        table = read()
        if (found := table.find("winter")) is None:
            raise InputError(f"{table.label} holds no series. {_FORM}")
        years = found
    others = [at for at, header in enumerate(table.headers) if at != years and (header or at < 2)]
    others = [at for at in others if table.cells[at].astype(str).str.contains(r"^\W*\d").any()]
    if table.cells.empty or not others:
        raise InputError(f"{table.label} holds no series. {_FORM}")
    if not columns and len(others) > 1:
        headers = [table.headers[at] for at in others]
        raise InputError(
            f"{table.label} holds several series: {listing(headers, 30)}. Name one after the "
            f"file, as in {path}:{headers[-1]}."
        )
    column = table.column("value") if columns else others[0]

    def number(cell: Any) -> float | None:
        point, comma, _ = readings(cell)
        if "," in str(cell) and comma is not None:
            return comma if point is None or table.separator == ";" else None
        return point

    winters = _winters(table, years)
    values = table.convert(column, number, f"is not a clear number. {_FORM}")
    table.context.warn()
    return _without_codes(pd.Series(values, winters, name=table.headers[column] or path.stem))


def screen_series(series: pd.Series, winters: ArrayLike) -> pd.Series:
    """The series with NaN for missing-value codes. Warns if it is weather in these winters."""
    series = _without_codes(series)
    used = series.reindex(np.asarray(winters).astype(int)).dropna().sort_index()
    steps = used.diff()[used.index.to_series().diff() == 1]
    if len(steps) > 5 and (steps**2).mean() / 2 > _ROUGH * used.var():
        warn(
            "The trend's series jumps from winter to winter: it is weather, so the climate of a "
            "year would be that year's weather. Smooth it over 30 years, as with series.rolling("
            '30, center=True, min_periods=1).mean(), or use --trend warming (trend="warming").'
        )
    return series


def _without_codes(series: pd.Series) -> pd.Series:
    values = without_codes(series.to_numpy(float))
    return pd.Series(np.where(stray_codes(values), np.nan, values), series.index, name=series.name)


def _path_and_columns(source: PathLike) -> tuple[Path, list[str]]:
    for count in (0, 1, 2):
        file, *names = str(source).rsplit(":", count)
        if Path(file).expanduser().exists():
            return Path(file), names
    return Path(source), []


def _winters(table: Table, column: int) -> NDArray[np.int64]:
    texts = table.cells[column].astype(str).str.strip()
    if texts.str.fullmatch(r"\d{4}[.,]50*").all():  # the middle of each year
        table.cells[column] = texts.str[:4]
    table.roles = [meanings("winter") if at == column else {} for at in table.cells]
    winters = read_winters(table, np.arange(len(texts)))
    spans = texts.str.contains(r"\d{4} ?[-/–_]").to_numpy()
    table.refuse(spans != spans[0], column, f"is not written like the first winter. {_FORM}")
    table.refuse(pd.Index(winters).duplicated(), column, "is there twice. Keep one.")
    return winters
