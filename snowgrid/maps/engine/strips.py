"""A Dask block, worked through in strips that fit the processor's cache.

Moving whole blocks through memory would cost more than the arithmetic. Only cells that have an
elevation are carried, as flat arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from snowgrid import geo
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.frame import Frame
from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel
from snowgrid.stats.places import Places

_STRIP = 65_536  # cells


class ByStrip(ABC):
    """An input that a formula gets one strip at a time. It gets any other input whole."""

    @abstractmethod
    def strip(self, number: int) -> Any: ...

    @abstractmethod
    def whole(self) -> Any: ...


@dataclass(frozen=True)
class StripResults(ByStrip):
    """What an earlier step gave for each strip of a block."""

    results: list[Any]

    def strip(self, number: int) -> Any:
        return self.results[number]

    def whole(self) -> Array:
        return np.concatenate(self.results, axis=-1)


@dataclass(frozen=True)
class Block(ByStrip):
    """x and y are in km from the origin: one per column and row, or one per cell."""

    valid: Array
    x: Array
    y: Array
    elevation: Array
    strips: list[slice]  # the runs of rows that have any cell
    given: Mapping[str, Array]  # the mean depth and the covariates that the user supplies

    @classmethod
    def of(
        cls,
        elevation: Array,
        x: Array,
        y: Array,
        crs: str,
        frame: Frame,
        given: Mapping[str, Array] | None = None,
    ) -> "Block":
        given = given or {}
        for name in given.keys() - {"mean_depth"}:  # `_gather` goes by the elevations alone
            elevation = np.where(np.isfinite(given[name]), elevation, np.nan)
        valid = np.isfinite(elevation)
        if crs != frame.crs or elevation.ndim == 1:
            x, y = np.meshgrid(x, y) if elevation.ndim == 2 else (x, y)
            x, y = geo.transform(x, y, crs, frame.crs)
            valid &= np.isfinite(x) & np.isfinite(y)
        rows = max(_STRIP * len(valid) // max(valid.size, 1), 1)
        every = (slice(start, start + rows) for start in range(0, len(valid), rows))
        strips = [strip for strip in every if valid[strip].any()]
        return cls(valid, *frame.kilometres(x, y), np.ascontiguousarray(elevation), strips, given)

    def strip(self, number: int) -> Places:
        return self.cells(self.strips[number])

    def whole(self) -> Places:
        return self.cells(slice(None))

    def cells(self, rows: slice) -> Places:
        valid, heights = self.valid[rows], self.elevation[rows]
        if self.x.ndim < valid.ndim:
            x, y, up = _gather(heights, self.x, self.y[rows], np.count_nonzero(valid))
        else:
            x, y, up = self.x[rows][valid], self.y[rows][valid], heights[valid] * np.float64(1e-3)
        full = len(x) == valid.size
        given = {n: v[rows].ravel() if full else v[rows][valid] for n, v in self.given.items()}
        depth = given.pop("mean_depth", np.empty(0)).astype(float)
        return Places(x, y, up, depth, covariates=given, gridded=valid.ndim == 2)


@dataclass(frozen=True)
class WithMeanDepth(ByStrip):
    """A block's places. They are put together when read, so that only the depths take memory."""

    block: Block
    kriged: StripResults
    model: FittedModel

    def strip(self, number: int) -> Places:
        return self.model.with_mean_depth(self.block.strip(number), self.kriged.strip(number))

    def whole(self) -> Places:
        return self.model.with_mean_depth(self.block.whole(), self.kriged.whole())


def split(block: Block, values: Array) -> StripResults:
    """An array of the block's shape, as the flat values of each strip."""
    return StripResults([values[rows][block.valid[rows]] for rows in block.strips])


def step(formula: Callable[..., Any], block: Block, *inputs: Any) -> StripResults:
    return StripResults(list(_results(formula, block, inputs)))


def pooled(formula: Callable[..., Array], block: Block, *inputs: Any) -> StripResults:
    """As `step`, but in one call for all the strips. The last axis of each array is the cells."""
    if not block.strips:
        return StripResults([])
    values = formula(*(v.whole() if isinstance(v, ByStrip) else v for v in inputs))
    ends = np.cumsum([np.count_nonzero(block.valid[rows]) for rows in block.strips])
    return StripResults(np.split(values, ends[:-1], axis=-1))


def layer(formula: Callable[..., Array], block: Block, *inputs: Any) -> Array:
    """A block of the formula's values, with NaN where there is no elevation."""
    result, done = np.empty(block.valid.shape, block.elevation.dtype), 0
    for rows, values in zip(block.strips, _results(formula, block, inputs), strict=True):
        whole = len(values) == result[rows].size
        result[done : rows.start if whole else rows.stop] = np.nan
        if whole:
            result[rows] = values.reshape(result[rows].shape)
        else:
            result[rows][block.valid[rows]] = values
        done = rows.stop
    result[done:] = np.nan
    return result


def _results(formula: Callable[..., Any], block: Block, inputs: tuple[Any, ...]) -> Iterator[Any]:
    for number in range(len(block.strips)):
        yield formula(*(v.strip(number) if isinstance(v, ByStrip) else v for v in inputs))


@kernel
def _gather(elevation: Array, x: Array, y: Array, count: int) -> tuple[Array, Array, Array]:
    east, north, up = np.empty(count), np.empty(count), np.empty(count)
    cell = np.uint64(0)
    for row in range(len(y)):
        if count == elevation.size:  # nothing to skip, so this loop can use the vector units
            for column in range(np.uint64(len(x))):
                at = cell + column
                east[at], north[at], up[at] = x[column], y[row], elevation[row, column] * 1e-3
            cell += np.uint64(len(x))
            continue
        for column in range(np.uint64(len(x))):
            if np.isfinite(elevation[row, column]):
                east[cell], north[cell], up[cell] = x[column], y[row], elevation[row, column] * 1e-3
                cell += np.uint64(1)
    return east, north, up
