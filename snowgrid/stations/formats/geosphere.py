"""GeoSphere Austria's daily climate data. Its station list is an ordinary table."""

from snowgrid.stations.formats.conventions import Conventions

_DEPTHS = ("shmanu", "sh")  # the observer's first

NETWORK = Conventions(
    recognises=lambda table: (
        {"time", "station"} <= {*table.keys} and bool({*_DEPTHS} & {*table.keys})
    ),
    credit="Source: GeoSphere Austria",
    depth_columns=_DEPTHS,
    fills=True,
    no_snow=(-1,),
    unit=lambda table: "cm",
)
