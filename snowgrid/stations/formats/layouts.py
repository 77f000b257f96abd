"""Observations in tables: daily or by winter, long or wide."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError, listing
from snowgrid.stations.formats.conventions import OWN, Conventions
from snowgrid.stations.formats.station_list import has_positions, read_station_list, station_codes
from snowgrid.stations.records.collection import SNOW, Collection, DailySeries, check_station_count
from snowgrid.stations.records.units import depth_unit, to_centimetres, without_codes
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.dates import read_days, read_winters
from snowgrid.stations.tables.headers import meanings, split_unit
from snowgrid.stations.tables.numbers import readings
from snowgrid.stations.tables.table import Table

_CALENDAR = {"date", "winter", "month", "day"}


def read_table(table: Table, network: Conventions, collection: Collection) -> None:
    """Add whatever the table holds: a station list, observations or both."""
    dated = table.has("date") or table.has("day")
    named = table.has("station") or table.has("name")
    depths = _depth_columns(table, network)
    has_maxima = table.has("max_depth") or table.has("maximum")
    listed = named and has_positions(table)
    if table.cells.empty and (listed or depths or has_maxima):
        raise NotStationData(f"{table.label} has a header but no rows. Export it again.")
    if dated and depths:
        _read_long_daily(table, depths, network, collection)
    elif table.has("winter") and has_maxima:
        _read_long_winters(table, collection)
    elif (dated or table.has("winter")) and not (named or depths or has_maxima) and network is OWN:
        _read_wide(table, dated, collection)
    elif not (listed and table.has("elevation")) or depths or has_maxima:
        raise NotStationData(
            f"{table.label} has no column {_lacking(table, network, dated, bool(depths))}. "
            f"Its columns are {listing(filter(None, table.headers))}. Add or rename one."
        )
    if listed:
        collection.lists.append(read_station_list(table))
    collection.credit(network.credit)


def _lacking(table: Table, network: Conventions, dated: bool, has_depth: bool) -> str:
    if table.has("max_depth") or table.has("maximum"):
        return "'winter' (or 'year')"
    if dated:
        return f"of daily snow depth, such as {(*network.depth_columns, 'depth_cm')[0]!r}"
    if table.has("winter"):
        return "'max_depth_cm' (or 'maximum', for another variable)"
    if has_depth:
        return "'date'"
    if has_positions(table):
        return "'station'" if table.has("elevation") else "'elevation'"
    for one, other in (("lon", "lat"), ("lat", "lon"), ("x", "y"), ("y", "x")):
        if table.has(one):
            return repr(other)
    return "'lon' and 'lat' (or 'x' and 'y'), 'winter' or 'date'"


def _depth_columns(table: Table, network: Conventions) -> list[int]:
    own = [table.keys.index(key) for key in network.depth_columns if key in table.keys]
    return own or ([table.column("depth")] if table.has("depth") else [])


def _read_long_daily(
    table: Table, columns: list[int], network: Conventions, collection: Collection
) -> None:
    for column in columns:
        own = "depth" not in meanings(table.headers[column])
        values, stated = table.numbers(column) if own else table.measure("depth")
        values = without_codes(values)
        if (rows := np.flatnonzero(~np.isnan(values))).size:
            break
    else:
        raise NotStationData(
            f"{table.label} has no snow depths: its column {table.headers[column]!r} is empty."
        )
    days = read_days(table, rows)
    places, codes = station_codes(table, rows, network.station(table))
    check_station_count(len(codes))
    unit = depth_unit(table, values[rows], places, stated=stated, usual=network.unit(table))
    depths, suspect = to_centimetres(values[rows], unit), network.suspect(table)
    automatic = network.is_automatic(table.keys[column])
    for code, own_rows in _by_station(places, codes):
        flags = None if suspect is None else suspect[rows[own_rows]]
        series = DailySeries(code, days[own_rows], depths[own_rows], flags, automatic)
        collection.add_series(table.label, series)


def _by_station(places: NDArray[np.intp], codes: list[str]) -> Iterator[tuple[str, NDArray]]:
    order = np.argsort(places, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(places, minlength=len(codes)))[:-1])
    return ((code, rows) for code, rows in zip(codes, groups, strict=True) if len(rows))


def _read_long_winters(table: Table, collection: Collection) -> None:
    is_snow = table.has("max_depth")
    values, unit = table.measure("max_depth" if is_snow else "maximum")
    values = without_codes(values)
    if not (rows := np.flatnonzero(~np.isnan(values))).size:
        raise NotStationData(f"{table.label} has no maxima: their column is empty.")
    winters = read_winters(table, rows)
    places, codes = station_codes(table, rows, table.stem)
    maxima, means = values[rows], np.full(len(rows), np.nan)
    if is_snow:
        unit = depth_unit(table, maxima, places, stated=unit)
        maxima = to_centimetres(maxima, unit)
    if table.has("mean_depth"):
        values, stated = table.measure("mean_depth")
        means = without_codes(values)[rows]
        stated = stated or (unit if is_snow else None)
        means = to_centimetres(means, depth_unit(table, means, places, stated=stated))
    frame = pd.DataFrame({"winter": winters, "maximum": maxima, "mean": means})
    frame = frame.assign(station=np.array(codes, object)[places], line=table.cells.index[rows])
    collection.add_winters(table.label, frame, SNOW if is_snow else ("maximum", unit or ""))


def _read_wide(table: Table, dated: bool, collection: Collection) -> None:
    codes, values, units = _station_columns(table)
    rows = np.flatnonzero(~np.isnan(values).all(axis=0))
    values = values[:, rows]
    times = read_days(table, rows) if dated else read_winters(table, rows)
    is_snow = dated or meanings(table.headers[table.column("winter")])["winter"].rank == 0
    if is_snow:
        values = _wide_centimetres(table, values, units)
    elif len(set(units)) > 1:
        raise InputError(f"The columns of {table.label} differ in their unit. Use one.")
    for code, own in zip(codes, values, strict=True):
        known = ~np.isnan(own)
        if dated:
            collection.add_series(table.label, DailySeries(code, times[known], own[known]))
            continue
        frame = pd.DataFrame({"station": code, "winter": times, "maximum": own, "mean": np.nan})
        frame = frame.assign(line=table.cells.index[rows])[known]
        collection.add_winters(table.label, frame, SNOW if is_snow else ("maximum", units[0] or ""))


def _station_columns(table: Table) -> tuple[list[str], NDArray[np.float64], list[str | None]]:
    columns = [
        at for at, name in enumerate(table.headers) if name and not _CALENDAR & set(meanings(name))
    ]
    remarks = [at for at in columns if _holds_only_words(table, at)]
    columns = [at for at in columns if at not in remarks]
    if not columns or table.cells.empty:
        raise NotStationData(f"{table.label} has no depths. Add a column 'depth_cm' with values.")
    places = (f"{table.headers[at]!r} in {table.label}" for at in remarks)
    table.context.note("Passed over columns of words: {}.", *places)
    check_station_count(len(columns))
    codes, stated = zip(*(split_unit(table.headers[at]) for at in columns), strict=True)
    if twice := {code for code in codes if codes.count(code) > 1}:
        raise InputError(f"{table.label} has two columns for {listing(sorted(twice))}. Keep one.")
    values, typed = zip(*(table.numbers(at) for at in columns), strict=True)
    units = [in_cells or in_header for in_cells, in_header in zip(typed, stated, strict=True)]
    return list(codes), without_codes(np.array(values)), units


def _holds_only_words(table: Table, column: int) -> bool:
    words = False
    for point, comma, _ in map(readings, table.distinct(column)[1]):
        if point is None and comma is None:
            words = True
        elif point is None or not np.isnan(point):
            return False
    return words


def _wide_centimetres(table: Table, values: NDArray, units: list[str | None]) -> NDArray:
    for stated in set(units):
        stations = np.flatnonzero([unit == stated for unit in units])
        places = np.repeat(stations, values.shape[1])
        unit = depth_unit(table, values[stations].ravel(), places, stated=stated)
        values[stations] = to_centimetres(values[stations], unit)
    return values
