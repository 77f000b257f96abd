"""The networks' text files that are not a header above delimited rows, each made into a table."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from snowgrid.stations.formats import ehyd
from snowgrid.stations.tables import delimited
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.dates import calendar_days
from snowgrid.stations.tables.headers import TENTHS, Meaning
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame
from snowgrid.variable import LOAD

_GHCN_MONTH = re.compile(r"\s*[A-Z]{2}[\w-]{9}\d{6}[A-Z][A-Z\d*]{3}[ \d-]{5}")
_GHCN_DAY = re.compile(
    r'^"?[A-Z]{2}[\w-]{9}"?([,;\t])[" ]*\d{8}"?\1[" ]*[A-Z][A-Z\d*]{3}"?\1', re.MULTILINE
)
# Code, name, perhaps parameter and owner, 7°34'/46°30', then Swiss coordinates and the elevation.
_METEOSWISS_LEGEND = (
    r"(?m)^(\S+) +(\S.*?)  .*\d'/ *\d+\S{1,2}\d+' +(\d{6,7})/ *(\d{5,7}) +(-?\d+) *$"
)
# Station lists: what marks the file, the pattern of a row, and what its groups hold.
_LISTS = (
    (_METEOSWISS_LEGEND, _METEOSWISS_LEGEND, "station name x y elevation"),
    (  # ECA&D, whose names may hold commas, unquoted
        r"(?m)^\s*STAID, *STANAME *, *CN",
        r" *(\d+),(.*),[^,]*,([^,]*),([^,]*),([^,]*)$",
        "station name lat lon elevation",
    ),
    (  # GHCN-Daily
        r"\A\s*[A-Z]{2}[\w-]{9} [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d ",
        r"(.{11}) (.{8}) (.{9}) (.{6}).{0,4}(.{0,30})",
        "station lat lon elevation name",
    ),
    (  # DWD. Codes lose their leading zeros, as in the records, and two spaces end a name.
        r"(?i)\A\s*Stations_id +von_datum +bis_datum +Stationshoehe",
        r" *0*(\d+) +\d{8} +\d{8} +(\S+) +(\S+) +(\S+) +(\S.{0,39}?)(?:  |\s*$| (?=\S+\s*$))",
        "station elevation lat lon name",
    ),
)


def special_tables(source: InputFile) -> list[Table] | None:
    """The tables of such a file, or None for any other."""
    top = source.text[:10_000]
    if re.search(r"(?m)^\s*STAID, *SOUID, *SOUNAME", top):
        raise NotStationData(f"{source.path} lists ECA&D's sources. Give its stations.txt.")
    for mark, row, names in _LISTS:
        if (mark != row or "'/" in top) and re.search(mark, top):
            return [_station_list(source, re.compile(row).match, names.split())]
    if ehyd.MARK.search(top):
        return ehyd.read(source)
    if _GHCN_MONTH.match(top):
        return [_ghcn_table(source, _ghcn_months(source))]
    if day := _GHCN_DAY.search(top, 0, 1000):
        return [_ghcn_table(source, _ghcn_days(source, day[1]))]
    if source.path.name.startswith("Metadaten_") and "stations_id" in top[:200].lower():
        return _dwd_sites(source) if "Geogr.Breite" in top[:200] else []
    return None


def _station_list(source: InputFile, match: Callable, names: list[str]) -> Table:
    rows = []
    for number, line in enumerate(source.text.split("\n"), 1):
        if row := match(line):
            rows.append(row.groups())
        elif re.match(r" *\d+[ ,]+\d", line):
            place = f"{source.path}, line {number}"
            source.context.note("Passed over rows that are not whole: {}.", place)
    if not rows:
        raise NotStationData(f"{source.path} lists no stations. Download it again.")
    return from_frame(pd.DataFrame(rows, columns=names), str(source.path), source.context)


def _dwd_sites(source: InputFile) -> list[Table]:
    """Of the files zipped with the records, one lists where the station stood, and since when."""
    tables = list(delimited.read_tables(source))
    for table in tables:
        table.name_columns({"geogrbreite": "lat", "geogrlaenge": "lon"})
        if "vondatum" not in table.keys:
            table.cells = table.cells.tail(1)
    return tables


def _ghcn_months(source: InputFile) -> pd.DataFrame:
    """Each line is one element for one month: 31 fields of a value and three flags."""
    lines = {}
    for number, line in enumerate(source.text.split("\n"), 1):
        wanted = line[17:21] in _ghcn_elements(source)
        if (line.strip() and not _GHCN_MONTH.match(line)) or (wanted and len(line) < 266):
            raise NotStationData(
                f"{source.path}, line {number} is not a whole GHCN-Daily record. "
                "Download the file again."
            )
        if wanted:
            lines[number] = line
    rows = [
        (
            line[:11],
            int(line[11:17]),
            line[at : at + 5].strip(),
            ",".join(line[at + 5 : at + 7]),
            line[17:21],
        )
        for line in lines.values()
        for at in range(21, 269, 8)
    ]
    cells = pd.DataFrame(rows, np.repeat(list(lines), 31), range(5))
    year, month = np.divmod(cells[1].to_numpy(int), 100)
    days, exists = calendar_days(year, month, np.tile(np.arange(1, 32), len(lines)))
    cells[1] = days.astype("datetime64[D]")
    return cells[exists]


def _ghcn_days(source: InputFile, separator: str) -> pd.DataFrame:
    """Rows of ID, date, element, value and three flags, for measurement, quality and source."""
    rows = {}
    for number, line in enumerate(source.text.split("\n"), 1):
        if "SNWD" in line or "WESD" in line:
            code, date, element, value, *flags = delimited.split(line, separator) + [""] * 5
            if element.strip() in _ghcn_elements(source):
                rows[number] = code, date, value, ",".join(flags[:2]), element.strip()
    return pd.DataFrame(list(rows.values()), list(rows), dtype=object)


def _ghcn_elements(source: InputFile) -> tuple[str, ...]:
    return ("SNWD", "WESD") if source.context.variable == LOAD else ("SNWD",)


def _ghcn_table(source: InputFile, cells: pd.DataFrame) -> Table:
    if cells.empty:
        raise NotStationData(f"{source.path} has no snow depths (element SNWD).")
    headers, columns, units = ["station", "date"], [cells[0], cells[1]], {}
    for element, role, unit in (("SNWD", "depth", "mm"), ("WESD", "load", TENTHS)):
        if (rows := cells[4] == element).any():
            units[len(headers)] = role, unit
            headers += [element, f"{element}_ATTRIBUTES"]
            columns += [cells[2].where(rows, ""), cells[3]]
    frame = pd.DataFrame(dict(enumerate(column.to_numpy() for column in columns)), cells.index)
    table = Table(str(source.path), headers, frame, source.context)
    for column, (role, unit) in units.items():
        rank = min((one.rank for one in table.roles[column].values()), default=0)
        table.roles[column] = {role: Meaning(rank, unit)}
    return table
