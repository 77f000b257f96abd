"""What `snowgrid maps` does, apart from its options so that `--help` need not import it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import xarray as xr

from snowgrid.cli.options import split
from snowgrid.errors import warn
from snowgrid.maps.catalogue import build_maps, completed
from snowgrid.maps.engine.ground import ground_of
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.layer import Request
from snowgrid.model import storage
from snowgrid.model.fitting import fit_notes
from snowgrid.model.record import ModelRecord
from snowgrid.stations.elevation_check import check_elevations
from snowgrid.streaming import check_workers_can_read
from snowgrid.terrain.dem import open_dem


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
    quantile: Sequence[float],
    year: int | None,
    warming: float | None,
    **extent: Any,
) -> tuple[ModelRecord, dict[str, xr.DataArray]]:
    record = storage.load(model)
    if year is not None or warming is not None:
        record = record.at(year, warming)
    groups = [split(text) for text in group]
    request = Request(layers or [], reference, groups, return_period, depth, engine, quantile)
    request = completed(request, record)
    if not record.inference.converged:
        warn(fit_notes(record.inference)[0])

    open_grid = partial(open_dem, dem, source_crs=dem_crs, **extent)
    grid = open_grid()
    check_workers_can_read(grid.encoding["sources"])
    mapped = grid if elevation is None else grid.snowgrid.at_elevation(elevation)
    scene = Scene(ground_of(mapped), record, check_terrain=False)  # below, before any work
    rasters = build_maps(scene, request)
    if dem or model not in storage.BUILT_IN:
        # Small blocks, so that looking under the stations reads little of a large DEM.
        side = max(int((grid["elevation"].size / 10_000) ** 0.5), 64)
        terrain = f"the DEM {dem}" if dem else "the built-in terrain"
        check_elevations(record.table, record.frame.crs, open_grid(chunks=side), terrain)
    return record, rasters
