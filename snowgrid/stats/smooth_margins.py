"""GEV margins anywhere on the terrain, for return levels.

Three things are interpolated: the 10-year level, which is close to what users ask for and is
positive where many winters are snowless; the scale as a share of it; and a pooled shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from snowgrid.stats.compiled import Array
from snowgrid.stats.gev import frechet_level, from_frechet
from snowgrid.stats.gev_fit import POOLED_SHAPES, fit_pooled
from snowgrid.stats.kriging import Covariance, Kriging, fit_covariance
from snowgrid.stats.spline import Spline
from snowgrid.stats.surface import Surface, SurfaceFit, fit_surface

_ANCHOR, _MEDIAN = frechet_level([10, 2])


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


def _snowiness(mean_depth: Array, span: tuple[float, float]) -> Array:
    """log(1 + mean depth), from 0 at the barest station to 1 at the snowiest."""
    return np.clip((np.log1p(mean_depth) - span[0]) / max(span[1] - span[0], 1), 0, 1)


def _share_drift(mean_depth: Array, span: tuple[float, float]) -> Array:
    return _snowiness(mean_depth, span)[:, None][:, : int(span[1] - span[0] > 0.1)]


def fit_margins(
    positions: Array,
    elevation: Array,
    mean_depth: Array,
    maxima: Array,
    like: MarginsFit | None = None,
) -> MarginsFit:
    """For maxima that are never negative. Without mean depths, give zeros.

    The kriging covariances are those of `like`, if it is given.
    """
    span = float(np.log1p(mean_depth.min())), float(np.log1p(mean_depth.max()))
    pooled = fit_pooled(maxima, _snowiness(mean_depth, span), censor_zeros=True)
    scale = pooled.estimates[:, 1]
    anchor = np.maximum(from_frechet(_ANCHOR, *pooled.estimates.T), scale / 4)
    shares = np.log(scale / anchor)
    if like is None:
        surface = fit_surface(positions, elevation, anchor, ("logarithm", "square root"))
        covariance = fit_covariance(positions, _share_drift(mean_depth, span), shares)
    else:
        surface = replace(like.anchor_surface, spline=Spline.through(elevation))
        covariance = like.share_covariance
    return MarginsFit(
        anchor_levels=anchor.tolist(),
        log_shares=shares.tolist(),
        anchor_surface=surface,
        share_covariance=covariance,
        shape_line=(float(pooled.shape_line[0]), float(pooled.shape_line[1])),
        snowiness_span=span,
        shared_covariance=pooled.shared_covariance.tolist(),
    )


def level(parameters: Array, frechet: Array) -> Array:
    """A depth from stacked GEV parameters. Whatever falls below zero is a snowless winter."""
    return np.maximum(from_frechet(frechet, *parameters), 0)


class SmoothMargins:
    def __init__(self, fit: MarginsFit, positions: Array, elevation: Array, mean_depth: Array):
        self.fit, self._station_depths = fit, mean_depth
        self._anchor = Surface(
            fit.anchor_surface, positions, elevation, np.array(fit.anchor_levels)
        )
        drift = _share_drift(mean_depth, fit.snowiness_span)
        self._share = Kriging(positions, drift, np.array(fit.log_shares), fit.share_covariance)

    def __call__(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> Array:
        """Location, scale and shape, as (3, site)."""
        drift = _share_drift(mean_depth, self.fit.snowiness_span)
        anchor = np.maximum(self._anchor(x, y, elevation, gridded=gridded), 1e-9)
        scale = anchor * np.exp(self._share.predict(x, y, drift, gridded=gridded))
        shape = self._shape(mean_depth)
        # A typical winter's maximum cannot lie below the mean depth.
        location = np.maximum(
            anchor - from_frechet(_ANCHOR, 0, scale, shape),
            np.where(mean_depth > 0, mean_depth - from_frechet(_MEDIAN, 0, scale, shape), -np.inf),
        )
        return np.stack([location, scale, shape])

    def at_stations(self) -> Array:
        """The stations' own parameters under the pooled shape, before any kriging."""
        anchor, shape = np.array(self.fit.anchor_levels), self._shape(self._station_depths)
        scale = anchor * np.exp(self.fit.log_shares)
        return np.stack([anchor - from_frechet(_ANCHOR, 0, scale, shape), scale, shape])

    def _shape(self, mean_depth: Array) -> Array:
        intercept, slope = self.fit.shape_line
        snowiness = _snowiness(mean_depth, self.fit.snowiness_span)
        return np.clip(intercept + slope * snowiness, *POOLED_SHAPES)

    def kriging_errors(self, x: Array, y: Array, elevation: Array, mean_depth: Array) -> Array:
        """Standard errors of the 10-year level and of the log share, as (2, site)."""
        drift = _share_drift(mean_depth, self.fit.snowiness_span)
        share_variance = self._share.reference(x, y, drift)[1]
        return np.stack([self._anchor.reference(x, y, elevation)[1], np.sqrt(share_variance)])

    def level_error(self, parameters: Array, kriging_errors: Array, frechet: float) -> Array:
        """The delta method over both krigings and the sampling error that all stations share."""
        location, scale, shape = parameters
        anchor, growth = from_frechet(_ANCHOR, *parameters), from_frechet(frechet, 0, scale, shape)
        depth = location + growth
        by_shape = (from_frechet(frechet, 0, scale, shape + 1e-6) - growth) / 1e-6
        slopes = np.stack([scale, growth, by_shape])
        shared = np.einsum("as,ab,bs->s", slopes, self.fit.shared_covariance, slopes)
        kriged = np.stack([depth / np.maximum(anchor, 1e-9), depth - anchor]) * kriging_errors
        return np.sqrt((kriged**2).sum(axis=0) + shared)
