"""A Gaussian field at any points, by the approximation of Vecchia (1988) and Guinness (2018).

The points are put in order from coarse to fine, and each is drawn given a few dozen of the
earlier ones. Time and memory grow in proportion to the number of points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from snowgrid.stats import Array
from snowgrid.stats.compiled import LANES, box_muller, inline, kernel, same_bits, weighted_sum
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.pairs import tabulate, tabulated

# Up to each rank: how many neighbours a point has in all, and how many of them come from each
# coarser set. With near neighbours alone, correlations at long range come out about 0.02 too high.
ACCURATE = ((2048, 128, 24), (8192, 64, 12), (131_072, 48, 9), (2**31, 22, 2))
SHORT_RANGE = ((8192, 32, 0), (131_072, 16, 0), (2**31, 8, 0))
_COARSER = (32, 512)  # those sets are the first 1/32 and 1/512 of the earlier points
_RIDGE = 1e-4  # keeps the weights small where the correlation is very smooth
_FARTHEST, _CANDIDATES = 4096, 32_768  # points in exact maximin order, and chosen among
_BITS = 24  # of each coordinate, for the order
_SEARCHED = 16_384  # points at a time
_DRAWN = 65_536  # values at a time, so that the random bits stay in the cache


@dataclass(frozen=True)
class GaussianField:
    """With mean 0 and variance 1. Equal points share a node, and so their values."""

    nodes: Array  # of each point; nodes are numbered in the order in which they are drawn
    starts: Array  # where each node's run begins in the two arrays below
    neighbours: Array  # each run ends with the node itself ...
    weights: Array  # ... whose weight is its conditional standard deviation

    @classmethod
    def at(
        cls, points: Array, correlation: Callable[[Array], Array], plan: tuple = ACCURATE
    ) -> "GaussianField":
        """For (axis, point) coordinates in any order, and a correlation by distance.

        Points over INDEPENDENT apart are independent.
        """
        ordered, nodes = _coarse_to_fine(points)
        table = tabulate(lambda distance: correlation(distance) * (distance < INDEPENDENT))
        (ranks, counts, wide), every = np.array(plan).T, np.arange(len(ordered))
        sizes = np.minimum(every, counts[np.searchsorted(ranks, every, "right")])
        starts = np.r_[0, np.cumsum(sizes + 1)]
        neighbours, weights = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
        first = 0
        while first < len(ordered):
            stage = np.searchsorted(ranks, first, "right")
            last = min(max(first + first // 4, 128), len(ordered), ranks[stage])
            searches = [(first // thinned, wide[stage]) for thinned in _COARSER]
            searches.append((last, counts[stage]))
            trees = [(KDTree(ordered[:n]), k) for n, k in searches if n and k]
            for start in range(first, last, _SEARCHED):
                part = np.arange(start, min(start + _SEARCHED, last))
                found = np.hstack([_earlier_nearest(tree, ordered, part, k) for tree, k in trees])
                _regress(ordered, table, start, found, starts, neighbours, weights)
            first = last
        return cls(nodes, starts, neighbours, weights)

    def draw(self, winters: int, rng: np.random.Generator) -> Array:
        """(point, winter) in single precision. `winters` is a multiple of LANES."""
        values = np.empty((len(self.starts) - 1, winters), np.float32)
        step = max(_DRAWN // winters, 1)
        for first in range(0, len(values), step):
            fresh = values[first : first + step].reshape(-1)
            box_muller(rng.bit_generator.random_raw(len(fresh) // 2).view(np.int32), fresh)
            last = min(first + step, len(values))
            _condition(values, first, last, self.starts, self.neighbours, self.weights)
        return values.take(self.nodes, axis=0)


def _earlier_nearest(tree: KDTree, points: Array, nodes: Array, count: int) -> Array:
    """(node, count): the nearest earlier nodes, filled up with the node itself.

    One tree serves a run of nodes, so it may hold later ones. Where they crowd out the earlier
    ones, the search is widened.
    """
    found, rows = np.repeat(nodes[:, None], count, axis=1), np.arange(len(nodes))
    asked = count if tree.n <= nodes[0] else count + count // 4 + 2
    while rows.size:
        asked = min(asked, tree.n)
        nearest = tree.query(points[nodes[rows]], range(1, asked + 1))[1]
        short = _keep_earlier(nearest, nodes, rows, found)
        rows, asked = rows[short & (asked < tree.n)], 3 * asked
    return found


@kernel
def _keep_earlier(nearest: Array, nodes: Array, rows: Array, found: Array) -> Array:
    """Fills these rows of `found`, and says which of them are not full."""
    counts = np.zeros(len(rows), np.int64)
    for n, row in enumerate(rows):
        for other in nearest[n]:
            if other < nodes[row] and counts[n] < found.shape[1]:
                found[row, counts[n]] = other
                counts[n] += 1
    return counts < found.shape[1]


def _coarse_to_fine(points: Array) -> tuple[Array, Array]:
    """The distinct points in order, (node, axis), and each given point's node.

    Space is halved again and again. A box's first point along the Z-order curve stands for it,
    and comes the earlier, the larger the box. The first points are then put in maximin order.
    """
    points = points[np.r_[True, np.ptp(points[1:], axis=1) > 0]]
    shifted = points - points.min(axis=1, keepdims=True)
    beyond = shifted > INDEPENDENT
    shifted[beyond] = 0
    shifted[beyond] = shifted.max()
    cells = (shifted * ((2**_BITS - 1) / (shifted.max() or 1))).astype(np.int64)
    keys = _interleaved(cells)
    along = np.lexsort((*points, keys[1], keys[0]))
    new = np.r_[True, np.diff(points[:, along]).any(axis=0)]
    keys = keys[:, along[new]]
    high, low = np.frexp(keys[:, 1:] ^ keys[:, :-1])[1]
    size = np.r_[128, np.where(high, high + 64, low)]
    order, distinct = np.argsort(-size, kind="stable"), points[:, along[new]]
    coarse = order[:_CANDIDATES]
    coarse[:] = coarse[_farthest_first(np.ascontiguousarray(distinct[:, coarse]), _FARTHEST)]
    rank, nodes = np.empty(len(order), np.int32), np.empty(len(along), np.int32)
    rank[order] = np.arange(len(order))
    nodes[along] = rank[np.cumsum(new) - 1]
    return np.ascontiguousarray(distinct.T[order]), nodes


@kernel
def _farthest_first(points: Array, count: int) -> Array:
    """An order in which each of the first `count` points is the farthest from those before."""
    size = points.shape[1]
    gaps, squares, rank, chosen = np.full(size, np.inf), np.empty(size), np.full(size, count), 0
    for number in range(min(count, size)):
        rank[chosen], gaps[chosen], squares[:] = number, -1, 0
        for axis in points:
            centre = axis[chosen]
            for n in range(size):
                squares[n] += (axis[n] - centre) ** 2
        widest = np.int64(-1)
        for n in range(size):
            gaps[n] = min(gaps[n], squares[n])
            widest = max(widest, same_bits(gaps[n]))
        for chosen in range(size):
            if same_bits(gaps[chosen]) == widest:
                break
    return np.argsort(rank, kind="mergesort")


@kernel
def _interleaved(cells: Array) -> Array:
    """The Z-order key of up to five coordinates, as its high and its low half."""
    keys = np.zeros((2, cells.shape[1]), np.int64)
    for bit in range(_BITS):
        key = keys[2 * bit // _BITS]
        for axis in range(len(cells)):
            for point in range(len(key)):
                key[point] = key[point] << 1 | cells[axis, point] >> (_BITS - 1 - bit) & 1
    return keys


@inline
def _among(run: Array, count: int, node: int) -> bool:
    found = 0
    for n in range(np.uint64(count)):
        found += run[n] == node
    return found > 0


@kernel
def _regress(
    points: Array,
    table: Array,
    first: int,
    nearest: Array,
    starts: Array,
    neighbours: Array,
    weights: Array,
) -> None:
    """Fills the runs of the nodes from `first` on, from (node, candidate) neighbours."""
    most = nearest.shape[1] + 1
    factor, near, squares = (
        np.empty((most, most)),
        np.empty((points.shape[1], most)),
        np.empty(most),
    )
    for node in range(first, first + len(nearest)):
        run = neighbours[starts[node] : starts[node + 1]]
        found = weights[starts[node] : starts[node + 1]]
        run[:], found[:], count = node, 0, 0
        for other in nearest[node - first]:
            if other < node and count < len(run) - 1 and not _among(run, count, other):
                run[count] = other
                count += 1
        # Cholesky's factor of the neighbours and then the node, row by row.
        for i in range(np.uint64(count + 1)):
            squares[:i] = 0
            for axis in range(len(near)):
                near[axis, i] = points[run[i], axis]
                for j in range(i):
                    squares[j] += (near[axis, j] - near[axis, i]) ** 2
            row, left = factor[i], 1 + _RIDGE
            for j in range(i):
                total = tabulated(table, squares[j])
                for k in range(j):
                    total -= row[k] * factor[j, k]
                row[j] = total * factor[j, j]
                left -= row[j] ** 2
            # The diagonal is kept inverted. A neighbour that the others fix already is left out.
            row[i] = 1 / np.sqrt(left) if left > _RIDGE / 2 else 0.0
        row = factor[count]
        left -= _RIDGE  # becomes what gives the node a variance of 1 under these weights
        for j in range(count - 1, -1, -1):
            found[j] = weight = row[j] * factor[j, j]
            left += _RIDGE * weight**2
            for k in range(np.uint64(j)):
                row[k] -= weight * factor[j, k]
        found[-1] = np.sqrt(max(left, 0.0))


@kernel
def _condition(
    values: Array, first: int, last: int, starts: Array, neighbours: Array, weights: Array
) -> None:
    """Turns the independent normal numbers of these nodes into the field's values."""
    for node in range(first, last):
        for lane in range(0, values.shape[1], LANES):
            weighted_sum(
                values, (node, lane), neighbours, weights, (starts[node], starts[node + 1])
            )
