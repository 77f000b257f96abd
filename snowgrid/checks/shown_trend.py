"""The trend that a report draws and refits: the model's own, or one that the user tries out."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from snowgrid.checks.comparison import Comparison
from snowgrid.model.trend import Trend, TrendCovariate
from snowgrid.stats import Array
from snowgrid.stats.margins.trend import Slopes, plain_slopes

_BANDS, _STATIONS_PER_BAND = 6, 4
_BOUNDS = ndtri([0.5, 0.05, 0.95])
_COLUMNS = [
    *("quantity", "lowest", "highest", "elevation", "stations"),
    *("plain", "plain_lower", "plain_upper", "fitted", "fitted_lower", "fitted_upper"),
]


class ShownTrend:
    """`choice` is `fit`'s argument, or None for the model's own."""

    def __init__(self, comparison: Comparison, choice: Any):
        self.comparison, years = comparison, comparison.years
        own = comparison.model.trend.covariate if comparison.model.trend else None
        asked = own if choice is None else TrendCovariate.of(choice, years)
        self.is_own = asked is own
        if asked and own and asked.kind == own.kind:
            same = asked.kind != "series" or np.allclose(asked.during(years), own.during(years))
            self.is_own = bool(same)
        self.covariate = own if self.is_own else asked
        self.trend: Trend | None = (
            comparison.model.trend if self.is_own else comparison.network.fit_trend(asked)
        )

    @property
    def name(self) -> str:
        if not self.covariate:
            return "a stationary climate"
        known = {"warming": "global warming", "year": "time"}
        return f"a trend with {known.get(self.covariate.kind, self.covariate.name)}"

    @property
    def step(self) -> tuple[float, str]:
        return self.trend.step if self.trend else (10, "decade")

    @cached_property
    def fit_options(self) -> dict[str, Any]:
        """For `prepare`: the model's own method, or what `fit` would do with the other trend."""
        covariate, margins = self.covariate, self.comparison.model.margins
        trend: Any = covariate.kind if covariate else "none"
        if covariate and covariate.kind == "series":
            trend = pd.Series(covariate.values, covariate.winters, name=covariate.name)
        options = {"trend": trend, "covariates": [c.name for c in self.comparison.model.covariates]}
        if not (self.is_own and margins):
            return options
        return options | {"interpolation": "regional" if margins.regional else "basic"}

    def by_elevation(self) -> pd.DataFrame:
        """Per cent per `step` with 90 % bounds: each band's plain slope, and the trend there."""
        records, years = self.comparison.network, self.comparison.years
        along = self.covariate.during(years) if self.covariate else years * 1.0
        rows = []
        for quantity, values in (("maxima", records.maxima), ("mean_depth", records.winter_means)):
            usable = ((values > 0).sum(axis=1) > 2) & ~(values < 0).any(axis=1)
            for band in _bands(records.places.elevation, np.flatnonzero(usable)):
                slope, variance = plain_slopes(values[band], along, np.ones((1, len(band))))
                heights = 1000 * records.places.elevation[band]
                place = heights.min(), heights.max(), heights.mean(), len(band)
                fitted = self._fitted(getattr(self.trend, quantity, None), band)
                rows.append((quantity, *place, *self._percent(slope[0], variance[0, 0]), *fitted))
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _fitted(self, slopes: Slopes | None, band: Array) -> Array:
        if not (self.trend and slopes):
            return np.zeros(3)
        places = self.comparison.network.places[band]
        terms = self.trend.extent.terms(places).mean(axis=1, keepdims=True)
        return self._percent(slopes.at(terms)[0], slopes.variance(terms)[0])

    def _percent(self, slope: float, variance: float) -> Array:
        logs = self.step[0] * (slope + np.sqrt(variance) * _BOUNDS)
        return 100 * np.expm1(np.minimum(logs, 20))


def _bands(elevation: Array, stations: Array) -> list[Array]:
    """Equally filled, from low to high."""
    ordered = stations[np.argsort(elevation[stations], kind="stable")]
    count = np.clip(len(ordered) // _STATIONS_PER_BAND, 1, _BANDS)
    return np.array_split(ordered, count) if len(ordered) else []
