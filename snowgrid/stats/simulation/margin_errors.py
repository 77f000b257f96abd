"""Predictive draws: a place's GEV level times a log-normal error that neighbours share in part."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from snowgrid.stats import Array
from snowgrid.stats.compiled import exp_single, horner, kernel, log_single
from snowgrid.stats.dependence.families.gaussian_copula import GaussianCopula
from snowgrid.stats.kriging.covariance import projection, with_constant
from snowgrid.stats.kriging.surface import Surface
from snowgrid.stats.margins.distribution import MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places

SITE_RANGE = 1.0  # km over which a site's own error, the kriging's nugget, fades in
_PAIRS, _SLOPE = 1500, 0.05
_RANGES = np.array([0.25, 0.6, 1.5, 4, 10])  # in spacings of the stations
_CLIMBS = (0, 5, 10, 20, 40)  # the km that one km of height may count as
_KNOTS = frechet_level([10, 30, 100, 500, 10_000])  # at which the error's size is exact
_TYPICAL = float(frechet_level(50))
_GROWTH = (1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120)


@dataclass(frozen=True)
class ErrorCorrelation(GaussianCopula):
    """Of the kriging errors at two places, as a function of the distance between their `points`.

    The true one also depends on where the stations stand. This is its mean around some places.
    """

    weights: tuple[float, ...] = ()  # of the site's own error, and of each exponential
    spacing: float = 1.0
    climb: float = 0.0

    @classmethod
    def of(cls, surface: Surface, stations: Places, places: Places) -> "ErrorCorrelation":
        """Least squares on the true correlations of some of the places with random neighbours."""
        rng = np.random.default_rng(0)
        apart = KDTree(stations.positions).query(stations.positions, [4])[0]
        spacing = max(float(np.median(apart)) / 2, SITE_RANGE)
        first = places[np.lexsort(places.points.T)[(rng.random(_PAIRS) * len(places)).astype(int)]]
        km, (east, north, up) = (
            spacing * np.geomspace(0.02, 8, _PAIRS),
            rng.normal(size=(3, _PAIRS)),
        )
        height = first.elevation + up * np.minimum(km * _SLOPE, stations.elevation.std() / 2)
        second = replace(first, x=first.x + east * km, y=first.y + north * km, elevation=height)
        wanted = np.r_[kriging_correlation(surface, first, second), 1e3]

        def fitted(climb: float) -> tuple[float, ErrorCorrelation]:
            trial = cls({}, spacing=spacing, climb=climb)
            terms = trial._terms(np.linalg.norm(trial.points(first) - trial.points(second), axis=0))
            weights, misfit = nnls(np.vstack([terms, np.full(terms.shape[1], 1e3)]), wanted)
            return misfit, replace(trial, weights=tuple((weights / weights.sum()).tolist()))

        return min(map(fitted, _CLIMBS), key=lambda found: found[0])[1]

    def points(self, places: Places) -> Array:
        """(3, place)."""
        return np.stack([places.x, places.y, self.climb * places.elevation])

    def link(self, distance: Array) -> Array:
        return self._terms(np.asarray(distance)) @ np.array(self.weights)

    def _terms(self, distance: Array) -> Array:
        column = distance[..., None]
        scaled = (column / SITE_RANGE) ** 2, column / (self.spacing * _RANGES)
        return np.exp(-np.concatenate(scaled, axis=-1))


def kriging_correlation(surface: Surface, first: Places, second: Places) -> Array:
    """Between the errors of the surface at `first[n]` and at `second[n]`."""
    kriging, c = surface.kriging, surface.kriging.covariance
    stations = (
        np.column_stack(c.plane(*kriging.positions.T)),
        c.varying(kriging.drift, kriging.drift),
    )
    matrix = c.between(*stations, *stations) + np.diag(c.nugget + kriging.noise)
    precision, to_trend, trend_covariance, _ = projection(matrix, with_constant(kriging.drift))
    form = np.block([[precision, to_trend.T], [to_trend, -trend_covariance]])

    def described(places: Places) -> tuple[Array, ...]:
        drift, plane = surface.drift(places), np.column_stack(c.plane(places.x, places.y))
        varying = c.varying(drift, kriging.drift)
        terms = np.hstack([c.between(plane, varying, *stations), with_constant(drift)])
        return plane, varying, terms

    def covariance(a: tuple[Array, ...], b: tuple[Array, ...]) -> Array:
        apart = np.linalg.norm(a[0] - b[0], axis=1)
        prior = (c.sill + (a[1] * b[1]) @ c.variances) * np.exp(-apart / c.range)
        own = c.nugget * np.exp(-((apart / SITE_RANGE) ** 2))
        return prior + own - ((a[2] @ form) * b[2]).sum(axis=1)

    a, b = described(first), described(second)
    return covariance(a, b) / np.sqrt(covariance(a, a) * covariance(b, b))


@dataclass(frozen=True)
class PredictiveMargins:
    """Turns winters and standard normal errors into levels. Every array has a row per place."""

    parameters: Array  # location, scale and shape
    spreads: Array  # (place, knot): the error's standard deviation at ...
    logs: Array  # ... these logarithms of the predictive level
    common: Array  # the error's correlation with the one number that all places share

    @classmethod
    def of(
        cls, uncertainty: MarginUncertainty, kriged_variance: Array, frechet: Array | None = None
    ) -> "PredictiveMargins":
        """`kriged_variance` is the part of `size_variance` that differs from place to place.

        If only one level matters at each place, give its predictive unit `frechet` level.
        """
        size = np.maximum(uncertainty.size_variance - kriged_variance, 0)
        shared = replace(uncertainty, size_variance=size, share_variance=0 * size)
        common = shared.error(_TYPICAL) / np.maximum(uncertainty.error(_TYPICAL), 1e-300)
        if frechet is None:
            spreads = np.array([uncertainty.spread(z) for z in _KNOTS])
            logs = np.log([np.maximum(uncertainty.predictive_level(z), 1e-30) for z in _KNOTS])
        else:
            spreads = logs = uncertainty.spread(frechet)[None]
        arrays = uncertainty.estimate.parameters, spreads, logs, np.minimum(common, 1)
        return cls(*(np.ascontiguousarray(array.T, np.float32) for array in arrays))

    def __getitem__(self, rows: Array) -> "PredictiveMargins":
        return PredictiveMargins(*(array[rows] for array in vars(self).values()))

    def errors(self, local: Array, rng: np.random.Generator) -> Array:
        """In place, adds the shared error to (place, winter) draws of the `ErrorCorrelation`."""
        return _mixed(local, self.common, rng.standard_normal(local.shape[1], np.float32))

    def levels(self, gumbel: Array, errors: Array) -> Array:
        """In place, from the Gumbel scale to the model's units. Both are (place, winter)."""
        return _levels(gumbel, errors, self.parameters, self.spreads, self.logs)


