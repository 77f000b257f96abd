"""Universal kriging with an exponential covariance and a nugget."""

import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, null_space
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from snowgrid.stats.compiled import Array
from snowgrid.stats.kriging.exponential_sum import TiledSum, direct_sum

_LEAST_NUGGET = 1e-3  # as a share of the variance; it lets two stations share a position
_MOST_FOR_COVARIANCE = 600  # stations; three parameters gain little from more
_REFERENCE_VALUES = 1_000_000  # cells times stations per PyKrige call, which bounds its memory
_FOR_CONSTRUCTOR = 12  # stations
_BUILDING = threading.Lock()


@dataclass(frozen=True)
class Covariance:
    """`sill * exp(-distance / range)`, plus `nugget` for a station with itself."""

    sill: float
    range: float
    nugget: float


def fit_covariance(positions: Array, drift: Array, values: Array) -> Covariance:
    """Restricted maximum likelihood, which sees only the residuals from the drift.

    `drift` is (station, term) and does not include the constant.
    """
    chosen = np.random.default_rng(0).permutation(len(values))[:_MOST_FOR_COVARIANCE]
    chosen.sort()
    distance = cdist(positions[chosen], positions[chosen])
    contrasts = null_space(_with_constant(drift[chosen]).T)
    residuals = contrasts.T @ values[chosen]
    floor = 1e-16 * (float(np.mean(values**2)) or 1)  # for values that the drift explains exactly

    def at_range(log_range: float) -> tuple[float, Covariance]:
        reach = float(np.exp(log_range))
        sizes, axes = np.linalg.eigh(contrasts.T @ np.exp(-distance / reach) @ contrasts)
        squares = (residuals @ axes) ** 2

        def at_share(log_share: float) -> tuple[float, float]:
            spread = sizes + np.exp(log_share) * (1 - sizes)
            variance = max(float(np.mean(squares / spread)), floor)
            return np.log(variance) + np.mean(np.log(spread)), variance

        log_share = _least(lambda at: at_share(at)[0], _LEAST_NUGGET, 1 - _LEAST_NUGGET, 1e-3)
        (deviance, variance), share = at_share(log_share), float(np.exp(log_share))
        return deviance, Covariance(variance * (1 - share), reach, variance * share)

    extent = max(distance.max(), 1e-3)
    return at_range(_least(lambda at: at_range(at)[0], extent / 200, 2 * extent, 2e-2))[1]


class Kriging:
    """The system solved once, in dual form, so that a cell costs one sum over the stations.

    The nugget counts as measurement error: the surface is continuous and need not pass through
    the stations' values.
    """

    def __init__(self, positions: Array, drift: Array, values: Array, covariance: Covariance):
        self.positions, self.drift, self.values = np.ascontiguousarray(positions), drift, values
        self.covariance = covariance
        inverse = self._inverse()
        self.weights = inverse[0] @ values
        self.trend = inverse[1] @ values  # the constant, then one coefficient per drift term
        self._terms = self.positions / covariance.range, covariance.sill * self.weights
        self._reference: Any = None
        self._tiled: TiledSum | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_reference": None, "_tiled": None}

    def predict(self, x: Array, y: Array, drift: Array, *, gridded: bool = False) -> Array:
        return self.trend[0] + drift @ self.trend[1:] + self.residual(x, y, gridded=gridded)

    def residual(self, x: Array, y: Array, *, gridded: bool = False) -> Array:
        """The kriged departure from the trend. Say `gridded` for many cells in row order."""
        scale = 1 / self.covariance.range
        if not gridded:
            return direct_sum(x * scale, y * scale, *self._terms)
        with _BUILDING:
            self._tiled = self._tiled or TiledSum(*self._terms)
        return self._tiled(x, y, scale)

    def variance(self, x: Array, y: Array, drift: Array, *, gridded: bool = False) -> Array:
        """The kriging variance, which includes the nugget."""
        return self.reference(x, y, drift)[1]

    def leave_out(self, radius: float) -> Array:
        """Each station predicted without the stations within `radius` of it."""
        precision = self._inverse()[0]
        predicted = np.empty_like(self.values)
        for station, row in enumerate(cdist(self.positions, self.positions) <= radius):
            near = np.flatnonzero(row)
            errors = np.linalg.lstsq(precision[np.ix_(near, near)], self.weights[near])[0]
            predicted[station] = self.values[station] - errors[near == station][0]
        return predicted

    def reference(self, x: Array, y: Array, drift: Array) -> tuple[Array, Array]:
        """PyKrige's prediction and its kriging variance, which includes the nugget."""
        result = np.empty((2, len(x)))
        step = max(
            _REFERENCE_VALUES // len(self.values), len(self.values)
        )  # each call inverts anew
        for start in range(0, len(x), step):
            part = slice(start, start + step)
            result[:, part] = self.pykrige().execute(
                "points", x[part], y[part], specified_drift_arrays=list(drift[part].T)
            )
        return result[0], np.maximum(result[1], 0) * (self.covariance.sill + self.covariance.nugget)

    def pykrige(self) -> Any:
        with _BUILDING:
            self._reference = self._reference or self._build_reference()
        return self._reference

    def _build_reference(self) -> Any:
        from pykrige.uk import UniversalKriging

        # Scaled to a variance of one, which keeps its matrix well conditioned.
        share = self.covariance.nugget / (self.covariance.sill + self.covariance.nugget)
        variogram = {"psill": 1 - share, "range": 3 * self.covariance.range, "nugget": share}
        # Its constructor cross-validates unasked, in time that grows as stations to the fourth
        # power. So it sees only a few, and gets all of them afterwards.
        few = slice(_FOR_CONSTRUCTOR)
        with warnings.catch_warnings(action="ignore"):
            engine = UniversalKriging(
                *self.positions[few].T,
                self.values[few],
                variogram_model="exponential",
                variogram_parameters=variogram,
                drift_terms=["specified"] if self.drift.size else [],
                specified_drift=list(self.drift[few].T),
                exact_values=False,
            )
        engine.X_ORIG, engine.Y_ORIG = engine.X_ADJUSTED, engine.Y_ADJUSTED = self.positions.T
        engine.Z, engine.specified_drift_data_arrays = self.values, list(self.drift.T)
        return engine

    def _inverse(self) -> tuple[Array, Array]:
        """The matrices that turn station values into dual weights and trend coefficients."""
        c, identity = self.covariance, np.eye(len(self.values))
        matrix = c.sill * np.exp(-cdist(self.positions, self.positions) / c.range)
        inverse = cho_solve(cho_factor(matrix + c.nugget * identity), identity)
        design = _with_constant(self.drift)
        weighted = design.T @ inverse
        to_trend = np.linalg.solve(weighted @ design, weighted)
        return inverse - weighted.T @ to_trend, to_trend


def _with_constant(drift: Array) -> Array:
    return np.column_stack([np.ones(len(drift)), drift])


def _least(function: Any, lower: float, upper: float, tolerance: float) -> float:
    """The logarithm at which a function of a logarithm is least."""
    bounds = np.log(lower), np.log(upper)
    return minimize_scalar(
        function, bounds=bounds, method="bounded", options={"xatol": tolerance}
    ).x
