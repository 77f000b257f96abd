"""The user's assets: rows with a position or a shape, and the numbers in their columns."""

import os
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from snowgrid import files, geo
from snowgrid.errors import InputError, listing, suggestion
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.columns import list_table
from snowgrid.places.parse_places import asked_places
from snowgrid.places.place_list import PlaceList, located
from snowgrid.portfolio.features import (
    Features,
    features_of,
    is_vector_file,
    path_of,
    without_shapes,
)
from snowgrid.stations.formats.station_list import read_positions
from snowgrid.stations.tables.context import folded
from snowgrid.stations.tables.reading import read_table
from snowgrid.stations.tables.table import Table, text_of
from snowgrid.stats import Array

_WKT = re.compile(r"(MULTI)?(POINT|LINESTRING|POLYGON) ?Z?M? ?\(", re.IGNORECASE)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".gz")
_GLANCE = 20_000  # bytes
_NAMING = ("station", "name", "place")
_WHOLE = r"-?(?:0|[1-9]\d{0,14})"
_DECIMAL = rf"{_WHOLE}(?:\.\d+)?"


@dataclass
class Assets:
    """Either `listed` places or `features`. `table` has the same rows, and reads their cells."""

    model: FittedModel
    table: Table
    frame: pd.DataFrame  # as the user gave it
    path: Path | None
    listed: PlaceList | None = None
    features: Features | None = None

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def typed(self) -> bool:
        """Whether the places were given one by one, and so have their heights already."""
        return bool(self.listed and self.listed.table is not self.table)

    @property
    def _from_table_file(self) -> bool:
        return bool(self.path) and not is_vector_file(self.path)

    @cached_property
    def shapes(self) -> Array:
        """Those of `features` in the model's CRS; None where a row has none that can be used."""
        assert self.features
        shapes = self.features.in_crs_of(self.model)
        return np.where(np.isfinite(shapely.bounds(shapes)).all(axis=1), shapes, np.array(None))

    def find(self, header: Any) -> int | None:
        """The column with this header, in any case if there is no doubt."""
        headers, wanted = self.table.headers, text_of(header)
        found = [at for at, text in enumerate(headers) if text == wanted]
        found = found or [at for at, text in enumerate(headers) if folded(text) == folded(wanted)]
        found = found or [at for at, text in enumerate(headers) if text.startswith(f"{wanted} (")]
        if len(found) > 1:
            raise InputError(f"{self.table.label} has two columns {wanted!r}. Rename one.")
        return found[0] if found else None

    def column(self, header: Any, purpose: str) -> int:
        if (found := self.find(header)) is None:
            headers = list(filter(None, self.table.headers))
            raise InputError(
                f"{self.table.label} has no column {str(header)[:60]!r} for the {purpose}."
                f"{suggestion(str(header), headers)} It has {listing(headers, 30) or 'none'}."
            )
        return found

    def labels(self, column: int) -> pd.Series:
        """The cells, as numbers where the answer's rows have them so."""
        cells = self.table.cells[column]
        return _as_numbers(cells, _WHOLE) if self._from_table_file else cells

    def cell_problems(self, column: int, bad: Array, problem: str) -> Array:
        """By row: for the bad ones, the cell as it was written, and what is wrong with it."""
        texts, cells = np.full(len(self), "", object), self.table.cells[column].to_numpy()[bad]
        header = self.table.headers[column]
        texts[bad] = [
            f"{header} {text[:30]!r} {problem}." if text else f"{header} is empty."
            for text in map(text_of, cells)
        ]
        return texts

    def kept(self) -> "Rows":
        """All that the answer needs. A file's cells as text would fill a third of the memory."""
        frame, roles = self.frame.copy(deep=False), self.table.roles
        naming = [at for role in _NAMING for at, own in enumerate(roles) if role in own]
        names = self.table.cells[naming[0]].to_numpy() if naming else None
        for at in range(frame.shape[1] * self._from_table_file):
            column = at + bool(self.features)  # in the table
            frame.isetitem(
                at, _as_numbers(frame.iloc[:, at], _WHOLE if column in naming else _DECIMAL)
            )
            names = frame.iloc[:, at].to_numpy() if naming[:1] == [column] else names
        if not self.path:
            word, index = "row " * (not self.typed), self.frame.index
        elif self._from_table_file:
            word, index = "line ", self.table.cells.index
        else:
            word, index = "feature ", pd.RangeIndex(1, len(self) + 1)
        if self.listed:
            where = self.listed.rows[["x", "y"]].to_numpy(copy=True), self.model.frame.crs
        elif self.features and self.features.crs:
            where = self.features.shapes, self.features.crs
        else:
            where = self.shapes, self.model.frame.crs
        return Rows(frame, self.path, word, index, names, *where)


