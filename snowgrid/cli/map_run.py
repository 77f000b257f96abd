"""What `snowgrid maps` does, apart from its options so that `--help` need not import it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from snowgrid import files
from snowgrid.cli.options import split
from snowgrid.errors import warn
from snowgrid.io import datasets, layout
from snowgrid.io.blocks import check_workers_can_read
from snowgrid.io.dem import open_dem
from snowgrid.io.elevation_check import check_elevations
from snowgrid.io.geopackage import write_stations
from snowgrid.io.stac import write_catalogue
from snowgrid.model import storage
from snowgrid.model.fitting import fit_notes
from snowgrid.model.record import ModelRecord
from snowgrid.plotting.maps import write_maps
from snowgrid.rasters.catalogue import Request, build_maps
from snowgrid.rasters.ground import grid_ground
from snowgrid.rasters.scene import Scene


def lazy_maps(
    model: str,
    dem: str | None,
    dem_crs: str | None,
    reference: Sequence[str],
    group: Sequence[str],
    return_period: Sequence[float],
    depth: Sequence[float],
    elevation: float | None,
    layers: Sequence[str] | None,
    engine: str,
    **extent: Any,
) -> tuple[ModelRecord, dict[str, xr.DataArray]]:
    record = storage.load(model)
    groups = [split(text) for text in group]
    request = Request(layers or [], reference, groups, return_period, depth, engine).completed(
        record
    )
    if not record.inference.converged:
        warn(fit_notes(record.inference)[0])

    open_grid = partial(open_dem, dem, source_crs=dem_crs, **extent)
    grid = open_grid()
    check_workers_can_read(grid.encoding["sources"])
    mapped = grid if elevation is None else grid.snowgrid.at_elevation(elevation)
    scene = Scene(grid_ground(mapped, ("y", "x"), layout.stated_crs(grid)), record)
    rasters = build_maps(scene, request)
    if dem or model not in storage.BUILT_IN:
        # Small blocks, so that looking under the stations reads little of a large DEM.
        side = max(int((grid["elevation"].size / 10_000) ** 0.5), 64)
        terrain = f"the DEM {dem}" if dem else "the built-in terrain"
        check_elevations(record.table, record.frame.crs, open_grid(chunks=side), terrain)
    return record, rasters


def write_folder(
    record: ModelRecord,
    rasters: dict[str, xr.DataArray],
    out: str,
    formats: Sequence[str],
    *,
    show: bool,
) -> list[Path]:
    files.make_folder(out)
    folder = Path(out).expanduser()
    written: list[Path] = []
    if "geotiff" in formats:
        targets = {folder / f"{name}.tif": raster for name, raster in rasters.items()}
        write_maps(targets, progress=show)
        written += targets
    for name, ending, write in [
        ("netcdf", "nc", datasets.to_netcdf),
        ("zarr", "zarr", datasets.to_zarr),
    ]:
        if name in formats:
            bare = {key: raster.reset_coords(drop=True) for key, raster in rasters.items()}
            mapping = next(iter(rasters.values()))["spatial_ref"].variable
            written.append(folder / f"maps.{ending}")
            write(xr.Dataset(bare, {"spatial_ref": mapping}), written[-1], progress=show)
    written.append(folder / "stations.gpkg")
    write_stations(record.table, record.frame.crs, written[-1])
    if "geotiff" in formats or (folder / "stac").is_dir():
        written.append(folder / write_catalogue(folder).name)
    return written
