"""Excel workbooks. Each sheet is read as a table of its own."""

import warnings
from collections.abc import Iterator

import pandas as pd

from snowgrid.errors import listing
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.delimited import HEADER_WITHIN, UNKNOWN_HEADER
from snowgrid.stations.tables.headers import find_header
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, text_of

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"


def recognises(source: InputFile) -> bool:
    named = source.path.suffix.lower() in (".xlsx", ".xlsm")
    return source.start.startswith(_OLD_OR_LOCKED) or (named and source.start.startswith(b"PK"))


def read(source: InputFile, collection: Collection) -> Iterator[Table]:
    """One table for each sheet that has a header we know."""
    if source.start.startswith(_OLD_OR_LOCKED):
        raise NotStationData(
            f"{source.path} is an old or password-protected workbook. Save it as .xlsx or CSV."
        )
    sheets = {name: sheet for name, sheet in _load(source).items() if not sheet.empty}
    found = False
    for name, sheet in sheets.items():
        label = f"{source.path}, sheet {name!r}"
        rows = [list(map(text_of, row)) for row in sheet.head(HEADER_WITHIN).to_numpy()]
        if (number := find_header(rows, source.context.meanings)) is None:
            source.context.note("Passed over, with no header that snowgrid knows: {}.", label)
            continue
        found = True
        cells = sheet.set_axis(range(1, len(sheet) + 1)).iloc[number + 1 :]
        title = "\n".join(" ".join(row) for row in rows[:number])
        stem = name if len(sheets) > 1 else source.path.stem
        yield Table(label, rows[number], cells, source.context, stem, title)
    if not found:
        first = [text_of(cell) for sheet in sheets.values() for cell in sheet.iloc[0]]
        raise NotStationData(
            f"No sheet of {source.path} has a header that snowgrid knows; the first rows hold "
            f"{listing(filter(None, first), 30) or 'nothing'}. {UNKNOWN_HEADER}"
        )


def _load(source: InputFile) -> dict[str, pd.DataFrame]:
    try:
        with warnings.catch_warnings(action="ignore"), source.open() as file:
            return pd.read_excel(
                file, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
            )
    except ImportError:
        raise
    except Exception as error:  # damage surfaces as zip, XML, key or value errors
        raise NotStationData(
            f"{source.path} cannot be read as an Excel workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error


FILES = ((recognises, read),)
