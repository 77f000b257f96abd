"""SMET, the station format of MeteoIO and SNOWPACK. HS is in metres, and SWE in kg/m²."""

import re
from operator import itemgetter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.stations.formats.station_list import read_station_list
from snowgrid.stations.records.collection import Collection, DailySeries
from snowgrid.stations.records.units import DEEPEST, converted, resolve_codes
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.dates import read_days
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame
from snowgrid.variable import LOAD

_COMMENT = re.compile("[#;].*")
_JULIAN_1970 = 2440587.5
_PLACE = ("latitude", "longitude", "easting", "northing", "altitude")


def read(source: InputFile, collection: Collection) -> None:
    text = _COMMENT.sub("", source.text).replace("\xa0", " ")
    head, marker, body = text.partition("[DATA]")
    header = dict(re.findall(r"^[ \t]*(\w+)[ \t]*=[ \t]*(.*?)[ \t]*$", head, re.MULTILINE))
    fields = header.get("fields", "").split()
    timed = {"timestamp", "julian"} & {*fields}
    if not (marker and timed and header.get("station_id") and "ASCII" in head[:20]):
        raise NotStationData(
            f"{source.path} is not a whole ASCII SMET file. It needs station_id, "
            "fields with a timestamp, and a [DATA] section."
        )
    wanted = ["HS", "SWE"] if source.context.variable == LOAD else ["HS"]
    if not (present := [name for name in wanted if name in fields]):
        raise NotStationData(f"{source.path} has no snow depths (field HS).")
    table = _table(source, fields, present, body, head.count("\n") + 1)
    header["version"] = re.findall(r"[\d.]+|$", head[:20])[0] or "1.1"
    days = _days(table)
    for column, name in enumerate(present, 1):
        nodata, values = _values(table, column, header, fields.index(name))
        series = DailySeries(header["station_id"], days, values, automatic=True)
        series.is_load = series.is_extra = name == "SWE"
        collection.add_series(table.label, series)
    place = {key: _number(header.get(key, "nan")) for key in _PLACE}
    row = {key: np.nan if value in (None, nodata) else value for key, value in place.items()}
    names = {"station": header["station_id"], "name": header.get("station_name", "")}
    listed = from_frame(pd.DataFrame([names | row]), table.label, source.context)
    stated = (_number(header.get("epsg", "0")) or 0) > 0
    crs = geo.crs_text(f"EPSG:{header['epsg']}") if stated else None
    collection.lists.append(read_station_list(listed, crs))
    collection.credits.append(header.get("source", ""))


def _table(
    source: InputFile, fields: list[str], wanted: list[str], body: str, first_line: int
) -> Table:
    """The time and the wanted fields of each line."""
    headers = ["timestamp" if "timestamp" in fields else "julian", *wanted]
    pick = itemgetter(*map(fields.index, headers))
    rows = {}
    for number, line in enumerate(body.split("\n"), first_line):
        if len(cells := line.split()) == len(fields):
            rows[number] = pick(cells)
        elif cells:
            raise InputError(
                f"{source.path}, line {number} has {len(cells)} values for {len(fields)} fields. "
                "Mend or remove the line."
            )
    frame = pd.DataFrame(list(rows.values()), list(rows), range(len(headers)), dtype=object)
    return Table(str(source.path), headers, frame, source.context)


def _values(
    table: Table, column: int, header: dict[str, str], at: int
) -> tuple[float, NDArray[np.float64]]:
    try:
        nodata = float(header.get("nodata", -999))
        factor, offset = (
            float(header[key].split()[at]) if key in header else default
            for key, default in (("units_multiplier", 1), ("units_offset", 0))
        )
        offset *= factor if float(header["version"]) <= 1 else 1  # once it was added first
    except (IndexError, ValueError) as error:
        raise InputError(
            f"{table.label}: nodata must be a number, and units_multiplier and units_offset "
            "must have one number for each field."
        ) from error
    raw = table.convert(column, _number, "is not a number. Mend it, or write the nodata value.")
    raw = resolve_codes(raw, table.context.no_snow, [nodata, *table.context.missing])
    if table.headers[column] == "SWE":
        return nodata, converted(raw * factor + offset, "kg/m²", LOAD)
    depths = converted(raw * factor + offset, "m")
    if np.sum(depths > DEEPEST) > 0.2 * np.sum(depths > 0):
        raise InputError(
            f"{table.label} has depths of up to {np.nanmax(depths) / 100:g} m. If HS is in cm, "
            "give it a units_multiplier of 0.01."
        )
    return nodata, depths


def _number(text: str) -> float | None:
    try:
        return float(text or "nan")
    except ValueError:
        return None


def _days(table: Table) -> NDArray[np.int64]:
    if table.headers[0] == "timestamp":
        return read_days(table, np.arange(len(table.cells)))
    julian = table.convert(0, _number, "is not a Julian date.")
    table.refuse(~((julian > 2.1e6) & (julian < 3e6)), 0, "is not a Julian date.")
    return np.floor(julian - _JULIAN_1970).astype(np.int64)
