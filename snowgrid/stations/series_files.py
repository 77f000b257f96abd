"""A user's own series by winter, for a trend to follow."""

from typing import Any

import numpy as np
import pandas as pd

from snowgrid.errors import InputError
from snowgrid.files import PathLike, existing
from snowgrid.stations.tables.dates import read_winters
from snowgrid.stations.tables.numbers import readings
from snowgrid.stations.tables.reading import read_table

_FORM = "Give two columns: the winter, as the year of its spring, and a number such as 1.25."


def read_series(path: PathLike) -> pd.Series:
    """Named by its header, or else by its file. Lines above the first winter are a title."""
    stem, roles = existing(path, "trend file").stem, {"winter": None}
    table = read_table(path, roles, what="trend", unnamed=("", ""), first_row=r'[\s"]*\d{4}')
    if table.cells.empty or len(table.headers) != 2:
        raise InputError(f"{table.label} holds no single series. {_FORM}")
    table.roles = [table.context.meanings("winter"), {}]
    winters = pd.Index(read_winters(table, np.arange(len(table.cells))))
    spans = table.cells[0].astype(str).str.contains(r"\d{4} ?[-/–_]").to_numpy()
    table.refuse(spans != spans[0], 0, f"is not written like the first winter. {_FORM}")
    table.refuse(winters.duplicated(), 0, "is there twice. Keep one.")

    def number(cell: Any) -> float | None:
        point, comma, _ = readings(cell)
        if "," in str(cell) and comma is not None:
            return comma if point is None or table.separator == ";" else None
        return point

    values = table.convert(1, number, f"is not a clear number. {_FORM}")
    table.context.warn()
    return pd.Series(values, winters, name=table.headers[1] or stem)
