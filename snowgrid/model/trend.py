"""A changing climate: its measure, the fitted trend, and the climate that a map shows."""

import os
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from snowgrid import resources
from snowgrid.errors import InputError, check_choice, listing, warn
from snowgrid.stations.series_files import read_series, screen_series
from snowgrid.stats import Array
from snowgrid.stats.margins.trend import Extent, Slopes
from snowgrid.stats.places import Places

TRENDS = ("none", "year", "warming")
YEARS_AHEAD = 15
WINTERS_FOR_TREND = 20
NORMAL_PERIOD = 30  # winters, as in the WMO's climate normals
_WARMING_BEYOND = 1.5  # °C past the fitted winters, about as much again as has been observed
_YEARS_PER_DEGREE = 50.0  # the pace of warming since 1970
_SPREAD_OF_WARMING = 0.3  # °C: its standard deviation over the last sixty years
WARMING_CREDIT = "Indicators of Global Climate Change (CC BY 4.0)"


@dataclass(frozen=True)
class TrendCovariate:
    """Its value in each winter for which it is known, up to `YEARS_AHEAD` past the records."""

    kind: str  # warming, year or series
    name: str
    winters: list[int]
    values: list[float]
    degree: float  # the change that the prior counts as one degree of warming

    @classmethod
    def of(cls, trend: Any, winters: Array) -> "TrendCovariate | None":
        """From `fit`'s argument, for these observed winters."""
        if trend is None or (isinstance(trend, str) and trend == "none"):
            return None
        if len(winters) < WINTERS_FOR_TREND:
            raise InputError(
                f"A trend needs {WINTERS_FOR_TREND} winters or more, and the records hold "
                f"{len(winters)}. Add winters, or fit without a trend."
            )
        span = np.arange(winters.min(), winters.max() + YEARS_AHEAD + 1).astype(int)
        if isinstance(trend, os.PathLike) or (isinstance(trend, str) and _names_a_file(trend)):
            trend = read_series(trend)
        if not isinstance(trend, str):
            series = _checked_series(trend, winters).reindex(span).dropna()
            degree = float(series[winters].std()) / _SPREAD_OF_WARMING
            name = "covariate" if series.name is None else str(series.name)
            return cls("series", name, series.index.tolist(), series.tolist(), degree)
        check_choice("trend", trend, TRENDS)
        if trend == "year":
            return cls(trend, trend, span.tolist(), (span * 1.0).tolist(), _YEARS_PER_DEGREE)
        return cls(trend, trend, span.tolist(), warming_in(span).tolist(), 1.0)

    def during(self, winters: Array) -> Array:
        """Also for winters outside its span, unless it is the user's series."""
        values = pd.Series(self.values, self.winters).reindex(winters).to_numpy()
        if self.kind != "series":
            beyond = warming_in(winters) if self.kind == "warming" else winters
            return np.where(np.isnan(values), beyond, values)
        if np.isnan(values).any():
            raise InputError(
                f"The model's series {self.name!r} has no value for "
                f"{listing(winters[np.isnan(values)])}. Extend the series and fit again, or give "
                "a value with at(covariate=...)."
            )
        return values


