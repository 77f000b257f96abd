"""A costly, smooth, positive function at many points, from its values at far fewer.

Space is cut into boxes on a fixed lattice. The function is evaluated at three nodes along each
axis of a box. If its logarithm is all but linear across the box, and the quadratic through the
nodes predicts two further probes, the points inside get that quadratic. Any other box is halved
along the axis that bends most, and one that is too small to halve has its points evaluated exactly.
Only boxes that hold points are visited, and a box's fate hangs on the function alone, so a point's
value does not depend on the other points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel

_STEPS = 2**11  # of the lattice, along each side of a first box
# The weights of a quadratic's three nodes, at a quarter and at three quarters of its way.
_AT_QUARTER = {1: np.array([3, 6, -1]) / 8, 3: np.array([-1, 6, 3]) / 8}
_INTERPOLATE, _EVALUATE = -1, -2  # the fates of a box; any other is the axis to halve


@dataclass(frozen=True)
class Boxes:
    sides: tuple[float, ...]  # three or four, of the first boxes; powers of two, for exact nodes
    least: tuple[float, ...]  # sides this short are not halved
    tolerance: float  # on the logarithm's departure from a line, along any axis
    # From boxes' lower corners and sides, (box, axis): an axis that must be halved whatever the
    # nodes say, or -1. It is for features that could hide between the nodes.
    suspect: Callable[[Array, Array], Array]

    def __call__(self, function: Callable[[Array], Array], points: Array) -> Array:
        """`function` turns (axis, point) into (output, point), and so does this."""
        sides = np.array(self.sides)
        first = np.floor(points.min(axis=1) / sides)
        counts = (np.floor(points.max(axis=1) / sides) - first + 1).astype(np.int64)
        nodes = _Nodes(function, first * sides, sides / _STEPS, counts * _STEPS + 1)
        corner = np.indices(tuple(counts)).reshape(len(sides), -1).T * _STEPS
        size = np.full_like(corner, _STEPS)
        box, occupied = _first_boxes(points, first, counts, self.sides)
        waiting, result = np.arange(points.shape[1], dtype=np.int32), None
        while len(waiting):
            corner, size, rows = corner[occupied], size[occupied], np.cumsum(occupied) - 1
            logs, lower, extent = nodes.of(corner, size), nodes.place(corner), size * nodes.step
            fates = self._fates(nodes, corner, size, logs)
            if result is None:
                result = np.full((logs.shape[1], points.shape[1]), np.nan, np.float32)
            span = np.stack([logs.min(axis=2), logs.max(axis=2)], axis=2)
            left, occupied = _settle(
                points, waiting, box, rows, fates, lower, 1 / extent, logs, span, result, self.sides
            )
            waiting, box = waiting[:left], box[:left]
            corner, size = _halves(corner, size, fates)
        assert result is not None
        np.exp(result, out=result)
        if (unsettled := np.flatnonzero(np.isnan(result[0]))).size:
            result[:, unsettled] = function(points[:, unsettled])
        return result

    def _fates(self, nodes: "_Nodes", corner: Array, size: Array, logs: Array) -> Array:
        lower, extent = nodes.place(corner), size * nodes.step
        cubes = logs.reshape(len(logs), -1, *[3] * len(self.sides))
        bends = np.column_stack(
            [
                np.abs(np.diff(cubes, 2, axis)).reshape(len(logs), -1).max(axis=1) / 2
                for axis in range(2, cubes.ndim)
            ]
        )
        axis = self.suspect(lower, extent)
        smooth = (axis < 0) & (bends.max(axis=1) <= self.tolerance)
        if smooth.any():  # a kink and a curve may cancel at the nodes
            misses = nodes.misses(corner[smooth], size[smooth], logs[smooth])
            smooth[smooth] = misses <= 2 / 3 * self.tolerance
        axis = np.where(axis < 0, bends.argmax(axis=1), axis)
        roomy = (extent > self.least)[np.arange(len(axis)), axis] & np.isfinite(bends).all(axis=1)
        return np.where(smooth, _INTERPOLATE, np.where(roomy, axis, _EVALUATE))


class _Nodes:
    """The function's logarithm on the lattice. Neighbours and halves of a box share nodes."""

    def __init__(self, function: Callable[[Array], Array], start: Array, step: Array, shape: Array):
        self._function, self._start, self.step, self._shape = function, start, step, tuple(shape)
        self._strides = np.cumprod([1, *shape[:0:-1]])[::-1]
        self._quarters = np.array(list(product((0, 2, 4), repeat=len(shape))))
        self._probes = np.array([np.resize(pair, len(shape)) for pair in [(1, 3), (3, 1)]])
        self._to_probes = np.array(
            [reduce(np.kron, (_AT_QUARTER[n] for n in p)) for p in self._probes]
        )
        self._keys, self._logs = np.empty(0, np.int64), np.empty((0, 0))

    def place(self, index: Array) -> Array:
        return self._start + index * self.step

    def of(self, corner: Array, size: Array) -> Array:
        """(box, output, node), with the last axis of the box varying fastest."""
        return self._at(corner, size, self._quarters)

    def misses(self, corner: Array, size: Array, logs: Array) -> Array:
        """How far each box's quadratic is from the function at its probes."""
        predicted = np.einsum("bon,pn->bop", logs, self._to_probes)
        return np.abs(predicted - self._at(corner, size, self._probes)).max(axis=(1, 2))

    def _at(self, corner: Array, size: Array, quarters: Array) -> Array:
        keys = (corner @ self._strides)[:, None] + (size // 4 * self._strides) @ quarters.T
        ordered = np.sort(keys, axis=None)  # several times as fast as np.unique
        distinct = ordered[np.r_[True, np.diff(ordered) > 0]]
        new = np.setdiff1d(distinct, self._keys, assume_unique=True)
        if new.size:
            places = self.place(np.column_stack(np.unravel_index(new, self._shape)))
            logs = np.log(np.maximum(self._function(np.ascontiguousarray(places.T)), 1e-300)).T
            at = np.searchsorted(self._keys, new)
            self._keys = np.insert(self._keys, at, new)
            self._logs = np.insert(self._logs.reshape(-1, logs.shape[1]), at, logs, axis=0)
        return np.ascontiguousarray(self._logs[np.searchsorted(self._keys, keys)].swapaxes(1, 2))


def _halves(corner: Array, size: Array, axis: Array) -> tuple[Array, Array]:
    """Two boxes for each, the lower half first."""
    cut = size // 2 * (np.arange(size.shape[1]) == axis[:, None])
    corners = np.stack([corner, corner + cut], axis=1).reshape(-1, size.shape[1])
    return corners, np.repeat(size - cut, 2, axis=0)


# The kernels take `sides` as a tuple, whose length tells the compiler how many axes there are.


@kernel
def _first_boxes(points: Array, first: Array, counts: Array, sides: tuple) -> tuple[Array, Array]:
    box, occupied = np.empty(points.shape[1], np.int32), np.zeros(counts.prod(), np.bool_)
    for point in range(len(box)):
        index = 0
        for axis in range(len(sides)):
            along = np.floor(points[axis, point] / sides[axis]) - first[axis]
            index = index * counts[axis] + int(along)
        box[point], occupied[index] = index, True
    return box, occupied


@kernel
def _settle(
    points: Array,
    waiting: Array,
    box: Array,
    rows: Array,
    fates: Array,
    lower: Array,
    per_extent: Array,
    logs: Array,
    span: Array,
    result: Array,
    sides: tuple,
) -> tuple[int, Array]:
    """Interpolate the waiting points, or move them to the front of `waiting` in half a box."""
    occupied, left = np.zeros(2 * len(fates), np.bool_), 0
    weights, folded = np.empty((len(sides), 3)), np.empty(3 ** (len(sides) - 3))
    for n in range(len(waiting)):
        point = np.uint64(waiting[n])
        row = np.uint64(rows[np.uint64(box[n])])
        if fates[row] >= 0:
            cut = np.uint64(fates[row])
            upper = (points[cut, point] - lower[row, cut]) * per_extent[row, cut] >= 0.5
            half = np.uint64(2) * row + np.uint64(upper)
            waiting[left], box[left], occupied[half] = point, half, True
            left += 1
        elif fates[row] == _INTERPOLATE:
            for axis in range(len(sides)):
                t = (points[axis, point] - lower[row, axis]) * per_extent[row, axis]
                weights[axis, 0], weights[axis, 2] = (1 - t) * (1 - 2 * t), t * (2 * t - 1)
                weights[axis, 1] = 4 * t * (1 - t)
            for output in range(len(result)):
                for cube in range(3 ** (len(sides) - 3)):  # one, or three along a fourth axis
                    total = 0.0
                    for i in range(3):
                        plane = 0.0
                        for j in range(3):
                            line = 0.0
                            for k in range(3):
                                node = np.uint64(27 * cube + 9 * i + 3 * j + k)
                                line += weights[len(sides) - 1, k] * logs[row, output, node]
                            plane += weights[len(sides) - 2, j] * line
                        total += weights[len(sides) - 3, i] * plane
                    folded[cube] = total
                value = folded[0]
                if len(sides) == 4:
                    value = weights[0, 0] * value + weights[0, 1] * folded[1]
                    value += weights[0, 2] * folded[2]
                # Staying between the nodes' values keeps a chance under one.
                result[output, point] = min(max(value, span[row, output, 0]), span[row, output, 1])
    return left, occupied
