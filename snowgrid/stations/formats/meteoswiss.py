"""MeteoSwiss: open data, NBCN and orders share their parameter names. An order has a legend."""

import re
from collections.abc import Iterable

import pandas as pd

from snowgrid.stations.formats.conventions import Conventions
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame

CREDIT = "Source: MeteoSwiss"
_DEPTHS = ("hto000d0", "htoautd0")  # read by an observer, and by a sensor
_MARKS = {*_DEPTHS, "stationabbr", "stationlocation", "referencetimestamp"}
# Code, name, perhaps parameter and owner, 7°34'/46°30', then Swiss coordinates and the elevation.
_LEGEND_ROW = re.compile(
    r"^(\S+) +(\S.*?)  .*\d'/ *\d+\S{1,2}\d+' +(\d{6,7})/ *(\d{5,7}) +(-?\d+) *$", re.MULTILINE
)


def recognises_legend(source: InputFile) -> bool:
    return "'/" in source.text[:10_000] and bool(_LEGEND_ROW.search(source.text, 0, 10_000))


def read_legend(source: InputFile, collection: Collection) -> Iterable[Table]:
    frame = pd.DataFrame(
        _LEGEND_ROW.findall(source.text), columns=["station", "name", "x", "y", "elevation"]
    )
    return [from_frame(frame, str(source.path), source.context)]


NETWORK = Conventions(
    recognises=lambda table: not _MARKS.isdisjoint(table.keys),
    credit=CREDIT,
    depth_columns=_DEPTHS,
    unlike="MeteoSwiss",
    unit=lambda table: "cm" if {*_DEPTHS} & {*table.keys} else None,
    is_automatic=lambda column: column == "htoautd0",
)
FILES = ((recognises_legend, read_legend),)
