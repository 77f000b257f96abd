"""A table whose columns are known by role and whose faults are reported by line."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.stations.tables.context import Context, column_remedy, folded, missing_remedy
from snowgrid.stations.tables.headers import (
    NAMED,
    Meaning,
    is_remark,
    is_unit_row,
    known_unit,
    meanings,
    plain,
    split_unit,
)
from snowgrid.stations.tables.numbers import (
    Readings,
    degrees,
    evident_marks,
    plain_numbers,
    readings,
    without_codes,
)
from snowgrid.variable import Variable

_TOTALS = re.compile("(grand)?totale?s?|sum(me)?|somm[ae]|gesamt|mean|average|mittel(wert)?")
_VALUES = ("depth", "load", "max_depth", "max_load", "max_increase", "maximum")
_MEASURED = ("lon", "lat", "x", "y", "elevation", "mean_depth", *_VALUES)
_UNIT_WORD = (
    "(stored|value|measurement|mass)?(units?|einheit|unite|unita|uom)"
    "(cd|code|name|ofmeasure(ment)?|dimisura)?"
)
_SAMPLE = 10_000  # distinct cells of a column, which are enough to show its decimal mark
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")


@dataclass
class Table:
    """`cells` has one column per header, numbered from 0, and line numbers as its index.

    A cell that cannot be read is an error. Set `faults` to {} to have NaN for it instead, and
    the message there, under the row's position.
    """

    label: str
    headers: list[str]
    cells: pd.DataFrame
    context: Context
    stem: str = ""  # the station's code, should the table have no column for it
    title: str = ""
    separator: str = ""
    faults: dict[int, str] | None = None
    variable: Variable | None = None  # of its maxima, where the source says more than a header
    roles: list[dict[str, Meaning]] = field(init=False)

    def __post_init__(self) -> None:
        self.headers = [text_of(header) for header in self.headers]
        self.context.saw(self.headers)
        self.roles = [self.context.meanings(header) for header in self.headers]
        self._drop_empty_rows()
        self._join_header_rows()
        if len(self.cells) and is_unit_row(units := self._row(0)) and self._may_be_units(units):
            for column, unit in enumerate(map(known_unit, map(plain, units))):
                self._add_unit(column, unit)
            self.cells = self.cells.iloc[1:]
        self._drop_footer()
        self._find_split_date()

    @property
    def frame(self) -> pd.DataFrame:
        """The cells as they were given, under their headers and by line."""
        return self.cells.set_axis(self.headers, axis=1).rename_axis("line")

    def name_columns(self, roles: Mapping[str, str]) -> None:
        """Give roles by key, unless the user has named that column, or another for the role."""
        for column, key in enumerate(self.keys):
            own = self.roles[column].values()
            if key in roles and not self.is_named(roles[key]) and all(m.rank > NAMED for m in own):
                self.roles[column] = {roles[key]: Meaning(NAMED, None)}

    def is_named(self, role: str) -> bool:
        return any(role in own and own[role].rank == NAMED for own in self.roles)

    @cached_property
    def keys(self) -> list[str]:
        return [plain(header) for header in self.headers]

    def find(self, role: str) -> int | None:
        """The column with this role, if there is one."""
        ranks = {column: own[role].rank for column, own in enumerate(self.roles) if role in own}
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1 and role not in ("station", "name", "x", "y"):
            raise InputError(
                f"{self.label} has two columns for the {role.replace('_', ' ')}: "
                f"{self.headers[best[0]]!r} and {self.headers[best[1]]!r}. "
                + (
                    "Rename or remove one."
                    if len({folded(self.headers[at]) for at in best}) == 1
                    else column_remedy("maximum" if role.startswith("max_") else role)
                )
            )
        return best[0] if best else None

    def has(self, *roles: str) -> bool:
        """Whether each of the roles has a column."""
        return all(any(role in own for own in self.roles) for role in roles)

    def column(self, role: str) -> int:
        found = self.find(role)
        if found is None:
            raise InputError(f"{self.label} has no column for the {role}. Add one.")
        return found

    def fault(self, row: int, column: int, problem: str) -> InputError:
        cell = text_of(self.cells[column].iloc[row])
        return InputError(
            f"{self.label}, line {self.cells.index[row]}, column {self.headers[column]!r}: "
            f"{repr(cell[:60]) if cell else 'the empty cell'} {problem}"
        )

    def refuse(self, bad: NDArray, column: int, problem: str, rows: NDArray | None = None) -> None:
        """Raise for the first bad one of these rows, by default of all."""
        if bad.any():
            raise self.fault(int(bad.argmax() if rows is None else rows[bad][0]), column, problem)

    def distinct(self, column: int) -> tuple[NDArray[np.intp], list[Any]]:
        """Each row's place in a list of the column's distinct cells, in order of appearance."""
        places, cells = _distinct(self.cells[column])
        if (words := self.context.missing_words) and not {"station", "name"} & {
            *self.roles[column]
        }:
            cells = ["" if folded(text_of(cell)) in words else cell for cell in cells]
        return places, cells

    def texts(self, column: int) -> tuple[NDArray[np.intp], list[str]]:
        """As `distinct`, with cells as trimmed text."""
        places, values = self.distinct(column)
        merged, texts = pd.factorize(np.array([text_of(value) for value in values], dtype=object))
        return merged[places], texts.tolist()

    def strings(self, role: str) -> NDArray[np.object_]:
        places, texts = self.texts(self.column(role))
        return np.array(texts, dtype=object)[places]

    def convert(self, column: int, parse: Callable[[Any], float | None], problem: str) -> NDArray:
        """The column through `parse`, which gives None for a cell that it cannot read."""
        places, values = self.distinct(column)
        return self._spread(column, places, [parse(value) for value in values], problem)

    def angles(self, role: str) -> NDArray[np.float64]:
        """In degrees, NaN where missing."""
        if self.cells[column := self.column(role)].dtype.kind in "iuf":
            return self.numbers(column)[0]
        places, cells = self.distinct(column)
        values = plain_numbers(cells).astype(object)
        odd = np.flatnonzero(values != values)
        values[odd] = [degrees(cells[at]) for at in odd]
        problem = "is not an angle. Write degrees as 46.8, or leave the cell empty."
        return self._spread(column, places, values, problem)

    def metres(self, role: str) -> NDArray[np.float64]:
        values, unit = self.measure(role)
        if unit and unit not in geo.METRES:
            raise InputError(f"{self.label} gives the {role} in {unit}. Use metres.")
        if self.context.for_stations or role != "elevation":
            below_zero = self.context.missing[self.context.missing < 0]  # 999 may be a height
            values = without_codes(np.where(np.isin(values, below_zero), np.nan, values))
        return values * geo.METRES[unit or "m"]

    def numbers(self, column: int) -> tuple[NDArray[np.float64], str | None]:
        """The column's values, NaN where missing, and any unit typed beside them."""
        series = self.cells[column]
        problem = "is not a number. Correct it, or empty the cell if the value is missing."
        if series.dtype.kind in "iuf":
            values = series.to_numpy(float, na_value=np.nan, copy=True)
            return self._without(np.isinf(values), values, column, problem), None
        places, cells = self.distinct(column)
        values = plain_numbers(cells)
        read = {at: readings(cells[at]) for at in np.flatnonzero(np.isnan(values)).tolist()}
        units = list(dict.fromkeys(cell.unit for cell in read.values() if cell.unit))
        if len(units) > 1:
            odd = places == next(at for at in read if read[at].unit == units[1])
            self.refuse(odd, column, f"is not in {units[0]} as the others are. Use one unit.")
        mark = self.context.decimal or self._decimal_mark(column, places, cells, read)
        chosen = values.astype(object)
        for at, cell in read.items():
            wanted, other = cell[:2] if mark == "point" else cell[1::-1]
            chosen[at] = other if wanted is None else wanted
        unread = [cells[at] for at in read if chosen[at] is None]
        if unread and self.context.for_stations and len(code := text_of(unread[0])) < 20:
            problem = f"is not a number. Correct it, or if it is a gap, {missing_remedy(code)}."
        return self._spread(column, places, chosen, problem), units[0] if units else None

    def measure(
        self, role: str, column: int | None = None
    ) -> tuple[NDArray[np.float64], str | None]:
        """The numbers of a role, and their unit as stated in the header or the cells."""
        column = self.column(role) if column is None else column
        values, typed = self.numbers(column)
        stated = self.roles[column][role].unit if role in self.roles[column] else None
        typed = typed or self.unit_beside(column, role)
        if stated and typed and (known_unit(stated) or stated) != typed:
            raise InputError(
                f"{self.label}: the column {self.headers[column]!r} holds values marked "
                f"{typed!r}. Make the header and the cells agree."
            )
        return values, stated or typed

    def unit_beside(self, column: int, role: str) -> str | None:
        """The unit in a column such as `depth_units`, or in the table's one column of units."""
        own = [key for key in self.keys if re.fullmatch(self.keys[column] + _UNIT_WORD, key)]
        common = [key for key in self.keys if role in _VALUES and re.fullmatch(_UNIT_WORD, key)]
        for key in (*own, *common) if self.keys[column] else common:
            places, texts = self.texts(at := self.keys.index(key))
            units = [known_unit(text) or text for text in texts]
            found = list(dict.fromkeys(filter(None, units)))
            if key not in own and role != "maximum" and not any(map(known_unit, found)):
                continue
            if len(found) > 1:
                odd = places == units.index(found[1])
                self.refuse(odd, at, f"is not {found[0]} as in the rows before. Use one unit.")
            return found[0] if found else None
        return None

    def _join_header_rows(self) -> None:
        """Where headers repeat, the undated rows of words below them tell the columns apart."""
        dates = [at for at, own in enumerate(self.roles) if "date" in own]
        while dates and len(self.cells) > 1 and _repeats(self.headers):
            row = self._row(0)
            if row[dates[0]] or any(re.match(r"-?\d", cell) or known_unit(cell) for cell in row):
                return
            pairs = zip(self.headers, row, strict=True)
            self.headers = [f"{header} {word}".strip() for header, word in pairs]
            self.context.saw(self.headers)
            self.roles = [self.context.meanings(header) for header in self.headers]
            self.cells = self.cells.iloc[1:]

    def _add_unit(self, column: int, unit: str | None) -> None:
        header, roles = self.headers[column], self.roles[column]
        if unit is None or unit in {split_unit(header)[1], *(one.unit for one in roles.values())}:
            return
        self.headers[column] = f"{header} ({unit})"
        named = {role: Meaning(NAMED, unit) for role, one in roles.items() if one.rank == NAMED}
        self.roles[column] = named or meanings(self.headers[column])

    def _find_split_date(self) -> None:
        """`Year, m, d` make a date, and a `Time` that holds only the hour is none."""
        if self.has("winter") and not self.has("day"):
            for at, own in enumerate(self.roles):
                if "winter" in own and self.keys[at + 1 : at + 3] in (["m", "d"], ["mm", "dd"]):
                    self.name_columns({self.keys[at + 1]: "month", self.keys[at + 2]: "day"})
        if len(self.cells) and self.has("day", "date"):
            for at, own in enumerate(self.roles):
                if "date" in own and _CLOCK.fullmatch(text_of(self.cells[at].iloc[0])):
                    self.roles[at] = {"clock": Meaning(0, None)}

    def _spread(self, column: int, places: NDArray, values: Any, problem: str) -> NDArray:
        """The distinct cells' values, of which None is unreadable, for each row."""
        unread = np.array([value is None for value in values], dtype=bool)
        return self._without(unread[places], np.array(values, float)[places], column, problem)

    def _without(self, bad: NDArray, values: NDArray, column: int, problem: str) -> NDArray:
        for row in np.flatnonzero(bad).tolist():
            if self.faults is None:
                raise self.fault(row, column, problem)
            self.faults.setdefault(row, str(self.fault(row, column, problem)))
        return np.where(bad, np.nan, values)

    def _decimal_mark(
        self, column: int, places: NDArray, cells: list[Any], read: dict[int, Readings]
    ) -> str:
        """The mark that settles cells such as 1.234, which can be read both ways."""
        doubtful = [at for at, (a, b, _) in read.items() if a and b and abs(a - b) > 0]
        if not doubtful:
            return "point"
        sample = [*read.values(), *map(readings, cells[:_SAMPLE])]
        marks = evident_marks(sample) or self._marks_in_table
        if len(marks) == 1:
            return next(iter(marks))
        # Among small values, 1.234 is a decimal. Beside 850, it may well be a thousand.
        small = all(point is None or not abs(point) > 20 for point, *_ in sample)
        header = self.headers[column]
        thousands_likely = "elevation" in self.roles[column] or plain(header).endswith("mm")
        if not marks and small and not thousands_likely:
            return "point"
        remedy = "Give --decimal point or --decimal comma."
        if not self.context.for_stations:
            whole = "elevation" in self.roles[column]
            remedy = "Write whole metres." if whole else "Write it as 1234, or as 1.2340."
        problem = f"may have a decimal mark or a thousands mark. {remedy}"
        raise self.fault(int(np.argmax(places == doubtful[0])), column, problem)

    @cached_property
    def _marks_in_table(self) -> set[str]:
        columns = [at for at, own in enumerate(self.roles) if set(own) & {*_MEASURED}]
        cells = (cell for at in columns or self.cells for cell in self.distinct(at)[1][:_SAMPLE])
        return evident_marks([readings(cell) for cell in cells])

    def _may_be_units(self, cells: list[str]) -> bool:
        """In a list of places, a row without Latin letters is a place."""
        is_latin = any(map(plain, cells)) or not re.search(r"\w", "".join(cells))
        return self.context.for_stations or (len(cells) > 1 and is_latin)

    def _row(self, row: int) -> list[str]:
        return [text_of(cell) for cell in self.cells.iloc[row]]

    def _drop_empty_rows(self) -> None:
        empty = self.cells
        # Dates last: they are all distinct, and the other columns leave few rows to look at.
        for column in sorted(self.cells, key=lambda at: "date" in self.roles[at]):
            places, values = _distinct(empty[column])
            empty = empty[np.array([not text_of(value) for value in values], dtype=bool)[places]]
            if empty.empty:
                return
        self.cells = self.cells.drop(index=empty.index)

    def _drop_footer(self) -> None:
        while len(self.cells) > 1:
            first, *rest = self._row(-1)
            if _TOTALS.fullmatch(plain(first)) and first != self._row(-2)[0]:
                place = f"{self.label} line {self.cells.index[-1]}"
                self.context.note("Passed over a row of totals: {}.", place)
            elif not (self.context.for_stations and is_remark([first, *rest])):
                return  # among places, a last row such as "St. Moritz" is no remark
            self.cells = self.cells.iloc[:-1]


def from_frame(frame: pd.DataFrame, label: str, context: Context, stem: str = "") -> Table:
    """A table from pandas. An index of dates, or one with a name, counts as a column."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis("date")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    cells = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    return Table(label, list(frame.columns), cells, context, stem)


def text_of(cell: Any) -> str:
    if isinstance(cell, bytes):
        cell = cell.decode("utf-8", "replace")
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if pd.isna(cell) is True:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _repeats(headers: list[str]) -> bool:
    named = list(filter(None, headers))
    return len(set(named)) < len(named)


def _distinct(cells: pd.Series) -> tuple[NDArray[np.intp], list[Any]]:
    if isinstance(cells.dtype, pd.CategoricalDtype) and not cells.hasnans:
        places, used = pd.factorize(cells.cat.codes.to_numpy())
        return places, cells.cat.categories[used].tolist()
    # Several times faster than asking pandas to look for missing values first.
    places, values = pd.factorize(cells.to_numpy(object))
    if (places >= 0).all():
        return places, values.tolist()
    return np.where(places < 0, len(values), places), [*values.tolist(), np.nan]
