"""Universal kriging with an exponential covariance and a nugget."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from snowgrid.errors import InputError
from snowgrid.stats import Array
from snowgrid.stats.kriging.covariance import Covariance, projection, with_constant
from snowgrid.stats.kriging.exponential_sum import TiledSum, direct_sum
from snowgrid.stats.kriging.variance import Variance

_REFERENCE_VALUES = 1_000_000  # cells times stations per PyKrige call, which bounds its memory
_BUILDING = threading.Lock()


class Kriging:
    """The system solved once, in dual form, so that a cell costs one sum over the stations.

    The nugget counts as measurement error: the surface is continuous and need not pass through
    the stations' values. `noise` is each station's own variance beyond it. Say `gridded` for
    many cells in row order.
    """

    def __init__(
        self,
        positions: Array,
        drift: Array,
        values: Array,
        covariance: Covariance,
        noise: Array | None = None,
    ):
        self.positions, self.drift, self.values = np.ascontiguousarray(positions), drift, values
        self.covariance = c = covariance
        self.noise = np.zeros(len(values)) if noise is None else noise
        self._places, self._terms = np.column_stack(c.plane(*positions.T)), c.varying(drift, drift)
        to_weights, to_trend = self._solved()[:2]
        self.weights = to_weights @ values
        self.trend = to_trend @ values  # the constant, then one coefficient per drift term
        self._built: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": {}}

    def predict(self, x: Array, y: Array, drift: Array, *, gridded: bool = False) -> Array:
        terms = self.covariance.varying(drift, self.drift).T
        residual = self.residual(x, y, terms, gridded=gridded)
        # Not by BLAS, whose threads would hold up Dask's.
        return self.trend[0] + np.einsum("st,t->s", drift, self.trend[1:]) + residual

    def residual(self, x: Array, y: Array, terms: Any, *, gridded: bool = False) -> Array:
        """The kriged departure from the trend. `terms` are the columns of `Covariance.varying`."""
        c = self.covariance
        x, y = c.plane(x, y)
        total = self._sum("level", c.sill * self.weights, x, y, gridded)
        for n, (variance, term) in enumerate(zip(c.variances, terms, strict=True)):
            slope = self._sum(
                f"slope {n}", variance * self._terms[:, n] * self.weights, x, y, gridded
            )
            slope *= term
            total += slope
        return total

    def variance(self, x: Array, y: Array, drift: Array, *, gridded: bool = False) -> Array:
        """The kriging variance, which includes the nugget."""
        c = self.covariance
        form = self._once(
            "variance", lambda: Variance(c, self._places, self._terms, *self._solved()[:3])
        )
        return (form.tiled if gridded else form.exact)(
            *c.plane(x, y), c.varying(drift, self.drift), drift
        )

    def at_stations(self, sampling: Array) -> tuple[Array, Array]:
        """Values and variances at the stations' very sites, if only `sampling` of the nugget is
        an error, and the rest belongs to the site."""
        error = np.minimum(sampling, self.covariance.nugget) + self.noise
        variance = error - error**2 * self._solved()[0].diagonal()
        return self.values - error * self.weights, np.maximum(variance, 0)

    def leave_out(self, radius: float) -> Array:
        """Each station predicted without the stations within `radius` of it."""
        precision = self._solved()[0]
        predicted = np.empty_like(self.values)
        for station, row in enumerate(cdist(self.positions, self.positions) <= radius):
            near = np.flatnonzero(row)
            errors = np.linalg.lstsq(precision[np.ix_(near, near)], self.weights[near])[0]
            predicted[station] = self.values[station] - errors[near == station][0]
        return predicted

    def reference(self, x: Array, y: Array, drift: Array) -> tuple[Array, Array]:
        """PyKrige's prediction and its kriging variance, which knows nothing of `noise`."""
        result = np.empty((2, len(x)))
        # Each call inverts anew, so it gets at least as many cells as there are stations.
        step = max(_REFERENCE_VALUES // len(self.values), len(self.values))
        x, y = self.covariance.plane(x, y)
        for start in range(0, len(x), step):
            part = slice(start, start + step)
            result[:, part] = self.pykrige().execute(
                "points", x[part], y[part], specified_drift_arrays=list(drift[part].T)
            )
        return result[0], np.maximum(result[1], 0) * (self.covariance.sill + self.covariance.nugget)

    def pykrige(self) -> Any:
        return self._once("reference", self._build_reference)

    def _build_reference(self) -> Any:
        from pykrige.uk import UniversalKriging

        if self.covariance.variances.size:
            raise InputError("PyKrige has no slopes that vary in space. Use the compiled engine.")
        # Scaled to a variance of one, which keeps its matrix well conditioned.
        share = self.covariance.nugget / (self.covariance.sill + self.covariance.nugget)
        variogram = {"psill": 1 - share, "range": 3 * self.covariance.range, "nugget": share}
        with warnings.catch_warnings(action="ignore"):
            return UniversalKriging(
                *self._places.T,
                # PyKrige weighs all stations alike, so it gets them less their estimated noise.
                self.values - self.noise * self.weights,
                variogram_model="exponential",
                variogram_parameters=variogram,
                drift_terms=["specified"] if self.drift.size else [],
                specified_drift=list(self.drift.T),
                exact_values=False,
            )

    def _sum(self, name: str, weights: Array, x: Array, y: Array, gridded: bool) -> Array:
        scale = 1 / self.covariance.range
        if gridded:
            return self._once(name, lambda: TiledSum(self._places * scale, weights))(x, y, scale)
        return direct_sum(x * scale, y * scale, self._places * scale, weights)

    def _once(self, name: str, build: Callable[[], Any]) -> Any:
        with _BUILDING:
            if name not in self._built:
                self._built[name] = build()
        return self._built[name]

    def _solved(self) -> tuple[Array, Array, Array, float]:
        c, stations = self.covariance, (self._places, self._terms)
        matrix = c.between(*stations, *stations) + np.diag(c.nugget + self.noise)
        return projection(matrix, with_constant(self.drift))
