"""A chosen place: clicked on the map, or typed in any of the ways that `snowgrid site` takes."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import snowgrid
from snowgrid import geo
from snowgrid.explore.data import ExplorerData, Terrain
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.finder import Finder
from snowgrid.places.parse_places import asked_places
from snowgrid.places.place_list import is_table
from snowgrid.places.site import Site
from snowgrid.places.sites import find_site

LONGEST_TEXT = 200  # characters


@dataclass(frozen=True)
class Pin:
    """Its numbers are rounded once, so the map and the command use the same."""

    label: str
    lon: float
    lat: float
    elevation: int
    asked: str  # as `site` takes it, so that the panel and the sheet have its warnings
    cell: float | None = None  # of averaged terrain, if that gave the elevation
    station: str | None = None

    @classmethod
    def on_cell(cls, data: ExplorerData, terrain: Terrain, x: float, y: float, label: str) -> "Pin":
        """At the centre of the cell under a position in the terrain's CRS."""
        x, y, height = terrain.cell_at(x, y)
        lon, lat = _degrees(x, y, data.crs)
        asked = f"{label}={lon:.5f}/{lat:.5f}"
        return cls(label, lon, lat, round(height), asked, terrain.cutout.resolution)

    @classmethod
    def found(
        cls, data: ExplorerData, model: FittedModel, text: str, cell: float | None = None
    ) -> "Pin":
        if is_table(text):  # the text comes from a browser, and `site` would open the file
            raise snowgrid.InputError("The page opens no files. For a list, run `snowgrid site`.")
        if not 0 < len(text) <= LONGEST_TEXT:
            raise snowgrid.InputError(f"Name a place, in at most {LONGEST_TEXT} characters.")
        site = find_site(Finder(model), text)
        lon, lat = _degrees(site.x, site.y, model.frame.crs)
        row = asked_places(model, text, data.dem_at(lon, lat, cell), None).rows.iloc[0]
        label = site.town.label if site.town and site.label == site.town.name else site.label
        if site.station is None and re.fullmatch(r"[-\d.]+(_[-\d.]+)+", label):
            label = "Point"  # coordinates without a name
        return cls(label, lon, lat, round(row["elevation"]), text, cell, _code(site))

    @property
    def site(self) -> str:
        """For a map: the station's code, or NAME=LON/LAT/ELEVATION."""
        # A comma would split a group, and a code with a dot could pass for a file.
        if self.station and re.fullmatch(r"[\w:-]+", self.station):
            return self.station
        name = " ".join(re.sub("[,=]", " ", self.label).split())[: LONGEST_TEXT // 2]
        return f"{name}={self.lon:.5f}/{self.lat:.5f}/{self.elevation}"

    def at_height(self, metres: int) -> "Pin":
        label = re.sub(r" at [-\d.]+ m$", "", self.label)
        return replace(self, label=label, elevation=metres)._as_position()

    def for_model(self, model: FittedModel) -> "Pin":
        """The same place. Another model may lack the station, or mean another by its name."""
        with suppress(snowgrid.InputError):
            site = find_site(Finder(model), self.asked)
            level = site.town or np.isnan(site.elevation) or round(site.elevation) == self.elevation
            if level and _degrees(site.x, site.y, model.frame.crs) == (self.lon, self.lat):
                return replace(self, station=_code(site))
        return self._as_position()

    def _as_position(self) -> "Pin":
        plain = replace(self, station=None, cell=None)
        return replace(plain, asked=plain.site)


def _code(site: Site) -> str | None:
    return None if site.station is None else site.name


def _degrees(x: float, y: float, crs: str) -> tuple[float, float]:
    lon, lat = geo.transform(x, y, crs, geo.LON_LAT)
    return round(float(lon), 5), round(float(lat), 5)
