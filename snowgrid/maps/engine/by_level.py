"""Maps of a cell's climate distance to one site and of the cell's own Fréchet level."""

from collections.abc import Callable

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel, same_bits
from snowgrid.stats.dependence.pairs import distances

_TOLERANCE = 0.005  # of a table with every other knot, which errs four times as much

# Knots are spaced so that a float's leading bits are its index: 2**bits of them to the octave.
_SQUARE_SHIFT, _LEVEL_SHIFT = 52 - 4, 52 - 3


def _keys(lowest: int, highest: int, shift: int) -> Array:
    first, last = np.array([2.0**lowest, 2.0**highest]).view(np.int64) >> shift
    return np.arange(first, last + 1)


_SQUARES, _LEVELS = _keys(0, 28, _SQUARE_SHIFT), _keys(-6, 40, _LEVEL_SHIFT)
_FIRST_SQUARE, _FIRST_LEVEL = int(_SQUARES[0]), int(_LEVELS[0])
ENTRIES = len(_SQUARES) * len(_LEVELS)


class LevelTable:
    """A chance, `function(distance, level)`, to within 1 %; exact where a table would not do."""

    def __init__(self, function: Callable[[Array, Array], Array], site: Array):
        self._function, self._site = function, site
        distance, level = np.meshgrid(
            np.sqrt((_SQUARES << _SQUARE_SHIFT).view(float)), (_LEVELS << _LEVEL_SHIFT).view(float)
        )
        # A joint chance falls about as one over the level, so this is nearly flat.
        table = function(distance.reshape(1, -1), level.ravel()).reshape(level.shape) * (1 + level)
        patches = np.lib.stride_tricks.sliding_window_view(table, (3, 3))[::2, ::2]
        bends = sum(np.abs(np.diff(patches, 2, axis)).max(axis=(2, 3)) / 2 for axis in (2, 3))
        self._table, self._smooth = table, bends <= _TOLERANCE * patches.min(axis=(2, 3))

    def __call__(self, points: Array, level: Array) -> Array:
        """For cells with these climate coordinates and levels."""
        values = _looked_up(self._table, self._smooth, points, self._site.ravel(), level)
        if (rest := np.flatnonzero(np.isnan(values))).size:
            values[rest] = self._function(distances(points[:, rest], self._site), level[rest])
        return values


@kernel
def _looked_up(table: Array, smooth: Array, points: Array, site: Array, level: Array) -> Array:
    values = np.zeros(len(level))
    for axis in range(5):
        for cell in range(len(level)):
            values[cell] += (points[axis, cell] - site[axis]) ** 2
    one = np.uint64(1)
    for cell in range(len(level)):
        square, height = same_bits(values[cell]), same_bits(level[cell])
        row = np.uint64((height >> _LEVEL_SHIFT) - _FIRST_LEVEL)
        column = np.uint64((square >> _SQUARE_SHIFT) - _FIRST_SQUARE)
        inside = row < np.uint64(len(table) - 1) and column < np.uint64(table.shape[1] - 1)
        if not (inside and smooth[row >> one, column >> one]):
            values[cell] = np.nan
            continue
        up = (height & ((1 << _LEVEL_SHIFT) - 1)) / (1 << _LEVEL_SHIFT)
        on = (square & ((1 << _SQUARE_SHIFT) - 1)) / (1 << _SQUARE_SHIFT)
        below = (1 - on) * table[row, column] + on * table[row, column + one]
        above = (1 - on) * table[row + one, column] + on * table[row + one, column + one]
        values[cell] = (below + up * (above - below)) / (1 + level[cell])
    return values
