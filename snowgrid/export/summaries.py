"""Checksums, statistics and thumbnails, gathered from a raster's blocks as they are written."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from snowgrid.streaming import Job, Region
from snowgrid.terrain.layout import blocks_of


def checksum(values: NDArray[np.float32]) -> int:
    """A sum of the cells' bits. It adds up over blocks, however they are cut."""
    canonical = np.fmax(values, np.float32(-np.inf))  # NaN has many bit patterns
    return int(canonical.view(np.uint32).sum(dtype=np.uint64))


class _Part(NamedTuple):
    cells: int
    mean: float
    squares: float  # of deviations from this part's own mean
    lowest: float
    highest: float


class Statistics:
    """Exact statistics of a band's finite cells, the same in whatever order blocks arrive."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []

    def add(self, block: NDArray[np.float32]) -> None:
        values = block[np.isfinite(block)]
        if values.size:
            mean = float(values.mean(dtype=float))
            deviations = np.subtract(values, mean, dtype=float)
            squares = float(np.einsum("i,i", deviations, deviations))
            extremes = float(values.min()), float(values.max())
            self._parts.append(_Part(values.size, mean, squares, *extremes))

    @property
    def count(self) -> int:
        return sum(part.cells for part in self._parts)

    @property
    def lowest(self) -> float:
        return min((part.lowest for part in self._parts), default=math.inf)

    @property
    def highest(self) -> float:
        return max((part.highest for part in self._parts), default=-math.inf)

    def tags(self, cells: int) -> dict[str, float]:
        """The statistics under GDAL's names."""
        tags = {"VALID_PERCENT": 100 * self.count / cells}
        if count := self.count:
            mean = math.fsum(part.cells * part.mean for part in self._parts) / count
            squares = math.fsum(p.squares + p.cells * (p.mean - mean) ** 2 for p in self._parts)
            tags |= {"MINIMUM": self.lowest, "MAXIMUM": self.highest, "MEAN": mean}
            tags["STDDEV"] = math.sqrt(squares / count)
        return {f"STATISTICS_{name}": value for name, value in tags.items()}


class Thumbnail:
    """Every n-th cell of a (..., y, x) raster, at most `most` along a side.

    As in overviews, n is a power of two.
    """

    def __init__(self, raster: xr.DataArray, most: int) -> None:
        self._raster = raster
        self.step = 2 ** max(0, math.ceil(math.log2(max(raster.shape[-2:]) / most)))
        self._picks = [
            np.arange(min(self.step // 2, size - 1), size, self.step) for size in raster.shape[-2:]
        ]
        shape = (*raster.shape[:-2], *map(len, self._picks))
        self.values = np.full(shape, np.nan, np.float32)

    def add(self, region: Region, block: NDArray[Any]) -> None:
        targets, sources = [], []
        for picks, span in zip(self._picks, region[-2:], strict=True):
            first, last = np.searchsorted(picks, [span.start, span.stop])
            targets.append(slice(first, last))
            sources.append(picks[first:last] - span.start)
        self.values[*region[:-2], *targets] = block[..., sources[0][:, None], sources[1]]

    @property
    def job(self) -> Job:
        """The work that fills this thumbnail, to be streamed with any other."""
        return blocks_of(self._raster), self.add

    def to_array(self) -> xr.DataArray:
        y, x = self._raster.y.values[self._picks[0]], self._raster.x.values[self._picks[1]]
        return xr.DataArray(self.values, dims=self._raster.dims, coords={"y": y, "x": x})
