"""Station codes, positions and elevations in a table."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.stations.records.collection import StationList
from snowgrid.stations.records.station_places import on_land
from snowgrid.stations.records.units import depth_unit, to_centimetres, without_codes
from snowgrid.stations.tables.context import column_remedy
from snowgrid.stations.tables.numbers import degrees
from snowgrid.stations.tables.table import Table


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
    if "" in codes and (empty := places == codes.index("")).any():
        raise table.fault(rows[empty.argmax()], column, "should name a station. Fill it in.")
    return places, codes


def read_station_list(table: Table, crs: str | None = None) -> StationList:
    east, north, angular = read_positions(table)
    if crs and table.has("x") and table.roles[table.column("x")]["x"].unit:
        size = np.where(angular, 1, geo.parse_crs(crs).axis_info[0].unit_conversion_factor)
        east, north = east / size, north / size  # back from metres, for a CRS in feet
    elevation = (
        _metres(table, "elevation") if table.has("elevation") else np.full_like(east, np.nan)
    )
    frame = pd.DataFrame(
        {
            "east": east,
            "north": north,
            "angular": angular,
            "elevation": on_land(elevation),
            "mean_depth": _mean_depth(table),
            "name": _names(table),
        }
    )
    places, codes = station_codes(table, np.arange(len(frame)), table.stem)
    frame["station"] = np.array(codes, dtype=object)[places]
    return StationList(table.label, frame.drop_duplicates(), crs)


def read_positions(table: Table) -> tuple[NDArray, NDArray, NDArray[np.bool_]]:
    """East, north, and whether they come from lon and lat, which a row uses if it has them."""
    points = np.full((2, len(table.cells)), np.nan)
    if table.has("lon", "lat") and (table.is_named("lon") or not table.is_named("x")):
        problem = "is not an angle. Write degrees as 46.8, or leave the cell empty."
        angles = [table.convert(table.column(role), degrees, problem) for role in ("lon", "lat")]
        points = without_codes(np.array(angles))
    angular = ~np.isnan(points).any(axis=0) & points.any(axis=0)
    if table.has("x", "y") and not angular.all():
        points = np.where(angular, points, [_metres(table, "x"), _metres(table, "y")])
    points[:, ~points.any(axis=0)] = np.nan  # 0, 0 is how databases spell "unknown"
    return points[0], points[1], angular


def _metres(table: Table, role: str) -> NDArray[np.float64]:
    values, unit = table.measure(role)
    if unit and unit not in geo.METRES:
        raise InputError(f"{table.label} gives the {role} in {unit}. Use metres.")
    return without_codes(values) * geo.METRES[unit or "m"]


def _names(table: Table) -> NDArray | str:
    if not table.has("name"):
        return ""
    places, names = table.texts(table.column("name"))
    return np.array(names, dtype=object)[places]


def _mean_depth(table: Table) -> NDArray[np.float64] | float:
    """A station's long-term mean, where the list has one."""
    if not table.has("mean_depth") or table.has("winter") or table.has("date"):
        return np.nan
    values, stated = table.measure("mean_depth")
    values = without_codes(values)
    if (values < 0).any():
        raise table.fault(int((values < 0).argmax()), table.column("mean_depth"), "is negative.")
    unit = depth_unit(table, values, np.zeros(len(values), np.intp), stated=stated)
    return to_centimetres(values, unit)
