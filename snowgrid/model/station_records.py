"""A station Dataset as the arrays that fits and checks work on, and their detrending."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.model.covariates import COLUMN, check_present
from snowgrid.model.fitted_model import FARTHEST, FittedModel, Source
from snowgrid.model.frame import Frame
from snowgrid.model.trend import Trend, TrendCovariate
from snowgrid.stations.dataset import station_crs, validate
from snowgrid.stats import Array
from snowgrid.stats.margins import common_period
from snowgrid.stats.margins.trend import Extent, bounded, fit_slopes
from snowgrid.stats.places import Places

LEAST_WINTERS = 10
_STEADY = 0.7  # a covariate's correlation with time, from which it counts as a trend
_MOVED = 0.15  # a change in a station's maxima that is worth a note


def usable_stations(
    stations: xr.Dataset, covariates: Sequence[str] = ()
) -> tuple[xr.Dataset, dict[str, pd.Index]]:
    """The validated stations that can be fitted, and the codes of the others by reason."""
    stations = validate(stations)
    codes = pd.Index(stations["station"].to_numpy().astype(str))
    if codes.has_duplicates:
        raise InputError(f"Station codes must be unique: {listing(codes[codes.duplicated()])}.")
    maxima = stations["max_depth"].to_numpy()
    if (broken := np.isinf(maxima).any(axis=1)).any():
        raise InputError(
            f"Infinite maxima at {listing(codes[broken])}. Mark missing values as NaN."
        )
    place = np.column_stack([stations[name] for name in ("x", "y", "elevation")])
    reasons = {
        "no position or elevation": ~np.isfinite(place).all(axis=1),
        f"fewer than {LEAST_WINTERS} winters": np.isfinite(maxima).sum(axis=1) < LEAST_WINTERS,
        "fewer than three different maxima": ~varied(maxima),
    }
    for name in covariates:
        check_present(stations, name)
        reasons[f"no value of {name}"] = ~np.isfinite(stations[name].to_numpy())
    keep, left_out = np.ones(len(codes), dtype=bool), {}
    for reason, failed in reasons.items():
        if (failed & keep).any():
            left_out[reason] = codes[failed & keep]
        keep &= ~failed
    stations = stations.assign_coords(station=codes.to_numpy())
    return stations.isel(station=keep, winter=np.isfinite(maxima[keep]).any(axis=0)), left_out


def varied(maxima: Array) -> Array:
    """Which stations, of (station, winter), have three different maxima."""
    return (np.diff(np.sort(maxima)) > 0).sum(axis=1) >= 2


def source_of(stations: xr.Dataset) -> Source:
    attrs, winters = stations["max_depth"].attrs, stations["winter"].to_numpy()
    period, credits = (int(winters.min()), int(winters.max())), stations.attrs.get("credits", "")
    return Source(attrs["long_name"], attrs["units"], period, str(credits))


@dataclass(frozen=True)
class StationRecords:
    """Arrays are (station, winter). It has what maps ask of a model, to map without one."""

    source: Source
    frame: Frame
    table: pd.DataFrame  # by code: name, x, y and elevation in metres, and `given_depth`
    winters: Array
    maxima: Array
    winter_means: Array  # all NaN where unknown

    @classmethod
    def of(
        cls, stations: xr.Dataset, frame: Frame | None = None, covariates: Sequence[str] = ()
    ) -> "StationRecords":
        """For `usable_stations`, with positions in the CRS of `frame` if one is given.

        `given_depth` is a mean depth that the user supplied, and that is left alone; else NaN.
        """
        crs, maxima = station_crs(stations), stations["max_depth"].to_numpy().astype(float)
        means, given = np.full(maxima.shape, np.nan), np.full(len(maxima), np.nan)
        if "mean_depth" in stations:  # dropping it is how users fit without mean depth
            given = _depths(stations["mean_depth"])
            if "winter_mean_depth" in stations:
                means = _depths(stations["winter_mean_depth"])
        derived = np.isclose(given, pd.DataFrame(means).mean(axis=1), rtol=1e-6, atol=1e-6)
        x, y = geo.transform(stations["x"], stations["y"], crs, frame.crs if frame else crs)
        columns = {
            "name": stations.get("name", stations["station"]).to_numpy().astype(str),
            "x": x,
            "y": y,
            "elevation": stations["elevation"].to_numpy().astype(float),
            "given_depth": np.where(derived, np.nan, given),
            **{COLUMN + name: stations[name].to_numpy().astype(float) for name in covariates},
        }
        table = pd.DataFrame(columns, pd.Index(stations["station"].to_numpy(), name="station"))
        frame, winters = frame or Frame.around(crs, x, y, None), stations["winter"].to_numpy()
        return cls(source_of(stations), frame, table, winters.astype(int), maxima, means)

    @cached_property
    def places(self) -> Places:
        return self.frame.places(self.table)

    @property
    def fitted_stations(self) -> Places:
        return self.places

    @property
    def counts(self) -> Array:
        """Each station's number of winters."""
        return np.isfinite(self.maxima).sum(axis=1)

    @property
    def summary(self) -> str:
        return f"none, only the kriged F-madogram; {len(self.table)} stations"

    @cached_property
    def token(self) -> str:
        return tokenize(self.frame, self.table, self.maxima)[:16]

    def of_stations(self, chosen: Array) -> "StationRecords":
        maxima, means = self.maxima[chosen], self.winter_means[chosen]
        return replace(self, table=self.table.iloc[chosen], maxima=maxima, winter_means=means)

    def of_winters(self, chosen: Array) -> "StationRecords":
        maxima, means = self.maxima[:, chosen], self.winter_means[:, chosen]
        return replace(self, winters=self.winters[chosen], maxima=maxima, winter_means=means)

    def fit_trend(self, covariate: TrendCovariate | None) -> Trend | None:
        if covariate is None:
            return None
        if np.nanmin(self.maxima) < 0:
            raise InputError("A trend scales the maxima, so they must never be negative.")
        values = covariate.during(self.winters)
        extent = Extent.of(self.places)
        terms, means = extent.terms(self.places), None
        if ((self.winter_means > 0).sum(axis=1) > 2).any():
            # Mean depth falls both with the pack's depth and with its duration: twice the prior.
            means = fit_slopes(self.winter_means, values, terms, covariate.degree / 2)
        maxima = fit_slopes(self.maxima, values, terms, covariate.degree)
        # A series that swings from winter to winter cannot carry a fall on, so it has no bound.
        if abs(drift := np.corrcoef(values, self.winters)[0, 1]) > _STEADY:
            maxima = bounded(maxima, terms, np.sign(drift) * covariate.degree)
        reference = float(values[common_period.common_winters(np.isfinite(self.maxima))].mean())
        span = float(values.min()), float(values.max())
        return Trend(covariate, reference, span, extent, maxima, means)

    def detrended(self, trend: Trend | None) -> "StationRecords":
        """As they would have been in the trend's reference climate."""
        if trend is None:
            return self
        where = self.places, self.winters
        maxima = self.maxima / trend.factors(trend.maxima, *where)
        means = self.winter_means / trend.factors(trend.mean_depth, *where)
        return replace(self, maxima=maxima, winter_means=means)

    def own_depth(self) -> Array:
        means = pd.DataFrame(self.winter_means).mean(axis=1).to_numpy()
        return np.where(self.table["given_depth"].isna(), means, self.table["given_depth"])

    def period_factors(self) -> Array:
        """What refers each station's maxima to the common period."""
        if np.nanmin(self.maxima) < 0:
            return np.ones(len(self.maxima))
        return common_period.factors(self.places, self.maxima)

    def referred_depth(self) -> tuple[Array, Array]:
        """Mean depths over the common period, and the variance that a short record adds."""
        depth, variance = self.own_depth(), np.zeros(len(self.maxima))
        known = np.isfinite(self.winter_means).any(axis=1)
        if known.any():
            means, derived = self.winter_means[known], self.table["given_depth"].isna()[known]
            factors = common_period.factors(self.places[known], means)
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


