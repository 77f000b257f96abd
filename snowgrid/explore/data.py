"""The models and the terrain that the command line names. The page can reach nothing else."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr
from numpy.typing import NDArray

import snowgrid
from snowgrid import files, geo, switzerland
from snowgrid.export.styles import hillshade
from snowgrid.places.finder import towns_of
from snowgrid.places.gazetteer import SWISS
from snowgrid.plotting.landmarks import Mark
from snowgrid.results.snow_model import fitted_model_of

MOST_CELLS = 250_000  # on view at once; about one for every two pixels of the map
Box = tuple[float, float, float, float]  # west, south, east, north


class Cutout(NamedTuple):
    """A part of the terrain, as the arguments of `open_dem`. None keeps the DEM's own."""

    resolution: float | None = None
    bounds: Box | None = None


@dataclass(frozen=True, eq=False)
class Terrain:
    """A cutout's heights, in memory."""

    cutout: Cutout
    grid: xr.Dataset

    @cached_property
    def heights(self) -> NDArray[np.float32]:
        return self.grid["elevation"].values

    @cached_property
    def box(self) -> Box:
        return self.grid.rio.bounds()

    @cached_property
    def cell(self) -> float:
        return _cell_size(self.grid)

    @cached_property
    def light(self) -> NDArray[np.float32]:
        return hillshade(self.grid["elevation"]).values

    def cell_at(self, x: float, y: float) -> tuple[float, float, float]:
        """The centre and the height of the cell under a position."""
        west, south, east, north = self.box
        if west <= x <= east and south <= y <= north:
            row, column = (
                np.abs(self.grid[n].values - at).argmin() for n, at in (("y", y), ("x", x))
            )
            if not np.isnan(height := float(self.heights[row, column])):
                return float(self.grid.x[column]), float(self.grid.y[row]), height
        raise snowgrid.InputError("The terrain has no height there. Click on the coloured map.")

    def lies_in(self, box: Box) -> bool:
        return np.allclose(_overlap(box, self.box), self.box, rtol=0, atol=self.cell / 2)

    def middle(self) -> tuple[float, float]:
        """The centre of the cell with a height that is nearest to the middle of all such cells."""
        rows, columns = np.nonzero(~np.isnan(self.heights))
        best = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        return float(self.grid.x[columns[best]]), float(self.grid.y[rows[best]])


class ExplorerData:
    """Shared by all sessions. A bad input is refused here, before a browser starts."""

    def __init__(self, model: str, dem: str | None, covariates: Mapping[str, str]):
        given = snowgrid.load_model(model).with_covariates(covariates)
        fitted = fitted_model_of(given)
        self._rasters = fitted.rasters
        for covariate in fitted.covariates:
            if covariate.name not in self._rasters:
                raise covariate.missing()
        # Paths are absolute, so that a copied command works in any folder.
        self.first_model = model if model in switzerland.MODELS else str(files.absolute(model))
        self._models = {self.first_model: given}
        self.model_labels = {self.first_model: Path(model).name} | {
            name: f"{name}: {subject}" for name, subject in switzerland.MODELS.items()
        }
        self.dem = dem and str(files.absolute(dem))
        self.covariates = {name: str(files.absolute(covariates[name])) for name in self._rasters}
        self._lazy = lazy = snowgrid.open_dem(self.dem, chunks=256)
        lazy.snowgrid.extrapolated(given)  # refuses terrain that misses the stations
        self.crs, self.finest = lazy.rio.crs.to_wkt(), _cell_size(lazy)
        self.terrain = lru_cache(maxsize=8)(self._read)
        self.extrapolated = lru_cache(maxsize=16)(self._extrapolated)
        self.whole = self.terrain(Cutout(self._resolution(lazy.rio.bounds())))
        if np.isnan(self.whole.heights).all():
            raise snowgrid.InputError(f"The DEM {dem} has no heights. Give another with --dem.")

    def model(self, name: str, year: int | None = None) -> snowgrid.SnowModel:
        # The name comes from a browser, and `load_model` would take it for a file.
        if name not in self.model_labels:
            raise snowgrid.InputError(
                f"There is no model {name!r} here. Start `snowgrid explore` with --model FILE."
            )
        if name not in self._models:
            self._models[name] = snowgrid.load_model(name)
        return self._models[name] if year is None else self._models[name].at(year=year)

    def on_map(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        return geo.transform(lon, lat, geo.LON_LAT, self.crs)

    def dem_at(self, lon: float, lat: float, cell: float | None) -> xr.Dataset | None:
        """The `dem` for `site` at a place: the user's own, or averaged to cells of this size."""
        if cell is None:
            return self._lazy if self.dem else None
        if cell == self.whole.cutout.resolution:
            return self.whole.grid
        (x, y), rim = map(float, self.on_map(lon, lat)), 3 * cell
        return snowgrid.open_dem(self.dem, cell, bounds=(x - rim, y - rim, x + rim, y + rim))

    @cached_property
    def towns(self) -> list[Mark]:
        """Those on the terrain and within the first model's reach, the largest first."""
        towns = towns_of(fitted_model_of(self.model(self.first_model))).towns
        if self.dem is None:  # ground beyond the border is not shown
            towns = [town for town in towns if town.country in SWISS]
        x, y = self.on_map([town.lon for town in towns], [town.lat for town in towns])
        marks = map(Mark, (town.name for town in towns), zip(x.tolist(), y.tolist(), strict=True))
        west, south, east, north = self.whole.box
        return list(compress(marks, (west < x) & (x < east) & (south < y) & (y < north)))

    def cutout_for(self, seen: Box, current: Cutout) -> Cutout:
        """The finest terrain that fills the view and is still quick to map."""
        whole = self.whole
        seen = _overlap(seen, whole.box)
        west, south, east, north = seen
        if whole.cutout.resolution is None or not (west < east and south < north):
            return whole.cutout
        rim = max(max(east - west, north - south) / 10, 10 * self.finest)
        padded = _overlap((west - rim, south - rim, east + rim, north + rim), whole.box)
        resolution = self._resolution(padded)
        if resolution == whole.cutout.resolution:
            return whole.cutout
        covered = current.bounds and _overlap(seen, current.bounds) == seen
        if covered and resolution == current.resolution:
            return current
        west, south, east, north = padded
        return Cutout(
            resolution, (math.floor(west), math.floor(south), math.ceil(east), math.ceil(north))
        )

    def _resolution(self, box: Box) -> float | None:
        """A round cell size that keeps the box within `MOST_CELLS`; None if the DEM's own does."""
        least = math.sqrt((box[2] - box[0]) * (box[3] - box[1]) / MOST_CELLS)
        if least <= self.finest:
            return None
        power = math.floor(math.log10(least))
        sizes = (float(f"{step}e{power}") for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
        return next(size for size in sizes if size >= least)

    def _read(self, cutout: Cutout) -> Terrain:
        grid = snowgrid.open_dem(
            self.dem, cutout.resolution, bounds=cutout.bounds, covariates=self._rasters
        )
        return Terrain(cutout, grid.persist())

    def _extrapolated(self, model: str, cutout: Cutout) -> NDArray[np.bool_]:
        return self.terrain(cutout).grid.snowgrid.extrapolated(self.model(model)).values > 0.5


def _cell_size(grid: xr.Dataset) -> float:
    return math.sqrt(abs(grid.rio.transform().determinant))


def _overlap(a: Box, b: Box) -> Box:
    return max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])