@dataclass(frozen=True)
class Rows:
    """The user's rows, as the answer gives them back."""

    frame: pd.DataFrame
    path: Path | None
    word: str  # with `index`, how the user finds a row again: "line 7"
    index: pd.Index
    names: Array | None
    positions: Array  # shapes, or (row, 2) coordinates
    crs: str

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, row: int) -> str:
        place = f"{self.word}{self.index[row]}"
        name = "" if self.names is None else text_of(self.names[row])[:40]
        return f"{'id ' * name.isdigit()}{name} in {place}" if name else place

    def shapes(self) -> Array:
        """In `crs`; None where a row has none."""
        return _as_points(*self.positions.T) if self.positions.ndim == 2 else self.positions


def _as_numbers(cells: pd.Series, form: str) -> pd.Series:
    """A column of plain numbers as such. Any other stays as it is, and so does 007."""
    texts = cells.tolist()
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        texts = list(map(text_of, texts))
    lines = "\n".join(texts)
    if re.search(rf"(?m)^(?!(?:{form})?$)", lines) or lines.count("\n") >= len(texts):
        return cells.copy()  # a view would keep the other columns' text alive
    whole = "." not in lines and all(texts)
    numbers = np.array([text or "nan" for text in texts], float)
    return pd.Series(numbers.astype(int) if whole else numbers, cells.index)


def _as_points(x: Array, y: Array) -> Array:
    return np.where(np.isfinite(x + y), shapely.points(x, y), np.array(None))


def read_assets(
    model: FittedModel, source: Any, columns: Mapping[str, Any] | None, crs: Any, dem: Any
) -> Assets:
    """From shapes, a table, or places as `site` takes them."""
    path = path_of(source) if isinstance(source, str | os.PathLike) else None
    features = features_of(source, "portfolio")
    is_file = isinstance(source, os.PathLike) or str(path).lower().endswith(_TABLES)
    if features:
        return _with_shapes(model, features.stated_as(crs), path, columns)
    if not (is_file or isinstance(source, pd.DataFrame | xr.Dataset)):
        listed = asked_places(model, source, dem, columns)
        frame = pd.DataFrame(index=pd.Index(listed.rows["site"], name="site"))
        no_columns = list_table(pd.DataFrame({"": np.ones(len(frame))}), None)
        return Assets(model, no_columns, frame, None, listed)
    if not isinstance(source, xr.Dataset):
        table: Table | None = None
        shapes = None
        if _may_hold_text_shapes(source, path):
            table = read_table(source, {"shape": "wkt.*|(the)?geom.*"}, what="portfolio")
            shapes = _text_shapes(table)
        if crs and shapes is None:
            table = list_table(source, columns)
            shapes = _points(table, geo.crs_text(crs))
        if table and shapes is not None:
            table.context.warn()
            features = Features.of(table.label, _frame_of(source, table), shapes, crs)
            assets = _with_shapes(model, features, path, columns)
            assets.table.cells.index = table.cells.index  # the file's lines
            return assets
    listed = located(model, source, columns, used=None)
    assert listed.table
    return Assets(model, listed.table, _frame_of(source, listed.table), path, listed)


def _frame_of(source: Any, table: Table) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.iloc[table.cells.index - 1]
    return table.frame.reset_index(drop=True)


def _with_shapes(
    model: FittedModel, features: Features, path: Path | None, columns: Mapping[str, Any] | None
) -> Assets:
    cells = without_shapes(features.frame).reset_index(drop=True)
    # With a first column that is never empty, no row is passed over as blank or as a total.
    cells.insert(0, "", 1, allow_duplicates=True)
    table = list_table(cells, columns)
    table.label = features.label
    return Assets(model, table, features.frame, path, features=features)


def _may_hold_text_shapes(source: Any, path: Path | None) -> bool:
    """A glance, which spares reading a long list of points twice."""
    if path is None:
        return bool(_WKT.search(source.head(20).to_csv()))
    if not files.existing(path, "portfolio").is_file():
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as workbook:
        start = b"".join(workbook.open(name).read(_GLANCE) for name in workbook.namelist())
        return bool(_WKT.search(start.decode("latin-1")))
    with path.open("rb") as file:
        return bool(_WKT.search(file.read(_GLANCE).replace(b"\0", b"").decode("latin-1")))


def _text_shapes(table: Table) -> Array | None:
    """From a column of well-known text, as GIS programs export it."""
    for _, cells in table.cells.items():
        if any(_WKT.match(text_of(cell)) for cell in cells.head(20)):
            return shapely.from_wkt([text_of(cell) or None for cell in cells], on_invalid="ignore")
    return None


def _points(table: Table, crs: str) -> Array | None:
    if not table.has("x", "y"):
        return None
    east, north, angular = read_positions(table)
    east[angular], north[angular] = geo.transform(east[angular], north[angular], geo.LON_LAT, crs)
    return _as_points(east, north)
