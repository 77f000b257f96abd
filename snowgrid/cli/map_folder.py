"""The output folder of a run that makes maps: this run's files, and those left by earlier runs."""

import warnings
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from affine import Affine
from numpy.typing import NDArray
from rasterio.errors import RasterioError

from snowgrid import files, geo
from snowgrid.errors import listing, warn
from snowgrid.export import datasets, stac
from snowgrid.export.disk_space import check_disk_space
from snowgrid.export.geopackage import write_stations
from snowgrid.export.geotiff import open_map
from snowgrid.model.fitted_model import FittedModel
from snowgrid.streaming import stream
from snowgrid.terrain import layout, placement

_DATASETS = {"netcdf": ("maps.nc", datasets.to_netcdf), "zarr": ("maps.zarr", datasets.to_zarr)}
_ENGINES = {"maps.nc": "netcdf4", "maps.zarr": "zarr"}


def write_folder(
    model: FittedModel,
    rasters: dict[str, xr.DataArray],
    out: str,
    formats: Sequence[str],
    *,
    show: bool,
    table: pd.DataFrame | None = None,
) -> list[Path]:
    """Write `rasters`, given by file name without its ending. Returns the paths to print.

    `table` replaces the model's stations, and is in its CRS.
    """
    folder = files.expanded(out)
    geotiffs = [folder / f"{name}.tif" for name in rasters if "geotiff" in formats]
    stores = {folder / name: write for kind, (name, write) in _DATASETS.items() if kind in formats}
    stations, catalogue = folder / "stations.gpkg", folder / stac.CATALOGUE
    beside = [path.with_suffix(ending) for path in geotiffs for ending in (".png", ".qml")]
    for path in [*geotiffs, *beside, *stores, stations, catalogue]:
        if path.suffix == ".zarr":
            datasets.check_replaceable(path)
        files.check_output(path if path.suffix == ".zarr" else files.file_target(path))
    check_disk_space(
        files.absolute(out), rasters.values(), geotiff=bool(geotiffs), datasets=len(stores)
    )
    terrain = _terrain_id(next(iter(rasters.values())))
    rasters = {name: raster.assign_attrs(terrain_id=terrain) for name, raster in rasters.items()}

    with files.together():
        if geotiffs:
            from snowgrid.plotting.map_picture import write_maps

            write_maps(dict(zip(geotiffs, rasters.values(), strict=True)), progress=show)
        for path, write in stores.items():
            write(_as_dataset(rasters), path, progress=show)
        write_stations(model.table if table is None else table, model.frame.crs, stations)
        others = _from_other_runs(folder, _RunKey.of_raster(next(iter(rasters.values()))))
        catalogued = bool(geotiffs) or (folder / "stac").is_dir()
        catalogued = catalogued and stac.update_catalogue(folder, without=others)
    if others:
        records = ", or of other records" * (table is not None)
        warn(
            f"{folder} also holds files of an earlier run with another model, climate, terrain or "
            f"grid{records}: {listing((path.name for path in others), 30)}. They are kept, with "
            "their pictures, but the catalogue and stations.gpkg do not describe them. Give each "
            "run its own --out."
        )
    return [*geotiffs, *stores, stations, *[catalogue] * catalogued]


def _as_dataset(rasters: dict[str, xr.DataArray]) -> xr.Dataset:
    bare = {name: raster.reset_coords(drop=True) for name, raster in rasters.items()}
    return xr.Dataset(bare, {"spatial_ref": next(iter(rasters.values()))["spatial_ref"].variable})


class _RunKey(NamedTuple):
    """What all maps of one run have in common. Another layer with the same may be added later."""

    model_id: str
    records_id: str  # of one winter's maps
    terrain_id: str
    crs: str
    shape: tuple[int, ...]
    transform: tuple[float, ...]

    @classmethod
    def of(cls, tags: Mapping[Any, Any], crs: Any, shape: Any, transform: Affine) -> "_RunKey":
        cell = abs(transform.a)
        corner = (round(transform.c / cell, 2), round(transform.f / cell, 2))
        return cls(
            str(tags.get("model_id", "")),
            str(tags.get("records_id", "")),
            str(tags.get("terrain_id", "")),
            placement.horizontal_crs(geo.crs_text(crs)),
            tuple(shape[-2:]),
            (float(f"{cell:.6g}"), *corner),
        )

    @classmethod
    def of_raster(cls, raster: xr.DataArray) -> "_RunKey":
        raster = layout.north_up(layout.without_backdrops(raster))
        crs = layout.stated_crs(raster)
        return cls.of(raster.attrs, crs, raster.shape, layout.transform_of(raster))


def _terrain_id(raster: xr.DataArray) -> str:
    """Tells two DEMs on one grid apart, by their heights in up to 16 blocks."""
    sums = []

    def add(_: object, heights: NDArray[np.float32]) -> None:
        sums.append(zlib.crc32(np.nan_to_num(heights, nan=-9999).round().astype("<i2").tobytes()))

    stream([(layout.some_blocks(raster, 4), add)], label="", show=False)
    return f"{sum(sums) % 2**32:08x}"


def _from_other_runs(folder: Path, run: _RunKey) -> list[Path]:
    """The maps and datasets that snowgrid made from another model, terrain or grid."""
    unchanged = (path for path in files.listed(folder) if files.latest(path) == path)
    return [path for path in unchanged if _run_of(path) not in (None, run)]


def _run_of(path: Path) -> _RunKey | str | None:
    """None for a file that the catalogue would not list in any case."""
    if engine := _ENGINES.get(path.name):
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                xr.open_dataset(path, engine=engine, decode_coords="all") as maps,
            ):
                return _RunKey.of_raster(next(iter(maps.data_vars.values())))
        except (OSError, ValueError, KeyError, StopIteration):
            return "unknown"
    with suppress(RasterioError), open_map(path) as file:
        if file is not None:
            return _RunKey.of(file.tags(), file.crs.to_wkt(), file.shape, file.transform)
    return None
