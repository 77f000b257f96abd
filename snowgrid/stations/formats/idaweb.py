"""The legend that comes with an IDAweb order. Its data are an ordinary MeteoSwiss table."""

import re
from collections.abc import Iterable

import pandas as pd

from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame

# Code, name, parameter and owner, 7°34'/46°30', then Swiss coordinates and the elevation.
_ROW = re.compile(
    r"^(\S+) +(\S.*?)  .*\d'/\d+\S\d+' +(\d{6,7})/(\d{5,7}) +(-?\d+) *$", re.MULTILINE
)


def recognises_legend(source: InputFile) -> bool:
    return "'/" in source.text[:10_000] and bool(_ROW.search(source.text, 0, 10_000))


def read_legend(source: InputFile, collection: Collection) -> Iterable[Table]:
    frame = pd.DataFrame(
        _ROW.findall(source.text), columns=["station", "name", "x", "y", "elevation"]
    )
    return [from_frame(frame, str(source.path), source.context)]