def records_to_check(
    stations: xr.Dataset, model: FittedModel | None = None
) -> tuple[xr.Dataset, StationRecords, list[str]]:
    """The usable stations within reach of the model, their records, and notes on the others."""
    stations, left_out = usable_stations(stations)
    frame, names = (model.frame, [c.name for c in model.covariates]) if model else (None, [])
    if model and stations.sizes["station"]:
        places = StationRecords.of(stations, frame).places
        if (far := model.station_distances(places) > FARTHEST).any():
            reason = f"no station of the model within {FARTHEST} km"
            left_out[reason] = stations.indexes["station"][far]
            stations = stations.isel(station=~far).dropna("winter", how="all", subset=["max_depth"])
        stations = with_model_covariates(stations, model)
        for name in names:
            if (lacking := stations[name].isnull().to_numpy()).any():
                left_out[f"no value of {name}"] = stations.indexes["station"][lacking]
                stations = stations.isel(station=~lacking)
    notes = [f"Left out, with {reason}: {listing(codes)}." for reason, codes in left_out.items()]
    if stations.sizes["station"] < 2:
        raise InputError(
            " ".join(["Fewer than two usable stations are left.", *notes, "Check the data."])
        )
    return stations, StationRecords.of(stations, frame, names), notes


def with_model_covariates(stations: xr.Dataset, model: FittedModel) -> xr.Dataset:
    """With the model's covariates: the stations' own, checked, or else looked up, or NaN."""
    if not (model.covariates and stations.sizes["station"]):
        return stations
    given = [c for c in model.covariates if c.name in stations.variables]
    for covariate in given:
        check_present(stations, covariate.name)
    places = StationRecords.of(stations, model.frame, [c.name for c in given]).places
    for covariate in given:
        model.check_covariate(covariate, places, stations[covariate.name].attrs.get("units"))
    found = model.with_covariates(places).covariates
    columns = {c.name: ("station", found[c.name], {"units": c.units}) for c in model.covariates}
    return stations.drop_vars(list(columns), errors="ignore").assign_coords(columns)


def _depths(depths: xr.DataArray) -> Array:
    return depths.where(np.isfinite(depths) & (depths >= 0)).to_numpy().astype(float)
