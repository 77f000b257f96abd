"""Observations in tables: which layout a table has, and the long ones, daily or by winter."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError, listing
from snowgrid.stations.formats.networks import OWN, Network, network_of
from snowgrid.stations.formats.station_list import has_positions, read_station_list, station_codes
from snowgrid.stations.formats.wide import read_wide
from snowgrid.stations.records import units
from snowgrid.stations.records.collection import Collection, DailySeries, check_station_count
from snowgrid.stations.tables.context import NotStationData, column_remedy
from snowgrid.stations.tables.dates import read_days, read_winters
from snowgrid.stations.tables.delimited import UNKNOWN_HEADER
from snowgrid.stations.tables.table import Table
from snowgrid.variable import CENTIMETRES, DEPTH, INCREASE, LOAD, Variable

# The columns that can hold each variable's winter maxima, the preferred first.
_MAXIMA = {
    DEPTH: ("max_depth", "maximum"),
    LOAD: ("max_load", "load", "maximum"),
    INCREASE: ("max_increase", "maximum"),
}
_ANY_VALUES = ("load", "max_depth", "max_load", "max_increase", "maximum")


def add_table(table: Table, collection: Collection) -> None:
    """Add whatever the table holds: a station list, observations or both."""
    network = network_of(table)
    table.name_columns(network.columns)
    dated = table.has("date") or table.has("day")
    named = table.has("station") or table.has("name")
    depths, maxima = _depth_columns(table, network), _maximum_role(table)
    # Naming the depths and not the loads asks for the depths to be converted.
    loads = table.context.variable == LOAD and table.has("load")
    loads &= table.is_named("load") or not table.is_named("depth")
    timed = dated or table.has("winter")
    has_values = bool(depths) or any(map(table.has, _ANY_VALUES if timed else _MAXIMA[DEPTH]))
    listed = named and has_positions(table)
    if table.cells.empty and (listed or has_values):
        raise NotStationData(f"{table.label} has a header but no rows. Export it again.")
    if dated and (depths or loads) and not (maxima and table.is_named(maxima) and maxima != "load"):
        _read_long_daily(table, depths, loads, network, collection)
    elif maxima and (table.has("winter") or _is_yearly(table)):
        _read_long_winters(table, maxima, collection)
    elif timed and not (named or has_values) and network is OWN:
        read_wide(table, dated, collection)
    elif not (listed and table.has("elevation")) or has_values or network.columns:
        lacking, remedy = _lacking(table, network, dated, bool(depths))
        raise NotStationData(
            f"{table.label} has no column {lacking}; its columns are "
            f"{listing(filter(None, table.headers), 30)}. {remedy}"
        )
    elif dated and len(table.cells) > 10 * len(table.distinct(table.column("elevation"))[1]):
        table.context.note(
            "Only positions were read from {}. If it holds depths: " + column_remedy("depth"),
            f"{table.label} (columns {listing(filter(None, table.headers), 30)})",
        )
    if listed:
        collection.lists.append(read_station_list(table))
    collection.credits.append(network.credit)


def _lacking(table: Table, network: Network, dated: bool, has_depth: bool) -> tuple[str, str]:
    """The column that would make the table usable, and how to give it."""
    variable = table.context.variable
    if _maximum_role(table):
        return "'winter' (or 'year')", column_remedy("winter")
    if table.has("max_depth"):
        return (
            f"for the {variable.long_name}, which winter maxima of depth cannot give",
            "Give daily depths, or leave out --variable.",
        )
    for other in (LOAD, INCREASE):
        if other != variable and any(map(table.has, _MAXIMA[other][:-1])) and not has_depth:
            return (
                f"of {variable.long_name}",
                f"For the {other.long_name}, give --variable {other.name}.",
            )
    unnamed = () if table.has("station") or table.has("name") else ("station",)
    if dated:
        example = (*network.depth_columns, "depth_cm")[0]
        return f"of daily snow depth, such as {example!r}", column_remedy(*unnamed, "depth")
    if table.has("winter"):
        lacking = "'max_depth_cm' (or 'maximum', for another variable)"
        return lacking, column_remedy(*unnamed, "maximum")
    if has_depth:
        return "'date'", column_remedy(*unnamed, "date")
    if has_positions(table):
        role = "station" if table.has("elevation") else "elevation"
        return repr(role), column_remedy(role)
    for one, partner in (("lon", "lat"), ("lat", "lon"), ("x", "y"), ("y", "x")):
        if table.has(one):
            return repr(partner), column_remedy(partner)
    return "'lon' and 'lat' (or 'x' and 'y'), 'winter' or 'date'", UNKNOWN_HEADER


def _depth_columns(table: Table, network: Network) -> list[int]:
    own = [table.keys.index(key) for key in network.depth_columns if key in table.keys]
    if own and not table.is_named("depth"):
        return own
    return [table.column("depth")] if table.has("depth") else []


def _maximum_role(table: Table) -> str | None:
    roles = [role for role in _MAXIMA[table.context.variable] if table.has(role)]
    return min(roles, key=lambda role: not table.is_named(role), default=None)


def _is_yearly(table: Table) -> bool:
    """Whether the table has about one date a year for each station."""
    if not table.has("date"):
        return False
    rows = np.arange(len(table.cells))
    days = pd.Series(read_days(table, rows)).groupby(station_codes(table, rows, "any")[0])
    spans = (days.max() - days.min()).sum()
    return bool(spans >= 250 * (len(rows) - days.ngroups))


def _values(table: Table, column: int, role: str, network: Network) -> tuple[NDArray, str | None]:
    """A column's numbers with its codes resolved, and its unit if the table states it."""
    values, stated = table.measure(role) if role in table.roles[column] else table.numbers(column)
    if network is not OWN:  # a format's own codes outrank the user's
        values = units.resolve_codes(values, network.no_snow)
    return units.resolve_codes(values, table.context.no_snow), stated


