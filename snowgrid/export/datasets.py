"""Whole datasets of rasters as CF NetCDF or Zarr, written block by block."""

import re
import threading
import warnings
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from snowgrid import files
from snowgrid._version import __version__
from snowgrid.errors import InputError, listing, write_errors
from snowgrid.export.disk_space import check_disk_space
from snowgrid.export.netcdf_process import NetcdfProcess
from snowgrid.streaming import Region, stream
from snowgrid.terrain import layout, placement

TILE = 512
CACHE_BYTES = 128 * 2**20  # for all variables of a NetCDF file
ZARR_MARKERS = (".zgroup", "zarr.json")
SHARED_ATTRS = ("source", "model", "model_id", "period", "climate", "credits")
COORDINATE_ATTRS = {
    "return_period": {"long_name": "Return period", "units": "years"},
    "reference": {"long_name": "Reference site"},
    "quantile": {"long_name": "Quantile of the uncertainty", "units": "1"},
    "winter": {"long_name": "Winter"},
    "frequency": {"long_name": "Frequency of each simulated winter", "units": "1/year"},
}


def to_netcdf(dataset: xr.Dataset, path: files.PathLike, *, progress: bool = False) -> Path:
    """Write every raster of a dataset to one compressed NetCDF-4 file, in one computation."""
    target = files.file_target(path)
    frame, rasters = _prepare(dataset, target)

    def write(name: str, region: Region, block: NDArray[np.float32]) -> None:
        with write_errors(path):
            file.write(name, region, block)

    sizes = {dim: size for raster in rasters.values() for dim, size in raster.sizes.items()}
    with files.staged(path) as draft, closing(NetcdfProcess(draft, sizes, frame.attrs)) as file:
        with write_errors(path):
            _define_netcdf(file, frame, rasters)
        jobs = [(layout.blocks_of(data), partial(write, name)) for name, data in rasters.items()]
        stream(jobs, label="Writing NetCDF", show=progress)
        with write_errors(path):
            file.finish()
    return target


