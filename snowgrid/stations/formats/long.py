"""Tables with a row for each station and day, month or winter."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.formats.networks import Network
from snowgrid.stations.formats.station_list import station_codes
from snowgrid.stations.formats.values import read_values
from snowgrid.stations.records import units
from snowgrid.stations.records.collection import Collection, DailySeries, check_station_count
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.dates import read_days, read_winters
from snowgrid.stations.tables.table import Table
from snowgrid.variable import CENTIMETRES, DEPTH, LOAD, Variable


def read_daily(
    table: Table, columns: list[int], load: int | None, network: Network, collection: Collection
) -> None:
    roles = ["depth"] * len(columns)
    if load is not None:
        columns, roles = [*columns, load], [*roles, "load"]
    read = [read_values(table, *pair, network) for pair in zip(columns, roles, strict=True)]
    rows = np.flatnonzero(~np.isnan([one.numbers for one in read]).all(axis=0))
    if not rows.size:
        raise NotStationData(
            f"{table.label} has no snow depths: its column {table.headers[columns[-1]]!r} is empty."
        )
    days = read_days(table, rows)
    places, codes = station_codes(table, rows, network.station(table))
    check_station_count(len(codes))
    taken = np.zeros(len(rows), dtype=bool)
    for column, role, (values, stated, doubtful) in zip(columns, roles, read, strict=True):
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
        is_networks = is_load and table.keys[column] == network.load_column
        if is_load:
            stated = stated or (network.load_unit(table) if is_networks else None)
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
            flags = doubtful[rows[members]]
            series = DailySeries(code, days[members], values[members], flags, automatic, step)
            series.is_load, series.unlike = is_load, network.unlike
            series.is_extra = is_networks and not table.context.is_named(table.headers[column])
            collection.add_series(table.label, series)


def read_maxima(
    table: Table,
    role: str,
    months: NDArray[np.int64] | None,
    network: Network,
    collection: Collection,
) -> None:
    """Maxima by winter, or by month if each row's month is given."""
    values, unit, doubtful = read_values(table, table.column(role), role, network)
    if not (rows := np.flatnonzero(~np.isnan(values) & ~doubtful)).size:
        raise NotStationData(f"{table.label} has no maxima: their column is empty.")
    table.context.note(
        "Left out maxima that failed their owner's quality control: {}.",
        *(f"{table.label} line {line}" for line in table.cells.index[doubtful & ~np.isnan(values)]),
    )
    times = {"winter": read_winters(table, rows)} if months is None else {"month": months[rows]}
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
        usual = None if unit or months is None else network.usual_unit(table)
        unit = units.depth_unit(table, maxima, places, stated=unit, usual=usual)
        maxima = units.converted(maxima, unit)
    if table.has("mean_depth"):
        column = table.column("mean_depth")
        values, stated, doubtful = read_values(table, column, "mean_depth", network)
        stated = stated or (unit if variable == DEPTH else None)
        means = np.where(doubtful, np.nan, values)[rows]
        means = units.converted(means, units.depth_unit(table, means, places, stated=stated))
    found = {"station": np.array(codes, object)[places], **times}
    collection.add_winters(table, rows, variable, **found, maximum=maxima, mean=means)
