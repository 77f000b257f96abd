"""Refuse at once a job that the disk cannot hold, rather than hours into it."""

import shutil
from collections.abc import Collection
from pathlib import Path

import numpy as np
import xarray as xr

from snowgrid import files
from snowgrid.errors import InputError
from snowgrid.terrain import layout

# Bytes for each cell that has a value. A GeoTIFF first gathers its cells uncompressed.
UNCOMPRESSED, COMPRESSED = 4.0, 2.0
_SAMPLED_BLOCKS = 6  # along each axis


def check_disk_space(
    folder: Path, rasters: Collection[xr.DataArray], *, geotiff: bool = False, datasets: int = 0
) -> None:
    """Check the space in `folder` for (..., y, x) rasters.

    `geotiff` says whether they become GeoTIFFs, and `datasets` in how many NetCDF files or Zarr
    stores they are also written.
    """
    cells = [raster.size for raster in rasters]
    final = (geotiff + datasets) * COMPRESSED * sum(cells)
    temporary = geotiff * (UNCOMPRESSED * sum(cells) + COMPRESSED * max(cells))
    needed = max(final, temporary)
    free = shutil.disk_usage(files.nearest_existing(folder)).free
    largest = max(rasters, key=lambda raster: raster.size)
    # Empty blocks take no space. Counting them is not worth the time for a small job.
    if needed > free and needed > 10e6 and (needed := needed * _share_filled(largest)) > free:
        rows, columns = largest.shape[-2:]
        raise InputError(
            f"These maps of {rows:,} x {columns:,} cells need about {_amount(needed)} of disk "
            f"space in {folder}, which has {_amount(free)} free. Choose a coarser resolution, "
            "a smaller area, fewer layers or another disk."
        )


def _share_filled(raster: xr.DataArray) -> float:
    return float(np.isfinite(layout.some_blocks(raster, _SAMPLED_BLOCKS)).mean())


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
