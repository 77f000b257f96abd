"""Tables with a column of dates or winters, and then one column for each station."""

import numpy as np
from numpy.typing import NDArray

from snowgrid.errors import InputError, listing
from snowgrid.stations.records import units
from snowgrid.stations.records.collection import Collection, DailySeries, check_station_count
from snowgrid.stations.tables.context import NotStationData, column_remedy
from snowgrid.stations.tables.dates import read_days, read_winters
from snowgrid.stations.tables.headers import split_unit
from snowgrid.stations.tables.numbers import readings
from snowgrid.stations.tables.table import Table
from snowgrid.variable import CENTIMETRES, DEPTH, LOAD, WEIGHTS, Variable

_CALENDAR = {"date", "clock", "winter", "month", "day"}


def read_wide(table: Table, dated: bool, collection: Collection) -> None:
    try:
        codes, values, stated = _station_columns(table)
    except InputError as error:
        if isinstance(error, NotStationData) or not _has_repeated_times(table):
            raise
        raise InputError(
            f"{table.label} has several rows for one time, but no known column of stations or of "
            f"depths; its columns are {listing(filter(None, table.headers), 60)}. "
            f"{column_remedy('station', 'depth')} Also: {error}"
        ) from error
    rows = np.flatnonzero(~np.isnan(values).all(axis=0))
    values = values[:, rows]
    times = read_days(table, rows) if dated else read_winters(table, rows)
    variable = _variable(table, dated, stated)
    steps, loads = np.ones(len(codes)), np.zeros(len(codes), dtype=bool)
    for unit in set(stated) if variable.name else ():
        members = np.flatnonzero([own == unit for own in stated])
        if variable == LOAD and (unit in WEIGHTS.values() or not dated):
            values[members], loads[members] = units.to_load(table, values[members], unit), True
            continue
        places = np.repeat(members, values.shape[1])
        try:
            unit = units.depth_unit(table, values[members].ravel(), places, stated=unit)
        except InputError as error:
            raise InputError(
                f"{error} The columns {listing(filter(None, table.headers), 30)} were taken for a "
                f"time and one station each. If they are not: {column_remedy('station', 'depth')}"
            ) from error
        values[members] = units.converted(values[members], unit)
        steps[members] = CENTIMETRES[unit]
    collection.wide.append(table.label)
    for code, own, step, is_load in zip(codes, values, steps, loads, strict=True):
        known = ~np.isnan(own)
        if dated:
            series = DailySeries(code, times[known], own[known], step=step, is_load=is_load)
            collection.add_series(table.label, series)
        else:
            collection.add_winters(
                table, rows[known], variable, station=code, winter=times[known], maximum=own[known]
            )


def _has_repeated_times(table: Table) -> bool:
    times = [at for at, own in enumerate(table.roles) if _CALENDAR & {*own}]
    return bool(table.cells[times].duplicated().mean() > 0.2)


def _variable(table: Table, dated: bool, stated: list[str | None]) -> Variable:
    variable = table.context.variable
    if dated:
        return variable
    # Under 'year' rather than 'winter', the values may be of anything.
    is_snow = table.roles[table.column("winter")]["winter"].rank <= 0
    if variable == DEPTH and not is_snow:
        if len(set(stated)) > 1:
            raise InputError(f"The columns of {table.label} differ in their unit. Use one.")
        return Variable("", "maximum", stated[0] or "")
    if variable == LOAD and {*stated} & ({*CENTIMETRES} - {"mm"}):
        raise InputError(
            f"{table.label} seems to hold winter maxima of depth, which cannot give a load. Give "
            "daily depths, or water equivalents in mm, or loads in kN/m2."
        )
    if variable != DEPTH:
        message = f"Taken as winter maxima of the {variable.long_name}, not of depth: {{}}."
        table.context.note(message, table.label)
    return variable


def _station_columns(table: Table) -> tuple[list[str], NDArray[np.float64], list[str | None]]:
    columns = [
        at
        for at, name in enumerate(table.headers)
        if name and not {*_CALENDAR, "row"} & {*table.roles[at]}
    ]
    remarks = [at for at in columns if _holds_only_words(table, at)]
    columns = [at for at in columns if at not in remarks]
    if not columns or table.cells.empty:
        raise NotStationData(
            f"{table.label} has no depths; its columns are {listing(table.headers, 30)}. "
            f"Add a column 'depth_cm' with values. {column_remedy('depth')}"
        )
    places = (f"{table.headers[at]!r} in {table.label}" for at in remarks)
    table.context.note("Passed over columns of words: {}.", *places)
    check_station_count(len(columns))
    codes, in_headers = zip(*(split_unit(table.headers[at]) for at in columns), strict=True)
    if twice := {code for code in codes if codes.count(code) > 1}:
        raise InputError(f"{table.label} has two columns for {listing(sorted(twice))}. Keep one.")
    values, typed = zip(*(table.numbers(at) for at in columns), strict=True)
    stated = [in_cells or in_header for in_cells, in_header in zip(typed, in_headers, strict=True)]
    stated = [unit or table.unit_beside(columns[0], "depth") for unit in stated]
    resolved = units.resolve_codes(np.array(values), table.context.no_snow, table.context.missing)
    return list(codes), resolved, stated


def _holds_only_words(table: Table, column: int) -> bool:
    read = [readings(cell)[:2] for cell in table.distinct(column)[1]]
    return (None, None) in read and bool(np.isnan(np.array(read, float)).all())
