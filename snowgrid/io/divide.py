"""The line that parts two climate regions."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.files import existing


def read_divide(source: Any, crs: Any) -> NDArray[np.float64]:
    """The vertices of the divide, in metres of `crs`."""
    table = pd.read_csv(existing(source, "divide"))
    return np.column_stack(geo.transform(table.lon, table.lat, geo.LON_LAT, geo.crs_text(crs)))