def _define_netcdf(
    file: NetcdfProcess, frame: xr.Dataset, rasters: dict[str, xr.DataArray]
) -> None:
    for name, coordinate in frame.variables.items():
        encoded = xr.conventions.encode_cf_variable(coordinate)
        values, attrs = encoded.values, _storable(encoded.attrs)
        is_text = values.dtype.kind in "OUT"
        file.create(str(name), str if is_text else values.dtype, encoded.dims, attrs)
        file.write(str(name), ..., values.astype(object) if is_text else values)
    for name, raster in rasters.items():
        file.create(
            name,
            "f4",
            raster.dims,
            raster.attrs,
            compression="zlib",
            complevel=1,
            chunksizes=_tile(raster),
            fill_value=np.nan,
            chunk_cache=min(8 * 2**20, CACHE_BYTES // len(rasters)),
        )


def to_zarr(dataset: xr.Dataset, path: files.PathLike, *, progress: bool = False) -> Path:
    """Write every raster of a dataset to a Zarr store. Only a Zarr store is ever replaced."""
    import numcodecs
    import zarr

    target = files.absolute(path)
    check_replaceable(target)
    frame, rasters = _prepare(dataset, target)
    crs = {"wkt": frame["spatial_ref"].attrs["crs_wkt"]}  # older GDAL looks nowhere else
    lock = threading.Lock()  # two blocks may share a stored chunk

    def write(array: Any, region: Region, block: NDArray[np.float32]) -> None:
        with lock, write_errors(path):
            array[region] = block

    def create(name: str, raster: xr.DataArray) -> Callable[..., None]:
        attributes = {**raster.attrs, "_ARRAY_DIMENSIONS": list(raster.dims), "_CRS": crs}
        array = zarr.open_group(draft, mode="a", use_consolidated=False).create_array(
            name,
            shape=raster.shape,
            dtype="float32",
            chunks=_tile(raster),
            fill_value=np.nan,
            compressors=numcodecs.Zlib(level=1),
            attributes=attributes,
        )
        return partial(write, array)

    with files.staged(target, folder=True) as draft:
        with write_errors(path), warnings.catch_warnings(action="ignore"):
            # Format 2 with zlib is what every GDAL that reads Zarr can open.
            plain = {n: {**v.encoding, "compressors": None} for n, v in frame.variables.items()}
            frame.to_zarr(draft, zarr_format=2, consolidated=False, encoding=plain)
            jobs = [(layout.blocks_of(data), create(name, data)) for name, data in rasters.items()]
        stream(jobs, label="Writing Zarr", show=progress)
        with write_errors(path):
            zarr.consolidate_metadata(draft)
        check_replaceable(target)
    return target


def check_replaceable(target: Path) -> None:
    """Refuse a path that holds anything but a Zarr store, since writing one deletes it."""
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    if not any((target / marker).is_file() for marker in ZARR_MARKERS):
        raise InputError(f"{target} exists and is not a Zarr store. Choose another output path.")
    foreign = [
        entry.name
        for entry in target.iterdir()
        if not entry.name.startswith(".")
        and entry.name not in ("zarr.json", "pam.aux.xml")
        and not any((entry / marker).is_file() for marker in (*ZARR_MARKERS, ".zarray"))
    ]
    if foreign:
        raise InputError(
            f"The Zarr store {target} also holds {listing(sorted(foreign), 5)}, which replacing "
            "it would delete. Move them, or choose another output path."
        )


def _tile(raster: xr.DataArray) -> tuple[int, ...]:
    return (1,) * (raster.ndim - 2) + tuple(min(size, TILE) for size in raster.shape[-2:])


def _prepare(dataset: xr.Dataset, target: Path) -> tuple[xr.Dataset, dict[str, xr.DataArray]]:
    """The coordinates with the global attributes, and the north-up rasters with CF attributes."""
    rasters = {
        str(name): layout.north_up(placement.with_mapping(dataset, str(name)))
        for name in dataset.data_vars
        if name != dataset.rio.grid_mapping
    }
    if not rasters:
        raise InputError("The dataset holds no raster to write.")
    if unfit := [name for name in rasters if not re.fullmatch(r"\w[^/\\]*(?<! )", name)]:
        raise InputError(
            f"Rename the variables {listing(unfit)}: a name starts with a letter or digit and "
            "has no slash."
        )
    check_disk_space(target.parent, rasters.values(), datasets=1)
    rasters = {
        name: _with_frequency(layout.without_backdrops(raster)) for name, raster in rasters.items()
    }
    frame = xr.Dataset(rasters).drop_vars(list(rasters))
    frame.attrs = _global_attrs(dataset, rasters)
    for name, coordinate in frame.variables.items():
        described = COORDINATE_ATTRS.get(str(name), {"long_name": str(name)})
        coordinate.attrs = described | coordinate.attrs
        coordinate.encoding = {"_FillValue": None}
        if coordinate.dtype.kind in "iu":  # CF 1.8 has no 64-bit or unsigned integers
            coordinate.encoding["dtype"] = "i4" if abs(coordinate.values).max() < 2**31 else "f8"
    mapping = frame["spatial_ref"].attrs
    if "azimuth_of_central_line" in mapping:  # the IOOS checker knows only this name for it
        mapping["azimuth"] = mapping["azimuth_of_central_line"]
    for name, raster in rasters.items():
        if not {"long_name", "standard_name"} & raster.attrs.keys():
            raster.attrs["long_name"] = name
        labels = " ".join(str(name) for name in raster.coords if name not in raster.dims)
        raster.attrs = _storable(raster.attrs) | {
            "grid_mapping": "spatial_ref",
            "coordinates": labels,
        }
    return frame.reset_coords(), rasters


def _with_frequency(raster: xr.DataArray) -> xr.DataArray:
    """Without it, loss models such as CLIMADA take every simulated winter to come once a year.

    It is set on writing, so that it is right after winters have been selected or joined.
    """
    if raster.attrs.get("layer") != "simulated_field" or "winter" not in raster.dims:
        return raster
    count = raster.sizes["winter"]
    return raster.assign_coords(frequency=("winter", np.full(count, 1 / count)))


def _global_attrs(dataset: xr.Dataset, rasters: dict[str, xr.DataArray]) -> dict[str, Any]:
    software = f"snowgrid {__version__}"
    attrs: dict[str, Any] = {
        "title": f"Maps: {listing(rasters)}",
        "source": software,
        "history": f"Written by {software}",
    }
    for key in SHARED_ATTRS:
        stated = [str(raster.attrs[key]) for raster in rasters.values() if key in raster.attrs]
        if stated:
            attrs[key] = "; ".join(dict.fromkeys(stated))
    own = {key: value for key, value in _storable(dataset.attrs).items() if key != "coordinates"}
    # A dataset built on a DEM inherits the DEM's credits, which leave out the stations.
    credits = {"credits": attrs["credits"]} if "credits" in attrs else {}
    return attrs | own | credits | {"Conventions": "CF-1.8"}


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    plain = {str(key): np.asarray(value) for key, value in attrs.items() if value is not None}
    return {
        key: value.tolist() if value.dtype.kind in "iuf" else str(attrs[key])
        for key, value in plain.items()
    }
