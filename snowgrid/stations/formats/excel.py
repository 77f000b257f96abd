"""Excel workbooks. Each sheet is read as a table of its own."""

from collections.abc import Iterable

from snowgrid.errors import InputError
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table
from snowgrid.stations.tables.workbook import read_sheets

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"


def recognises(source: InputFile) -> bool:
    named = source.path.suffix.lower() in (".xlsx", ".xlsm")
    return source.start.startswith(_OLD_OR_LOCKED) or (named and source.start.startswith(b"PK"))


def read(source: InputFile, collection: Collection) -> Iterable[Table]:
    if source.start.startswith(_OLD_OR_LOCKED):
        raise InputError(
            f"{source.path} is an old or password-protected workbook. Save it as .xlsx or CSV."
        )
    return read_sheets(source)
