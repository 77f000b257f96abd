"""A user's table of places, read all at once. A bad row gets a fault, and spoils no other."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import files, geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.columns import list_table
from snowgrid.places.heights import add_text, with_heights
from snowgrid.places.row_reader import NAMING, RowReader
from snowgrid.places.site import as_places
from snowgrid.stations.tables.context import column_remedy
from snowgrid.stations.tables.headers import plain
from snowgrid.stations.tables.table import Table, text_of
from snowgrid.stats import Array
from snowgrid.terrain import placement

MOST_NAMED = 10  # rows, in warnings and on the screen
_ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz", ".xlsx", ".xls", ".ods")
_FORM = "Give a column of towns or stations named place, or lon and lat, or x and y."
_TOTALS = re.compile(r"(grand|sub|zwischen|gesamt)?(total\w*|summe|somm[ae])|gesamt")


@dataclass(frozen=True)
class PlaceList:
    """Places in the order given.

    Parameters
    ----------
    rows
        `site` is the user's name for the place, and `name` what it was taken to mean. `x`, `y`
        and `elevation` are in metres, in the model's CRS. `elevation_source`, `caution` and
        `fault` are text. A row with a fault has no position. `by_name` marks towns and stations.
    own
        The user's columns as given, with the index of `rows`.
    table
        What they were read from, with the same rows.
    """

    rows: pd.DataFrame
    own: pd.DataFrame
    table: Table | None = None
    files: list[Path] = field(default_factory=list)
    credit: str = ""  # for the terrain

    @property
    def good(self) -> Array:
        return self.rows["fault"].to_numpy() == ""

    def where(self, row: int) -> str:
        site = self.rows["site"].iloc[row]
        if not (self.table and self.table.stem):
            return str(site)
        line = f"line {self.table.cells.index[row]}"
        return f"{self.table.label}, {line}" + f" ({site})" * (site != line)

    def named(self, column: str) -> list[str]:
        """The first rows that have a "fault" or a "caution", and then how many more do."""
        texts = self.rows[column].to_numpy()
        rows = np.flatnonzero(texts != "")
        rest = len(rows[MOST_NAMED:])
        more = [f"{rest:,} more rows have a {column}."] * bool(rest)
        return [f"{self.where(row)}: {texts[row]}" for row in rows[:MOST_NAMED]] + more

    def warn(self) -> None:
        for message in (*self.named("fault"), *self.named("caution")):
            warn(message)

    def refuse(self) -> None:
        if faults := self.named("fault"):
            raise InputError("\n".join(faults))

    def completed(self, model: FittedModel, dem: Any) -> "PlaceList":
        """With elevations and covariates for all the rows that can have them. At least one must."""
        rows = self.rows.copy(deep=False)
        credit, tiles = with_heights(rows, model.frame.crs, dem)
        places = model.with_covariates(as_places(model, _emptied(rows), with_depth=False))
        for name, values in places.covariates.items():
            rows[COLUMN + name] = values
            text = f"The covariate {name} has no value here. Give one, or a raster that has one."
            add_text(rows, "fault", np.isnan(values) & rows["x"].notna().to_numpy(), text.format)
        done = replace(self, rows=_emptied(rows), files=[*self.files, *tiles], credit=credit)
        if not done.good.any():
            done.refuse()
        return done


def is_table(place: Any) -> bool:
    named = isinstance(place, str) and place.lower().endswith(_ENDINGS)
    return named or isinstance(place, os.PathLike | pd.DataFrame | xr.Dataset)


def read_places(
    model: FittedModel,
    source: Any,
    *,
    dem: Any = None,
    columns: Mapping[str, Any] | None = None,
    used: Collection[str] | None = (),
) -> PlaceList:
    """The places of a table, each with its position and elevation or else with a fault.

    Parameters
    ----------
    source
        A text file, an Excel workbook, a DataFrame or a Dataset.
    dem
        Terrain for the elevations that are not given; by default the built-in one.
    columns
        The user's own header for any of `columns.ROLES`.
    used
        Headers that the caller reads. Other columns that play no part are named in a warning,
        unless this is None.
    """
    return located(model, source, columns, used).completed(model, dem)


def located(
    model: FittedModel, source: Any, columns: Mapping[str, Any] | None, used: Collection[str] | None
) -> PlaceList:
    """As `read_places`, but a position without an elevation is left without."""
    from_dataset = isinstance(source, xr.Dataset)
    table = _table(_frame_of(source, model.frame.crs) if from_dataset else source, columns)
    reader = RowReader(model, table)
    # A Dataset's x and y are in one CRS, here as on the accessor.
    rows = reader.rows(mend=not from_dataset)
    if isinstance(source, xr.Dataset | pd.DataFrame):
        index = source.index if isinstance(source, pd.DataFrame) else _site_index(source)
        rows["site"] = pd.Series(list(map(str, index[table.cells.index - 1])), dtype=object)
    else:
        lines = table.cells.index[unnamed := rows["site"].to_numpy() == ""]
        rows.loc[unnamed, "site"] = np.array([f"line {line}" for line in lines], dtype=object)
    rows["name"] = rows["name"].mask((rows["name"] == "") & (rows["fault"] == ""), rows["site"])
    first = text_of(table.cells.iloc[0, 0])
    if table.headers == ["place"] and re.search(r"[;,|]\S", first) and all(rows["fault"]):
        raise InputError(
            f"{table.label} has no header that snowgrid knows: it begins with {first[:100]!r}. "
            f"{_FORM} {column_remedy('place')}"
        )
    last = next(filter(None, map(text_of, table.cells.iloc[-1])), "")
    if len(rows) > 1 and rows["fault"].iloc[-1] and _TOTALS.fullmatch(plain(last)):
        line = f"{table.label} line {table.cells.index[-1]}"
        table.context.note("Passed over a row of totals: {}.", line)
        rows, table.cells = rows.iloc[:-1].copy(), table.cells.iloc[:-1]
    for covariate in model.covariates:
        if COLUMN + covariate.name in rows:
            units = source[covariate.name].attrs.get("units") if from_dataset else None
            model.check_covariate(covariate, as_places(model, rows, with_depth=False), units)
    if used is not None:
        idle = [h for at, h in enumerate(table.headers) if at not in reader.read and h not in used]
        table.context.note(
            "These columns play no part in finding the places: {}. If one should, give its role, "
            'as in --column elevation=HEADER or columns={"elevation": "HEADER"}.',
            *map(repr, filter(None, idle)),
        )
    table.context.warn()
    table.faults = {}
    paths = (
        [] if isinstance(source, xr.Dataset | pd.DataFrame) else [files.existing(source, "list")]
    )
    return PlaceList(_emptied(rows), table.frame.reset_index(drop=True), table, paths)


def _table(source: Any, columns: Mapping[str, Any] | None) -> Table:
    if not isinstance(source, pd.DataFrame):
        table = list_table(source, columns)
    else:
        # Beside x and y, degrees are only a rounder copy.
        on_grid = {"x", "y"} <= set(source.columns) and not {"x", "lon"} & set(columns or ())
        table = list_table(source, {**(columns or {}), "x": "x", "y": "y"} if on_grid else columns)
        lines = np.flatnonzero(source.isna().all(axis=1)) + 1  # an empty row is still a row
        table.cells = table.cells.reindex(table.cells.index.union(lines))
    if not (table.has("lon", "lat") or table.has("x", "y")):
        if any(map(table.has, ("lon", "lat", "x", "y"))):
            raise InputError(
                f"{table.label} has a column for only one coordinate. {column_remedy('x', 'y')}"
            )
        if not any(map(table.has, (*NAMING, "postcode"))):
            raise InputError(
                f"{table.label} does not say where its places are: its columns are "
                f"{listing(table.headers, 30)}. {_FORM} {column_remedy('place')}"
            )
    if not len(table.cells):
        raise InputError(f"{table.label} lists no places. {_FORM}")
    return table


def _site_index(dataset: xr.Dataset) -> pd.Index:
    known = [name for name in ("x", "lon", *dataset.data_vars) if name in dataset.variables]
    if not known or dataset[known[0]].ndim != 1:
        raise InputError("A Dataset of sites needs x and y, or lon and lat, along one dimension.")
    return dataset.get_index(dataset[known[0]].dims[0])


def _frame_of(dataset: xr.Dataset, crs: str) -> pd.DataFrame:
    """Its variables along the sites, with lengths in metres and x and y in this CRS."""
    index, stated = _site_index(dataset), placement.stated_crs(dataset)
    dim = index.name
    along = {n: v for n, v in dataset.variables.items() if v.dims == (dim,) and n != dim}
    columns = {str(name): variable.to_numpy() for name, variable in along.items()}
    if "elevation" in dataset.variables and dataset["elevation"].dims in ((), (dim,)):
        columns["elevation"] = np.resize(geo.in_metres(dataset["elevation"]), len(index))
    if {"x", "y"} <= columns.keys():
        x, y = (placement.positions(dataset[axis], stated) for axis in "xy")
        columns["x"], columns["y"] = geo.transform(x, y, stated or crs, crs)
    return pd.DataFrame(columns)


def _emptied(rows: pd.DataFrame) -> pd.DataFrame:
    if (bad := rows["fault"].to_numpy() != "").any():
        rows.loc[bad, ["x", "y", "elevation"]] = np.nan
        rows.loc[bad, ["elevation_source", "caution"]] = ""
    return rows
