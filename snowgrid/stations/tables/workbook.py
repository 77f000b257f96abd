"""Tables in the sheets of an Excel workbook."""

import warnings
from collections.abc import Iterator

import pandas as pd

from snowgrid.errors import InputError
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.delimited import HEADER_WITHIN
from snowgrid.stations.tables.headers import find_header
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, text_of


def read_sheets(source: InputFile) -> Iterator[Table]:
    """One table for each sheet that has a header we know."""
    sheets = {name: sheet for name, sheet in _load(source).items() if not sheet.empty}
    found = False
    for name, sheet in sheets.items():
        label = f"{source.path}, sheet {name!r}"
        rows = [list(map(text_of, row)) for row in sheet.head(HEADER_WITHIN).to_numpy()]
        if (number := find_header(rows)) is None:
            source.context.note("Passed over, with no header that snowgrid knows: {}.", label)
            continue
        found = True
        cells = sheet.set_axis(range(1, len(sheet) + 1)).iloc[number + 1 :]
        title = "\n".join(" ".join(row) for row in rows[:number])
        stem = name if len(sheets) > 1 else source.path.stem
        yield Table(label, rows[number], cells, source.context, stem, title)
    if not found:
        raise NotStationData(
            f"No sheet of {source.path} has a header that snowgrid knows. "
            "Name the columns as in: station, date, depth_cm."
        )


def _load(source: InputFile) -> dict[str, pd.DataFrame]:
    try:
        with warnings.catch_warnings(action="ignore"), source.path.open("rb") as file:
            return pd.read_excel(
                file, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
            )
    except ImportError:
        raise
    except Exception as error:  # damage surfaces as zip, XML, key or value errors
        raise InputError(
            f"{source.path} cannot be read as an Excel workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error
