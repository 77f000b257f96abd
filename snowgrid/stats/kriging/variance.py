"""The kriging variance, which is a quadratic form in a cell's drift and covariances.

That costs stations² per cell. On a grid, the part that comes from distant stations is smooth, so
each tile of a fixed lattice replaces it by polynomials, and only near stations are summed.
"""

from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial.distance import cdist

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, exp, kernel
from snowgrid.stats.kriging.covariance import Covariance, with_constant

_ORDER = 7
_NODES = chebyshev.chebpts1(_ORDER)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TILES = 40  # across the network
_BATCH = 500_000  # cells times stations


class Variance:
    """Positions are in the covariance's `plane`; the matrices are those of `projection`."""

    def __init__(
        self,
        covariance: Covariance,
        places: Array,
        varying: Array,
        precision: Array,
        to_trend: Array,
        trend_covariance: Array,
    ):
        self.covariance, self.places, self.varying = covariance, places, varying
        # What the stations explain is v @ form @ v, for v = (covariances, 1, drift).
        self.form = np.block([[precision, to_trend.T], [to_trend, -trend_covariance]])
        self.side = max(float(np.ptp(places, axis=0).max()), 1e-3) / _TILES
        self._homes = np.floor(places / self.side)
        self._tiles: dict[tuple[int, int], tuple[Array, ...]] = {}

    def exact(self, x: Array, y: Array, varying: Array, drift: Array) -> Array:
        explained, step = np.empty(len(x)), max(_BATCH // len(self.places), 1)
        for start in range(0, len(x), step):
            part = slice(start, start + step)
            cells = np.column_stack([x[part], y[part]]), varying[part]
            covariances = self.covariance.between(*cells, self.places, self.varying)
            both = np.hstack([covariances, with_constant(drift[part])])
            explained[part] = np.einsum("ca,ca->c", both @ self.form, both)
        return self._left(explained, varying)

    def tiled(self, x: Array, y: Array, varying: Array, drift: Array) -> Array:
        """The same to about 1e-5 of its value."""
        c, explained = self.covariance, np.empty(len(x))
        runs = _runs(x, y, self.side)
        runs = runs[np.lexsort(runs[:, :2].T)]
        first = np.flatnonzero(np.diff(runs[:, :2], axis=0).any(axis=1)) + 1
        cells = x, y, np.ascontiguousarray(varying.T), np.ascontiguousarray(drift.T)
        for own in np.split(runs, first) if len(x) else ():
            tile = self._tile(int(own[0, 0]), int(own[0, 1]))
            _explain(*cells, own, self.side, c.range, *tile, explained)
        return self._left(explained, varying)

    def _left(self, explained: Array, varying: Array) -> Array:
        c = self.covariance
        return np.maximum(
            c.sill + c.nugget + np.einsum("ct,t->c", varying**2, c.variances) - explained, 0
        )

    def _tile(self, column: int, row: int) -> tuple[Array, ...]:
        """The near stations; the form among them and the drift; and the far stations' part.

        That part is (term, factor, power of y, power of x). The factors are 1, the cell's varying
        terms and their products. The last term stands alone, and the others multiply a near
        station's covariance or a drift term.
        """
        if (column, row) in self._tiles:
            return self._tiles[column, row]
        c, count = self.covariance, len(self.places)
        near = (np.abs(self._homes - (column, row)) <= 1).all(axis=1)
        own = np.r_[np.flatnonzero(near), count : len(self.form)]
        offsets = np.stack(np.meshgrid(_NODES, _NODES), axis=-1).reshape(-1, 2) / 2 + 0.5
        decay = np.exp(
            cdist(self.side * (offsets + np.array([column, row])), self.places) / -c.range
        )
        sizes = np.vstack([np.full(count, c.sill), (c.variances * self.varying).T])
        far = decay * (sizes * ~near)[:, None]
        through = far @ self.form[:count]
        pairs = list(combinations_with_replacement(range(len(sizes)), 2))
        fields = np.zeros((len(own) + 1, len(pairs), _ORDER**2))
        fields[:-1, : len(sizes)] = 2 * through[:, :, own].transpose(2, 0, 1)
        for n, (a, b) in enumerate(pairs):
            fields[-1, n] = (1 if a == b else 2) * (through[a, :, :count] * far[b]).sum(axis=1)
        fields = _TO_POWERS @ fields.reshape(*fields.shape[:2], _ORDER, _ORDER) @ _TO_POWERS.T
        stations = np.column_stack([self.places, sizes.T])[near]
        self._tiles[column, row] = stations, self.form[np.ix_(own, own)], fields
        return self._tiles[column, row]


@kernel
def _runs(x: Array, y: Array, side: float) -> Array:
    """Neighbouring cells in one tile and one row: the tile's column and row, start and stop."""
    runs, count = np.empty((len(x), 4), np.int64), 0
    for cell in range(len(x)):
        column = int(np.floor(x[cell] / side))
        same = count > 0 and y[cell] == y[cell - 1] and column == runs[count - 1, 0]
        if not same or cell - runs[count - 1, 2] == TILE:
            runs[count, 0], runs[count, 1], runs[count, 2] = column, np.floor(y[cell] / side), cell
            count += 1
        runs[count - 1, 3] = cell + 1
    return runs[:count]


@kernel
def _explain(
    x: Array,
    y: Array,
    varying: Array,
    drift: Array,
    runs: Array,
    side: float,
    reach: float,
    stations: Array,
    form: Array,
    fields: Array,
    result: Array,
) -> None:
    near, terms, linear = len(stations), len(form), len(varying) + 1
    values, along = np.ones((terms + 1, TILE)), np.empty(_ORDER)
    u, factor, total = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    h = np.ones((fields.shape[1], TILE))
    for run in range(len(runs)):
        start, count = np.uint64(runs[run, 2]), np.uint64(runs[run, 3] - runs[run, 2])
        v = 2 * (y[start] / side - runs[run, 1]) - 1
        for cell in range(count):
            u[cell], total[cell] = 2 * (x[start + cell] / side - runs[run, 0]) - 1, 0
        pair = linear
        for a in range(1, linear):
            for cell in range(count):
                h[a, cell] = varying[a - 1, start + cell]
            for b in range(a, linear):
                for cell in range(count):
                    h[pair, cell] = h[a, cell] * varying[b - 1, start + cell]
                pair += 1
        for n in range(near):
            east, north = stations[n, 0], (y[start] - stations[n, 1]) ** 2
            for cell in range(count):
                factor[cell] = stations[n, 2]
            for a in range(1, linear):
                for cell in range(count):
                    factor[cell] += stations[n, 2 + a] * h[a, cell]
            for cell in range(count):
                decay = exp(-np.sqrt((x[start + cell] - east) ** 2 + north) / reach)
                values[n, cell] = factor[cell] * decay
        for n in range(len(drift)):
            for cell in range(count):
                values[near + 1 + n, cell] = drift[n, start + cell]
        for term in range(terms + 1):
            for cell in range(count):
                factor[cell] = 0
            for a in range(len(h) if term == terms else linear):
                along[:] = 0
                for j in range(_ORDER - 1, -1, -1):
                    for i in range(_ORDER):
                        along[i] = along[i] * v + fields[term, a, j, i]
                for cell in range(count):
                    value = 0.0
                    for i in range(_ORDER - 1, -1, -1):
                        value = value * u[cell] + along[i]
                    factor[cell] += h[a, cell] * value
            for other in range(term, terms):
                weight = form[term, other] * (1 if other == term else 2)
                for cell in range(count):
                    factor[cell] += weight * values[other, cell]
            for cell in range(count):
                total[cell] += factor[cell] * values[term, cell]
        for cell in range(count):
            result[start + cell] = total[cell]
