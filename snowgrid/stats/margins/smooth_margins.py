"""GEV margins anywhere on the terrain, for return levels.

Three things are interpolated: the 10-year level, which is close to what users ask for and is
positive where many winters are snowless; the scale as a share of it; and a pooled shape.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from snowgrid.stats import Array
from snowgrid.stats.kriging.covariance import Covariance, fit_covariance
from snowgrid.stats.kriging.spline import Spline
from snowgrid.stats.kriging.surface import Surface, SurfaceFit, fit_regional, fit_surface
from snowgrid.stats.kriging.universal import Kriging
from snowgrid.stats.margins.common_period import OWN_SHARE, common_winters
from snowgrid.stats.margins.distribution import FRECHET_10Y, Distribution, MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level, from_frechet
from snowgrid.stats.margins.gev_fit import POOLED_SHAPES, PooledFits, fit_pooled
from snowgrid.stats.margins.predictive import growth
from snowgrid.stats.places import Places

_GUMBEL_10Y, _MEDIAN_Y = np.log(frechet_level([10, 2])).tolist()
# From the theory of Gumbel fits to n winters. Times 1/n: the variances of the 10-year level, in
# scales squared, and of the log scale; and the share by which the fitted scale falls short.
LEVEL_VARIANCE, _SCALE_VARIANCE, _SCALE_BIAS = 5.35, 0.61, 0.77


@dataclass(frozen=True)
class MarginsFit:
    """Stored with a model. The lists run over the stations that were fitted."""

    anchor_levels: list[float]  # the 10-year levels, under the model file's name for them
    log_shares: list[float]  # log(GEV scale / 10-year level)
    anchor_surface: SurfaceFit  # of the 10-year level
    share_covariance: Covariance
    shape_line: tuple[float, float]
    snowiness_span: tuple[float, float]
    shared_covariance: list[list[float]]
    shortfalls: list[float] | None = None  # see `common_period.shortfalls`; None if all are 0
    regional: bool = False
    common_winters: int = 0  # how many a complete record has; only for the regional method
    conversion_error: float = 0.0  # of the log of maxima that were modelled, not measured


def _snowiness(mean_depth: Array, span: tuple[float, float]) -> Array:
    """log(1 + mean depth), from 0 at the barest station to 1 at the snowiest."""
    return np.clip((np.log1p(mean_depth) - span[0]) / max(span[1] - span[0], 1), 0, 1)


def _share_drift(
    snowiness: Array, span: tuple[float, float], elevation: Array, spline: Spline | None
) -> Array:
    """The regional method gives its spline: elevation is known where mean depth is only kriged."""
    if spline:
        return spline.basis(elevation)
    return snowiness[:, None][:, : int(span[1] - span[0] > 0.1)]


def _noise(level_10y: Array, shares: Array, shortfalls: Array) -> tuple[Array, Array]:
    """What short records add to the variances of the 10-year level and of the log share."""
    extra = OWN_SHARE * shortfalls
    return LEVEL_VARIANCE * (level_10y * np.exp(shares)) ** 2 * extra, _SCALE_VARIANCE * extra


def pooled_fit(maxima: Array, mean_depth: Array) -> tuple[PooledFits, tuple[float, float]]:
    span = float(np.log1p(mean_depth.min())), float(np.log1p(mean_depth.max()))
    return fit_pooled(maxima, _snowiness(mean_depth, span), censor_zeros=True), span


def fit_margins(
    stations: Places,
    maxima: Array,
    shortfalls: Array,
    *,
    regional: bool = False,
    like: MarginsFit | None = None,
) -> MarginsFit:
    """For maxima, (station, winter), that are never negative, at stations with a mean depth.

    The kriging covariances are those of `like`, if it is given.
    """
    pooled, span = pooled_fit(maxima, stations.mean_depth)
    location, scale, shape = pooled.estimates.T
    # The basic method leaves complete records as maximum likelihood has them.
    scale = scale * (
        1 + _SCALE_BIAS * (1 / np.isfinite(maxima).sum(axis=1) if regional else shortfalls)
    )
    level_10y = np.maximum(from_frechet(FRECHET_10Y, location, scale, shape), scale / 4)
    shares = np.log(scale / level_10y)
    level_noise, share_noise = _noise(level_10y, shares, shortfalls)
    if like is None:
        known = stations, level_10y, level_noise
        surface = (
            fit_regional(*known) if regional else fit_surface(*known, ("logarithm", "square root"))
        )
        spline = surface.spline if regional else None
        drift = _share_drift(
            _snowiness(stations.mean_depth, span), span, stations.elevation, spline
        )
        covariance = fit_covariance(stations.positions, drift, shares, share_noise)
    else:
        surface = replace(like.anchor_surface, spline=Spline.through(stations.elevation))
        covariance = like.share_covariance
    return MarginsFit(
        anchor_levels=level_10y.tolist(),
        log_shares=shares.tolist(),
        anchor_surface=surface,
        share_covariance=covariance,
        shape_line=(float(pooled.shape_line[0]), float(pooled.shape_line[1])),
        snowiness_span=span,
        shared_covariance=pooled.shared_covariance.tolist(),
        shortfalls=shortfalls.tolist() if shortfalls.any() else None,
        regional=regional,
        common_winters=int(common_winters(np.isfinite(maxima)).sum()) * regional,
        conversion_error=like.conversion_error if like else 0.0,
    )


class SmoothMargins:
    """In the climate that the maxima were referred to."""

    def __init__(self, fit: MarginsFit, stations: Places, above_mean_depth: bool):
        self.fit, self._floored = fit, above_mean_depth
        self._snowiness = _snowiness(stations.mean_depth, fit.snowiness_span)
        level_10y, shares = np.array(fit.anchor_levels), np.array(fit.log_shares)
        noise = _noise(level_10y, shares, np.array(fit.shortfalls or np.zeros(len(shares))))
        self.level_10y = Surface(fit.anchor_surface, stations, level_10y, noise[0])
        self._spline = fit.anchor_surface.spline if fit.regional else None
        drift = _share_drift(self._snowiness, fit.snowiness_span, stations.elevation, self._spline)
        self._share = Kriging(stations.positions, drift, shares, fit.share_covariance, noise[1])
        self._stations = KDTree(stations.points) if fit.common_winters else None

    def distribution(self, places: Places) -> Distribution:
        """The best estimate, at places that have a mean depth."""
        return self._estimate(places)[0]

    def of_records(self) -> Distribution:
        """From each station's record alone, under the pooled shape. It is only for comparison."""
        level_10y, shape = np.array(self.fit.anchor_levels), self._shape(self._snowiness)
        scale = level_10y * np.exp(self.fit.log_shares)
        location = level_10y - scale * growth(shape, _GUMBEL_10Y)
        return Distribution(np.stack([location, scale, shape]))

    def uncertainty(self, places: Places) -> MarginUncertainty:
        estimate, kriged, drift = self._estimate(places)
        location, scale, shape = estimate.parameters
        level_10y = np.maximum(location + scale * growth(shape, _GUMBEL_10Y), 1e-9)
        size = (self.level_10y.error(places, kriged) / level_10y) ** 2
        rows, stations = self._on_stations(places)
        if rows.size:
            size[rows] = self._own[1][stations]
        share = self._share.variance(places.x, places.y, drift, gridded=places.gridded)
        shared = np.array(self.fit.shared_covariance)
        return MarginUncertainty(estimate, size + self.fit.conversion_error**2, share, shared)

    def _estimate(self, places: Places) -> tuple[Distribution, Array, Array]:
        """With the kriged 10-year level and the share's drift."""
        snowiness = _snowiness(places.mean_depth, self.fit.snowiness_span)
        drift = _share_drift(snowiness, self.fit.snowiness_span, places.elevation, self._spline)
        level_10y = np.maximum(self.level_10y(places), 1e-9)
        rows, stations = self._on_stations(places)
        if rows.size:
            level_10y[rows] = np.exp(self._own[0][stations])
        share = self._share.predict(places.x, places.y, drift, gridded=places.gridded)
        scale, shape = level_10y * np.exp(share), self._shape(snowiness)
        location = level_10y - scale * growth(shape, _GUMBEL_10Y)
        if self._floored:  # a typical winter's maximum cannot lie below the mean depth
            least = places.mean_depth - scale * growth(shape, _MEDIAN_Y)
            np.maximum(location, least, out=location, where=places.mean_depth > 0)
        return Distribution(np.stack([location, scale, shape])), level_10y, drift

    def _on_stations(self, places: Places) -> tuple[Array, Array]:
        """Which places are stations, and which stations: there a record tells more than the map."""
        if places.gridded or self._stations is None:
            return np.empty(0, int), np.empty(0, int)
        return places.among(self._stations)

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """The log of the 10-year level at each station's site, and its variance."""
        complete = np.array(1 / self.fit.common_winters)
        return self.level_10y.kriging.at_stations(
            _noise(np.ones(()), np.array(self.fit.log_shares), complete)[0]
        )

    def _shape(self, snowiness: Array) -> Array:
        intercept, slope = self.fit.shape_line
        return np.clip(intercept + slope * snowiness, *POOLED_SHAPES)
