"""A user's table, from a text file, a workbook or pandas."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from snowgrid.errors import InputError, listing
from snowgrid.files import PathLike, existing
from snowgrid.stations.tables import delimited
from snowgrid.stations.tables.context import Context, NotStationData
from snowgrid.stations.tables.delimited import HEADER_WITHIN, UNKNOWN_HEADER, Block, split
from snowgrid.stations.tables.headers import find_header
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame, text_of


def read_table(
    source: PathLike | pd.DataFrame,
    roles: Mapping[str, str | None],
    *,
    what: str = "table",
    columns: Mapping[str, Any] | None = None,
    unnamed: Sequence[str] = (),
    first_row: str | None = None,
) -> Table:
    """One table with all its columns. Call its `context.warn()` once you have read from it.

    Parameters
    ----------
    source
        A text file in any encoding and separator, an Excel workbook or a DataFrame.
    roles
        For each role, a pattern for its headers as `headers.plain` spells them. None stands for
        the headers that station tables have for that role, if any.
    what
        What messages call the file, such as "list of places".
    columns
        The user's own header for any of the roles.
    unnamed
        The headers to assume if the file has none. Without these, the first line is the header.
    first_row
        A pattern for the start of the first row of values. The header is then the last line
        above it with as many cells, and otherwise the line that names most roles.
    """
    context = Context(columns=columns, roles=roles)
    if isinstance(source, pd.DataFrame):
        table = from_frame(source, f"The {what}", context)
    elif (path := existing(source, what)).is_dir():
        raise InputError(f"The {what} {path} is a folder. Give a file.")
    elif (file := InputFile(path, context)).is_workbook:
        (label, sheet), *others = file.sheets().values()
        context.note("Only the first sheet was read, and not {}.", *(name for name, _ in others))
        lines = ["\t".join(row) for row in _top(sheet)]
        headers, start, _ = _layout(lines, "\t", context, unnamed, first_row)
        headers += [""] * (sheet.shape[1] - len(headers))
        table = Table(label, headers, sheet.iloc[start:], context)
    else:
        text = re.sub("(?m)^#.*", "", file.text) if first_row else file.text
        lines = text.split("\n", HEADER_WITHIN)
        headers, start, mark = _layout(lines[:HEADER_WITHIN], "\t;,|", context, unnamed, first_row)
        table = Block(file, mark, start, headers, "\n".join(lines[start:])).table()
    context.check_columns_found()
    return table


def _layout(
    lines: list[str], marks: str, context: Context, unnamed: Sequence[str], first_row: str | None
) -> tuple[list[str], int, str]:
    """The headers, the number of lines above the values, and the separator."""
    if first_row:
        start = next((at for at, line in enumerate(lines) if re.match(first_row, line)), len(lines))
        first = "".join(lines[start : start + 1])
        mark = next((mark for mark in marks if mark in first), " ")
        width = max(len(split(first.rstrip(mark + " "), mark)), len(unnamed))
        above = (split(line.rstrip(mark + " "), mark) for line in reversed(lines[:start]))
        fitting = (row for row in above if len(row) == width or len(row) > width > len(unnamed))
        return next(fitting, list(unnamed)), start, mark
    rows = [(at, mark, split(line, mark)) for at, line in enumerate(lines[:30]) for mark in marks]
    known, _, _, at, mark, headers = max(
        (
            sum(map(bool, map(context.meanings, row))),
            -at if any(row) else -30,
            len(row),
            at,
            mark,
            row,
        )
        for at, mark, row in rows
    )
    if unnamed and not known:
        headers, at = list(unnamed), -1
    # In a single column, a comma belongs to the cell: "Buchs, SG".
    return headers or [""], at + 1, mark if len(headers) > 1 else "\t"


def station_tables(source: InputFile) -> Iterator[Table]:
    """Each table of a file that has a header of station records or of a station list."""
    if not source.is_workbook:
        yield from delimited.read_tables(source)
        return
    sheets, found = source.sheets(), False
    for name, (label, sheet) in sheets.items():
        rows = _top(sheet)
        if (number := find_header(rows, source.context.meanings)) is None:
            source.context.note("Passed over, with no header that snowgrid knows: {}.", label)
            continue
        found = True
        title = "\n".join(" ".join(row) for row in rows[:number])
        stem = name if len(sheets) > 1 else source.path.stem
        yield Table(label, rows[number], sheet.iloc[number + 1 :], source.context, stem, title)
    if not found:
        first = [text_of(cell) for _, sheet in sheets.values() for cell in sheet.iloc[0]]
        raise NotStationData(
            f"No sheet of {source.path} has a header that snowgrid knows; the first rows hold "
            f"{listing(filter(None, first), 30)}. {UNKNOWN_HEADER}"
        )


def _top(sheet: pd.DataFrame) -> list[list[str]]:
    return [list(map(text_of, row)) for row in sheet.head(HEADER_WITHIN).to_numpy()]
