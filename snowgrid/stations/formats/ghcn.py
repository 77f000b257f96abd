"""GHCN-Daily: .dly and by-station files, ghcnd-stations.txt, and tables with a column SNWD."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.formats.conventions import Conventions
from snowgrid.stations.records.collection import Collection, DailySeries
from snowgrid.stations.records.units import to_centimetres
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.dates import calendar_days
from snowgrid.stations.tables.delimited import split
from snowgrid.stations.tables.headers import Meaning
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame

CREDIT = "NOAA GHCN-Daily (Menne et al. 2012)"
_MONTH = re.compile(r"\s*[A-Z]{2}[\w-]{9}\d{6}[A-Z][A-Z\d*]{3}[ \d-]{5}")
_STATION = re.compile(r"\s*[A-Z]{2}[\w-]{9} [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d ")
_BY_STATION = re.compile(
    r'^"?[A-Z]{2}[\w-]{9}"?([,;\t])[" ]*\d{8}"?\1[" ]*[A-Z][A-Z\d*]{3}"?\1', re.MULTILINE
)
_LIST_FIELDS = {
    "station": slice(0, 11),
    "lat": slice(12, 20),
    "lon": slice(21, 30),
    "elevation": slice(31, 37),
    "name": slice(41, 71),
}


def recognises_daily(source: InputFile) -> bool:
    return bool(_MONTH.match(source.text))


def read_daily(source: InputFile, collection: Collection) -> Iterable[Table]:
    """Each line is one element for one month: 31 fields of a value and three flags."""
    months: dict[str, list[tuple[NDArray, NDArray, NDArray]]] = {}
    for number, line in enumerate(source.text.split("\n"), 1):
        try:
            if line.strip() and not _MONTH.match(line):
                raise ValueError
            if line[17:21] == "SNWD":
                months.setdefault(line[:11], []).append(_month(line))
        except ValueError as error:
            raise NotStationData(
                f"{source.path}, line {number} is not a whole GHCN-Daily record. "
                "Download the file again."
            ) from error
    if not months:
        raise NotStationData(f"{source.path} has no snow depths (element SNWD).")
    for code, parts in months.items():
        days, depths, suspect = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        series = DailySeries(code, days, to_centimetres(depths, "mm"), suspect)
        collection.add_series(str(source.path), series)
    collection.credit(CREDIT)
    return ()


def _month(line: str) -> tuple[NDArray, NDArray, NDArray]:
    if len(line) < 266:
        raise ValueError
    fields = [line[start : start + 8] for start in range(21, 269, 8)]
    values = np.array([int(field[:5]) for field in fields], dtype=float)
    failed = np.array([bool(field[6:7].strip()) for field in fields])
    year, month = np.full(31, int(line[11:15])), np.full(31, int(line[15:17]))
    days, exists = calendar_days(year, month, np.arange(1, 32))
    known = exists & (values != -9999)
    return days[known], values[known], failed[known]


def recognises_rows(source: InputFile) -> bool:
    return bool(_BY_STATION.search(source.text, 0, 1000))


def read_rows(source: InputFile, collection: Collection) -> Iterable[Table]:
    """Rows of ID, date, element, value and three flags, of which the second is for quality."""
    separator = _BY_STATION.findall(source.text, 0, 1000)[0]
    lines = enumerate(source.text.split("\n"), 1)
    found = {at: (split(line, separator) + [""] * 5)[:6] for at, line in lines if "SNWD" in line}
    rows = {at: cells for at, cells in found.items() if cells[2].strip() == "SNWD"}
    if not rows:
        raise NotStationData(f"{source.path} has no snow depths (element SNWD).")
    cells = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    cells[4] = "," + cells.pop(5)
    headers = ["station", "date", "element", "SNWD", "SNWD_ATTRIBUTES"]
    table = Table(str(source.path), headers, cells, source.context)
    table.roles[3] = {"depth": Meaning(0, "mm")}
    return [table]


def recognises_list(source: InputFile) -> bool:
    return bool(_STATION.match(source.text))


def read_list(source: InputFile, collection: Collection) -> Iterable[Table]:
    lines = source.text.split("\n")
    columns = {name: [line[span] for line in lines] for name, span in _LIST_FIELDS.items()}
    return [from_frame(pd.DataFrame(columns), str(source.path), source.context)]


def _unit(table: Table) -> str | None:
    """The archive holds millimetres. Ordered extracts, with decimals, hold mm or inches.

    Spreadsheets and pandas lose the decimals, so the values must show that they are millimetres:
    observers read whole centimetres or whole inches.
    """
    column = table.keys.index("snwd")
    values = table.numbers(column)[0]
    snow = values[values > 0]
    read_so = (snow % 10 == 0) | (np.abs(snow - np.round(snow / 25.4) * 25.4) < 1)
    decimals = any("." in cell for cell in table.texts(column)[1])
    if not decimals and read_so.sum() >= 0.8 * len(snow):
        return "mm"
    if not table.context.depth_unit:
        raise InputError(
            f"{table.label} is a GHCN extract, whose SNWD is in mm or inches as ordered. "
            "Give --depth-unit mm or --depth-unit in."
        )
    return None


def _suspect(table: Table) -> NDArray[np.bool_] | None:
    if "snwdattributes" not in table.keys:
        return None
    places, cells = table.texts(table.keys.index("snwdattributes"))
    return np.array([bool(f"{cell},".split(",")[1].strip()) for cell in cells])[places]


NETWORK = Conventions(
    recognises=lambda table: "snwd" in table.keys,
    credit=CREDIT,
    depth_columns=("snwd",),
    unit=_unit,
    suspect=_suspect,
)
FILES = (
    (recognises_daily, read_daily),
    (recognises_rows, read_rows),
    (recognises_list, read_list),
)
