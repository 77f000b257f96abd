"""The Dask graph that all layers of one model on one grid share.

Keys follow from the inputs alone, so layers built separately still share their kriging and
climate coordinates when they are computed together.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed

from snowgrid.errors import InputError
from snowgrid.maps.engine import steps, strips
from snowgrid.maps.engine.ground import Ground
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import FARTHEST, Site, distance_to_stations, with_elevations


class Scene:
    """Its intermediate arrays hold one Python object per block; see `strips`."""

    def __init__(self, ground: Ground, record: ModelRecord):
        self.ground, self.record = ground, record
        self.crs = ground.crs or record.frame.crs
        apart = distance_to_stations(record, *ground.bounds(self.crs, record.frame.crs))
        if not apart <= FARTHEST:
            how_far = f"{apart:,.0f} km" if np.isfinite(apart) else "far"
            raise InputError(
                f"{ground.description} misses the model's stations: it lies {how_far} from the "
                "nearest one. Use terrain that covers them, and check its CRS."
            )
        self.model = dask.delayed(record, name=f"model-{record.token}", traverse=False)

    @cached_property
    def cells(self) -> da.Array:
        x, y = self.ground.lazy_positions()
        frame = _constant("frame", replace(self.record.frame, divide=None))
        return self._blockwise(
            strips.Block.of, object, self.ground.elevation, x, y, self.crs, frame
        )

    @cached_property
    def kriged_depth(self) -> da.Array:
        return self.step(steps.kriged_depth, self.model, self.cells)

    @cached_property
    def depth(self) -> da.Array:
        """Observed where a list of sites brings its own, as stations do."""
        if self.ground.mean_depth is None or self.record.mean_depth is None:
            return self.kriged_depth
        return self.step(steps.prefer_observed, self.kriged_depth, self.ground.mean_depth)

    @cached_property
    def reference_depth(self) -> da.Array:
        return self.step(steps.reference_depth, self.model, self.cells)

    @cached_property
    def climate(self) -> da.Array:
        return self.step(steps.climate, self.model, self.cells, self.depth)

    @cached_property
    def margins(self) -> da.Array:
        self.record.smooth_margins  # noqa: B018  (refuses now, not when computed)
        return self.step(steps.margins, self.model, self.cells, self.depth)

    @cached_property
    def extrapolated(self) -> da.Array:
        # Keyed by the stations, so xarray can combine two models' maps without comparing flags.
        stations = _constant("stations", self.record.fitted_positions)
        return self.layer(steps.extrapolated, stations, self.cells)

    def step(self, function: Callable[..., Any], *inputs: Any) -> da.Array:
        """An intermediate: `function` of a strip of each lazy array, and of other inputs whole."""
        return self._by_strips(strips.step, object, function, inputs)

    def layer(self, function: Callable[..., Any], *inputs: Any) -> da.Array:
        """As `step`, for a function that returns one value per cell."""
        return self._by_strips(strips.layer, self.ground.elevation.dtype, function, inputs)

    def once(self, function: Callable[..., Any], *inputs: Any) -> Delayed:
        """`function(record, *inputs)`, computed once for all blocks."""
        return dask.delayed(function, pure=True)(self.model, *inputs)

    def placed(self, sites: list[Site]) -> Delayed:
        """The sites, with any unknown elevation read from the grid when it is computed."""
        heights = [
            self.ground.elevation_at(site, self.record.frame.crs)
            for site in sites
            if np.isnan(site.elevation)
        ]
        return dask.delayed(with_elevations, pure=True)(_constant("sites", sites), heights)

    def _by_strips(
        self, driver: Callable[..., Any], dtype: Any, function: Callable[..., Any], inputs: tuple
    ) -> da.Array:
        def kind(value: Any) -> str:
            if not isinstance(value, da.Array):
                return strips.WHOLE
            if value is self.cells:
                return strips.CELLS
            return strips.STEP if value.dtype == object else strips.ARRAY

        work = partial(driver, function, "".join(map(kind, inputs)))
        name = getattr(function, "__name__", "layer").strip("_")
        return self._blockwise(work, dtype, self.cells, *inputs, name=name)

    def _blockwise(
        self, function: Callable[..., Any], dtype: Any, *inputs: Any, name: str = "cells"
    ) -> da.Array:
        index = "yx" if self.ground.gridded else "s"
        arguments: list[Any] = []
        for value in inputs:
            if isinstance(value, tuple):  # an array that runs along one axis
                arguments += value
            else:
                arguments += value, index if isinstance(value, da.Array) else None
        meta = np.empty((0,) * len(index), dtype)
        return da.blockwise(
            function, index, *arguments, dtype=dtype, meta=meta, token=name, align_arrays=False
        )


def _constant(name: str, value: Any) -> Delayed:
    return dask.delayed(value, name=f"{name}-{tokenize(value)}", traverse=False)
