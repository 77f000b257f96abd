"""Which layout a table has, or what it lacks to have one."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError, listing
from snowgrid.stations.formats.long import read_daily, read_maxima
from snowgrid.stations.formats.networks import OWN, Network, network_of
from snowgrid.stations.formats.station_list import has_positions, read_station_list, station_codes
from snowgrid.stations.formats.wide import read_wide
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import WATER, NotStationData, column_remedy
from snowgrid.stations.tables.dates import read_days, read_months
from snowgrid.stations.tables.delimited import UNKNOWN_HEADER
from snowgrid.stations.tables.headers import NAMED, Meaning
from snowgrid.stations.tables.table import Table
from snowgrid.variable import DEPTH, INCREASE, LOAD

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
    _correct_roles(table, network)
    dated = table.has("date") or table.has("day")
    named = table.has("station") or table.has("name")
    depths, maxima = _depth_columns(table, network), _maximum_role(table)
    load = _load_column(table, network) if table.context.variable == LOAD else None
    timed = dated or table.has("winter")
    has_values = bool(depths) or any(map(table.has, _ANY_VALUES if timed else _MAXIMA[DEPTH]))
    listed = named and has_positions(table)
    if table.cells.empty and (listed or has_values):
        raise NotStationData(f"{table.label} has a header but no rows. Export it again.")
    by_name = bool(maxima and table.is_named(maxima) and maxima != "load")
    if dated and (depths or load is not None) and not by_name:
        read_daily(table, depths, load, network, collection)
    elif maxima and (months := _months(table)) is not None:
        read_maxima(table, maxima, months, network, collection)
    elif maxima and (table.has("winter") or _is_yearly(table)):
        read_maxima(table, maxima, None, network, collection)
    elif "aaaammjjhh" in table.keys and not dated:
        raise NotStationData(
            f"{table.label} is an hourly file. Give the daily one, or take each day's median "
            "with --column date=AAAAMMJJHH --column depth=NEIGETOT."
        )
    elif timed and not (named or has_values) and network is OWN:
        read_wide(table, dated, collection)
    elif not (listed and table.has("elevation")) or has_values or network.columns:
        lacking, remedy = _lacking(table, network, dated, bool(depths))
        hourly = " is an hourly file, and" * _is_hourly(table)
        raise NotStationData(
            f"{table.label}{hourly} has no column {lacking}; its columns are "
            f"{listing(filter(None, table.headers), 30)}. {remedy}"
        )
    elif dated and len(table.cells) > 10 * len(table.distinct(table.column("elevation"))[1]):
        table.context.note(
            "Only positions were read from {}. If it holds depths: " + column_remedy("depth"),
            f"{table.label} (columns {listing(filter(None, table.headers), 30)})",
        )
    if listed:
        collection.lists.append(read_station_list(table))
        if "network" in table.keys and table.texts(table.keys.index("network"))[1] == ["IMIS"]:
            table.context.note(
                "IMIS depths are unscreened sensor values; check the largest: {}.", table.label
            )
            collection.credits.append("SLF IMIS (unscreened sensor depths)")
    collection.credits.append(network.credit)


def _correct_roles(table: Table, network: Network) -> None:
    for column, (key, own) in enumerate(zip(table.keys, table.roles, strict=True)):
        if "depth" in own and network.columns.get(key) == "max_depth":
            table.roles[column] = {"max_depth": Meaning(NAMED, own["depth"].unit)}
        # A running number is no station's code.
        numbered = key == "id" and "station" in own and own["station"].rank > NAMED
        if numbered and len(table.distinct(column)[1]) == len(table.cells) > 1:
            others = [at for at, one in enumerate(table.roles) if {"station", "name"} & {*one}]
            repeats = any(len(table.distinct(at)[1]) * 2 <= len(table.cells) for at in others)
            daily = table.has("depth") and (table.has("date") or table.has("day"))
            timed = table.has("date") or table.has("winter")
            if (repeats and timed) or (daily and not has_positions(table)):
                table.roles[column] = {"row": Meaning(0, None)}


def _load_column(table: Table, network: Network) -> int | None:
    """Naming the depths and not the loads asks for the depths to be converted."""
    if table.is_named("load"):
        return table.column("load")
    by_user = any(
        "depth" in table.context.meanings(one) and table.context.is_named(one)
        for one in table.headers
    )
    if table.has("load") or (network.load_column or None) in table.keys:
        found = table.column("load") if table.has("load") else table.keys.index(network.load_column)
        return None if by_user else found
    table.context.note(
        "Loads are modelled from depths, though {} may hold measured ones. "
        + column_remedy("load"),
        *(
            f"the column {header!r} of {table.label}"
            for header, own in zip(table.headers, table.roles, strict=True)
            if WATER.search(header) and not own and table.has("depth")
        ),
    )
    return None


def _months(table: Table) -> NDArray[np.int64] | None:
    """Each row's month, if these are monthly maxima of a variable that has them."""
    if table.context.variable == INCREASE or table.has("day") or table.variable:
        return None
    rows = np.arange(len(table.cells))
    stations = pd.Series(station_codes(table, rows, "any")[0])
    if table.has("winter"):  # beside one maximum a winter, a month only says when it came
        winters = table.distinct(table.column("winter"))[0]
        if not table.has("month") or stations.groupby([stations, winters]).ngroups * 2 > len(rows):
            return None
    if (months := read_months(table)) is None:
        return None
    steps = pd.Series(np.sort(stations * 10**6 + months)).diff().dropna()
    monthly = (steps == 1).mean() > 0.5 and (steps == 0).mean() < 0.25
    return months if monthly or (table.has("month") and not table.has("date")) else None


def _is_hourly(table: Table) -> bool:
    if not table.has("date") or len(table.cells) < 24:
        return False
    try:
        days = read_days(table, np.arange(24))
    except InputError:
        return False
    return len(set(days)) <= 3 and table.cells[table.column("date")][:24].nunique() == 24


def _lacking(table: Table, network: Network, dated: bool, has_depth: bool) -> tuple[str, str]:
    """The column that would make the table usable, and how to give it."""
    variable = table.context.variable
    if _maximum_role(table) and dated:
        return (
            "'winter' (or 'year')",
            "If its maxima are daily, they are the depths. " + column_remedy("depth"),
        )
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