def _read_long_daily(
    table: Table, columns: list[int], loads: bool, network: Network, collection: Collection
) -> None:
    roles = ["depth"] * len(columns)
    if loads:
        columns, roles = [*columns, table.column("load")], [*roles, "load"]
    read = [_values(table, *pair, network) for pair in zip(columns, roles, strict=True)]
    rows = np.flatnonzero(~np.isnan([values for values, _ in read]).all(axis=0))
    if not rows.size:
        raise NotStationData(
            f"{table.label} has no snow depths: its column {table.headers[columns[-1]]!r} is empty."
        )
    days = read_days(table, rows)
    places, codes = station_codes(table, rows, network.station(table))
    check_station_count(len(codes))
    suspect, taken = network.suspect(table), np.zeros(len(rows), dtype=bool)
    for column, role, (values, stated) in zip(columns, roles, read, strict=True):
        values, is_load, step = values[rows], role == "load", 1.0
        used = ~np.isnan(values) & (is_load | ~taken)
        if not (is_load or network.fills) and taken.any():
            served = np.isin(places, places[taken])  # a later column is for the other stations
            table.context.note(
                f"Sensor depths were not used to fill the observer's gaps, as {network.unlike} "
                "says that the two cannot be compared: {}.",
                *(codes[at] for at in np.unique(places[used & served]) if network.unlike),
            )
            used &= ~served
        if not used.any():
            continue
        if is_load:
            values = units.to_load(table, values, stated)
        else:
            usual = None if stated else network.usual_unit(table)
            unit = units.depth_unit(table, values[used], places[used], stated=stated, usual=usual)
            values, step = units.converted(values, unit), CENTIMETRES[unit]
        taken |= used
        automatic = not is_load and network.is_sensor(table.keys[column])
        own = np.flatnonzero(used)
        for place, at in sorted(pd.Series(own).groupby(places[own]).indices.items()):
            code, members = codes[place], own[at]
            flags = None if suspect is None or is_load else suspect[rows[members]]
            series = DailySeries(code, days[members], values[members], flags, automatic, step)
            series.is_load, series.unlike = is_load, network.unlike
            collection.add_series(table.label, series)


def _read_long_winters(table: Table, role: str, collection: Collection) -> None:
    values, unit = _values(table, table.column(role), role, OWN)
    if not (rows := np.flatnonzero(~np.isnan(values))).size:
        raise NotStationData(f"{table.label} has no maxima: their column is empty.")
    winters = read_winters(table, rows)
    places, codes = station_codes(table, rows, table.stem)
    maxima, means = values[rows], np.full(len(rows), np.nan)
    variable = table.variable or table.context.variable
    if variable == DEPTH and role == "maximum":
        variable = Variable("", "maximum", unit or "")
    elif variable == LOAD:
        if role == "maximum" and unit in CENTIMETRES and unit != "mm" and not table.is_named(role):
            raise InputError(
                f"{table.label} has maxima in {unit}, which may be depths. If they are water "
                f"equivalents, name the column max_swe_{unit}."
            )
        maxima = units.to_load(table, maxima, unit)
    elif variable.name:
        unit = units.depth_unit(table, maxima, places, stated=unit)
        maxima = units.converted(maxima, unit)
    if table.has("mean_depth"):
        values, stated = _values(table, table.column("mean_depth"), "mean_depth", OWN)
        stated = stated or (unit if variable == DEPTH else None)
        means = values[rows]
        means = units.converted(means, units.depth_unit(table, means, places, stated=stated))
    found = {"station": np.array(codes, object)[places], "winter": winters}
    collection.add_winters(table, rows, variable, **found, maximum=maxima, mean=means)