@dataclass(frozen=True)
class Trend:
    """The model's stations and surfaces describe the climate at the covariate's `reference`."""

    covariate: TrendCovariate
    reference: float
    observed: tuple[float, float]  # the covariate's least and greatest in the fitted winters
    extent: Extent
    maxima: Slopes
    mean_depth: Slopes | None

    def factors(self, slopes: Slopes | None, places: Places, winters: Array) -> Array:
        """(place, winter): how each winter's climate compares with the reference."""
        slope = self.extent.slope(slopes, places) if slopes else np.zeros(len(places))
        return np.exp(np.outer(slope, self.covariate.during(winters) - self.reference))

    def factor(self, slopes: Slopes | None, value: float, places: Places) -> Array:
        """From the reference climate to that at a value of the covariate."""
        if slopes is None:
            return np.ones(len(places))
        return np.exp(self.extent.slope(slopes, places) * (value - self.reference))

    def variance(self, slopes: Slopes | None, value: float, places: Places) -> Array:
        """Of the log of `factor`."""
        if slopes is None:
            return np.zeros(len(places))
        return slopes.variance(self.extent.terms(places)) * (value - self.reference) ** 2

    @property
    def step(self) -> tuple[float, str]:
        """The step in the covariate that changes are quoted for, and its name."""
        steps = {"warming": (1, "°C of warming"), "year": (10, "decade")}
        return steps.get(self.covariate.kind, (1, f"unit of {self.covariate.name}"))

    def table(self, count: int = 5) -> pd.DataFrame:
        """Per cent per `step` with 90 % bounds, at `count` elevations amid the network."""
        elevation = np.linspace(self.extent.lowest[0], self.extent.highest[0], count)
        x, y = (np.full(count, middle) for middle in self.extent.middle[1:])
        terms, tables = self.extent.terms(Places(x, y, elevation)), {}
        for name, slopes in {"maxima": self.maxima, "mean_depth": self.mean_depth}.items():
            if slopes:
                errors = np.outer(np.sqrt(slopes.variance(terms)), ndtri([0.5, 0.05, 0.95]))
                changes = 100 * np.expm1(self.step[0] * (slopes.at(terms)[:, None] + errors))
                heights = pd.Index((1000 * elevation).round(), name="elevation")
                tables[name] = pd.DataFrame(changes, heights, ["change", "lower", "upper"])
        return pd.concat(tables, names=["quantity"])

    def bound_note(self) -> str:
        """For a trend that `bounded` has held back."""
        slopes = np.array([self.maxima.unbounded, self.maxima.coefficients[0]])
        fitted, held = 100 * np.expm1(self.step[0] * slopes)
        return (
            f"The maxima change by {fitted:+.0f} % per {self.step[1]}, a faster fall than warming "
            f"can explain, so the trend is held to {held:+.0f} %. Poor winters come in runs, and "
            "snowy ones may return: use the design level."
        )

    def summary(self) -> str:
        ends = [
            f"{row.change:+.0f} % ({row.lower:+.0f} to {row.upper:+.0f}) at {row.Index:,.0f} m"
            for row in self.table(2).loc["maxima"].itertuples()
        ]
        return f"Maxima per {self.step[1]}, with 90 % bounds: {', '.join(dict.fromkeys(ends))}"


