"""What a network's tables leave unsaid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from snowgrid.stations.tables.table import Table


@dataclass(frozen=True)
class Conventions:
    recognises: Callable[[Table], bool]
    credit: str = ""
    depth_columns: tuple[str, ...] = ()  # as `headers.plain` spells them, the preferred first
    fills: bool = False  # whether later depth columns fill the gaps of the first
    columns: Mapping[str, str] = field(default_factory=dict)  # the roles of its other columns
    no_snow: tuple[float, ...] = ()
    unlike: str = ""  # the owner, if it holds that its sensors and its observers cannot be compared
    unit: Callable[[Table], str | None] = lambda table: None
    station: Callable[[Table], str] = lambda table: table.stem  # if there is no column for it
    suspect: Callable[[Table], NDArray[np.bool_] | None] = lambda table: None
    is_automatic: Callable[[str], bool] = lambda column: False


OWN = Conventions(recognises=lambda table: True)
