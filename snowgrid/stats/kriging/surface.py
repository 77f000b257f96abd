"""A depth over the terrain: kriging with a natural spline in elevation as drift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import exp, kernel
from snowgrid.stats.kriging.covariance import Covariance, fit_covariance
from snowgrid.stats.kriging.covariate_terms import CovariateTerm
from snowgrid.stats.kriging.spline import Spline
from snowgrid.stats.kriging.universal import Kriging
from snowgrid.stats.places import Places

LEAVE_OUT_RADIUS = 2.0  # km; a twin station next door would flatter any validation
_STATIONS_TO_TILT = 40

Scale = Literal["linear", "square root", "logarithm"]
_SCALES = {"linear": 0, "square root": 1, "logarithm": 2}


@dataclass(frozen=True)
class SurfaceFit:
    """What is estimated from the stations, and stored with a model."""

    scale: Scale
    spline: Spline
    tilted: bool  # whether the gain with height may change from west to east and south to north
    covariance: Covariance
    covariates: tuple[CovariateTerm, ...] = ()  # those that help at left-out stations

    def term(self, name: str) -> CovariateTerm | None:
        return next((term for term in self.covariates if term.name == name), None)


def fit_surface(
    stations: Places, depth: Array, noise: Array | None, scales: Sequence[Scale]
) -> SurfaceFit:
    """Krige on whichever of the scales predicts left-out stations best.

    `depth` has one value per station, and so has `noise`: the sampling variance of that depth
    beyond a complete record's.
    """
    spline, positions = Spline.through(stations.elevation), stations.positions
    drift = _elevation_drift(spline, True, positions, stations)
    tilted = len(depth) >= _STATIONS_TO_TILT and _distinct(drift, 100)
    drift = drift if tilted else drift[:, :-2]
    fits = [
        SurfaceFit(
            scale, spline, tilted, fit_covariance(positions, drift, *_scaled(depth, noise, scale))
        )
        for scale in scales
    ]

    def error(fit: SurfaceFit) -> float:
        surface = Surface(fit, stations, depth, noise)
        left_out = surface.to_depth(surface.kriging.leave_out(LEAVE_OUT_RADIUS))
        return float(np.mean((left_out - depth) ** 2))

    return _with_covariates(min(fits, key=error), stations, depth, noise)


def fit_regional(stations: Places, depth: Array, noise: Array) -> SurfaceFit:
    """On the logarithm, with a main direction and a gain with height that varies by region."""
    spline = Spline.through(stations.elevation)
    rich = len(depth) >= _STATIONS_TO_TILT and spline.highest > spline.lowest
    values = _scaled(depth, noise, "logarithm")
    drift = spline.basis(stations.elevation)
    covariance = fit_covariance(stations.positions, drift, *values, regional=rich)
    return _with_covariates(
        SurfaceFit("logarithm", spline, False, covariance), stations, depth, noise
    )


def _with_covariates(
    fit: SurfaceFit, stations: Places, depth: Array, noise: Array | None
) -> SurfaceFit:
    """Add, one by one, each covariate that clearly improves the prediction of left-out stations."""
    if not stations.covariates:
        return fit
    values, count = _scaled(depth, noise, fit.scale), len(depth)

    def error(trial: SurfaceFit) -> float:
        left_out = Surface(trial, stations, depth, noise).kriging.leave_out(LEAVE_OUT_RADIUS)
        return float(np.sqrt(np.mean((left_out - values[0]) ** 2)))

    least = error(fit)
    for name in sorted(stations.covariates):
        terms = *fit.covariates, CovariateTerm.of(name, stations.covariates[name])
        drift = _drift(replace(fit, covariates=terms), stations.positions, stations)
        if count < 2 * (drift.shape[1] + 1) or not _distinct(drift, 1e4):
            continue
        slopes, regional = len(terms) * (count >= _STATIONS_TO_TILT), bool(fit.covariance.gradient)
        found = fit_covariance(stations.positions, drift, *values, regional=regional, slopes=slopes)
        trial = replace(fit, covariance=found, covariates=terms)
        # Noise lowers the error by about 1 / count now and then, so more than that is asked.
        if (now := error(trial)) < least * (1 - 2 / count):
            kept = replace(terms[-1], error_ratio=now / least)
            fit, least = replace(trial, covariates=(*terms[:-1], kept)), now
    return fit


def _distinct(drift: Array, most: float) -> bool:
    """Whether no term is nearly a combination of the others."""
    standard = (drift - drift.mean(axis=0)) / (drift.std(axis=0) + 1e-12)
    return bool(np.linalg.cond(standard) < most)


class Surface:
    """Never negative. Past the stations' elevations it goes on along a line, not the spline."""

    def __init__(self, fit: SurfaceFit, stations: Places, depth: Array, noise: Array | None = None):
        self.fit, self.positions = fit, stations.positions
        values, noise = _scaled(depth, noise, fit.scale)
        self.kriging = Kriging(self.positions, self.drift(stations), values, fit.covariance, noise)
        self.rates = self._rates()

    def __call__(self, places: Places) -> Array:
        spline, kriging = self.fit.spline, self.kriging
        covariates = [term(places.covariates[term.name]) for term in self.fit.covariates]
        varying = []
        if self.fit.covariance.gradient:
            height = np.clip(places.elevation, spline.lowest, spline.highest)
            varying.append(height - (spline.lowest + kriging.drift[:, 0].mean()))
        if self.fit.covariance.slopes:
            means = kriging.drift[:, -len(covariates) :].mean(axis=0)
            varying += [values - mean for values, mean in zip(covariates, means, strict=True)]
        residual = kriging.residual(places.x, places.y, varying, gridded=places.gridded)
        for slope, values in zip(kriging.trend[::-1], covariates[::-1], strict=False):
            residual += slope * values
        return _finish(residual, places.x, places.y, places.elevation, *self._trend)

    @property
    def _elevation_trend(self) -> Array:
        """The constant and the coefficients of `_elevation_drift`."""
        return self.kriging.trend[: len(self.kriging.trend) - len(self.fit.covariates)]

    @cached_property
    def _trend(self) -> tuple[Any, ...]:
        """The drift and its coefficients, as the kernel takes them."""
        spline, trend = self.fit.spline, self._elevation_trend
        mixing, padding = spline.mixing(), (0, 4 - len(spline.knots))
        groups = (
            (spline.lowest, spline.highest, *self.rates),
            np.pad(spline.knots, padding),
            (trend[0], *np.pad(mixing @ trend[1 : 1 + mixing.shape[1]], padding)),
            trend[-2:] if self.fit.tilted else (0, 0),
            _box(self.positions).ravel(),
        )
        return *(tuple(map(float, group)) for group in groups), _SCALES[self.fit.scale]

    def error(self, places: Places, depth: Array | None = None) -> Array:
        """The standard error. Give the surface's `depth` at these places if it is at hand.

        Past the stations' elevations, all that the straight line adds counts as error too.
        """
        depth, drift = self(places) if depth is None else depth, self.drift(places)
        variance = self.kriging.variance(places.x, places.y, drift, gridded=places.gridded)
        return _error(depth, variance, places.elevation, self._trend[0], _SCALES[self.fit.scale])

    def reference(self, places: Places) -> Array:
        """The surface from PyKrige and plain NumPy."""
        spline, elevation = self.fit.spline, places.elevation
        depth = self.to_depth(self.kriging.reference(places.x, places.y, self.drift(places))[0])
        beyond = np.minimum(elevation - spline.lowest, 0), np.maximum(elevation - spline.highest, 0)
        return np.maximum(depth + self.rates @ beyond, depth / 2)

    def to_depth(self, kriged: Array) -> Array:
        if self.fit.scale == "logarithm":
            return np.exp(kriged)
        return np.maximum(kriged, 0) ** (2 if self.fit.scale == "square root" else 1)

    def drift(self, places: Places) -> Array:
        return _drift(self.fit, self.positions, places)

    def _rates(self) -> Array:
        """cm per km at the bottom and the top: the trend's slope there, at most its mean slope."""
        low, high = self.fit.spline.lowest, self.fit.spline.highest
        if low == high:
            return np.zeros(2)
        step, trend = 1e-3 * (high - low), self._elevation_trend
        x, y = np.repeat(_box(self.positions)[1][:, None], 4, axis=1)
        ends = Places(x, y, np.array([low, low + step, high - step, high]))
        drift = _elevation_drift(self.fit.spline, self.fit.tilted, self.positions, ends)
        depth = self.to_depth(trend[0] + drift @ trend[1:])
        overall = max((depth[3] - depth[0]) / (high - low), 0)
        return np.clip(np.diff(depth)[::2] / step, 0, overall)


