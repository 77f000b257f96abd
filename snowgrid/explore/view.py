"""What is chosen on the page, as a raster and as the command that writes the same raster."""

import hashlib
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

import snowgrid
from snowgrid import geo
from snowgrid.explore.data import Cutout, ExplorerData
from snowgrid.maps.catalogue import build_maps
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.layer import Request
from snowgrid.maps.registry import layer_of
from snowgrid.places.target_grid import target_grid_of
from snowgrid.results.snow_model import fitted_model_of

PERIODS = (10, 30, 50, 100, 300)
MOST_POINTS = 10  # of a group


# The layers of `maps/registry.py` that the page offers, each with the line under its title.
LAYERS = {
    "extremal_coefficient": "Near 1, a cell has its extreme winters together with the point. "
    "At 2 they are unrelated.",
    "joint_risk": "How often a cell and every point all exceed their own return levels in the "
    "same winter.",
    "return_level": "The best estimate. Away from stations it is exceeded more often than its "
    "name says; the predictive level allows for that.",
    "predictive_level": "The return level that allows for what is not known about the place and "
    "the climate.",
    "mean_depth": "The mean snow depth over the winter.",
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
    def on_cell(cls, data: ExplorerData, cutout: Cutout, x: float, y: float, label: str) -> "Pin":
        terrain = data.terrain(cutout)
        x, y, height = terrain.cell_at(x, y)
        lon, lat = map(float, geo.transform(x, y, data.crs, geo.LON_LAT))
        origin = f"This is the height of the map's {cell_text(terrain.cell)} cell"
        if terrain.cell > 100:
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
        lon, lat = map(float, geo.transform(row["x"], row["y"], model.crs, geo.LON_LAT))
        height, origin = round(row["elevation"]), "This is the station's own elevation."
        return cls(row["name"] or code, round(lon, 5), round(lat, 5), height, origin, code)

    @property
    def position(self) -> tuple[float, float, float]:
        return self.lon, self.lat, self.elevation

    def site(self, model: snowgrid.SnowModel) -> str:
        """The station's code if `model` has it here, or else NAME=LON/LAT/ELEVATION."""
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
    """All the choices that decide what the page shows."""

    data: ExplorerData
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
        return self.data.model(self.model_name, self.year)

    @property
    def used_pins(self) -> tuple[Pin, ...]:
        """Those on which the map depends: all, the last or none."""
        uses = layer_of(self.layer).uses
        return self.pins if "groups" in uses else self.pins[-1:] if "references" in uses else ()

    @property
    def sites(self) -> list[str]:
        return [pin.site(self.data.model(self.model_name)) for pin in self.used_pins]

    def raster(self) -> xr.DataArray:
        """Made by the same code as the file that `command` writes."""
        sites, grid = self.sites, self.data.terrain(self.cutout).grid
        references, groups = ([], [sites]) if len(sites) > 1 else (sites, [])
        request = Request([self.layer], references, groups, [self.period])
        on_grid = ModelOnGrid(target_grid_of(grid), fitted_model_of(self.model))
        (raster,) = build_maps(on_grid, request).values()
        return raster

    def command(self) -> tuple[str, str]:
        """The command line, and a name for its result that no other map has."""
        sites, (resolution, bounds) = self.sites, self.cutout
        options = {
            "model": self.model_name,
            "year": self.year,
            "dem": self.data.dem,
            "resolution": resolution and f"{resolution:g}",
            "bounds": bounds and ",".join(map(str, bounds)),
            "layers": self.layer,
            "group" if len(sites) > 1 else "reference": ",".join(sites),
            "return-period": "periods" in layer_of(self.layer).uses and self.period,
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
