"""What the formats hand over: station lists, daily series and winter values, depths in cm."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import limits
from snowgrid.errors import InputError
from snowgrid.stations.tables.context import Context, NotStationData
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
    unlike: str = ""  # the owner, if it holds that its sensors and its observers cannot be compared


@dataclass
class StationList:
    """Columns: station, name, east, north, elevation, mean_depth, and `angular` for lon/lat."""

    label: str
    rows: pd.DataFrame
    crs: str | None = None  # where the file states it


@dataclass
class Collection:
    context: Context
    lists: list[StationList] = field(default_factory=list)
    series: list[DailySeries] = field(default_factory=list)
    winters: list[pd.DataFrame] = field(default_factory=list)
    credits: dict[str, None] = field(default_factory=dict)
    observed: dict[str, None] = field(default_factory=dict)
    refusals: list[NotStationData] = field(default_factory=list)  # of files given by name
    wide: list[str] = field(default_factory=list)  # tables whose headers were taken for stations
    modelled: bool = False  # whether any load comes from depths
    _variables: dict[Variable, str] = field(default_factory=dict)

    @property
    def variable(self) -> Variable:
        return next(iter(self._variables), self.context.variable)

    def add_series(self, label: str, series: DailySeries) -> None:
        self._observe(label, [series.station], self.context.variable)
        self.series.append(series)

    def add_winters(self, label: str, rows: pd.DataFrame, variable: Variable) -> None:
        """Columns: station, winter, maximum, mean and line."""
        self._observe(label, list(rows["station"].unique()), variable)
        self.winters.append(rows.assign(label=label))

    def credit(self, text: str) -> None:
        if text:
            self.credits[text] = None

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
