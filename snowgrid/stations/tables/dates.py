"""Dates and winters as people write them."""

import datetime
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.stations.tables import numbers
from snowgrid.stations.tables.headers import plain
from snowgrid.stations.tables.table import Table, text_of

DATE_WIDTH = 40
_MONTHS = (
    "jan|gen", "feb|fev", "mar|maer|mrz", "apr|avr", "ma[yig]", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "o[ckt]t", "nov", "de[cz]|dic",
)  # fmt: skip
# These match a date's shape: its text with every digit turned into 0.
_CLOCK = r"(?:[ T,]+00?(?:[:.h]?00){0,2}(?:\.0+)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]00:?(?:00)?)?)?"
_SHAPES = [
    re.compile(rf"\s*{date}{_CLOCK}\s*", re.IGNORECASE)
    for date in (
        r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)(?:00){0,3}(?:\.0)?",
        r"(?P<day>00?)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?(?P<year>0000)",
        r"(?P<day>00?)(?P<mark>[/.])(?P<month>00?)(?P=mark)(?P<year>00)",
        r"(?P<day>00?)[-. ]*(?P<word>[a-z]{3,9})[-. ]*(?P<year>0000|00)",
        r"(?P<word>[a-z]{3,9})\.? (?P<day>00?),? (?P<year>0000)",
    )
]
_YEAR = ("year", "jahr", "annee", "anno")
_YEAR_MONTH = re.compile(r"(?P<y>\d{4})[-/.]?(?P<m>0[1-9]|1[0-2])")
_MONTH_YEAR = re.compile(r"(?P<m>0?[1-9]|1[0-2])[-/.](?P<y>\d{4})")
_NOT_A_DATE = "is not a date. Format the column so that it shows 2008-12-31 or 31.12.2008."


def read_days(table: Table, rows: NDArray[np.intp], column: int | None = None) -> NDArray[np.int64]:
    """The calendar day, as written, of each of these rows, counted from 1970."""
    if column is None and not table.has("date") and table.has("winter", "month", "day"):
        return _from_three_columns(table, rows)
    column = table.column("date" if table.has("date") else "day") if column is None else column
    series = table.cells[column]
    if series.dtype.kind == "M":
        days = series.dt.tz_localize(None).to_numpy()[rows].astype("datetime64[D]")
        table.refuse(np.isnat(days), column, _NOT_A_DATE, rows)
        return days.astype(np.int64)
    parts = np.zeros((3, len(rows)), dtype=np.int64)
    marks = np.zeros(len(rows), dtype=np.uint8)
    characters = _characters(series.to_numpy()[rows])
    for members, shape in _by_shape(characters):
        match = next(filter(None, (pattern.fullmatch(shape) for pattern in _SHAPES)), None)
        if match is None:
            raise table.fault(rows[members][0], column, _NOT_A_DATE)
        parts[:, members] = _fields(table, match, characters[members])
        marks[members] = ord(match.groupdict().get("mark", "\0"))
    if _is_month_first(table, column, rows, parts, marks):
        parts[1:] = np.where(marks > 0, parts[:0:-1], parts[1:])
    days, valid = calendar_days(*parts)
    table.refuse(~valid, column, _NOT_A_DATE, rows)
    return days


def calendar_days(year: NDArray, month: NDArray, day: NDArray) -> tuple[NDArray, NDArray]:
    """Days from 1970, and whether each is in the calendar."""
    valid = (year >= 1000) & (year < 10_000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    low, high = months.min(initial=0), months.max(initial=0)
    firsts = np.arange(low, high + 2).astype("datetime64[M]").astype("datetime64[D]").view(np.int64)
    days = firsts[months - low] + day - 1
    return days, valid & (days < firsts[months - low + 1])


def read_months(table: Table) -> NDArray[np.int64] | None:
    """Each row's month, counted from 1970, if the table tells it."""
    if table.has("winter", "month") and not table.has("date"):
        problem = "is not a month. Write 1 to 12."
        months = table.convert(table.column("month"), _month_number, problem)
        years = read_winters(table, np.arange(len(months)))
        if table.keys[table.column("winter")] not in _YEAR and not table.is_named("winter"):
            years = years - (months > 8)  # a winter is named by its spring
        table.refuse(np.isnan(months), table.column("month"), problem)
        return (years - 1970) * 12 + months.astype(np.int64) - 1
    if not (table.has("month") or table.has("date")):
        return None
    places, texts = table.texts(table.column("date" if table.has("date") else "month"))
    found = [_YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text) for text in texts]
    if all(found):
        return np.array([(int(m["y"]) - 1970) * 12 + int(m["m"]) - 1 for m in found if m])[places]
    if not table.has("date"):
        return None
    days = read_days(table, np.arange(len(places)))
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _month_number(cell: Any) -> float | None:
    text = plain(text_of(cell))
    named = [at for at, start in enumerate(_MONTHS, 1) if re.match(start, text)]
    return named[0] if named else int(text) if text.isdigit() and 0 < int(text) < 13 else None


