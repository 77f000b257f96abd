"""Exports of eHYD, Austria's hydrographic service: a station's history, then its readings."""

import re

import pandas as pd

from snowgrid import geo
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.delimited import Block
from snowgrid.stations.tables.headers import known_unit
from snowgrid.stations.tables.numbers import degrees
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame

MARK = re.compile(r"(?m)^HZB-Nummer:")
_BESSEL = "EPSG:4312"  # the datum of its longitudes and latitudes
_SINCE = r"(?m)^ *(\d\d\.\d\d\.\d{4}) *;"
_ANGLE = r" *(\d+) +(\d+) +([\d,]+) *"
_OTHER_FILE = re.compile("(N|NS|LT|Q|W|WT)-")


def read(source: InputFile) -> list[Table]:
    head, *rest = re.split(r"(?m)^Werte:[ ;]*\n", source.text, maxsplit=1)
    fields = dict(re.findall(r"(?m)^([^\s;:][^;:\n]*): *; *([^;\n]*?) *(?:;.*)?$", head))
    code = fields.get("HZB-Nummer", "")
    tables = _sites(source, head, code, fields.get("Messstelle", ""))
    if not rest:
        return tables
    series = fields.get("Exportzeitreihe") or fields.get("Ursprungszeitreihe", "")
    unit = known_unit(fields.get("Einheit", "cm").strip("[] "))
    is_depth = re.match("(?i)(gesamt)?schnee|sh\\b", series) if series else unit == "cm"
    if not (is_depth and unit) or _OTHER_FILE.match(source.path.name):
        raise NotStationData(
            f"{source.path} holds {series.partition(',')[0] or 'another quantity'}, not snow "
            "depths. Give the files SH-Tageswerte."
        )
    body = re.sub(r"(?m)^([^;\n]*;[^;\n]*).*", lambda row: f"{row[1]};{code}", rest[0])
    headers = ["date", f"depth ({unit})", "HZB-Nummer"]
    table = Block(source, ";", head.count("\n") + 1, headers, body).table()
    table.name_columns({"hzbnummer": "station"})
    return [*tables, table]


def _sites(source: InputFile, head: str, code: str, name: str) -> list[Table]:
    """A row for each day on which the height or the position changed."""
    heights = dict(re.findall(_SINCE + r" *(\d+(?:,\d+)?)[ ;]*$", head))
    angles = {
        day: [degrees("{}°{}'{}".format(*part)) for part in (parts[:3], parts[3:])]
        for day, *parts in re.findall(f"{_SINCE}{_ANGLE};{_ANGLE}", head)
    }
    if not (heights and angles):
        return []
    sites = pd.DataFrame.from_dict(angles, "index", float, ["lon", "lat"])
    if "Bessel" in head:
        sites["lon"], sites["lat"] = geo.transform(sites["lon"], sites["lat"], _BESSEL, geo.LON_LAT)
    sites = sites.join(pd.Series(heights, name="elevation"), how="outer")
    sites.index = pd.to_datetime(sites.index, format="%d.%m.%Y", errors="coerce")
    sites = sites.sort_index().ffill().bfill().reset_index(names="since")
    return [from_frame(sites.assign(station=code, name=name), str(source.path), source.context)]
