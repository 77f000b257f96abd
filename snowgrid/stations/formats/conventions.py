"""What a network's tables leave unsaid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snowgrid.stations.tables.table import Table


@dataclass(frozen=True)
class Conventions:
    recognises: Callable[[Table], bool]
    credit: str = ""
    depth_columns: tuple[str, ...] = ()  # as `headers.plain` spells them, the preferred first
    unit: Callable[[Table], str | None] = lambda table: None
    station: Callable[[Table], str] = lambda table: table.stem  # if there is no column for it
    suspect: Callable[[Table], NDArray[np.bool_] | None] = lambda table: None
    is_automatic: Callable[[str], bool] = lambda column: False


OWN = Conventions(recognises=lambda table: True)
