"""What is chosen on the page, as a call of the accessor and as the command that does the same."""

import hashlib
import os
import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

import snowgrid
from snowgrid.explore.atlas import Atlas, Cutout, projector

LON_LAT = "EPSG:4326"
PERIODS = (10, 30, 50, 100, 300)
MOST_POINTS = 10  # of a group


class Offer(NamedTuple):
    """A layer, under the name that `snowgrid maps --layers` knows it by."""

    label: str
    meaning: str
    make: Callable[[Any, snowgrid.SnowModel, list[str], int], xr.DataArray]


LAYERS = {
    "extremal_coefficient": Offer(
        "Extremal coefficient",
        "Near 1, a cell has its extreme winters together with the point. At 2 they are unrelated.",
        lambda maps, model, sites, period: maps.extremal_coefficient(model, sites[0], period),
    ),
    "joint_risk": Offer(
        "Joint risk",
        "How often a cell and every point all exceed their own return levels in the same winter.",
        lambda maps, model, sites, period: maps.joint_risk(model, sites, period),
    ),
    "return_level": Offer(
        "Return level",
        "The best estimate. Away from stations it is exceeded more often than its name says; "
        "the predictive level allows for that.",
        lambda maps, model, sites, period: maps.return_level(model, period),
    ),
    "predictive_level": Offer(
        "Predictive level",
        "The return level that allows for what is not known about the place and the climate.",
        lambda maps, model, sites, period: maps.return_level(model, period, predictive=True),
    ),
    "mean_depth": Offer(
        "Mean depth",
        "The mean snow depth over the winter.",
        lambda maps, model, sites, period: maps.mean_depth(model),
    ),
}


@dataclass(frozen=True)
class Pin:
    """A chosen place. Its numbers are rounded once, so the page and the command use the same."""

    label: str
    lon: float
    lat: float
    elevation: float
    origin: str  # of the elevation, in words
    station: str | None = None

    @classmethod
    def on_cell(cls, atlas: Atlas, cutout: Cutout, x: float, y: float, label: str) -> "Pin":
        relief = atlas.relief(cutout)
        x, y, height = relief.cell_at(x, y)
        lon, lat = projector(atlas.crs, LON_LAT).transform(x, y)
        origin = f"This is the height of the map's {cell_text(relief.cell)} cell"
        if relief.cell > 100:
            origin += (
                ". A valley floor or a ridge in it can lie far lower or higher, "
                "so enter the true elevation if you know it"
            )
        return cls(label, round(lon, 5), round(lat, 5), round(height), f"{origin}.")

    @classmethod
    def at_station(cls, model: snowgrid.SnowModel, code: str) -> "Pin":
        stations = model.stations
        if code not in stations.index:
            raise snowgrid.InputError(f"This model has no station {code!r}. Choose from the list.")
        row = stations.loc[code]
        lon, lat = projector(model.crs, LON_LAT).transform(row["x"], row["y"])
        height, origin = round(row["elevation"]), "This is the station's own elevation."
        return cls(row["name"] or code, round(lon, 5), round(lat, 5), height, origin, code)

    @property
    def position(self) -> tuple[float, float, float]:
        return self.lon, self.lat, self.elevation

    def site(self, model: snowgrid.SnowModel) -> str:
        """As the accessor and the command both read it."""
        code = self.station
        # Another model may lack the station, or use its code for another place. A comma would
        # split a group, and a code with a dot could pass for a file.
        listed = code and re.fullmatch(r"[\w:-]+", code) and code in model.stations.index
        if code and listed and Pin.at_station(model, code).position == self.position:
            return code
        name = " ".join(re.sub("[,=]", " ", self.label).split())
        return f"{name}={self.lon:.5f}/{self.lat:.5f}/{self.elevation:.0f}"


@dataclass(frozen=True)
class View:
    atlas: Atlas
    model_name: str
    layer: str
    period: int
    year: int | None  # None for the model's own climate
    pins: tuple[Pin, ...]
    cutout: Cutout

    def __post_init__(self) -> None:
        if self.layer not in LAYERS or self.period not in PERIODS:
            raise snowgrid.InputError("Choose the layer and the return period from their lists.")

    @property
    def model(self) -> snowgrid.SnowModel:
        return self.atlas.model(self.model_name, self.year)

    @property
    def sites(self) -> list[str]:
        """Those on which the map depends."""
        pins = {"joint_risk": self.pins, "extremal_coefficient": self.pins[-1:]}.get(self.layer, ())
        return [pin.site(self.atlas.model(self.model_name)) for pin in pins]

    def raster(self) -> xr.DataArray:
        maps = self.atlas.relief(self.cutout).grid.snowgrid
        return LAYERS[self.layer].make(maps, self.model, self.sites, self.period)

    def command(self) -> tuple[str, str]:
        """The command line, and a name for its result that no other map has."""
        sites, (resolution, bounds) = self.sites, self.cutout
        options = {
            "model": self.model_name,
            "year": self.year,
            "dem": self.atlas.dem,
            "resolution": resolution and f"{resolution:g}",
            "bounds": bounds and ",".join(map(str, bounds)),
            "layers": self.layer,
            "group" if len(sites) > 1 else "reference": ",".join(sites),
            "return-period": self.layer != "mean_depth" and self.period,
        }
        words = [f"--{flag}={value}" for flag, value in options.items() if value]
        name = f"{self.layer}_{hashlib.sha256(ascii(words).encode()).hexdigest()[:6]}"
        return shell_line(["snowgrid", "maps", *words, f"--out={name}"]), name


def shell_line(words: Sequence[str], powershell: bool = os.name == "nt") -> str:
    """Quoted so that a shell expands and runs nothing in the names of files and stations."""
    if not powershell:
        return shlex.join(words)
    # PowerShell also takes typographic quotes for quotes.
    doubled = (re.sub("(['‘’‚‛])", r"\1\1", word) for word in words)
    return " ".join(word if word.isalpha() else f"'{word}'" for word in doubled)


def cell_text(metres: float) -> str:
    return f"{metres / 1000:.3g} km" if metres >= 999.5 else f"{metres:.3g} m"
