"""DEMs that come through xarray: NetCDF files, and grids that the user has opened.

GDAL is not used for NetCDF, since it takes an (x, y) array for (y, x).
"""

import re
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from snowgrid.errors import InputError, listing
from snowgrid.terrain import placement
from snowgrid.terrain.packing import HeightRule, Packing
from snowgrid.terrain.tile import CovariateRule, Tile

HEIGHT_NAMES = {"elevation", "elev", "dem", "dtm", "height", "altitude", "z", "orog", "topo"}
STANDARD_NAMES = {"surface_altitude", "height_above_mean_sea_level", "altitude"}
_POSITIONS = re.compile(r"lon(gitude)?|lat(itude)?|.*_(bnds|bounds)")
_HDF5 = threading.Lock()  # it is not thread-safe, and xarray's lock leaves out opening a file
_AS_STORED: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": False,
    "decode_coords": False,
}


@dataclass(frozen=True)
class _ArrayWindows:
    heights: xr.Variable  # (y, x); perhaps lazy

    def __dask_tokenize__(self) -> Any:
        return self.heights.__dask_tokenize__()

    def __getitem__(self, window: tuple[slice, slice]) -> NDArray[Any]:
        # This runs inside a task, which must not wait for a place in its own pool.
        return self.heights[window].compute(scheduler="synchronous").to_numpy()


@dataclass(frozen=True)
class _NetcdfWindows:
    """Opens the file for each window, so that only a path travels to workers."""

    path: Path
    name: str
    dims: tuple[Any, ...]

    def __getitem__(self, window: tuple[slice, slice]) -> NDArray[Any]:
        with _HDF5, _open(self.path, self.name) as dataset:
            part = dataset[self.name].variable.isel(dict(zip(self.dims, window, strict=True)))
            return _plane(part.load(), self.dims).to_numpy()


def _plane(heights: xr.Variable, dims: tuple[Any, ...]) -> xr.Variable:
    return heights.squeeze([dim for dim in heights.dims if dim not in dims]).transpose(*dims)


def _open(path: Path, packed: str = "", content: bytes | None = None) -> xr.Dataset:
    """The variable named `packed` keeps its stored numbers."""
    options: dict[str, Any] = _AS_STORED | {"mask_and_scale": {packed: False}}
    try:
        if content is None:
            return xr.open_dataset(path, engine="netcdf4", **options)
        import netCDF4

        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset(path.name, memory=content))
        return xr.open_dataset(store, **options)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as NetCDF ({error}). Is it whole?") from error


def netcdf_tile(path: Path, crs: str, content: bytes | None = None, covariate: str = "") -> Tile:
    """`content` is the file as unpacked from the archive at `path`."""
    what = f"The DEM {path}"
    with _HDF5:
        with _open(path, content=content) as dataset:
            name = _height_name(dataset, what, covariate)
        with _open(path, name, content) as dataset:
            tile = array_tile(dataset if content is None else dataset.load(), crs, what, covariate)
    if content is None:
        tile = replace(tile, stored=_NetcdfWindows(path, name, tile.stored.heights.dims))
    return replace(tile, files=(path,))


def array_tile(
    data: xr.DataArray | xr.Dataset, crs: str, what: str = "The DEM", covariate: str = ""
) -> Tile:
    """`crs` overrides that of the data, unless it is empty. A `covariate` is not a height."""
    heights = data
    if isinstance(heights, xr.Dataset):
        heights = placement.with_mapping(heights, _height_name(heights, what, covariate))
    dims, crs = grid_axes(heights, data, what, crs)
    return Tile(
        _ArrayWindows(_plane(heights.variable, dims)),
        height_rule(heights, crs, what, covariate),
        crs,
        placement.lattice_of(heights, *dims, crs, what),
        (heights.sizes[dims[0]], heights.sizes[dims[1]]),
        credits=credits_of(data) or credits_of(heights),
    )


def grid_axes(
    heights: xr.DataArray, holder: xr.DataArray | xr.Dataset, what: str, crs: str = ""
) -> tuple[tuple[str, str], str]:
    """The (y, x) dimensions of a single map of heights, and its CRS if it has one."""
    dims = placement.spatial_dims(heights, what)
    if not heights.size or any(size > 1 for dim, size in heights.sizes.items() if dim not in dims):
        raise InputError(
            f"{what} must be one map with cells, but its sizes are {dict(heights.sizes)}. "
            "Choose a single layer; if it was cut with .sel, check the slices' order."
        )
    crs = crs or placement.stated_crs(heights) or placement.stated_crs(holder)
    return dims, crs or placement.grid_crs(heights, dims[1])


def check_not_a_map(heights: xr.DataArray, what: str) -> None:
    layer = str(heights.attrs.get("layer", ""))
    ours = str(heights.attrs.get("source")).startswith("snowgrid")
    if ours and layer and layer in str(heights.name):
        raise InputError(f"{what} is a snowgrid map of {layer}, not terrain. Give the DEM itself.")


def height_rule(heights: xr.DataArray, crs: str, what: str, covariate: str = "") -> HeightRule:
    if not covariate:
        check_not_a_map(heights, what)
    attrs = heights.attrs
    unit = attrs.get("units", attrs.get("unit"))
    rule = CovariateRule if covariate else HeightRule
    return rule.of(Packing.stated(attrs, heights.encoding), unit, crs, what)


def credits_of(data: xr.DataArray | xr.Dataset) -> str:
    return str(data.attrs.get("credits") or data.attrs.get("TIFFTAG_COPYRIGHT") or "")


def _height_name(dataset: xr.Dataset, what: str, covariate: str = "") -> str:
    grids = {
        str(name): grid
        for name, grid in dataset.data_vars.items()
        if grid.ndim >= 2 and not _POSITIONS.fullmatch(str(name).lower())
    }
    heights = [
        name
        for name, grid in grids.items()
        if name.lower() in HEIGHT_NAMES or grid.attrs.get("standard_name") in STANDARD_NAMES
    ]
    wanted, named = (covariate, []) if covariate else ("elevation", heights)
    candidates = [wanted] if wanted in grids else named or list(grids)
    if len(candidates) != 1:
        raise InputError(
            f"{what} does not say which variable holds the {'values' if covariate else 'heights'} "
            f"(its grids: {listing(grids) or 'none'}). Name that variable {wanted!r}."
        )
    return candidates[0]
