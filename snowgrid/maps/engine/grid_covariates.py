"""A model's covariates on the cells or sites of a map."""

import threading
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.model.covariates import Covariate
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.target_grid import TargetGrid
from snowgrid.stats import Array
from snowgrid.stats.places import Places
from snowgrid.terrain.covariates import CovariateRaster
from snowgrid.terrain.layout import with_crs
from snowgrid.terrain.packing import Packing
from snowgrid.terrain.tile import CovariateRule

_COUNTING = threading.Lock()


def with_covariates(target: TargetGrid, model: FittedModel) -> tuple[TargetGrid, FittedModel]:
    """The target with lazy values of each covariate, and the model with their rasters."""
    if not model.covariates:
        return target, model
    given: dict[str, Any] = {}
    for covariate in model.covariates:
        name = covariate.name
        if target.dataset is not None and name in target.dataset.variables:
            variable = target.dataset[name]
            given[name] = _lazy(variable, target)
            if target.gridded:
                model = model.with_rasters({name: _raster(variable, target)})
            covariate.check_units(variable.attrs.get("units"))
        elif target.gridded:
            given[name] = _looked_up(covariate, model, target)
    if not target.gridded:
        given = _of_sites(target, model, given)
    return replace(target, given={**target.given, **given}), model


def _lazy(variable: xr.DataArray, target: TargetGrid) -> da.Array:
    dims = target.template.dims
    extra = [dim for dim in variable.dims if dim not in dims]
    if variable.dtype.kind not in "iufb" or any(variable.sizes[dim] > 1 for dim in extra):
        raise InputError(
            f"The covariate {variable.name} must be one number for each place, but it runs along "
            f"{listing(variable.dims)} with the type {variable.dtype}. Choose a single layer."
        )
    plane = variable.variable.squeeze(extra).set_dims(dict(target.template.sizes))
    values = da.asarray(plane.transpose(*dims).data).rechunk(target.elevation.chunks)
    if _is_as_opened(variable):
        return values
    rule = CovariateRule.of(Packing.stated(variable.attrs, variable.encoding), "", "", "")
    return values.map_blocks(rule.metres, float, dtype=float, meta=np.empty((0,) * len(dims)))


def _is_as_opened(variable: xr.DataArray) -> bool:
    return variable.encoding.get("raster_values", "") == getattr(variable.data, "name", None)


def _raster(variable: xr.DataArray, target: TargetGrid) -> CovariateRaster:
    if _is_as_opened(variable):
        return variable.encoding["raster"]
    plane = variable.broadcast_like(target.template).reset_coords(drop=True)
    return CovariateRaster.open(str(variable.name), with_crs(plane, target.crs))


def _looked_up(covariate: Covariate, model: FittedModel, target: TargetGrid) -> da.Array:
    """At the cells' centres, from a raster that the model was given."""
    if (raster := model.rasters.get(covariate.name)) is None:
        raise covariate.missing()
    (x, _), (y, _) = target.lazy_positions()
    options = {"dtype": float, "meta": np.empty((0, 0)), "crs": target.crs, "raster": raster}
    return da.blockwise(_block_values, "yx", x, "x", y, "y", **options)


def _block_values(x: Array, y: Array, crs: str, raster: CovariateRaster) -> Array:
    east, north = np.meshgrid(x, y)
    return raster.at(east.ravel(), north.ravel(), crs).reshape(east.shape)


def _of_sites(target: TargetGrid, model: FittedModel, given: dict[str, Any]) -> dict[str, Any]:
    """A list is small enough to be read now, so that its gaps can be filled from the model."""
    x, y = geo.transform(target.x, target.y, target.crs or model.frame.crs, model.frame.crs)
    heights, given = da.compute(target.terrain, given, scheduler="synchronous")
    places = Places(*model.frame.kilometres(x, y), heights / 1000, covariates=given)
    for covariate in model.covariates:
        if covariate.name in given:
            model.check_covariate(covariate, places, "")
    found = model.with_covariates(places).covariates
    return {name: da.from_array(values, target.elevation.chunks) for name, values in found.items()}


class EmptyCells:
    """Counts the cells that lack only a covariate, and warns once every block has been seen.

    On a cluster no worker sees every block, so the command counts by `warn_of` instead.
    """

    def __init__(self, names: list[str], blocks: int):
        self._names, self._blocks, self._counts = names, blocks, dict[Any, int]()

    def __dask_tokenize__(self) -> Any:
        return self._names, self._blocks

    def __call__(self, block: Any, elevation: Array, given: dict[str, Array]) -> None:
        count = int(self._lacking(elevation, given).sum())
        with _COUNTING:
            self._counts[block] = count
            done = len(self._counts) == self._blocks
            total, self._counts = (sum(self._counts.values()), {}) if done else (0, self._counts)
        self._warn(total)

    def warn_of(self, target: TargetGrid) -> None:
        self._warn(int(self._lacking(target.elevation, target.given).sum().compute()))

    def _lacking(self, elevation: Any, given: Any) -> Any:
        return np.isfinite(elevation) & ~np.isfinite(sum(given[name] for name in self._names))

    def _warn(self, count: int) -> None:
        if count:
            warn(
                f"{count:,} places have no value of {' or '.join(self._names)}, and are left empty."
            )
