"""What each network's tables leave unsaid. A new network is one entry in `NETWORKS`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.tables.table import Table


@dataclass(frozen=True)
class Network:
    """Headers are spelt as by `headers.plain`."""

    credit: str = ""
    marks: tuple[str, ...] = ()  # patterns, each of which some header of its tables matches
    depth_columns: tuple[str, ...] = ()  # the preferred first
    is_sensor: Callable[[str], bool] = lambda header: False
    fills: bool = False  # whether later depth columns fill the gaps of the first
    columns: Mapping[str, str] = field(default_factory=dict)  # the roles of its other columns
    no_snow: tuple[float, ...] = ()
    unlike: str = ""  # the owner, if it holds that its sensors and its observers cannot be compared
    unit: Callable[[Table], str | None] | None = None  # of its depth columns, unless always cm
    station: Callable[[Table], str] = lambda table: table.stem  # if there is no column for it
    suspect: Callable[[Table], NDArray[np.bool_] | None] = lambda table: None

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
    column = table.keys.index("snwd")
    values = table.numbers(column)[0]
    snow = values[values > 0]
    read_so = (snow % 10 == 0) | (np.abs(snow - np.round(snow / 25.4) * 25.4) < 1)
    decimals = any("." in cell for cell in table.texts(column)[1])
    if not decimals and read_so.sum() >= 0.8 * len(snow):
        return "mm"
    if not table.context.depth_unit:
        raise InputError(
            f"{table.label} is a GHCN extract, whose SNWD is in mm or inches as ordered. "
            "Give --depth-unit mm or --depth-unit in."
        )
    return None


def _ghcn_suspect(table: Table) -> NDArray[np.bool_] | None:
    if "snwdattributes" not in table.keys:
        return None
    places, cells = table.texts(table.keys.index("snwdattributes"))
    return np.array([bool(f"{cell},".split(",")[1].strip()) for cell in cells])[places]


def _meteofrance_suspect(table: Table) -> NDArray[np.bool_] | None:
    """2 is doubtful. 0, 1 and 9 mark values that are protected, validated and filtered."""
    if "qneigetot06" not in table.keys:
        return None
    return np.asarray(table.numbers(table.keys.index("qneigetot06"))[0] == 2)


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
        suspect=lambda table: np.asarray(table.numbers(table.keys.index("qsd"))[0] > 0),
    ),
    Network(
        "NOAA GHCN-Daily (Menne et al. 2012)",
        ("snwd",),
        ("snwd",),
        unit=_ghcn_unit,
        suspect=_ghcn_suspect,
    ),
    Network(
        "Source: Deutscher Wetterdienst",
        ("stationsid", "messdatum"),
        ("shktag", "shtag", "schneehoehe"),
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
        ("numposte", "aaaammjj"),
        ("neigetot06",),
        columns={
            "numposte": "station",
            "nomusuel": "name",
            "alti": "elevation",
            "aaaammjj": "date",
        },
        unit=lambda table: "cm",
        suspect=_meteofrance_suspect,
    ),
    # Its checked depths, not the raw or the filled ones.
    Network("Matiu et al. 2021, doi:10.5281/zenodo.4064128", ("hsafterqc",), ("hsafterqc",)),
)
