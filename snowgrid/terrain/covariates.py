"""Users' own rasters, such as precipitation. They are found and read as DEMs are."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from snowgrid import files, geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.terrain.dem_arrays import array_tile
from snowgrid.terrain.dem_files import find_tiles
from snowgrid.terrain.dem_grid import cell_metres
from snowgrid.terrain.mosaic import Mosaic, group_tiles

_TAKEN = {
    *("x", "y", "lon", "lat", "elevation", "terrain", "name", "station", "winter", "spatial_ref"),
    *("max_depth", "mean_depth", "winter_mean_depth", "is_extrapolated"),
}
_WINDOW = 512  # cells along the side of what is read at once


@dataclass(frozen=True)
class CovariateRaster:
    """It holds no open file, so it can be sent to any worker."""

    name: str
    mosaics: list[Mosaic]  # the finest first

    @classmethod
    def open(cls, name: str, source: Any) -> "CovariateRaster":
        """From a file, folder or pattern, or from an xarray grid."""
        check_name(name)
        if isinstance(source, cls):
            return source
        if not isinstance(source, xr.DataArray | xr.Dataset | str | os.PathLike):
            raise InputError(
                f"The covariate {name} must be a raster file or an xarray grid, not a value of "
                f"the type {type(source).__name__}."
            )
        try:
            if isinstance(source, xr.DataArray | xr.Dataset):
                tiles = [array_tile(source, "", covariate=name).placed()]
            else:
                tiles = find_tiles(source, "", covariate=name)
        except InputError as error:  # the readers speak of a DEM, and of its options
            text, flag, _ = str(error).replace("DEM", "raster").rpartition(" Give ")
            remedy = " Write it into the file, with gdal_edit -a_srs, or set it with rio.write_crs."
            text = text + remedy if "--dem-crs" in _ else text + flag + _
            raise type(error)(f"The covariate {name}: {text}") from error
        for tile in tiles:
            for file in tile.files:
                files.protect(file)
        return cls(name, sorted(group_tiles(tiles), key=cell_metres))

    @property
    def tiles(self) -> list[Any]:
        return [tile for mosaic in self.mosaics for tile in mosaic.tiles]

    @property
    def units(self) -> str:
        return self.tiles[0].rule.units

    @property
    def cell_metres(self) -> float:
        return cell_metres(self.mosaics[0])

    @cached_property
    def token(self) -> str:
        """Changes with the raster's content."""
        paths = [file for tile in self.tiles for file in tile.files]
        versions = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
        arrays = [(t.stored, t.rule, t.crs, tuple(t.transform)) for t in self.tiles if not t.files]
        return tokenize(self.name, versions, arrays)

    def at(self, x: NDArray[Any], y: NDArray[Any], crs: str) -> NDArray[np.float64]:
        """Bilinear between the cells that have a value, as a finer grid gets it; else NaN."""
        values = np.full(len(x), np.nan)
        for mosaic in self.mosaics:
            rows = np.flatnonzero(np.isnan(values) & np.isfinite(x + y))
            if rows.size:
                values[rows] = _bilinear(mosaic, *geo.transform(x[rows], y[rows], crs, mosaic.crs))
        return values


def check_name(name: Any) -> None:
    if not isinstance(name, str) or not name.strip() or name in _TAKEN:
        raise InputError(
            f"A covariate cannot be called {name!r}, which is empty or has a meaning already. "
            "Choose another name, such as precipitation."
        )


def open_covariates(given: Any) -> dict[str, CovariateRaster]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            'covariates must give each raster a name: {"precipitation": "normal.tif"}.'
        )
    return {name: CovariateRaster.open(name, source) for name, source in (given or {}).items()}


def with_covariates(
    stations: xr.Dataset, crs: str, rasters: Mapping[str, CovariateRaster]
) -> xr.Dataset:
    """The stations with each raster's value, as a coordinate that survives any selection."""
    for name, raster in rasters.items():
        values = raster.at(stations["x"].to_numpy(), stations["y"].to_numpy(), crs)
        if np.isnan(values).all():
            raise InputError(
                f"The covariate {name} has no value at any station. Give a raster that covers "
                "them, and check its CRS."
            )
        if (lacking := stations["station"].to_numpy()[np.isnan(values)]).size:
            warn(f"The covariate {name} has no value at {listing(lacking)}.")
        attrs = {"units": raster.units} if raster.units else {}
        stations = stations.assign_coords({name: ("station", values, attrs)})
    return stations


def _bilinear(mosaic: Mosaic, x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        across, down = np.array(~mosaic.transform @ (x, y)) - 0.5
    (rows, columns), values = mosaic.extent, np.full(len(x), np.nan)
    inside = (rows.start - 0.5 <= down) & (down <= rows.stop - 0.5)
    inside &= (columns.start - 0.5 <= across) & (across <= columns.stop - 0.5)
    points = np.flatnonzero(inside)
    corners = np.floor([down[points], across[points]]).astype(int)
    windows = (corners[0] // _WINDOW << 32) + corners[1] // _WINDOW
    order = np.argsort(windows, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1) if points.size else ():
        (row, column), at = corners[:, own], points[own]
        top, left = int(row.min()), int(column.min())
        cells = mosaic.read(range(top, int(row.max()) + 2), range(left, int(column.max()) + 2))
        total, weight = np.zeros((2, len(own)))
        for i, j in np.ndindex(2, 2):
            value = cells[row - top + i, column - left + j]
            share = (1 - abs(down[at] - row - i)) * (1 - abs(across[at] - column - j))
            total += np.nan_to_num(value) * share
            weight += np.isfinite(value) * share
        values[at] = total / np.where(weight > 1e-9, weight, np.nan)
    return values
