"""European Climate Assessment & Dataset: SD_STAID*.txt and stations.txt."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.stations.formats.conventions import Conventions
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame

CREDIT = "ECA&D (Klein Tank et al. 2002)"
_LIST_HEADER = re.compile(r"^\s*STAID, *(STANAME *, *CN|SOUID, *SOUNAME)", re.MULTILINE)
# Names may hold commas, unquoted.
_LIST_ROW = re.compile(r"^ *(\d+),(.*),[^,]*,([^,]*),([^,]*),([^,\n]*)$", re.MULTILINE)


def recognises_list(source: InputFile) -> bool:
    return bool(_LIST_HEADER.search(source.text, 0, 5000))


def read_list(source: InputFile, collection: Collection) -> Iterable[Table]:
    if "SOUNAME" in source.text[:5000]:
        raise NotStationData(f"{source.path} lists ECA&D's sources. Give its stations.txt.")
    rows = [row.groups() for line in source.text.split("\n") if (row := _LIST_ROW.match(line))]
    frame = pd.DataFrame(rows, columns=["station", "name", "lat", "lon", "elevation"])
    return [from_frame(frame, str(source.path), source.context)]


def _station(table: Table) -> str:
    match = re.search(r"STAID: *(\d+)", table.title) or re.search(r"STAID(\d+)", table.stem)
    return str(int(match[1])) if match else table.stem


def _unit(table: Table) -> str:
    return "mm" if re.search(r"snow depth in 0\.1 cm", table.title) else "cm"


def _suspect(table: Table) -> NDArray[np.bool_]:
    return np.asarray(table.numbers(table.keys.index("qsd"))[0] > 0)


NETWORK = Conventions(
    recognises=lambda table: {"sd", "qsd"} <= {*table.keys},
    credit=CREDIT,
    depth_columns=("sd",),
    unit=_unit,
    station=_station,
    suspect=_suspect,
)
FILES = ((recognises_list, read_list),)
