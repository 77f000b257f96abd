"""The header of a NetCDF DEM. Read with xarray, since GDAL takes an (x, y) array for (y, x)."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.terrain.dem_files import METRES_PER_UNIT, Tile
from snowgrid.terrain.layout import even_spacing, spatial_dims, stated_crs

HEIGHT_NAMES = {"elevation", "elev", "dem", "dtm", "height", "altitude", "z", "orog", "topo"}
STANDARD_NAMES = {"surface_altitude", "height_above_mean_sea_level", "altitude"}
_HDF5 = threading.Lock()  # it is not thread-safe, and xarray's lock leaves out opening a file


@dataclass(frozen=True)
class _Variable:
    """Opens the file for each window, so that only a path travels to workers."""

    path: Path
    name: str
    y: str
    x: str

    def __getitem__(self, window: tuple[slice, slice]) -> NDArray[Any]:
        with _HDF5, _open(self.path) as dataset:
            part = dataset[self.name].squeeze().isel({self.y: window[0], self.x: window[1]})
            return part.load().transpose(self.y, self.x).values


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_coords=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as NetCDF ({error}). Is it whole?") from error


def netcdf_header(path: Path) -> Tile:
    with _HDF5, _open(path) as dataset:
        heights = _heights(dataset, path)
        y, x = spatial_dims(heights, f"The DEM {path}")
        (top, height), (left, width) = (_axis(heights[name], path) for name in (y, x))
        return Tile(
            path,
            _crs(dataset, heights, x),
            Affine(width, 0, left, 0, height, top),
            (heights.sizes[y], heights.sizes[x]),
            scale=_metres_per_unit(heights),
            credits=str(dataset.attrs.get("credits", "")),
            array=_Variable(path, str(heights.name), y, x),
        )


def _heights(dataset: xr.Dataset, path: Path) -> xr.DataArray:
    grids = {str(name): grid for name, grid in dataset.data_vars.items() if grid.ndim >= 2}
    named = [
        grid
        for name, grid in grids.items()
        if name.lower() in HEIGHT_NAMES or grid.attrs.get("standard_name") in STANDARD_NAMES
    ]
    candidates = [grids["elevation"]] if "elevation" in grids else named or list(grids.values())
    if len(candidates) != 1:
        raise InputError(
            f"Cannot tell which variable of {path} holds the heights "
            f"(its grids: {listing(grids) or 'none'}). Name that variable 'elevation'."
        )
    heights = candidates[0].squeeze(drop=True)
    if heights.ndim != 2:
        raise InputError(
            f"The variable {heights.name} of {path} has the dimensions {listing(heights.dims)}. "
            "A DEM has two: save a single layer."
        )
    return heights


def _metres_per_unit(variable: xr.DataArray) -> float:
    return METRES_PER_UNIT.get(str(variable.attrs.get("units", "")).strip().lower(), 1.0)


def _axis(centres: xr.DataArray, path: Path) -> tuple[float, float]:
    """The outer edge of the first cell, and the step."""
    step = even_spacing(centres.values, f"The {centres.name} axis of {path}")
    unit = 1000.0 if _metres_per_unit(centres) == 1000 else 1.0
    return (float(np.asarray(centres)[0]) - step / 2) * unit, step * unit


def _crs(dataset: xr.Dataset, heights: xr.DataArray, x: str) -> str:
    mappings = [name for name, variable in dataset.data_vars.items() if variable.ndim == 0]
    crs = stated_crs(dataset.set_coords(mappings)[heights.name]) or stated_crs(dataset)
    in_degrees = x.lower() in ("lon", "longitude") or str(
        heights[x].attrs.get("units", "")
    ).startswith(("degrees_e", "degree_e"))
    return crs or (geo.LON_LAT if in_degrees else "")