def _scaled(depth: Array, noise: Array | None, scale: Scale) -> tuple[Array, Array]:
    noise = np.zeros(len(depth)) if noise is None else noise
    if scale == "logarithm":
        return np.log(depth), noise / depth**2
    if scale == "square root":
        return np.sqrt(depth), noise / np.maximum(4 * depth, 1e-300)
    return depth, noise


def _box(positions: Array) -> Array:
    return np.array([positions.min(axis=0), positions.mean(axis=0), positions.max(axis=0)])


def _drift(fit: SurfaceFit, stations: Array, places: Places) -> Array:
    """(place, term): the terms in elevation, and then the covariates."""
    drift = _elevation_drift(fit.spline, fit.tilted, stations, places)
    covariates = [term(places.covariates[term.name]) for term in fit.covariates]
    return np.vstack([drift.T, *covariates]).T if covariates else drift


def _elevation_drift(spline: Spline, tilted: bool, stations: Array, places: Places) -> Array:
    """The tilt stops growing at the edge of the stations' box."""
    terms = spline.basis(places.elevation).T
    if tilted:
        height = terms[0] if len(terms) else np.zeros(len(places))
        for along, (first, middle, last) in zip(
            (places.x, places.y), _box(stations).T, strict=True
        ):
            terms = np.vstack([terms, (np.clip(along, first, last) - middle) * height])
    return terms.T


