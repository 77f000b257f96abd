"""What the formats hand over: station lists, daily series and winter values, depths in cm."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import limits
from snowgrid.errors import InputError
from snowgrid.stations.tables.context import Context, NotStationData
from snowgrid.stations.tables.table import Table
from snowgrid.variable import Variable


@dataclass
class DailySeries:
    """Readings of one station in one file, on days counted from 1970."""

    station: str
    days: NDArray[np.int64]
    depths: NDArray[np.float64]
    suspect: NDArray[np.bool_] | None = None  # as marked by the owner's quality control
    automatic: bool = False
    step: float = 1.0  # cm for each unit in the file
    is_load: bool = False  # then `depths` holds measured loads, in kN/m²
    is_extra: bool = False  # of loads that came unasked, so that depths serve the other winters
    unlike: str = ""  # the owner, if it holds that its sensors and its observers cannot be compared


@dataclass
class Collection:
    """All that has been read so far.

    `lists` have the columns station, name, east, north, angular (for lon/lat), crs, elevation,
    mean_depth, label and since, the day from which a moved station stood there. `winters` have
    station, winter or month, maximum, mean, label and line.
    """

    context: Context
    lists: list[pd.DataFrame] = field(default_factory=list)
    series: list[DailySeries] = field(default_factory=list)
    winters: list[pd.DataFrame] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    findings: str = ""  # of the reading that made a Dataset which is now read again
    observed: dict[str, None] = field(default_factory=dict)
    refusals: list[NotStationData] = field(default_factory=list)  # of files given by name
    wide: list[str] = field(default_factory=list)  # tables whose headers were taken for stations
    modelled: bool = False  # whether any load comes from depths
    so_far: dict[int, int] = field(default_factory=dict)  # the last day of running winters
    _variables: dict[Variable, str] = field(default_factory=dict)

    @property
    def variable(self) -> Variable:
        return next(iter(self._variables), self.context.variable)

    def add_series(self, label: str, series: DailySeries) -> None:
        self._observe(label, [series.station], self.context.variable)
        self.series.append(series)

    def add_winters(
        self, table: Table, rows: NDArray[np.intp], variable: Variable, **columns: Any
    ) -> None:
        frame = pd.DataFrame({"mean": np.nan, **columns, "line": table.cells.index[rows]})
        self._observe(table.label, list(frame["station"].unique()), variable)
        self.winters.append(frame.assign(label=table.label))

    def _observe(self, label: str, stations: list[str], variable: Variable) -> None:
        self.observed.update(dict.fromkeys(stations))
        check_station_count(len(self.observed))
        self._variables.setdefault(variable, label)
        if len(self._variables) > 1:
            first, second = (
                f"{where} holds {one.long_name} in {one.units or 'no stated unit'}"
                for one, where in self._variables.items()
            )
            raise InputError(f"{first}, but {second}. Give one variable, under one column name.")


def check_station_count(count: int) -> None:
    limits.check_limit(count, limits.STATIONS, "stations", "Give the records of one region.")
