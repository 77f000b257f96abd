"""Which files of a used folder go with the maps now being written, and which do not."""

import warnings
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import xarray as xr
from affine import Affine
from numpy.typing import NDArray
from rasterio.errors import RasterioError

from snowgrid import files, geo
from snowgrid.streaming import stream
from snowgrid.terrain import layout, placement

DATASETS = {"maps.nc": "netcdf4", "maps.zarr": "zarr"}


class Run(NamedTuple):
    """What all maps of one run have in common. Another layer with the same may be added later."""

    model_id: str
    terrain_id: str
    crs: str
    shape: tuple[int, ...]
    transform: tuple[float, ...]

    @classmethod
    def of(cls, tags: Mapping[Any, Any], crs: Any, shape: Any, transform: Affine) -> "Run":
        cell = abs(transform.a)
        corner = (round(transform.c / cell, 2), round(transform.f / cell, 2))
        return cls(
            str(tags.get("model_id", "")),
            str(tags.get("terrain_id", "")),
            placement.horizontal_crs(geo.crs_text(crs)),
            tuple(shape[-2:]),
            (float(f"{cell:.6g}"), *corner),
        )

    @classmethod
    def of_raster(cls, raster: xr.DataArray) -> "Run":
        raster = layout.north_up(layout.without_backdrops(raster))
        crs = layout.stated_crs(raster)
        return cls.of(raster.attrs, crs, raster.shape, layout.transform_of(raster))


def terrain_id(raster: xr.DataArray) -> str:
    """Tells two DEMs on one grid apart, by their heights in up to 16 blocks."""
    sums = []

    def add(_: object, heights: NDArray[np.float32]) -> None:
        sums.append(zlib.crc32(np.nan_to_num(heights, nan=-9999).round().astype("<i2").tobytes()))

    stream([(layout.some_blocks(raster, 4), add)], label="", show=False)
    return f"{sum(sums) % 2**32:08x}"


def of_other_runs(folder: Path, run: Run) -> list[Path]:
    """The maps and datasets that snowgrid made from another model, terrain or grid."""
    unchanged = (path for path in files.listed(folder) if files.latest(path) == path)
    return [path for path in unchanged if _run_of(path) not in (None, run)]


def _run_of(path: Path) -> Run | str | None:
    """None for a file that the catalogue would not list in any case."""
    with warnings.catch_warnings(action="ignore"):
        if path.name in DATASETS:
            try:
                with xr.open_dataset(path, engine=DATASETS[path.name], decode_coords="all") as maps:
                    return Run.of_raster(next(iter(maps.data_vars.values())))
            except (OSError, ValueError, KeyError, StopIteration):
                return "unknown"
        if path.suffix.lower() in (".tif", ".tiff"):
            with suppress(RasterioError), rasterio.open(path) as file:
                if "colour_classes" in file.tags() and file.crs:
                    return Run.of(file.tags(), file.crs.to_wkt(), file.shape, file.transform)
    return None
