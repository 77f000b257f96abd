"""What each network's tables leave unsaid. A new network is one entry in `NETWORKS`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from snowgrid.errors import InputError
from snowgrid.stations.tables.headers import TENTHS
from snowgrid.stations.tables.table import Table


@dataclass(frozen=True)
class Network:
    """Headers are spelt as by `headers.plain`."""

    credit: str = ""
    marks: tuple[str, ...] = ()  # patterns, each of which some header of its tables matches
    depth_columns: tuple[str, ...] = ()  # the preferred first
    load_column: str = ""  # of measured water equivalent
    load_unit: Callable[[Table], str | None] = lambda table: "mm"
    is_sensor: Callable[[str], bool] = lambda header: False
    fills: bool = False  # whether later depth columns fill the gaps of the first
    columns: Mapping[str, str] = field(default_factory=dict)  # the roles of its other columns
    no_snow: tuple[float, ...] = ()
    unlike: str = ""  # the owner, if it holds that its sensors and its observers cannot be compared
    unit: Callable[[Table], str | None] | None = None  # of its depth columns, unless always cm
    station: Callable[[Table], str] = lambda table: table.stem  # if there is no column for it
    flag_column: str = ""  # with {} for the header of the values
    is_doubtful: Callable[[str], bool] = lambda flag: False

    def usual_unit(self, table: Table) -> str | None:
        if self.unit:
            return self.unit(table)
        return "cm" if {*self.depth_columns} & {*table.keys} else None


def network_of(table: Table) -> Network:
    def has(mark: str) -> bool:
        return any(re.fullmatch(mark, key) for key in table.keys)

    return next((one for one in NETWORKS if all(map(has, one.marks))), OWN)


def _ecad_station(table: Table) -> str:
    match = re.search(r"STAID: *(\d+)", table.title) or re.search(r"STAID(\d+)", table.stem)
    return str(int(match[1])) if match else table.stem


def _ghcn_unit(table: Table) -> str | None:
    """The archive holds millimetres. Ordered extracts, with decimals, hold mm or inches.

    Spreadsheets and pandas lose the decimals, so the values must show that they are millimetres:
    observers read whole centimetres or whole inches.
    """
    if "snwd" not in table.keys:
        return None
    column = table.keys.index("snwd")
    values = table.numbers(column)[0]
    snow = values[values > 0]
    read_so = (snow % 10 == 0) | (np.abs(snow - np.round(snow / 25.4) * 25.4) < 1)
    if not _has_decimals(table, column) and read_so.sum() >= 0.8 * len(snow):
        return "mm"
    if not table.context.depth_unit:
        raise InputError(
            f"{table.label} is a GHCN extract, whose SNWD is in mm or inches as ordered. "
            "Give --depth-unit mm or --depth-unit in."
        )
    return None


def _ghcn_water_unit(table: Table) -> str | None:
    """The archive holds tenths of a millimetre. Ordered extracts hold the unit of their depths."""
    column = table.keys.index("wesd")
    water = table.numbers(column)[0]
    depths = table.numbers(table.keys.index("snwd"))[0] if "snwd" in table.keys else water * np.nan
    if (both := (water > 0) & (depths > 0)).any():
        if np.median(water[both] / depths[both]) > 0.75:  # no snow is that dense
            return TENTHS
        if table.context.depth_unit or _has_decimals(table, column):
            return _ghcn_unit(table) or table.context.depth_unit
    return None if _has_decimals(table, column) else TENTHS


def _has_decimals(table: Table, column: int) -> bool:
    return any("." in cell for cell in table.texts(column)[1])


def _ghcn_is_doubtful(flags: str) -> bool:
    """Any quality flag, or the measurement flag P: missing, presumed zero."""
    measurement, quality, *_ = f"{flags},".split(",")
    return measurement.strip() == "P" or bool(quality.strip())


OWN = Network()  # a user's own table
NETWORKS = (
    Network(
        "Source: MeteoSwiss",
        ("hto000d0|htoautd0|stationabbr|stationlocation|referencetimestamp",),
        ("hto000d0", "htoautd0"),
        is_sensor=lambda header: header == "htoautd0",
        unlike="MeteoSwiss",
    ),
    Network(
        "WSL Institute for Snow and Avalanche Research SLF",
        ("stationcode", "measuredate"),
        ("hs",),
        is_sensor=lambda header: True,  # observers at study plots never report below zero
    ),
    Network(
        "ECA&D (Klein Tank et al. 2002)",
        ("sd", "qsd"),
        ("sd",),
        unit=lambda table: "mm" if "snow depth in 0.1 cm" in table.title else "cm",
        station=_ecad_station,
        flag_column="q{}",
        is_doubtful=lambda flag: flag not in ("", "0", "0.0"),
    ),
    Network(
        "NOAA GHCN-Daily (Menne et al. 2012)",
        ("snwd|wesd",),
        ("snwd",),
        load_column="wesd",
        load_unit=_ghcn_water_unit,
        unit=_ghcn_unit,
        flag_column="{}attributes",
        is_doubtful=_ghcn_is_doubtful,
    ),
    Network(
        "Source: Deutscher Wetterdienst",
        ("stationsid", "messdatum"),
        ("shktag", "shtag", "schneehoehe"),
        load_column="wash6",
        unit=lambda table: "cm",
    ),
    Network(
        "Source: GeoSphere Austria",
        ("time", "station", "shmanu|sh"),
        ("shmanu", "sh"),
        fills=True,
        no_snow=(-1,),
    ),
    Network(
        "Source: Météo-France",
        ("numposte", "aaaamm(jj)?(hh)?"),
        ("neigetot06",),
        columns={
            "numposte": "station",
            "nomusuel": "name",
            "alti": "elevation",
            "aaaammjj": "date",
            "neigetotab": "max_depth",
            "neigetotm": "mean_depth",
        },
        unit=lambda table: "cm",
        flag_column="q{}",
        is_doubtful=lambda flag: flag in ("2", "2.0"),  # 0, 1, 9: protected, validated, filtered
    ),
    Network("Datenquelle: ehyd.gv.at", ("hzbnummer",)),
    # Its checked depths, not the raw or the filled ones.
    Network("Matiu et al. 2021, doi:10.5281/zenodo.4064128", ("hsafterqc",), ("hsafterqc",)),
)