def read_winters(table: Table, rows: NDArray[np.intp]) -> NDArray[np.int64]:
    if not table.has("winter"):
        return _winters_of_dates(table, rows)
    column = table.column("winter")
    problem = "is not a winter. Write the year of its spring, 1966, or both years, 1965/66."
    winters = table.convert(column, _winter, problem)[rows]
    table.refuse(np.isnan(winters), column, problem, rows)
    return winters.astype(np.int64)


def _winters_of_dates(table: Table, rows: NDArray[np.intp]) -> NDArray[np.int64]:
    """For yearly maxima that are stamped with the start or the end of their year, or their day."""
    dates = pd.DatetimeIndex(read_days(table, rows).astype("datetime64[D]"))
    ends_a_year = bool(dates.is_month_end.all())
    winters = (dates.year + ((dates.month > 6) & (not ends_a_year))).to_numpy(np.int64)
    table.context.note(
        "Maxima by date were given to winters as in these cases: {}. "
        "Add a column or coordinate 'winter' if that is wrong.",
        f"{dates[0]:%Y-%m-%d} to {winters[0]} in {table.label}",
    )
    return winters


def _winter(cell: Any) -> float | None:
    text = unicodedata.normalize("NFKC", text_of(cell))
    if match := re.fullmatch(r"(\d{4}) ?[-/–_] ?(\d\d|\d{4})", text):
        spring = int(match[1]) + 1
        return spring if str(spring).endswith(match[2]) else None
    point, comma, _ = numbers.readings(text)
    for year in (point, comma):
        if year is not None and (np.isnan(year) or (year.is_integer() and 0 <= year < 10_000)):
            return year
    return None


def _characters(cells: NDArray) -> NDArray[np.uint8]:
    """One row of ASCII codes per cell, so that digits can be read by arithmetic."""
    if cells.dtype.kind == "S" and cells.view(np.uint8).max(initial=0) < 128:
        fixed = cells.astype(f"S{DATE_WIDTH}", copy=False)
    else:
        places, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
        texts = (unicodedata.normalize("NFKD", text_of(cell)) for cell in distinct)
        fixed = np.array([text.encode("ascii", "ignore") for text in texts], f"S{DATE_WIDTH}")[
            places
        ]
    width = -(-int(np.strings.str_len(fixed).max(initial=1)) // 8) * 8
    return np.ascontiguousarray(fixed.view(np.uint8).reshape(-1, DATE_WIDTH)[:, :width])


def _by_shape(characters: NDArray[np.uint8]) -> Iterator[tuple[Any, str]]:
    digits = characters - np.uint8(ord("0"))
    shapes = characters - digits * (digits < 10)
    words = shapes.view(np.uint64)
    left = np.ones(len(shapes), dtype=bool)
    while left.any():
        first = left.argmax()
        members = np.logical_and.reduce([word == word[first] for word in words.T])
        yield (
            slice(None) if members.all() else members,
            shapes[first].tobytes().decode("latin-1").rstrip("\0"),
        )
        left &= ~members


def _fields(table: Table, match: re.Match[str], characters: NDArray[np.uint8]) -> list[NDArray]:
    def number(name: str) -> NDArray:
        value = np.zeros(len(characters), dtype=np.int16)
        for position in range(*match.span(name)):
            value = value * 10 + (characters[:, position] - ord("0"))
        return value

    year = number("year")
    if len(match["year"]) == 2:
        this_year = datetime.date.today().year
        year = this_year - (this_year - year) % 100
        table.context.note(
            "Years of two digits were taken to lie in the last hundred years: {}. "
            "Save the dates with four digits if they are older.",
            table.label,
        )
    if word := match.groupdict().get("word"):
        found = [at for at, start in enumerate(_MONTHS, 1) if re.match(start, plain(word))]
        return [year, np.full_like(year, found[0] if found else 0), number("day")]
    return [year, number("month"), number("day")]


def _is_month_first(
    table: Table, column: int, rows: NDArray, parts: NDArray, marks: NDArray
) -> bool:
    if table.context.date_order:
        return table.context.date_order == "month-first"
    open_order = marks > 0
    _, second, first = parts
    if (open_order & (first > 12)).any():
        return False
    if (open_order & (second > 12)).any():
        return True
    problem = (
        "may have the day or the month first. "
        "Give --date-order day-first or --date-order month-first."
    )
    table.refuse(open_order & (marks != ord(".")) & (first != second), column, problem, rows)
    return False


def _from_three_columns(table: Table, rows: NDArray[np.intp]) -> NDArray[np.int64]:
    years = [at for at, key in enumerate(table.keys) if key in _YEAR]
    years = [table.column("winter")] if table.is_named("winter") else years
    if not years:
        table.column("date")  # refuses: a winter is not a calendar year
    columns = years[0], table.column("month"), table.column("day")
    parts = [np.nan_to_num(table.numbers(column)[0][rows]).clip(0, 1e5) for column in columns]
    days, valid = calendar_days(*(part.astype(np.int64) for part in parts))
    table.refuse(~valid, columns[2], "does not make a date with its month and year.", rows)
    return days