@dataclass(frozen=True)
class Climate:
    """The climate in which a model with a trend stands."""

    year: int | None
    value: float  # of the covariate

    @classmethod
    def chosen(
        cls,
        trend: Trend | None,
        period: tuple[int, int],
        year: Any = None,
        warming: Any = None,
        covariate: Any = None,
    ) -> "Climate":
        given = [value for value in (year, warming, covariate) if value is not None]
        if len(given) != 1:
            raise InputError("Give one climate: a year, a warming or a value of the covariate.")
        if not isinstance(given[0], Real) or not np.isfinite(value := float(given[0])):
            raise InputError(f"A year, a warming or a covariate is one number, not {given[0]!r}.")
        if trend is None:
            raise InputError(
                "This model has no trend: it describes {}-{} as one climate. Use the model "
                'swiss-2024, or fit with --trend warming (trend="warming").'.format(*period)
            )
        if warming is not None and trend.covariate.kind != "warming":
            raise InputError(
                f"This model's trend follows {trend.covariate.name!r}, not warming. Give a year, "
                'or fit with --trend warming (trend="warming").'
            )
        if year is not None or trend.covariate.kind == "year":
            first, last = period[0], period[1] + YEARS_AHEAD
            if value != int(value) or not first <= value <= last:
                raise InputError(
                    f"The year must be a whole one from {first} to {last}, not {value:g}: a trend "
                    f"is not carried more than {YEARS_AHEAD} years past the last winter."
                )
            climate = cls(int(value), float(trend.covariate.during(np.array([int(value)]))[0]))
        else:
            climate = cls(None, value)
        climate._check(trend)
        return climate

    @classmethod
    def recent(cls, trend: Trend, period: tuple[int, int]) -> "Climate":
        """The mean climate of the last 30 fitted winters."""
        values = pd.Series(trend.covariate.values, trend.covariate.winters)
        return cls(None, float(values.loc[period[1] - NORMAL_PERIOD + 1 : period[1]].mean()))

    def is_extrapolated(self, trend: Trend) -> bool:
        return not trend.observed[0] - 1e-9 <= self.value <= trend.observed[1] + 1e-9

    def describe(self, trend: Trend) -> str:
        measure = {
            "warming": f"{round(self.value, 2):g} °C of global warming",
            "series": f"{trend.covariate.name} {self.value:.4g}",
        }.get(trend.covariate.kind)
        text = f"at {measure}" if self.year is None else f"of {self.year}"
        text += f" ({measure})" if measure and self.year is not None else ""
        return f"Climate {text}" + ", extrapolated" * self.is_extrapolated(trend)

    def tag(self, trend: Trend) -> str:
        """For file names."""
        if self.year is not None:
            return str(self.year)
        warming = trend.covariate.kind == "warming"
        return f"warming{self.value:g}C" if warming else f"covariate{self.value:g}"

    def _check(self, trend: Trend) -> None:
        (low, high), covariate = trend.observed, trend.covariate
        seen = f"The fitted winters saw {covariate.name} from {low:.4g} to {high:.4g}"
        reach = _WARMING_BEYOND if covariate.kind == "warming" else high - low
        least = min(low, 0) if covariate.kind == "warming" else low - reach
        if covariate.kind != "year" and not least <= self.value <= high + reach:
            raise InputError(
                f"{seen}, and {self.value:g} is too far beyond that for a fitted trend. "
                f"Stay between {least:.3g} and {high + reach:.3g}."
            )
        if self.is_extrapolated(trend):
            warn(f"{seen}. At {self.value:.4g} the trend is an extrapolation, and results say so.")


def warming_in(winters: Array) -> Array:
    """°C above 1850-1900. Past its last year the curve goes on at the pace of its last decade."""
    curve = _warming_curve()
    if winters.min() < 1500:
        raise InputError(
            f"The winters start at {winters.min()}, which is no calendar year, so their warming "
            'is unknown. Name each by the year of its spring, or use trend="year".'
        )
    pace = (curve.iloc[-1] - curve.iloc[-11]) / 10
    return np.interp(winters, curve.index, curve) + pace * np.maximum(winters - curve.index[-1], 0)


@cache
def _warming_curve() -> pd.Series:
    return pd.read_csv(resources.FOLDER / "warming.csv", index_col="winter")["warming"]


def _names_a_file(trend: str) -> bool:
    return trend not in TRENDS and (bool(Path(trend).suffix) or Path(trend).is_file())


def _checked_series(given: Any, winters: Array) -> pd.Series:
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    try:
        series = pd.Series(given, dtype=float) if isinstance(given, dict) else given.astype(float)
        years = series.index.astype(str).astype(float)
        whole = isinstance(series, pd.Series) and years.is_unique and (years % 1 == 0).all()
    except (AttributeError, TypeError, ValueError):
        whole = False
    if not whole:
        raise InputError(
            'A trend is "none", "year", "warming", or a pandas Series of numbers whose index '
            "holds each winter once, as the year of its spring."
        )
    series = series.set_axis(years.astype(int)).where(lambda values: np.isfinite(values))
    series = screen_series(series, winters)
    if (missing := winters[series.reindex(winters).isna()]).size:
        raise InputError(
            f"The trend's series has no value for the winters {listing(missing)}. "
            "Add them, or leave those winters out."
        )
    if not np.ptp(series[winters]):
        raise InputError("The trend's series is the same in every winter. Fit without a trend.")
    return series
