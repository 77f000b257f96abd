"""GEV margins anywhere on the terrain, for return levels.

Three things are interpolated: the 10-year level, which is close to what users ask for and is
positive where many winters are snowless; the scale as a share of it; and a pooled shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from snowgrid.stats.compiled import Array
from snowgrid.stats.kriging.spline import Spline
from snowgrid.stats.kriging.surface import Surface, SurfaceFit, fit_surface
from snowgrid.stats.kriging.universal import Covariance, Kriging, fit_covariance
from snowgrid.stats.margins.distribution import Distribution
from snowgrid.stats.margins.gev import frechet_level, from_frechet
from snowgrid.stats.margins.gev_fit import POOLED_SHAPES, fit_pooled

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


class SmoothMargins:
    def __init__(
        self,
        fit: MarginsFit,
        positions: Array,
        elevation: Array,
        mean_depth: Array,
        above_mean_depth: bool,
    ):
        self.fit, self._station_depths, self._floored = fit, mean_depth, above_mean_depth
        self._anchor = Surface(
            fit.anchor_surface, positions, elevation, np.array(fit.anchor_levels)
        )
        drift = _share_drift(mean_depth, fit.snowiness_span)
        self._share = Kriging(positions, drift, np.array(fit.log_shares), fit.share_covariance)

    def __call__(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> Distribution:
        drift = _share_drift(mean_depth, self.fit.snowiness_span)
        anchor = np.maximum(self._anchor(x, y, elevation, gridded=gridded), 1e-9)
        scale = anchor * np.exp(self._share.predict(x, y, drift, gridded=gridded))
        shape = self._shape(mean_depth)
        # A typical winter's maximum cannot lie below the mean depth.
        location = np.maximum(
            anchor - from_frechet(_ANCHOR, 0, scale, shape),
            np.where(
                self._floored & (mean_depth > 0),
                mean_depth - from_frechet(_MEDIAN, 0, scale, shape),
                -np.inf,
            ),
        )
        return Distribution(np.stack([location, scale, shape]))

    def at_stations(self) -> Distribution:
        """The stations' own parameters under the pooled shape, before any kriging."""
        anchor, shape = np.array(self.fit.anchor_levels), self._shape(self._station_depths)
        scale = anchor * np.exp(self.fit.log_shares)
        return Distribution(
            np.stack([anchor - from_frechet(_ANCHOR, 0, scale, shape), scale, shape])
        )

    def _shape(self, mean_depth: Array) -> Array:
        intercept, slope = self.fit.shape_line
        snowiness = _snowiness(mean_depth, self.fit.snowiness_span)
        return np.clip(intercept + slope * snowiness, *POOLED_SHAPES)

    def doubt(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> "SmoothDoubt":
        drift = _share_drift(mean_depth, self.fit.snowiness_span)
        share = np.sqrt(self._share.variance(x, y, drift, gridded=gridded))
        kriging = np.stack([self._anchor.error(x, y, elevation, gridded=gridded), share])
        guess = self(x, y, elevation, mean_depth, gridded=gridded)
        return SmoothDoubt(guess, kriging, np.array(self.fit.shared_covariance))


@dataclass(frozen=True)
class SmoothDoubt:
    guess: Distribution
    kriging_errors: Array  # of the 10-year level and of the log share, (2, site)
    shared_covariance: Array

    def error(self, frechet: float) -> Array:
        """The delta method over both krigings and the sampling error that all stations share."""
        location, scale, shape = self.guess.parameters
        anchor = from_frechet(_ANCHOR, location, scale, shape)
        growth = from_frechet(frechet, 0, scale, shape)
        depth = location + growth
        by_shape = (from_frechet(frechet, 0, scale, shape + 1e-6) - growth) / 1e-6
        slopes = np.stack([scale, growth, by_shape])
        shared = np.einsum("as,ab,bs->s", slopes, self.shared_covariance, slopes)
        kriged = np.stack([depth / np.maximum(anchor, 1e-9), depth - anchor]) * self.kriging_errors
        return np.sqrt((kriged**2).sum(axis=0) + shared)
