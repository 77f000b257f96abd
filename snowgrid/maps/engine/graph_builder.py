"""How a formula becomes a lazy map.

A formula is a plain function of flat arrays. `GraphBuilder.layer` runs it on every strip of every
Dask block. Dask keys follow from the formula and its inputs alone, so layers that are built apart
still share their steps when they are computed together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol

import dask
import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.delayed import Delayed

from snowgrid.errors import InputError
from snowgrid.maps.engine import extrapolation, strips
from snowgrid.maps.engine.grid_covariates import EmptyCells
from snowgrid.maps.engine.terrain_check import TerrainCheck
from snowgrid.model.fitted_model import FARTHEST, Source
from snowgrid.model.frame import Frame
from snowgrid.places.target_grid import TargetGrid
from snowgrid.stats import Array
from snowgrid.stats.places import Places


class Origin(Protocol):
    """What a map is made from: a fitted model, or bare observations."""

    @property
    def source(self) -> Source: ...
    @property
    def frame(self) -> Frame: ...
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def fitted_stations(self) -> Places: ...
    @property
    def summary(self) -> str: ...
    @property
    def token(self) -> str: ...


@dataclass(frozen=True)
class Step:
    """A lazy intermediate, such as the cells' margins. Pass it to `step` or `layer`.

    The Dask array only names one task per block. Each task gives a `strips.ByStrip`.
    """

    tasks: da.Array


class GraphBuilder:
    """`check_terrain` warns, while a map is computed, if the DEM misses the stations' heights."""

    def __init__(self, target: TargetGrid, origin: Origin, check_terrain: bool = True):
        self.target, self.origin = target, origin
        self._check_terrain = check_terrain and target.gridded and target.level is None
        self._count_empty = check_terrain
        self.crs = target.crs or origin.frame.crs
        self._check_overlap()

    @cached_property
    def cells(self) -> Step:
        """Gives a formula the `Places` that it is working on, as the user gave them."""
        frame = constant("frame", replace(self.origin.frame, divide=None))
        (x, along_x), (y, along_y) = self.target.lazy_positions()
        inputs = self.target.elevation, self._axes, x, along_x, y, along_y, self.crs, None
        check = None
        if self._check_terrain:
            stations = TerrainCheck.of(self.origin.table, self.origin.frame.crs, self.crs)
            check = constant("check", stations)
        given = [part for array in self.target.given.values() for part in (array, self._axes)]
        block = partial(_block, tuple(self.target.given))
        names = sorted(self.origin.fitted_stations.covariates)
        empty = EmptyCells(names, self.target.elevation.npartitions)
        counter = constant("empty", empty) if names and self._count_empty else None
        more = frame, None, check, None, counter, None, *given
        return Step(self._blockwise(block, "cells", object, *inputs, *more))

    @cached_property
    def extrapolated(self) -> da.Array:
        # Keyed by the stations, so xarray can combine two models' maps without comparing flags.
        stations = constant("stations", self.origin.fitted_stations)
        return self.layer(extrapolation.flags, stations, self.cells)

    def step(self, formula: Callable[..., Any], *inputs: Any) -> Step:
        """`formula(*inputs)` for each strip, kept for other formulas.

        A `Step` arrives as that strip's part. Anything else arrives whole, computed if it is lazy.
        """
        return Step(self._run(strips.step, formula, object, inputs))

    def pooled(self, formula: Callable[..., Array], *inputs: Any) -> Step:
        """As `step`, for a formula whose work is shared by all the cells of a block."""
        return Step(self._run(strips.pooled, formula, object, inputs))

    def layer(self, formula: Callable[..., Array], *inputs: Any) -> da.Array:
        """As `step`, for a formula that gives one value per cell. The result is the map."""
        return self._run(strips.layer, formula, self.target.elevation.dtype, inputs)

    def split(self, values: da.Array) -> Step:
        """An array of the ground's shape, as an input for formulas."""
        inputs = self.cells.tasks, self._axes, values, self._axes
        return Step(self._blockwise(strips.split, "split", object, *inputs))

    @property
    def _axes(self) -> str:
        return "yx" if self.target.gridded else "s"

    def _run(self, driver: Any, formula: Callable[..., Any], dtype: Any, inputs: tuple) -> da.Array:
        indexed: list[Any] = []
        for value in (self.cells, *inputs):
            indexed += (value.tasks, self._axes) if isinstance(value, Step) else (value, None)
        name = getattr(formula, "__name__", "layer").strip("_")
        return self._blockwise(partial(driver, formula), name, dtype, *indexed)

    def _blockwise(self, work: Any, name: str, dtype: Any, *indexed: Any) -> da.Array:
        meta = np.empty((0,) * len(self._axes), dtype)
        return da.blockwise(
            work, self._axes, *indexed, dtype=dtype, meta=meta, token=name, align_arrays=False
        )

    def _check_overlap(self) -> None:
        corners = np.reshape(self.target.bounds(self.crs, self.origin.frame.crs), (2, 2))
        stations = self.origin.table[["x", "y"]].to_numpy()
        apart = np.linalg.norm(stations - np.clip(stations, *corners), axis=1).min() / 1000
        if not apart <= FARTHEST:
            how_far = f"{apart:,.0f} km" if np.isfinite(apart) else "far"
            raise InputError(
                f"{self.target.description} misses the model's stations: it lies {how_far} from "
                "the nearest one. Use terrain that covers them, and check its CRS."
            )


def _block(
    names: tuple[str, ...],
    elevation: Array,
    x: Array,
    y: Array,
    crs: str,
    frame: Frame,
    check: TerrainCheck | None,
    count_empty: EmptyCells | None,
    *given: Array,
) -> strips.Block:
    if check:
        check(elevation, x, y)
    by_name = dict(zip(names, given, strict=True))
    if count_empty:
        count_empty((x[:2].tobytes(), y[:2].tobytes()), elevation, by_name)
    return strips.Block.of(elevation, x, y, crs, frame, by_name)


def constant(name: str, value: Any) -> Delayed:
    """A value that enters the graph once, however many blocks use it."""
    return dask.delayed(value, name=f"{name}-{tokenize(value)}", traverse=False)
