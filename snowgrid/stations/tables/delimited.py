"""Tables in text, whatever the separator and wherever the header."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from snowgrid.errors import InputError, listing
from snowgrid.stations.tables.context import NotStationData, column_remedy
from snowgrid.stations.tables.dates import DATE_WIDTH
from snowgrid.stations.tables.headers import Meanings, anchor, find_header, is_remark
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table

HEADER_WITHIN = 200  # lines
UNKNOWN_HEADER = (
    f"{column_remedy('station', 'date', 'depth')} A station list needs station, lon, lat and "
    "elevation, and a table of winters station, winter and maximum."
)
_COMMENT = re.compile(r"^(#[ #].*|#|```.*)$", re.MULTILINE)
_UNNAMED_DATES = re.compile(r"(?=[,;\t].*\n\d{4}-\d\d-\d\d)")


def read_tables(source: InputFile) -> Iterator[Table]:
    """The file's table. A header that comes again, as in joined exports, begins another."""
    text = source.text
    if _UNNAMED_DATES.match(text):  # as pandas writes an index of dates
        text = "date" + text
    lines = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    # A last line of credits may hold a word such as "Data", but it heads nothing.
    filled = [at for at, line in enumerate(lines) if line.strip()]
    ends_in_words = len(filled) > 2 and is_remark(re.split("[;,\t]", lines[filled[-1]]))
    number, separator = _locate_header(source, lines[: filled[-1]] if ends_in_words else lines)
    title = "\n".join(lines[:number])
    start = len(title) + bool(number)
    opening = re.match(rf"\W*\w+[^{separator}]*[{separator}]?", lines[number])
    again = "\n" + (opening[0] if opening else lines[number])
    while start >= 0:
        end = _next_header(text, again, start, separator, source.context.meanings)
        block = text[start : end if end >= 0 else None]
        header, _, body = block.partition("\n")
        yield Block(source, separator, number + 1, split(header, separator), body).table(title)
        if end >= 0:
            number += block.count("\n")
        start = end


def split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    line = line.replace("\t", " ") if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _locate_header(source: InputFile, lines: list[str]) -> tuple[int, str]:
    found: list[tuple[tuple[bool, int, int], str]] = []
    meanings = source.context.meanings
    for separator in ";\t,| ":
        if separator == " " and any(score[0] for score, *_ in found):
            break
        rows = [split(line, separator) if separator in line else [line] for line in lines]
        if (number := find_header(rows, meanings)) is not None:
            known = sum(bool(meanings(cell)) for cell in rows[number])
            dated = anchor(rows[number], meanings) is not None
            found.append(((dated or known > 1, known, number), separator))
    if found:
        (*_, number), separator = max(found)
        return number, separator
    if not source.text.strip():
        raise NotStationData(f"{source.path} is empty. Save or download it again.")
    rows = [split(line, separator) for separator in ";\t," for line in lines[:30]]
    widest = list(dict.fromkeys(max(rows, key=_count_words)))
    found_there = (
        f"its columns are {listing(widest, 30)}"
        if len(widest) > 1
        else f"it begins {source.text.strip()[:60]!r}"
    )
    raise NotStationData(
        f"{source.path} has no header that snowgrid knows; {found_there}. {UNKNOWN_HEADER}"
    )


def _count_words(row: list[str]) -> tuple[int, int]:
    return len({cell for cell in row if not re.match(r"\W*\d", cell)}), len(row)


def _next_header(text: str, opening: str, start: int, separator: str, meanings: Meanings) -> int:
    while start := text.find(opening, start) + 1:
        line = text[start : start + 10_000].partition("\n")[0]
        if anchor(split(line, separator), meanings) is not None:
            return start
    return -1


@dataclass
class Block:
    """The text below one header."""

    source: InputFile
    separator: str
    line: int  # of the header
    headers: list[str]
    body: str

    def table(self, title: str = "") -> Table:
        path, context = self.source.path, self.source.context
        if "#" in self.body or "`" in self.body:
            self.body = _COMMENT.sub("", self.body)
        if context.for_stations:
            self._drop_credits()
        cells = self._parse()
        return Table(str(path), self.headers, cells, context, path.stem, title, self.separator)

    def _drop_credits(self) -> None:
        """Before parsing, since a sentence may hold more separators than the header."""
        tail = self.body[-2000:].rstrip()
        _, newline, last = tail.rpartition("\n")
        if newline and last.count('"') % 2 == 0 and is_remark(split(last, self.separator)):
            self.body = self.body[: self.body.rindex(last)]

    def _parse(self) -> pd.DataFrame:
        width = len(self.headers)
        longest, lines = (width, []) if self._is_regular(width) else self._check_rows(width)
        names = range(longest)
        # Cells stay text, so that 007 stays 007. Dates, all distinct, are cheapest as bytes.
        meanings = self.source.context.meanings
        dates = {at for at, header in enumerate(self.headers) if "date" in meanings(header)}
        try:
            cells = pd.read_csv(
                io.BytesIO(self.body.encode()),
                sep=r"\s+" if self.separator == " " else self.separator,
                names=names,
                dtype={at: f"S{DATE_WIDTH}" if at in dates else object for at in names},
                na_filter=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            ).iloc[:, :width]
        except pd.errors.ParserError as error:
            self._check_rows(width)
            raise InputError(
                f"{self.source.path} cannot be read as a table. Look for a quotation mark "
                "that is never closed."
            ) from error
        # A quoted cell may take up several lines.
        return cells.set_axis(lines if len(lines) == len(cells) else cells.index + self.line + 1)

    def _is_regular(self, width: int) -> bool:
        """A quick proof that no row is short, given that the parser refuses long ones."""
        if self.separator == " " or '"' in self.body:
            return False
        first = self.body[: self.body.find("\n") + 1 or None]
        rows = self.body.count("\n") + (not self.body.endswith("\n"))
        counts = first.count(self.separator), self.body.count(self.separator)
        return counts == (width - 1, rows * (width - 1))

    def _check_rows(self, width: int) -> tuple[int, list[int]]:
        """Refuse cells under the wrong names. Gives the longest row, and each row's line."""
        longest, lines = width, []
        for line, cells in self._rows():
            lines.append(line)
            if len(cells) == width:
                continue
            longest, place = max(longest, len(cells)), f"{self.source.path}, line {line}"
            filled = sum(bool(cell.strip()) for cell in cells)
            if "".join(cells[width:]).strip() or (self.separator == " " and filled > 1):
                raise InputError(
                    f"{place} cannot be read: it has {len(cells)} cells, but the header has "
                    f"{width}. Put quotation marks round any name or number that holds "
                    f"{self.separator!r}, and give every column a name and a value."
                )
            if any(self.headers[len(cells) :]) and filled > 1:
                self.source.context.note(
                    "Rows shorter than their header were taken to lack their last cells: {}.", place
                )
        return longest, lines

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        if self.separator == " ":
            rows = (split(line, " ") for line in self.body.split("\n"))
            yield from enumerate(rows, self.line + 1)
            return
        reader = csv.reader(io.StringIO(self.body), delimiter=self.separator, skipinitialspace=True)
        done = 0
        try:
            for cells in reader:
                if reader.line_num > done + 1 and any(map(self._holds_rows, cells)):
                    raise csv.Error
                yield self.line + done + 1, cells
                done = reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{self.source.path}, line {self.line + done + 1} opens a quotation mark that "
                "runs on over later rows, so it cannot be read. Close or remove the mark."
            ) from error

    def _holds_rows(self, cell: str) -> bool:
        return "\n" in cell and cell.count(self.separator) >= len(self.headers) - 1
