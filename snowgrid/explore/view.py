"""What is chosen on the page, as a raster, the command that writes it, and a point's levels."""

import hashlib
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

import snowgrid
from snowgrid import switzerland
from snowgrid.explore.data import Cutout, ExplorerData
from snowgrid.explore.pins import Pin
from snowgrid.maps.catalogue import build_maps
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.layer import Request
from snowgrid.maps.registry import layer_of
from snowgrid.places.target_grid import target_grid_of
from snowgrid.results.site_levels import SiteLevels
from snowgrid.results.snow_model import fitted_model_of

PERIODS = (10, 30, 50, 100, 300)
MOST_POINTS = 10  # of a group
_ON_ONE_SHEET = [name for name in switzerland.MODELS if name.endswith("-2024")]


# The layers of `maps/registry.py` that the page offers, each with the line under its title.
LAYERS = {
    "design_level": "The level to design with.",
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
        labels = [pin.label for pin in self.used_pins]
        return [  # a group refuses two sites of one name
            (replace(pin, label=f"{pin.label} ({n})") if labels.count(pin.label) > 1 else pin).site
            for n, pin in enumerate(self.used_pins, 1)
        ]

    def raster(self) -> xr.DataArray:
        """Made by the same code as the file that `command` writes."""
        sites, grid = self.sites, self.data.terrain(self.cutout).grid
        references, groups = ([], [sites]) if len(sites) > 1 else (sites, [])
        request = Request([self.layer], references, groups, [self.period])
        on_grid = ModelOnGrid(target_grid_of(grid), fitted_model_of(self.model))
        (raster,) = build_maps(on_grid, request).values()
        return raster

    def levels(self, *, together: bool = False) -> SiteLevels:
        """At the last point. `together` adds the models that `snowgrid site` would."""
        data, pin, names = self.data, self.pins[-1], [self.model_name]
        if together and self.model_name in _ON_ONE_SHEET:
            names += [n for n in _ON_ONE_SHEET if self.year in (None, *data.model(n).years)]
        models = {Path(n).name: fitted_model_of(data.model(n, self.year)) for n in names}
        return SiteLevels(models, pin.asked, data.dem_at(pin.lon, pin.lat, pin.cell))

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
        if self.model_name == self.data.first_model:
            words += [f"--covariate={name}={path}" for name, path in self.data.covariates.items()]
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
