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

_GUMBEL_10Y, _MEDIAN_Y = np.log(frechet_level([10, 2])).tolist()
# From the theory of Gumbel fits to n winters. Times 1/n: the variances of the 10-year level, in
# scales squared, and of the log scale; and the share by which the fitted scale falls short.
_LEVEL_VARIANCE, _SCALE_VARIANCE, _SCALE_BIAS = 5.35, 0.61, 0.77
_SAME_SITE = 0.01  # km


@dataclass(frozen=True)
class MarginsFit:
    """Stored with a model. The lists run over the stations that were fitted."""

    anchor_levels: list[float]
    log_shares: list[float]
    anchor_surface: SurfaceFit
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
    return _LEVEL_VARIANCE * (level_10y * np.exp(shares)) ** 2 * extra, _SCALE_VARIANCE * extra


def pooled_fit(maxima: Array, mean_depth: Array) -> tuple[PooledFits, tuple[float, float]]:
    span = float(np.log1p(mean_depth.min())), float(np.log1p(mean_depth.max()))
    return fit_pooled(maxima, _snowiness(mean_depth, span), censor_zeros=True), span


def fit_margins(
    positions: Array,
    elevation: Array,
    mean_depth: Array,
    maxima: Array,
    shortfalls: Array,
    *,
    regional: bool = False,
    like: MarginsFit | None = None,
) -> MarginsFit:
    """For maxima that are never negative. Without mean depths, give zeros.

    The kriging covariances are those of `like`, if it is given.
    """
    pooled, span = pooled_fit(maxima, mean_depth)
    location, scale, shape = pooled.estimates.T
    # The basic method leaves complete records as maximum likelihood has them.
    scale = scale * (
        1 + _SCALE_BIAS * (1 / np.isfinite(maxima).sum(axis=1) if regional else shortfalls)
    )
    level_10y = np.maximum(from_frechet(FRECHET_10Y, location, scale, shape), scale / 4)
    shares = np.log(scale / level_10y)
    level_noise, share_noise = _noise(level_10y, shares, shortfalls)
    if like is None:
        place = positions, elevation, level_10y, level_noise
        surface = (
            fit_regional(*place) if regional else fit_surface(*place, ("logarithm", "square root"))
        )
        spline = surface.spline if regional else None
        drift = _share_drift(_snowiness(mean_depth, span), span, elevation, spline)
        covariance = fit_covariance(positions, drift, shares, share_noise)
    else:
        surface = replace(like.anchor_surface, spline=Spline.through(elevation))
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

    def __init__(
        self,
        fit: MarginsFit,
        positions: Array,
        elevation: Array,
        mean_depth: Array,
        above_mean_depth: bool,
    ):
        self.fit, self._floored = fit, above_mean_depth
        self._snowiness = _snowiness(mean_depth, fit.snowiness_span)
        level_10y, shares = np.array(fit.anchor_levels), np.array(fit.log_shares)
        noise = _noise(level_10y, shares, np.array(fit.shortfalls or np.zeros(len(level_10y))))
        self._level_10y = Surface(fit.anchor_surface, positions, elevation, level_10y, noise[0])
        self._spline = fit.anchor_surface.spline if fit.regional else None
        drift = _share_drift(self._snowiness, fit.snowiness_span, elevation, self._spline)
        self._share = Kriging(positions, drift, shares, fit.share_covariance, noise[1])
        self._sites = (
            KDTree(np.column_stack([positions, elevation])) if fit.common_winters else None
        )

    def __call__(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> Distribution:
        return self._guess(x, y, elevation, mean_depth, gridded)[0]

    def at_stations(self) -> Distribution:
        """The stations' own parameters under the pooled shape, before any kriging."""
        level_10y, shape = np.array(self.fit.anchor_levels), self._shape(self._snowiness)
        scale = level_10y * np.exp(self.fit.log_shares)
        return Distribution(
            np.stack([level_10y - scale * growth(shape, _GUMBEL_10Y), scale, shape])
        )

    def uncertainty(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> MarginUncertainty:
        guess, kriged, drift = self._guess(x, y, elevation, mean_depth, gridded)
        location, scale, shape = guess.parameters
        level_10y = np.maximum(location + scale * growth(shape, _GUMBEL_10Y), 1e-9)
        size = (
            self._level_10y.error(x, y, elevation, gridded=gridded, depth=kriged) / level_10y
        ) ** 2
        sites, stations = self._on_stations(x, y, elevation, gridded)
        if sites.size:
            size[sites] = self._own[1][stations]
        share = self._share.variance(x, y, drift, gridded=gridded)
        shared = np.array(self.fit.shared_covariance)
        return MarginUncertainty(guess, size + self.fit.conversion_error**2, share, shared)

    def _guess(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, gridded: bool
    ) -> tuple[Distribution, Array, Array]:
        """With the kriged 10-year level and the share's drift."""
        snowiness = _snowiness(mean_depth, self.fit.snowiness_span)
        drift = _share_drift(snowiness, self.fit.snowiness_span, elevation, self._spline)
        level_10y = np.maximum(self._level_10y(x, y, elevation, gridded=gridded), 1e-9)
        sites, stations = self._on_stations(x, y, elevation, gridded)
        if sites.size:
            level_10y[sites] = np.exp(self._own[0][stations])
        scale = level_10y * np.exp(self._share.predict(x, y, drift, gridded=gridded))
        shape = self._shape(snowiness)
        location = level_10y - scale * growth(shape, _GUMBEL_10Y)
        if self._floored:  # a typical winter's maximum cannot lie below the mean depth
            least = mean_depth - scale * growth(shape, _MEDIAN_Y)
            np.maximum(location, least, out=location, where=mean_depth > 0)
        return Distribution(np.stack([location, scale, shape])), level_10y, drift

    def _on_stations(
        self, x: Array, y: Array, elevation: Array, gridded: bool
    ) -> tuple[Array, Array]:
        """Listed sites that are a station's, and which: its record tells more than the map."""
        if gridded or self._sites is None:
            return np.empty(0, int), np.empty(0, int)
        places = np.nan_to_num(np.column_stack([x, y, elevation]), nan=1e9)
        apart, stations = self._sites.query(places, distance_upper_bound=_SAME_SITE)
        return np.flatnonzero(np.isfinite(apart)), stations[np.isfinite(apart)]

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """The log of the 10-year level at each station's site, and its variance."""
        complete = np.array(1 / self.fit.common_winters)
        return self._level_10y.kriging.at_stations(
            _noise(np.ones(()), np.array(self.fit.log_shares), complete)[0]
        )

    def _shape(self, snowiness: Array) -> Array:
        intercept, slope = self.fit.shape_line
        return np.clip(intercept + slope * snowiness, *POOLED_SHAPES)