@kernel
def _finish(
    residual: Array,
    x: Array,
    y: Array,
    elevation: Array,
    span: tuple[float, ...],
    knots: tuple[float, ...],
    terms: tuple[float, ...],
    tilt: tuple[float, ...],
    box: tuple[float, ...],
    scale: int,
) -> Array:
    lowest, highest, low_rate, high_rate = span
    west, south, middle_x, middle_y, east, north = box
    depth = residual  # in place, since fresh memory costs more than this arithmetic
    for cell in range(len(depth)):
        t = min(max(elevation[cell], lowest), highest)
        gain = terms[1] + tilt[0] * (min(max(x[cell], west), east) - middle_x)
        gain += tilt[1] * (min(max(y[cell], south), north) - middle_y)
        value = depth[cell] + terms[0] + gain * (t - lowest)
        for n in range(4):
            value += terms[n + 2] * max(t - knots[n], 0.0) ** 3
        depth[cell] = value
    if scale == 2:
        for cell in range(len(depth)):
            depth[cell] = exp(depth[cell])
    for cell in range(len(depth)):
        value = max(depth[cell], 0.0)
        below, above = min(elevation[cell] - lowest, 0.0), max(elevation[cell] - highest, 0.0)
        value = value * value if scale == 1 else value
        depth[cell] = max(value + low_rate * below + high_rate * above, value / 2)
    return depth


@kernel
def _error(
    depth: Array, variance: Array, elevation: Array, span: tuple[float, ...], scale: int
) -> Array:
    lowest, highest, low_rate, high_rate = span
    for cell in range(len(depth)):
        below, above = min(elevation[cell] - lowest, 0.0), max(elevation[cell] - highest, 0.0)
        added, v = low_rate * below + high_rate * above, variance[cell]
        value = max(min(depth[cell] - added, 2 * depth[cell]), 0.0)  # before the line was added
        v = 4 * value * v + 2 * v * v if scale == 1 else value * value * v if scale == 2 else v
        variance[cell] = np.sqrt(v + added * added)
    return variance
