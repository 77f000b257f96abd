"""The cells or sites that a map is wanted for, however the user's Dataset holds them."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid import geo, limits
from snowgrid.errors import InputError
from snowgrid.maps.engine.steps import clean
from snowgrid.model.sites import HIGHEST, LOWEST, Site
from snowgrid.stats.compiled import Array

CHUNK = 1024
_LARGEST_BLOCK = 2048**2  # cells; a block's intermediates take up to 100 bytes a cell
_SITES_PER_BLOCK = 65_536


@dataclass(frozen=True)
class Ground:
    template: xr.DataArray  # carries the dimensions and coordinates of results
    elevation: da.Array
    terrain: da.Array  # the true elevation, where `elevation` has been set to one level
    x: Array
    y: Array
    crs: str  # empty for sites that state none, which are then in the model's
    credits: str
    description: str
    level: float | None = None
    mean_depth: da.Array | None = None

    @property
    def gridded(self) -> bool:
        return self.elevation.ndim == 2

    def lazy_positions(self) -> tuple[tuple[da.Array, str], tuple[da.Array, str]]:
        """x and y in blocks, each with the axis that it runs along."""
        chunks, gridded = self.elevation.chunks, self.gridded
        return (
            (da.from_array(self.x, chunks[-1:]), "x" if gridded else "s"),
            (da.from_array(self.y, chunks[:1]), "y" if gridded else "s"),
        )

    def bounds(self, crs: str, target: str) -> tuple[float, float, float, float]:
        x, y = self.x, self.y
        if self.gridded:
            x, y = np.meshgrid(*(np.linspace(axis.min(), axis.max(), 60) for axis in (x, y)))
        x, y = geo.transform(x, y, crs, target)
        known = np.isfinite(x) & np.isfinite(y)
        if not known.any():
            return (np.nan,) * 4
        return x[known].min(), y[known].min(), x[known].max(), y[known].max()

    def elevation_at(self, site: Site, crs: str) -> da.Array:
        """The lazy elevation of the cell under a site."""
        if self.gridded:
            x, y = geo.transform(site.x, site.y, crs, self.crs)
            row, column = _cell_of(self.y, y), _cell_of(self.x, x)
            if row is not None and column is not None:
                return self.terrain[row, column]
        raise InputError(
            f"The site {site.name} has no elevation, and no DEM cell lies under it. "
            "Give the elevation in metres as the position's third number."
        )


def grid_ground(dataset: xr.Dataset, dims: tuple[str, str], crs: str) -> Ground:
    elevation = dataset["elevation"]
    sources = dataset.encoding.get("sources") or [dataset.encoding.get("source")]
    description = f"The DEM {sources[0]}" if sources[0] else "The DEM"
    if not crs:
        raise InputError(f'{description} has no CRS. Set it with .rio.write_crs("EPSG:2056"), say.')
    others = [dim for dim in elevation.dims if dim not in dims]
    if not elevation.size or any(elevation.sizes[dim] > 1 for dim in others):
        raise InputError(
            f"elevation must be one map with cells; its sizes are {dict(elevation.sizes)}."
        )
    limits.check_limit(elevation.size, limits.CELLS, "cells", "Coarsen or crop the DEM.")

    def lazy(array: xr.DataArray) -> xr.DataArray:
        array = array.reset_coords(
            [name for name in array.coords if array[name].ndim > 1], drop=True
        )
        if array.chunks is None or np.prod(array.data.chunksize) > _LARGEST_BLOCK:
            array = array.chunk(dict.fromkeys(dims, CHUNK))
        return array.squeeze(others, drop=True).transpose(*dims)

    template, level = lazy(elevation), elevation.attrs.get("fixed_elevation")
    heights = _metres(template, np.float32)
    terrain = (
        heights
        if level is None or "terrain" not in dataset
        else _metres(lazy(dataset["terrain"]), np.float32)
    )
    y, x = (template[dim].to_numpy().astype(float) for dim in dims)
    return Ground(
        template, heights, terrain, x, y, crs, dataset.attrs.get("credits", ""), description, level
    )


def site_ground(dataset: xr.Dataset, crs: str) -> Ground:
    dims = dataset["elevation"].dims
    if any(name not in dataset.variables or dataset[name].dims != dims for name in ("x", "y")):
        raise InputError(f"Sites need x, y and elevation along one dimension, here {dims[0]!r}.")
    if not dataset["elevation"].size:
        raise InputError("The Dataset holds no sites.")

    def lazy(name: str) -> xr.DataArray:
        return dataset[name].copy(
            data=da.asarray(dataset[name].variable.to_base_variable().data).rechunk(
                _SITES_PER_BLOCK
            )
        )

    template = lazy("elevation")
    heights = _metres(template, np.float64)
    observed = "mean_depth" in dataset and dataset["mean_depth"].dims == dims
    x, y = (dataset[name].to_numpy().astype(float) for name in ("x", "y"))
    depth = lazy("mean_depth").data if observed else None
    level = template.attrs.get("fixed_elevation")
    return Ground(template, heights, heights, x, y, crs, "", "The list of sites", level, depth)


def at_elevation(dataset: xr.Dataset, ground: Ground, metres: float) -> xr.Dataset:
    if not LOWEST <= metres <= HIGHEST:
        raise InputError(f"The elevation must be {LOWEST} to {HIGHEST} metres, not {metres}.")
    terrain = ground.template.copy(data=ground.terrain).drop_attrs(deep=False)
    level = (terrain * 0 + metres).assign_attrs(units="m", fixed_elevation=float(metres))
    result = xr.Dataset(
        {"terrain": terrain.drop_vars("elevation", errors="ignore")}, attrs=dataset.attrs
    )
    result["elevation"] = level.variable
    result.encoding = dataset.encoding
    return result


def _metres(elevation: xr.DataArray, dtype: Any) -> da.Array:
    """Undo any packing that the reader left in place."""
    attrs = elevation.attrs
    unit = {"km": 1000, "ft": 0.3048, "feet": 0.3048, "foot": 0.3048}.get(
        str(attrs.get("units")), 1
    )
    missing = attrs.get("_FillValue", attrs.get("missing_value", attrs.get("nodata")))
    packing = unit * attrs.get("scale_factor", 1), unit * attrs.get("add_offset", 0)
    meta = np.empty((0,) * elevation.ndim, dtype)
    return elevation.data.map_blocks(
        clean, np.nan if missing is None else missing, *packing, dtype, dtype=dtype, meta=meta
    )


def _cell_of(centres: Array, position: Array) -> int | None:
    nearest = int(np.abs(centres - position).argmin())
    half = np.abs(np.diff(centres)).max(initial=0) / 2
    return nearest if abs(centres[nearest] - position) <= half else None
