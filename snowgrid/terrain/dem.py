"""Open a DEM lazily, on the grid that the user asks for."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import shapely
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray
from shapely.affinity import affine_transform
from shapely.geometry.base import BaseGeometry

from snowgrid import files, geo, switzerland
from snowgrid.errors import InputError
from snowgrid.streaming import FILE_READER
from snowgrid.terrain import outlines
from snowgrid.terrain.covariates import CovariateRaster, open_covariates
from snowgrid.terrain.dem_arrays import array_tile
from snowgrid.terrain.dem_files import find_tiles
from snowgrid.terrain.dem_grid import Area, Grid, cell_metres, choose_grid, requested_areas
from snowgrid.terrain.layout import CHUNK, georeference
from snowgrid.terrain.mosaic import Mosaic, group_tiles, lattice_offset, shifted
from snowgrid.terrain.tile import Tile

MOST_CHUNKS = 1_000_000
BUILT_IN_CREDIT = "Terrain: NOAA GLOBE"
LONGEST_CREDIT = 500  # bytes; a longer file is a licence, not a line for a map


def open_dem(
    path: files.PathLike | xr.DataArray | xr.Dataset | None = None,
    resolution: float | None = None,
    crs: Any = None,
    *,
    bounds: tuple[float, float, float, float] | None = None,
    clip: files.PathLike | BaseGeometry | None = None,
    source_crs: Any = None,
    chunks: int | tuple[int, int] | dict[str, int] | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open a digital elevation model lazily, as the grid on which maps are made.

    Parameters
    ----------
    path : path, DataArray or Dataset, optional
        A GeoTIFF, ASCII grid, VRT or NetCDF file, which may be zipped or gzipped; a folder or
        pattern of such tiles; or a grid that is already open. By default the built-in 1 km
        terrain of Switzerland.
    resolution : float, optional
        Cell size in metres, by default the DEM's own. Coarsening averages and refining
        interpolates.
    crs : optional
        The CRS of the result. By default EPSG:2056 in Switzerland, elsewhere the DEM's own if
        that is in metres, or else its UTM zone.
    bounds : tuple of float, optional
        West, south, east and north to crop to, in the result's CRS or in lon/lat.
    clip : path or shapely polygon, optional
        Cells whose centre is outside it become NaN.
    source_crs : optional
        The CRS of a DEM that states none, or a wrong one.
    chunks : int, tuple or dict, optional
        Cells along each side of a Dask block. No value depends on it.
    covariates : dict, optional
        Further rasters by name, in any form that a DEM can have. Each becomes a variable on the
        same grid, for models that were fitted with it.

    Returns
    -------
    xarray.Dataset
        ``elevation(y, x)`` in metres, north-up and Dask-backed, with NaN where there is no height.

    Examples
    --------
    >>> open_dem(resolution=500, bounds=(2_770_000, 1_180_000, 2_790_000, 1_190_000)).sizes
    Frozen({'y': 20, 'x': 40})
    """
    if path is None and source_crs is not None:
        raise InputError("The built-in terrain has a CRS. Give the DEM's CRS only with a DEM file.")
    tiles = _tiles_of(path, "" if source_crs is None else geo.crs_text(source_crs))
    mosaics = sorted(group_tiles(tiles), key=cell_metres)
    areas = requested_areas(bounds, clip, mosaics)
    if path is None:
        areas.append(
            Area("Swiss border", switzerland.buffered_border(), switzerland.LV95, masks=True)
        )
    grid = choose_grid(mosaics, resolution, crs, areas)
    sources = list(dict.fromkeys(file for tile in tiles for file in tile.files))
    for source in sources:
        files.protect(source)
    reader = _Reader(mosaics, grid, _mask(areas, grid), sources)
    dataset = _dataset(_lazy(reader, chunks), grid)
    if credits := _credits(tiles):
        dataset.attrs["credits"] = dataset.elevation.attrs["credits"] = credits
    for name, raster in open_covariates(covariates).items():
        dataset[name] = _covariate(raster, grid, dataset["elevation"])
    dataset.encoding["sources"] = [str(source) for source in sources]
    return dataset


