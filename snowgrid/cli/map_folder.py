"""The output folder of `snowgrid maps`."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from snowgrid import files
from snowgrid.export import datasets
from snowgrid.export.geopackage import write_stations
from snowgrid.export.stac import write_catalogue
from snowgrid.model.record import ModelRecord
from snowgrid.plotting.map_picture import write_maps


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
