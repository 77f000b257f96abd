"""The cells or sites that a map is wanted for, however the user's Dataset holds them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from pyproj import Geod

from snowgrid import geo, limits
from snowgrid.errors import InputError, listing, warn
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.places.positions import misplaced
from snowgrid.places.site import Site
from snowgrid.places.terrain_range import built_in_range, is_unlike
from snowgrid.stations.dataset import validate
from snowgrid.stats import Array
from snowgrid.terrain import dem_arrays, layout, placement
from snowgrid.terrain.packing import HIGHEST, LOWEST
from snowgrid.variable import DEPTH

CHUNK = 1024
_LARGEST_BLOCK = 2048**2  # cells; a block's intermediates take up to 100 bytes a cell
_SITES_PER_BLOCK = 65_536


@dataclass(frozen=True)
class TargetGrid:
    template: xr.DataArray  # carries the dimensions and coordinates of results
    elevation: da.Array
    terrain: da.Array  # the true elevation, where `elevation` has been set to one level
    x: Array
    y: Array
    crs: str  # empty for sites that state none, which are then in the model's
    credits: str
    description: str
    level: float | None = None
    given: Mapping[str, da.Array] = field(default_factory=dict)  # mean depth, covariates
    dataset: xr.Dataset | None = None  # where a model's covariates are looked for

    @property
    def gridded(self) -> bool:
        return self.elevation.ndim == 2

    @cached_property
    def cell_size(self) -> float:
        """The side, in metres, of a square as large as the middle cell; infinite without one."""
        if not self.gridded or min(self.elevation.shape) < 2:
            return np.inf
        x, y = (axis[len(axis) // 2 - 1 :][:2] for axis in (self.x, self.y))
        lon, lat = geo.transform(x[[0, 1, 0]], y[[0, 0, 1]], self.crs, geo.LON_LAT)
        sides = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
        return float(f"{np.sqrt(np.nan_to_num(sides.prod(), nan=np.inf)):.3g}")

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

    def checked_for(self, model: FittedModel) -> "TargetGrid":
        """A list's rows that lie out of the model's reach are named, and get no values."""
        if self.gridded:
            return self
        x, y = geo.transform(self.x, self.y, self.crs or model.frame.crs, model.frame.crs)
        self._question_heights(x, y, model)
        apart = model.station_distances(model.frame.places({"x": x, "y": y, "elevation": 0 * x}))
        placed, names = (
            np.isfinite(self.x + self.y),
            self.template[self.template.dims[0]].to_numpy(),
        )
        if not (apart <= FARTHEST).any():  # a list that misses altogether is refused later
            return self
        # A little out of reach, a row is like a grid's outer cells. Farther off, it is a slip.
        if (outer := placed & (apart > FARTHEST) & (apart <= 2 * FARTHEST)).any():
            warn(
                f"{outer.sum():,} of the sites lie over {FARTHEST} km from every station, so their "
                f"values are guesses: {listing(names[outer])}. Check their positions."
            )
        if (far := placed & (apart > 2 * FARTHEST)).any():
            cause = misplaced(model, float(self.x[far][0]), float(self.y[far][0]))
            warn(
                f"{far.sum():,} of the sites are left empty: {listing(names[far])}. "
                f"The first {cause}"
            )
        return replace(self, x=np.where(far, np.nan, self.x))

    def _question_heights(self, x: Array, y: Array, model: FittedModel) -> None:
        """Only elevations that are in memory, since asking for a map computes nothing."""
        if self.dataset is None or self.level is not None or self.dataset["elevation"].chunks:
            return
        given = self.dataset["elevation"]
        rule = dem_arrays.height_rule(given, self.crs, self.description)
        heights = rule.metres(np.array(given, ndmin=1), np.float64)
        low, high = built_in_range(x, y, model.frame.crs)
        if (odd := is_unlike(heights, low, high)).any():
            names, first = self.template[self.template.dims[0]].to_numpy(), odd.argmax()
            warn(
                f"The elevation does not fit the ground at {odd.sum():,} of the sites: "
                f"{listing(names[odd])}. The first has {heights[first]:,.0f} m, but the built-in "
                f"terrain there lies at {low[first]:,.0f} to {high[first]:,.0f} m. Check it."
            )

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


def target_grid_of(data: xr.Dataset | xr.DataArray) -> TargetGrid:
    """The grid or the sites in a Dataset with `elevation`, or in a bare array of heights."""
    dataset = _as_dataset(data)
    if "max_depth" in dataset:
        # Stations are validated as for a fit. A list that no fit could use is still sites.
        with suppress(InputError):
            dataset = validate(dataset)
    return _site_target(dataset) if dataset["elevation"].ndim < 2 else _grid_target(dataset)


def _as_dataset(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        if "elevation" not in data.variables:
            raise InputError(
                "The Dataset has no variable 'elevation'. Rename the one that holds the terrain, "
                "or pass the Dataset or its file to snowgrid.open_dem."
            )
        return data
    if "elevation" in data.coords:  # a variable of a list of sites
        return data.coords.to_dataset()
    dem_arrays.check_not_a_map(data, "The array")
    dataset = data.to_dataset(name="elevation")
    dataset.attrs = {"credits": dem_arrays.credits_of(data)}
    dataset.encoding = {"source": data.encoding.get("source")}
    return dataset


def _grid_target(dataset: xr.Dataset) -> TargetGrid:
    elevation = placement.with_mapping(dataset, "elevation")
    sources = dataset.encoding.get("sources") or [dataset.encoding.get("source")]
    description = f"The DEM {sources[0]}" if sources[0] else "The DEM"
    dims, crs = dem_arrays.grid_axes(elevation, dataset, description)
    if not crs:
        raise InputError(
            f'{description} has no CRS. Set it with .rio.write_crs("EPSG:2056"), say, or open '
            "its file with snowgrid.open_dem."
        )
    limits.check_limit(elevation.size, limits.CELLS, "cells", "Coarsen or crop the DEM.")

    def lazy(array: xr.DataArray) -> xr.DataArray:
        array = layout.without_backdrops(array)
        if array.chunks is None or np.prod(array.data.chunksize) > _LARGEST_BLOCK:
            array = array.chunk(dict.fromkeys(dims, CHUNK))
        others = [dim for dim in array.dims if dim not in dims]
        return (array.squeeze(others, drop=True) if others else array).transpose(*dims)

    template, level = lazy(elevation), elevation.attrs.get("fixed_elevation")
    heights = terrain = _metres(template, crs, description, np.float32)
    if level is not None and "terrain" in dataset:
        terrain = _metres(lazy(dataset["terrain"]), crs, description, np.float32)
    crs = placement.horizontal_crs(crs)
    if not placement.states_wkt(template):
        template = layout.with_crs(template, crs)
    y, x = (placement.positions(template[dim], crs) for dim in dims)
    credits = dem_arrays.credits_of(dataset) or dem_arrays.credits_of(elevation)
    return TargetGrid(
        template, heights, terrain, x, y, crs, credits, description, level, {}, dataset
    )


def _site_target(dataset: xr.Dataset) -> TargetGrid:
    elevation = placement.with_mapping(dataset, "elevation")
    crs = placement.stated_crs(elevation) or placement.stated_crs(dataset)
    if not elevation.ndim:  # one site or cell, picked with .sel
        elevation = elevation.expand_dims("station" if "station" in elevation.coords else "site")
    dims, description = elevation.dims, "The list of sites"

    def along_sites(name: str) -> bool:
        return name in dataset.variables and dataset[name].dims in (dims, ())

    if not along_sites("x") or not along_sites("y"):
        raise InputError(f"Sites need x, y and elevation along one dimension, here {dims[0]!r}.")
    if not elevation.size:
        raise InputError("The Dataset holds no sites.")

    def lazy(array: xr.DataArray) -> da.Array:
        values = da.asarray(array.variable.to_base_variable().data)
        return da.broadcast_to(values, elevation.shape).rechunk(_SITES_PER_BLOCK)

    template = elevation.copy(data=lazy(elevation))
    heights = _metres(template, crs, description, np.float64)
    x, y = (np.resize(placement.positions(dataset[name], crs), elevation.size) for name in "xy")
    given, level = {}, elevation.attrs.get("fixed_elevation")
    if along_sites("mean_depth"):
        observed = dataset["mean_depth"]
        given["mean_depth"] = lazy(observed) * DEPTH.factor(
            str(observed.attrs.get("units", DEPTH.units))
        )
    return TargetGrid(template, heights, heights, x, y, crs, "", description, level, given, dataset)


def at_elevation(data: xr.Dataset | xr.DataArray, target: TargetGrid, metres: float) -> xr.Dataset:
    """The same positions at one elevation, without what was observed at the true one."""
    if not isinstance(metres, Real) or not LOWEST <= metres <= HIGHEST:
        raise InputError(f"The elevation must be {LOWEST} to {HIGHEST} metres, not {metres!r}.")
    dataset = _as_dataset(data)
    terrain = target.template.copy(data=target.terrain).drop_attrs(deep=False)
    terrain = terrain.drop_vars(["elevation", "mean_depth"], errors="ignore")
    mapping = target.template.rio.grid_mapping
    terrain.encoding = {"grid_mapping": mapping} if mapping in terrain.coords else {}
    terrain.attrs = {"units": "m"}
    result = xr.Dataset({"terrain": terrain}, attrs=dataset.attrs)
    attrs = {"units": "m", "fixed_elevation": float(metres)}
    level = target.terrain * 0 + float(metres)
    result["elevation"] = xr.Variable(terrain.dims, level, attrs, terrain.encoding)
    measured = {"terrain", "elevation", "max_depth", "mean_depth", "winter_mean_depth"}
    kept = (name for name in dataset.data_vars if name not in measured)  # positions, covariates
    result = result.assign({name: dataset[name].variable for name in kept})
    if target.crs and mapping not in terrain.coords:
        result.attrs = {**dataset.attrs, "crs": target.crs}
    result.encoding = dataset.encoding
    return result


def _metres(elevation: xr.DataArray, crs: str, what: str, dtype: Any) -> da.Array:
    rule = dem_arrays.height_rule(elevation, crs, what)
    meta = np.empty((0,) * elevation.ndim, dtype)
    return elevation.data.map_blocks(rule.metres, dtype, dtype=dtype, meta=meta)


def _cell_of(centres: Array, position: Array) -> int | None:
    nearest = int(np.abs(centres - position).argmin())
    half = np.abs(np.diff(centres)).max(initial=0) / 2
    return nearest if abs(centres[nearest] - position) <= half else None
