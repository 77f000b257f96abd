"""Records brought to one climate and one period."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid.errors import InputError, listing
from snowgrid.model.trend import Trend, TrendCovariate
from snowgrid.stats import Array
from snowgrid.stats.margins import common_period
from snowgrid.stats.margins.trend import Extent, fit_slopes

_MOVED = 0.15  # a change in a station's maxima that is worth a note


@dataclass(frozen=True)
class StationRecords:
    """As observed. Arrays run over stations, then winters; places are in km."""

    positions: Array
    elevation: Array
    winters: Array
    maxima: Array
    winter_means: Array  # all NaN where unknown
    given_depth: Array  # a mean depth that the user supplied, and that is left alone; else NaN

    @classmethod
    def of(cls, stations: xr.Dataset, positions: Array, elevation: Array) -> "StationRecords":
        maxima = stations["max_depth"].transpose("station", "winter").to_numpy().astype(float)
        means, given = np.full(maxima.shape, np.nan), np.full(len(maxima), np.nan)
        if "mean_depth" in stations:  # dropping it is how users fit without mean depth
            given = stations["mean_depth"].to_numpy().astype(float)
            if "winter_mean_depth" in stations:
                means = stations["winter_mean_depth"].transpose("station", "winter").to_numpy()
                means = np.where(np.isfinite(means) & (means >= 0), means, np.nan)
        derived = np.isclose(given, pd.DataFrame(means).mean(axis=1), rtol=1e-6, atol=1e-6)
        winters = stations["winter"].to_numpy().astype(int)
        return cls(positions, elevation, winters, maxima, means, np.where(derived, np.nan, given))

    def of_stations(self, chosen: Array) -> "StationRecords":
        return replace(self, **{k: v[chosen] for k, v in vars(self).items() if k != "winters"})

    def of_winters(self, chosen: Array) -> "StationRecords":
        maxima, means = self.maxima[:, chosen], self.winter_means[:, chosen]
        return replace(self, winters=self.winters[chosen], maxima=maxima, winter_means=means)

    def fit_trend(self, covariate: TrendCovariate | None) -> Trend | None:
        if covariate is None:
            return None
        if np.nanmin(self.maxima) < 0:
            raise InputError("A trend scales the maxima, so they must never be negative.")
        values = covariate.during(self.winters)
        place = self.positions[:, 0], self.positions[:, 1], self.elevation
        extent = Extent.of(*place)
        terms, means = extent.terms(*place), None
        if ((self.winter_means > 0).sum(axis=1) > 2).any():
            # Mean depth falls both with the pack's depth and with its duration: twice the prior.
            means = fit_slopes(self.winter_means, values, terms, covariate.degree / 2)
        maxima = fit_slopes(self.maxima, values, terms, covariate.degree)
        reference = float(values[common_period.common_winters(np.isfinite(self.maxima))].mean())
        span = float(values.min()), float(values.max())
        return Trend(covariate, reference, span, extent, maxima, means)

    def without(self, trend: Trend | None) -> "StationRecords":
        """As they would have been in the trend's reference climate."""
        if trend is None:
            return self
        where = self.positions, self.elevation, self.winters
        maxima = self.maxima / trend.factors(trend.maxima, *where)
        means = self.winter_means / trend.factors(trend.mean_depth, *where)
        return replace(self, maxima=maxima, winter_means=means)

    def own_depth(self) -> Array:
        means = pd.DataFrame(self.winter_means).mean(axis=1).to_numpy()
        return np.where(np.isnan(self.given_depth), means, self.given_depth)

    def period_factors(self) -> Array:
        """What refers each station's maxima to the common period."""
        if np.nanmin(self.maxima) < 0:
            return np.ones(len(self.maxima))
        return common_period.factors(self.positions, self.elevation, self.maxima)

    def referred_depth(self) -> tuple[Array, Array]:
        """Mean depths over the common period, and the variance that a short record adds."""
        depth, variance = self.own_depth(), np.zeros(len(self.maxima))
        known = np.isfinite(self.winter_means).any(axis=1)
        if known.any():
            means, derived = self.winter_means[known], np.isnan(self.given_depth[known])
            factors = common_period.factors(self.positions[known], self.elevation[known], means)
            extra = common_period.OWN_SHARE * common_period.shortfalls(means)
            # One winter shows no spread, and mean depths vary by a quarter or more.
            spread = np.maximum(np.nanvar(means, axis=1), (np.nanmean(means, axis=1) / 4) ** 2)
            depth[known] *= np.where(derived, factors, 1)
            variance[known] = np.where(derived, spread * factors**2 * extra, 0)
        return depth, variance


def period_notes(codes: pd.Index, factors: Array, winters: Array) -> list[str]:
    order = np.argsort(-np.abs(np.log(factors)), kind="stable")
    moved = [f"{codes[n]} ({factors[n] - 1:+.0%})" for n in order if abs(factors[n] - 1) > _MOVED]
    if not moved:
        return []
    return [
        f"Short records were referred to the common period {winters.min()}-{winters.max()}, "
        "through the winters that their neighbours observed. This moved the maxima by over "
        f"{_MOVED:.0%} at {listing(moved)}."
    ]
