"""Deutscher Wetterdienst: daily produkt_*.txt files, their metadata and the station lists."""

import re
from collections.abc import Iterable

import pandas as pd

from snowgrid.stations.formats.conventions import Conventions
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables import delimited
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame

_LIST_HEADER = re.compile(r"\s*Stations_id +von_datum +bis_datum +Stationshoehe", re.IGNORECASE)
# Names hold single spaces, and more than one parts them from the state.
_LIST_ROW = re.compile(
    r" *0*(\d+) +\d{8} +\d{8} +(\S+) +(\S+) +(\S+) +(\S.{0,39}?)(?:  |\s*$| (?=\S+\s*$))"
)


def recognises_list(source: InputFile) -> bool:
    return bool(_LIST_HEADER.match(source.text))


def read_list(source: InputFile, collection: Collection) -> Iterable[Table]:
    """Codes lose their leading zeros, as in the records."""
    rows = []
    for number, line in enumerate(source.text.strip().split("\n")[1:], 2):
        if row := _LIST_ROW.match(line):
            rows.append(row.groups())
        elif line.strip(" -\x1a"):
            place = f"{source.path}, line {number}"
            source.context.note("Passed over rows that are not whole: {}.", place)
    if not rows:
        raise NotStationData(f"{source.path} lists no stations. Download it again.")
    frame = pd.DataFrame(rows, columns=["station", "elevation", "lat", "lon", "name"])
    return [from_frame(frame, str(source.path), source.context)]


def recognises_metadata(source: InputFile) -> bool:
    return source.path.name.startswith("Metadaten_") and "stations_id" in source.text[:200].lower()


def read_metadata(source: InputFile, collection: Collection) -> Iterable[Table]:
    """Of the files zipped with the records, one lists where the station stood, latest last."""
    tables = list(delimited.read_tables(source)) if "Geogr.Breite" in source.text[:200] else []
    for table in tables:
        table.name_columns({"geogrbreite": "lat", "geogrlaenge": "lon"})
        table.cells = table.cells.tail(1)
    return tables


NETWORK = Conventions(
    recognises=lambda table: {"stationsid", "messdatum"} <= {*table.keys},
    credit="Source: Deutscher Wetterdienst",
    depth_columns=("shktag", "shtag", "schneehoehe"),
    unit=lambda table: "cm",
)
FILES = ((recognises_list, read_list), (recognises_metadata, read_metadata))
