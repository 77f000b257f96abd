"""Météo-France's daily climatological data, in which every row holds its station's position."""

import numpy as np
from numpy.typing import NDArray

from snowgrid.stations.formats.conventions import Conventions
from snowgrid.stations.tables.table import Table

_DOUBTFUL = 2  # 0, 1 and 9 mark values that are protected, validated and filtered


def _suspect(table: Table) -> NDArray[np.bool_] | None:
    if "qneigetot06" not in table.keys:
        return None
    return np.asarray(table.numbers(table.keys.index("qneigetot06"))[0] == _DOUBTFUL)


NETWORK = Conventions(
    recognises=lambda table: {"numposte", "aaaammjj"} <= {*table.keys},
    credit="Source: Météo-France",
    depth_columns=("neigetot06",),
    columns={"numposte": "station", "nomusuel": "name", "alti": "elevation", "aaaammjj": "date"},
    unit=lambda table: "cm",
    suspect=_suspect,
)