def _covariate(raster: CovariateRaster, grid: Grid, elevation: xr.DataArray) -> xr.Variable:
    sources = [file for tile in raster.tiles for file in tile.files]
    values = _lazy(_Reader(raster.mosaics, grid, None, sources), elevation.data.chunks)
    # While these values are unchanged, the raster itself answers for points off the grid.
    encoding = elevation.encoding | {"raster": raster, "raster_values": values.name}
    return xr.Variable(
        elevation.dims, values, {"units": raster.units} if raster.units else {}, encoding
    )


def _tiles_of(dem: Any, crs: str) -> list[Tile]:
    if dem is None:
        return [_built_in_tile()]
    if isinstance(dem, xr.DataArray | xr.Dataset):
        return [array_tile(dem, crs).placed()]
    if isinstance(dem, str | os.PathLike):
        return find_tiles(dem, crs)
    remedy = f" For a cell size, write open_dem(resolution={dem!r})." if np.isscalar(dem) else ""
    raise InputError(
        "The first argument of open_dem is the DEM: one file, folder or pattern, or an xarray "
        f"grid, not a value of the type {type(dem).__name__}.{remedy}"
    )


@cache
def _built_in_tile() -> Tile:
    """It travels inside the graph, so workers need no file for it."""
    (tile,) = find_tiles(switzerland.TERRAIN, "")
    stored = tile.stored[tuple(slice(0, size) for size in tile.shape)]
    return replace(tile, stored=stored, files=(), credits=BUILT_IN_CREDIT)


def _credits(tiles: list[Tile]) -> str:
    # `snowgrid fetch dem` leaves the owner's credit in a short file beside the tiles.
    uncredited = (tile.files[0] for tile in tiles if tile.files and not tile.credits)
    beside = sorted({file.with_name("CREDITS.txt") for file in uncredited})
    texts = [tile.credits for tile in tiles] + [
        file.read_text("utf-8-sig", "replace")
        for file in beside
        if file.is_file() and file.stat().st_size <= LONGEST_CREDIT
    ]
    stated = dict.fromkeys(" ".join(text.split()).rstrip(".") for text in texts if text.strip())
    return "; ".join(text if text.startswith("Terrain") else f"Terrain: {text}" for text in stated)


def _mask(areas: list[Area], grid: Grid) -> BaseGeometry | None:
    """The area to keep, in (column, row) coordinates of the grid's lattice."""
    shapes = [
        shapely.make_valid(affine_transform(area.within(grid.crs), (~grid.lattice).to_shapely()))
        for area in areas
        if area.masks
    ]
    return shapely.intersection_all(shapes) if shapes else None


@dataclass(frozen=True)
class _Reader:
    """All that is needed to make any block. It enters the Dask graph once."""

    mosaics: list[Mosaic]
    grid: Grid
    mask: BaseGeometry | None
    sources: list[Path]

    @property
    def coarsening(self) -> float:
        return self.grid.cell_metres / cell_metres(self.mosaics[0])

    def read(self, rows: range, columns: range) -> NDArray[np.float32]:
        if self.mask is None:
            return self._heights(rows, columns)
        inside = outlines.cells_inside(self.mask, rows, columns)
        if not inside.any():
            return np.full(inside.shape, np.nan, np.float32)
        return np.where(inside, self._heights(rows, columns), np.float32(np.nan))

    def _heights(self, rows: range, columns: range) -> NDArray[np.float32]:
        first, grid = self.mosaics[0], self.grid
        start = lattice_offset(first.transform, grid.lattice, (10_000, 10_000))
        if len(self.mosaics) == 1 and first.crs == grid.crs and start is not None:
            return first.read(shifted(rows, start[0]), shifted(columns, start[1]))
        return self._resampled(rows, columns)

    def _resampled(self, rows: range, columns: range) -> NDArray[np.float32]:
        from snowgrid.terrain.resample import resample

        # Exact positions at least every 2 km keep the others within a few centimetres.
        step = int(np.clip(min(2000 / self.grid.cell_metres, 1024 / self.coarsening), 1, 32))
        total, covered = np.zeros((2, len(rows), len(columns)))
        for mosaic in self.mosaics:  # coarser ones fill what finer ones leave
            heights, share = resample(mosaic, self.grid.crs, self.grid.lattice, step, rows, columns)
            added = np.minimum(share, 1 - covered)
            total += heights * added
            covered += added
        # A cell counts if half of it has heights, so that gaps neither spread nor shrink.
        return (total / np.where(covered > 0.499999, covered, np.nan)).astype(np.float32)


