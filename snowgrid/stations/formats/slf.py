"""SLF study plots and IMIS stations."""

from snowgrid.stations.formats.conventions import Conventions

CREDIT = "WSL Institute for Snow and Avalanche Research SLF"

NETWORK = Conventions(
    recognises=lambda table: {"stationcode", "measuredate"} <= {*table.keys},
    credit=CREDIT,
    depth_columns=("hs",),
    unit=lambda table: "cm" if "hs" in table.keys else None,
    is_automatic=lambda column: True,  # observers at study plots never report below zero
)
