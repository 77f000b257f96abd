"""From a table's cells to each row's position: by its coordinates, or else by its name."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.finder import Finder
from snowgrid.places.heights import add_text, with_height_cautions
from snowgrid.places.positions import in_model_crs, parse_position, too_far
from snowgrid.places.site import GIVEN, Site, as_rows
from snowgrid.places.terrain_range import BELOW_ALL_GROUND, built_in_range
from snowgrid.stations.tables.numbers import without_codes
from snowgrid.stations.tables.table import Table
from snowgrid.stats import Array
from snowgrid.terrain.packing import HIGHEST, LOWEST

NAMING = ("station", "name", "place")  # a row is labelled by the first, and found by the last
_MISSING = (-99, -999, -999.9, -9999, -9999.9, -99999, -32768, 9999, 9999.9, 99999, 32767)
_INCOMPLETE = "Give both coordinates, or else only the name of a town or a station."


class RowReader:
    """Each distinct name is looked up once, and all else is done to whole columns."""

    def __init__(self, model: FittedModel, table: Table):
        self.model, self.table, self.finder = model, table, Finder(model)
        self.count = len(table.cells)
        self.read: set[int] = set()  # the columns that played a part

    def rows(self, *, mend: bool) -> pd.DataFrame:
        """The `rows` of a `PlaceList`. With `mend`, swapped axes and the Swiss grids are taken."""
        ids, names, places = map(self._texts, NAMING)
        words = _first(places, names, ids)
        given, heights = self._coordinates(), self._numbers("elevation")
        blank = np.isnan(given[0]) & np.isnan(given[1])
        site, name = _first(ids, names, places), words.copy()
        for row in np.flatnonzero(blank).tolist():  # coordinates may stand in one cell
            if words[row] not in self.finder.code_set and (found := parse_position(words[row])):
                given[:, row], blank[row] = found.numbers[:2], False
                heights[row] = (*found.numbers[2:], heights[row])[0]
                site[row] = found.name if found.name and site[row] == words[row] else site[row]
                name[row] = found.name
        (x, y), swapped = in_model_crs(self.model, *given, mend=mend)
        rows = pd.DataFrame({"site": site, "name": name}, dtype=object)
        for key, text in (("elevation_source", GIVEN), ("caution", ""), ("fault", "")):
            rows[key] = pd.Series(np.full(self.count, text, dtype=object), dtype=object)
        rows = rows.assign(x=x, y=y, elevation=heights, by_name=blank)
        for covariate in self.model.covariates:
            if covariate.name in self.table.headers:
                self.read.add(column := self.table.headers.index(covariate.name))
                rows[COLUMN + covariate.name] = without_codes(self.table.numbers(column)[0])
        self._cell_faults(rows)
        sound = rows["fault"].to_numpy() == ""
        half = sound & np.isnan(given).any(axis=0) & ~blank
        add_text(rows, "fault", half, lambda: _INCOMPLETE)
        far = f"The position {too_far(self.model)}"
        add_text(rows, "fault", sound & ~blank & ~half & np.isnan(x), lambda: far)
        self._note("East and north were swapped, and have been put in order: {}.", swapped)
        if (blank & sound).any():
            self._look_up(rows, np.flatnonzero(blank & sound), places, names, ids)
        self._height_faults(rows, heights)
        return rows

    def _look_up(self, rows: pd.DataFrame, chosen: Array, *naming: Array) -> None:
        swiss = any(map(self.table.has, ("postcode", "canton"))) and self.finder.is_swiss
        address = [self._texts(role if swiss else "")[chosen] for role in ("postcode", "canton")]
        places, names, ids = (texts[chosen] for texts in naming)
        words, height = _first(places, names, ids), rows["elevation"].to_numpy()[chosen]
        # Beside a postcode, a name or an id may be the owner's, and is tried only if it is a place.
        doubtful = (places == "") & (address[0] != "")
        known = {word: self.finder.knows(word) for word in set(words[doubtful])}
        words[doubtful] = [word * known[word] for word in words[doubtful]]
        keys = words, *address, doubtful, places == "", np.isnan(height)
        numbers: dict[tuple, int] = {}
        at = [numbers.setdefault(key, len(numbers)) for key in zip(*keys, strict=True)]
        sites, faults = zip(*(self._find(*key) for key in numbers), strict=True)
        found = as_rows(with_height_cautions(self.model, sites))
        found = found.assign(fault=pd.Series(faults, dtype=object)).iloc[at]
        for column in ("name", "x", "y", "elevation_source", "caution", "fault"):
            rows.loc[chosen, column] = found[column].to_numpy()
        rows.loc[chosen, "elevation"] = np.where(np.isnan(height), found["elevation"], height)
        unnamed = rows["site"].to_numpy()[chosen] == ""
        rows.loc[chosen[unnamed], "site"] = address[0][unnamed]
        raised = np.zeros(self.count, bool)
        raised[chosen] = np.isfinite(height) & (found["fault"].to_numpy() == "")
        add_text(rows, "name", raised, "at {:g} m".format, rows["elevation"].to_numpy())

    def _find(
        self, text: str, postcode: str, canton: str, doubtful: bool, by_id: bool, no_height: bool
    ) -> tuple[Site, str]:
        """The site, or an empty one and the fault."""
        try:
            if not (text or postcode):
                raise InputError(_INCOMPLETE)
            if by_id and text.isdigit() and not self.finder.stations(text):
                raise InputError(
                    f"No station has the code {text}. Give the row a place or coordinates; if such "
                    "numbers are postcodes, name their column postcode."
                )
            site = self.finder.as_asked(self.finder.find(text, postcode, canton), text)
        except InputError as error:
            if doubtful and text:
                return self._find("", postcode, canton, False, False, no_height)
            return Site("", "", np.nan, np.nan, np.nan), str(error)
        return site if no_height else replace(site, elevation_source=GIVEN), ""

    def _texts(self, role: str) -> Array:
        if (column := self.table.find(role)) is None:
            return np.full(self.count, "", dtype=object)
        self.read.add(column)
        return self.table.strings(role)

    def _numbers(self, role: str) -> Array:
        """Metres or degrees, with NaN for an empty cell or a code that stands for one."""
        if (column := self.table.find(role)) is None:
            return np.full(self.count, np.nan)
        self.read.add(column)
        values = self.table.angles(role) if role in ("lon", "lat") else self.table.metres(role)
        codes = np.array(_MISSING)[1 if role == "lon" else 0 :]  # 99° W is a longitude
        coded = np.isin(values, np.outer(codes, [1, geo.METRES["ft"]]))
        gaps = np.flatnonzero(np.isnan(values))  # `metres` has emptied some codes already
        cells = self.table.cells[column].to_numpy()[gaps]
        coded[gaps] = [str(cell).startswith(("-999", "-32768")) for cell in cells]
        what = "elevation" if role == "elevation" else "position"
        self._note(f"A code for a missing {what} was read as an empty cell: {{}}.", coded)
        return np.where(coded, np.nan, values)

    def _coordinates(self) -> Array:
        """(2, row). A row's longitude and latitude come first, unless the user has named x."""
        pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if self.table.has(*pair)]
        points = np.full((2, self.count), np.nan)
        for pair in pairs[::-1] if self.table.is_named("x") else pairs:
            if (open_ := np.isnan(points).any(axis=0)).any():
                found = np.array([self._numbers(role) for role in pair])
                found[:, ~found.any(axis=0)] = np.nan  # 0, 0 is how databases spell "unknown"
                points = np.where(open_ & np.isfinite(found).any(axis=0), found, points)
        return points

    def _cell_faults(self, rows: pd.DataFrame) -> None:
        if faults := self.table.faults:
            texts = [re.sub(r"^.*?, line \d+, column", "Column", text) for text in faults.values()]
            rows.loc[list(faults), "fault"] = np.array(texts, dtype=object)

    def _height_faults(self, rows: pd.DataFrame, heights: Array) -> None:
        sound = rows["fault"].to_numpy() == ""
        wild = sound & ((heights < LOWEST) | (heights > HIGHEST))
        add_text(rows, "fault", wild, "The elevation is {:g}. Give it in metres.".format, heights)
        if (sunk := sound & ~wild & (heights < BELOW_ALL_GROUND)).any():
            low, high = built_in_range(rows["x"], rows["y"], self.model.frame.crs)
            text = (
                "Nothing near lies as low as {1:,.0f} m: the ground is at {2:,.0f} to {3:,.0f} m. "
                "If the column {0!r} is not the elevation above sea level, rename it."
            )
            column = self.table.find("elevation")
            header = "elevation" if column is None else self.table.headers[column]
            sunk &= np.isfinite(low)
            add_text(rows, "fault", sunk, partial(text.format, header), heights, low, high)

    def _note(self, message: str, rows: Array) -> None:
        table, lines = self.table, self.table.cells.index[rows]
        word = f"{table.label} line" if table.stem else "row"
        if len(lines) > 100 or rows.all():
            table.context.note(message, f"{len(lines):,} of the rows of {table.label}")
        else:
            table.context.note(message, *(f"{word} {line}" for line in lines))


def _first(*columns: Array) -> Array:
    """For each row, the first of these texts that is not empty."""
    found = columns[-1]
    for texts in columns[-2::-1]:
        found = np.where(texts != "", texts, found)
    return found
