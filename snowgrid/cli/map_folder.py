"""The output folder of `snowgrid maps`, whose files all take their names together."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from snowgrid import files
from snowgrid.errors import listing, warn
from snowgrid.export import datasets, stac
from snowgrid.export.disk_space import check_room
from snowgrid.export.earlier_runs import Run, of_other_runs, terrain_id
from snowgrid.export.geopackage import write_stations
from snowgrid.model.fitted_model import FittedModel

_DATASETS = {"netcdf": ("maps.nc", datasets.to_netcdf), "zarr": ("maps.zarr", datasets.to_zarr)}


def write_folder(
    model: FittedModel,
    rasters: dict[str, xr.DataArray],
    out: str,
    formats: Sequence[str],
    *,
    show: bool,
) -> list[Path]:
    folder = files.expanded(out)
    geotiffs = [folder / f"{name}.tif" for name in rasters if "geotiff" in formats]
    stores = {folder / name: write for kind, (name, write) in _DATASETS.items() if kind in formats}
    stations, catalogue = folder / "stations.gpkg", folder / stac.CATALOGUE
    beside = [path.with_suffix(ending) for path in geotiffs for ending in (".png", ".qml")]
    for path in [*geotiffs, *beside, *stores, stations, catalogue]:
        if path.suffix == ".zarr":
            datasets.check_replaceable(path)
        files.check_output(path if path.suffix == ".zarr" else files.file_target(path))
    check_room(files.absolute(out), rasters.values(), geotiff=bool(geotiffs), datasets=len(stores))
    terrain = terrain_id(next(iter(rasters.values())))
    rasters = {name: raster.assign_attrs(terrain_id=terrain) for name, raster in rasters.items()}

    with files.together():
        if geotiffs:
            from snowgrid.plotting.map_picture import write_maps

            write_maps(dict(zip(geotiffs, rasters.values(), strict=True)), progress=show)
        for path, write in stores.items():
            write(_as_dataset(rasters), path, progress=show)
        write_stations(model.table, model.frame.crs, stations)
        others = of_other_runs(folder, Run.of_raster(next(iter(rasters.values()))))
        catalogued = bool(geotiffs) or (folder / "stac").is_dir()
        catalogued = catalogued and stac.update_catalogue(folder, without=others)
    if others:
        warn(
            f"{folder} also holds files of an earlier run with another model, climate, terrain or "
            f"grid: {listing((path.name for path in others), 30)}. They are kept, with their "
            "pictures, but the catalogue and stations.gpkg do not describe them. Give each run "
            "its own --out."
        )
    return [*geotiffs, *stores, stations, *[catalogue] * catalogued]


def _as_dataset(rasters: dict[str, xr.DataArray]) -> xr.Dataset:
    bare = {name: raster.reset_coords(drop=True) for name, raster in rasters.items()}
    return xr.Dataset(bare, {"spatial_ref": next(iter(rasters.values()))["spatial_ref"].variable})
