"""Station codes, positions and elevations in a table."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.stations.records.station_places import on_land
from snowgrid.stations.records.units import converted, depth_unit, impossible, resolve_codes
from snowgrid.stations.tables.context import column_remedy
from snowgrid.stations.tables.dates import read_days, read_winters
from snowgrid.stations.tables.numbers import without_codes
from snowgrid.stations.tables.table import Table

_SINCE = re.compile("since|(valid)?from|vondatum|g(u|ue)ltig(seit|ab)|(start|begin)(date)?")


def has_positions(table: Table) -> bool:
    return table.has("lon", "lat") or table.has("x", "y")


def station_codes(
    table: Table, rows: NDArray[np.intp], otherwise: str
) -> tuple[NDArray[np.intp], list[str]]:
    """The station of each of these rows, as its place in a list of codes."""
    if not (table.has("station") or table.has("name")):
        if not otherwise:
            raise InputError(
                f"{table.label} has no column 'station'. Its columns are "
                f"{listing(table.headers, 30)}. {column_remedy('station')}"
            )
        return np.zeros(len(rows), dtype=np.intp), [otherwise]
    column = table.column("station" if table.has("station") else "name")
    places, codes = table.texts(column)
    places = places[rows]
    if "" in codes:
        table.refuse(places == codes.index(""), column, "should name a station. Fill it in.", rows)
    return places, codes


def read_station_list(table: Table, crs: str | None = None) -> pd.DataFrame:
    """Rows for `Collection.lists`. `crs` is that of x and y, if the file states it."""
    east, north, angular = read_positions(table)
    if crs and table.has("x") and table.roles[table.column("x")]["x"].unit:
        size = np.where(angular, 1, geo.parse_crs(crs).axis_info[0].unit_conversion_factor)
        east, north = east / size, north / size  # back from metres, for a CRS in feet
    elevation = table.metres("elevation") if table.has("elevation") else np.full_like(east, np.nan)
    frame = pd.DataFrame(
        {
            "east": east,
            "north": north,
            "angular": angular,
            "elevation": on_land(elevation),
            "mean_depth": _mean_depth(table),
            "name": table.strings("name") if table.has("name") else "",
        }
    )
    places, codes = station_codes(table, np.arange(len(frame)), table.stem)
    frame["station"] = np.array(codes, dtype=object)[places]
    sites = frame.drop_duplicates().assign(since=np.nan)
    if sites["station"].duplicated().any():
        sites = frame.assign(since=_since(table, frame)).drop_duplicates()
    return sites.assign(label=table.label, crs=crs or "")


def _since(table: Table, frame: pd.DataFrame) -> pd.Series | float:
    """For a station with several sites, the first day at each, unless their days overlap."""
    stated = [at for at, key in enumerate(table.keys) if _SINCE.fullmatch(key)]
    rows = np.arange(len(frame))
    try:
        if stated or table.has("date") or table.has("day"):
            days = read_days(table, rows, stated[0] if stated else None)
        elif table.has("winter") and not table.has("month"):
            days = (read_winters(table, rows) - 1970.4) * 365.25  # the August before
        else:
            return np.nan
    except InputError:
        return np.nan  # then the sites are compared as those of two lists are
    if stated:
        return pd.Series(days, frame.index)
    site = ["station", "east", "north", "elevation"]
    spans = frame.assign(day=days).groupby(site, dropna=False)["day"]
    sites = frame.assign(first=spans.transform("min"), last=spans.transform("max"))
    ordered = sites.drop_duplicates(site).sort_values("first")
    overlap = ordered["first"] <= ordered.groupby("station")["last"].shift()
    return sites["first"].mask(sites["station"].isin(ordered["station"][overlap]))


def read_positions(table: Table) -> tuple[NDArray, NDArray, NDArray[np.bool_]]:
    """East, north, and whether they come from lon and lat, which a row uses if it has them."""
    points = np.full((2, len(table.cells)), np.nan)
    if table.has("lon", "lat") and (table.is_named("lon") or not table.is_named("x")):
        points = without_codes(np.array([table.angles("lon"), table.angles("lat")]))
    angular = ~np.isnan(points).any(axis=0) & points.any(axis=0)
    if table.has("x", "y") and not angular.all():
        points = np.where(angular, points, [table.metres("x"), table.metres("y")])
    points[:, ~points.any(axis=0)] = np.nan  # 0, 0 is how databases spell "unknown"
    return points[0], points[1], angular


def _mean_depth(table: Table) -> NDArray[np.float64] | float:
    """A station's long-term mean, where the list has one."""
    if not table.has("mean_depth") or any(map(table.has, ("winter", "date", "month"))):
        return np.nan
    values, stated = table.measure("mean_depth")
    values = resolve_codes(values, (), table.context.missing)
    table.refuse(values < 0, table.column("mean_depth"), "is negative.")
    unit = depth_unit(table, values, np.zeros(len(values), np.intp), stated=stated)
    wrong = impossible(depths := converted(values, unit))
    lines = (f"{table.label} line {line}" for line in table.cells.index[wrong])
    table.context.note("Left out impossible mean depths: {}.", *lines)
    return np.where(wrong, np.nan, depths)
