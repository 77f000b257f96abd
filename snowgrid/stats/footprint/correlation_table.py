"""A correlation between many cells and all stations, which is nearly all the cost of a map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, inline, kernel, same_bits

# Knots in squared distance, 64 to the octave, so that a float's leading bits are the index.
_SHIFT = 23 - 6
_FIRST, _LAST = (int(np.float32(2.0**power).view(np.int32)) >> _SHIFT for power in (-30, 40))
_KNOTS = np.sqrt((np.arange(_FIRST, _LAST + 2, dtype=np.int32) << _SHIFT).view(np.float32))
_KNOTS[0] = 0


@dataclass(frozen=True)
class CorrelationTable:
    """Interpolates to about 1e-5, in single precision. Points are (axis, place)."""

    stations: Array  # (station, axis), from the centre
    centre: Array
    pieces: Array  # each knot's value and its rise to the next, packed to be read at once

    @classmethod
    def of(cls, correlation: Callable[[Array], Array], stations: Array) -> "CorrelationTable":
        values = correlation(_KNOTS.astype(float))
        centre = stations.sum(axis=1, keepdims=True) / max(stations.shape[1], 1)
        pieces = np.column_stack([values[:-1], np.diff(values) / 2**_SHIFT]).astype(np.float32)
        around = np.ascontiguousarray((stations - centre).T, np.float32)
        return cls(around, centre, pieces.view(np.int64).ravel())

    def matrix(self, points: Array) -> Array:
        """(station, place)"""
        return _matrix(self.pieces, self.stations, self._around(points))

    def sums(self, points: Array, weights: Array) -> Array:
        """`weights @ matrix(points)`, without the matrix."""
        return _sums(self.pieces, self.stations, self._around(points), weights)

    def _around(self, points: Array) -> Array:
        return np.ascontiguousarray(points - self.centre, np.float32)


@inline
def _row(pieces: Array, station: Array, points: Array, first: int, count: int, row: Array) -> None:
    for n in range(count):
        row[n] = 0
    for axis in range(len(station)):
        at, along = station[axis], points[axis]
        for n in range(count):
            row[n] += (along[first + n] - at) * (along[first + n] - at)
    for n in range(count):
        bits = min(max(same_bits(row[n]), np.int32(_FIRST << _SHIFT)), np.int32(_LAST << _SHIFT))
        piece = pieces[np.uint32((bits >> _SHIFT) - _FIRST)]
        beyond = np.float32(np.int32(bits & ((1 << _SHIFT) - 1)))
        row[n] = same_bits(np.int32(piece)) + beyond * same_bits(np.int32(piece >> 32))


@kernel
def _matrix(pieces: Array, stations: Array, points: Array) -> Array:
    result = np.empty((len(stations), points.shape[1]), np.float32)
    for n in range(len(stations)):
        _row(pieces, stations[n], points, np.uint64(0), np.uint64(points.shape[1]), result[n])
    return result


@kernel
def _sums(pieces: Array, stations: Array, points: Array, weights: Array) -> Array:
    result, row = np.zeros(points.shape[1]), np.empty(TILE, np.float32)
    for start in range(0, len(result), TILE):
        first, count = np.uint64(start), np.uint64(min(TILE, len(result) - start))
        for station in range(len(stations)):
            _row(pieces, stations[station], points, first, count, row)
            weight = weights[station]
            for n in range(count):
                result[first + n] += weight * row[n]
    return result
