"""The sum over stations of weight * exp(-distance), which is nearly all the cost of kriging.

Positions are in units of the covariance range.
"""

import numpy as np
from numpy.polynomial import chebyshev

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, exp, halved, inline, kernel

_ORDER = 8
_HALVINGS = 1 / np.log(2)  # per unit of distance
_NODES = chebyshev.chebpts1(_ORDER)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


class TiledSum:
    """The same sum, at a cost that hardly depends on the number of stations.

    The sum is smooth away from stations. On each tile of a fixed lattice, the stations beyond
    the eight neighbouring tiles are replaced by one polynomial and the rest are summed one by one.
    The error is below 1e-6 of the weights' norm. Off the lattice, all stations are summed.
    """

    def __init__(self, stations: Array, weights: Array):
        self.stations, self.weights = stations, weights
        extent = max(float(np.ptp(stations, axis=0).max()), 1e-3)
        self.side = extent / 40
        self.corner = stations.min(axis=0) - 10 * self.side
        homes = ((stations - self.corner) // self.side).astype(np.int64)
        self.columns, self.rows = (int(count) for count in homes.max(axis=0) + 11)
        tiles = np.indices((self.columns, self.rows)).reshape(2, -1).T
        near = np.abs(tiles[:, None, 0] - homes[:, 0]) <= 1
        near &= np.abs(tiles[:, None, 1] - homes[:, 1]) <= 1

        offsets = np.stack(np.meshgrid(_NODES, _NODES, indexing="ij")).reshape(2, -1) / 2 + 0.5
        nodes = self.corner[:, None] + self.side * (tiles[:, :, None] + offsets)
        nodes = np.ascontiguousarray(nodes)  # or the kernel cannot use the vector units
        far = _far_sums(nodes, near, stations, weights).reshape(-1, _ORDER, _ORDER)
        # One more tile, to which every station is near, stands for all ground off the lattice.
        self.polynomials = np.pad(_TO_POWERS @ far @ _TO_POWERS.T, ((0, 1), (0, 0), (0, 0)))
        near = np.vstack([near, np.ones(len(weights), dtype=bool)])
        self.members = np.nonzero(near)[1].copy()
        self.starts = np.r_[0, np.cumsum(near.sum(axis=1))]

    def __call__(self, x: Array, y: Array, scale: float) -> Array:
        lattice = (*self.corner.tolist(), self.side, self.columns, self.rows)
        tables = self.polynomials, self.starts, self.members
        return _tiled_sum(x, y, scale, lattice, *tables, self.stations, self.weights)


@inline
def _polynomial(coefficients: Array, t: float) -> float:
    value = 0.0
    for n in range(_ORDER - 1, -1, -1):
        value = value * t + coefficients[n]
    return value


@inline
def _add_station(
    u: Array, v: Array, total: Array, count: int, stations: Array, weights: Array, n: int
) -> None:
    a, b, weight = stations[n, 0], stations[n, 1], weights[n]
    for cell in range(count):
        total[cell] += weight * exp(-np.sqrt((u[cell] - a) ** 2 + (v[cell] - b) ** 2))


@kernel
def direct_sum(x: Array, y: Array, stations: Array, weights: Array) -> Array:
    total = np.zeros(len(x))
    for start in range(0, len(x), TILE):
        u, v, part = x[start : start + TILE], y[start : start + TILE], total[start : start + TILE]
        for station in range(len(weights)):
            _add_station(u, v, part, len(u), stations, weights, station)
    return total


@kernel
def _far_sums(nodes: Array, near: Array, stations: Array, weights: Array) -> Array:
    sums = np.zeros((len(nodes), _ORDER * _ORDER))
    for tile in range(len(nodes)):
        u, v, total = nodes[tile, 0], nodes[tile, 1], sums[tile]
        for station in range(len(weights)):
            if not near[tile, station]:
                _add_station(u, v, total, len(u), stations, weights, station)
    return sums


@kernel
def _tiled_sum(
    x: Array,
    y: Array,
    scale: float,
    lattice: tuple[float, float, float, int, int],
    polynomials: Array,
    starts: Array,
    members: Array,
    stations: Array,
    weights: Array,
) -> Array:
    west, south, side, columns, rows = lattice
    per_side = 1 / side
    result = np.empty(len(x))
    u, v, total, in_u = np.zeros(TILE), np.zeros(TILE), np.zeros(TILE), np.zeros(_ORDER)
    du, dv, near = (
        np.zeros(TILE, np.float32),
        np.zeros(TILE, np.float32),
        np.zeros(TILE, np.float32),
    )
    start = 0
    while start < len(x):
        column = np.floor((x[start] * scale - west) * per_side)
        row = np.floor((y[start] * scale - south) * per_side)
        inside = 0 <= column < columns and 0 <= row < rows
        tile = int(column * rows + row) if inside else columns * rows
        middle_u, middle_v = west + (column + 0.5) * side, south + (row + 0.5) * side

        # A run of cells in this tile, padded to whole vectors.
        count, level, most = 1, True, min(TILE, len(x) - start)
        u[0], v[0] = x[start] * scale, y[start] * scale
        while count < most:
            here_u, here_v = (
                x[np.uint64(start + count)] * scale,
                y[np.uint64(start + count)] * scale,
            )
            if np.floor((here_u - west) * per_side) != column:
                break
            if here_v != v[0]:
                if np.floor((here_v - south) * per_side) != row:
                    break
                level = False
            u[count], v[count] = here_u, here_v
            count += 1
        padded = (count + 15) // 16 * 16

        if level:  # along a row of the grid, the polynomial has one variable
            for i in range(_ORDER):
                in_u[i] = _polynomial(polynomials[tile, i], 2 * per_side * (v[0] - middle_v))
            for cell in range(padded):
                total[cell] = _polynomial(in_u, 2 * per_side * (u[cell] - middle_u))
        else:
            for cell in range(padded):
                a, b = 2 * per_side * (u[cell] - middle_u), 2 * per_side * (v[cell] - middle_v)
                value = 0.0
                for i in range(_ORDER - 1, -1, -1):
                    inner = 0.0
                    for j in range(_ORDER - 1, -1, -1):
                        inner = inner * b + polynomials[tile, i, j]
                    value = value * a + inner
                total[cell] = value

        # Single precision is four times as fast, and enough when measured from the tile's middle.
        for cell in range(padded):
            du[cell], dv[cell] = (u[cell] - middle_u) * _HALVINGS, (v[cell] - middle_v) * _HALVINGS
            near[cell] = 0
        for station in members[starts[tile] : starts[tile + 1]]:
            at_u = np.float32((stations[station, 0] - middle_u) * _HALVINGS)
            at_v = np.float32((stations[station, 1] - middle_v) * _HALVINGS)
            weight = np.float32(weights[station])
            for cell in range(padded):
                east, north = du[cell] - at_u, dv[cell] - at_v
                near[cell] += weight * halved(np.sqrt(east * east + north * north))
        for cell in range(count):
            result[np.uint64(start + cell)] = total[cell] + near[cell]
        start += count
    return result