@kernel
def _mixed(local: Array, common: Array, shared: Array) -> Array:
    for place in range(len(common)):
        row, weight = local[place], common[place]
        rest = np.sqrt(np.float32(1) - weight * weight)
        for n in range(len(row)):
            row[n] = rest * row[n] + weight * shared[n]
    return local


@kernel
def _levels(values: Array, errors: Array, parameters: Array, spreads: Array, logs: Array) -> Array:
    """Solves log level = log GEV + spread(level) * error, as `predictive_level` implies."""
    zero, one, tiny = np.float32(0), np.float32(1), np.float32(1e-30)
    spread, plain = np.empty(values.shape[1], np.float32), np.empty(values.shape[1], np.float32)
    for place in range(len(values)):
        row, error, first = values[place], errors[place], spreads[place, 0]
        location, scale, shape = parameters[place, 0], parameters[place, 1], parameters[place, 2]
        per_shape = one / shape if shape else zero
        for n in range(len(row)):
            t = shape * row[n]
            near, far = row[n] * horner(_GROWTH, t), (exp_single(t) - one) * per_shape
            row[n] = max(location + scale * (near if abs(t) < np.float32(0.1) else far), zero)
            spread[n] = first
        for n in range(len(row) if spreads.shape[1] > 1 else 0):
            plain[n] = log_single(max(row[n], tiny))
        for knot in range(spreads.shape[1] - 1):
            low, start = spreads[place, knot], logs[place, knot]
            rise, width = spreads[place, knot + 1] - low, logs[place, knot + 1] - start
            for n in range(len(row)):
                past = (plain[n] + low * error[n] - start) / max(width - rise * error[n], tiny)
                spread[n] += rise * min(max(past, zero), one)
        for n in range(len(row)):
            row[n] *= exp_single(spread[n] * error[n])
    return values
