"""MeteoSwiss tables: open data, NBCN and IDAweb share their parameter names."""

from snowgrid.stations.formats.conventions import Conventions

CREDIT = "Source: MeteoSwiss"
_DEPTHS = ("hto000d0", "htoautd0")  # read by an observer, and by a sensor
_MARKS = {*_DEPTHS, "stationabbr", "stationlocation", "referencetimestamp"}

NETWORK = Conventions(
    recognises=lambda table: not _MARKS.isdisjoint(table.keys),
    credit=CREDIT,
    depth_columns=_DEPTHS,
    unit=lambda table: "cm" if {*_DEPTHS} & {*table.keys} else None,
    is_automatic=lambda column: column == "htoautd0",
)