def _read_block(reader: _Reader, block_info: Any = None) -> NDArray[np.float32]:
    down, across = block_info[None]["array-location"]
    return reader.read(reader.grid.rows[slice(*down)], reader.grid.columns[slice(*across)])


def _lazy(reader: _Reader, chunks: Any) -> da.Array:
    sizes = _chunk_sizes(reader, chunks)
    versions = [
        (str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in reader.sources
    ]
    lattices = [(mosaic.crs, tuple(mosaic.transform)) for mosaic in reader.mosaics]
    tiles = [tile for mosaic in reader.mosaics for tile in mosaic.tiles]
    arrays = [(tile.stored, tile.rule, tile.flips) for tile in tiles if not tile.files]
    grid, mask = reader.grid, reader.mask and reader.mask.wkb
    token = tokenize(
        versions, arrays, lattices, repr(grid), tuple(grid.lattice), mask, tiles[0].rule
    )
    return da.map_blocks(
        _read_block,
        dask.delayed(reader, name=f"{FILE_READER}{token}", traverse=False),
        name=f"elevation-{tokenize(token, sizes)}",
        chunks=sizes,
        dtype=np.float32,
        meta=np.empty((0, 0), np.float32),
    )


def _chunk_sizes(reader: _Reader, chunks: Any) -> tuple[tuple[int, ...], ...]:
    rows, columns = reader.grid.shape
    if chunks is None:
        # Strong coarsening reads much for each cell, and smaller blocks share that work out.
        most = CHUNK // 4 if reader.coarsening > 8 and rows * columns < 1e8 else CHUNK
        # Even a small grid gets a few blocks, so that slow layers use several cores.
        chunks = int(np.clip(2 ** np.floor(np.log2(np.sqrt(rows * columns) / 2)), 128, most))
    if isinstance(chunks, dict):
        chunks = (chunks.get("y", -1), chunks.get("x", -1))
    try:
        sizes = da.core.normalize_chunks(chunks, (rows, columns), dtype=np.float32)
    except (TypeError, ValueError, ZeroDivisionError):
        sizes = ()
    if not sizes or min(map(min, sizes)) < 1 or len(sizes[0]) * len(sizes[1]) > MOST_CHUNKS:
        raise InputError(
            f"Cannot cut {rows:,} x {columns:,} cells into chunks of {chunks!r}. "
            f"Give the cells along a block's side, such as {CHUNK}."
        )
    return sizes


def _dataset(heights: da.Array, grid: Grid) -> xr.Dataset:
    lattice = grid.lattice
    attrs = {"long_name": "Elevation", "standard_name": "surface_altitude", "units": "m"}
    dataset = xr.Dataset(
        {"elevation": (("y", "x"), heights, attrs)},
        coords={
            "y": lattice.f + lattice.e * (np.arange(grid.rows.start, grid.rows.stop) + 0.5),
            "x": lattice.c + lattice.a * (np.arange(grid.columns.start, grid.columns.stop) + 0.5),
        },
    )
    return georeference(dataset, grid.crs, grid.transform)
