"""From a station Dataset to what every dependence fit starts from."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from snowgrid import switzerland
from snowgrid.arguments import as_list
from snowgrid.errors import InputError, check_choice, listing, warn
from snowgrid.model.covariates import COLUMN, Covariate
from snowgrid.model.fitted_model import (
    Source,
    Station,
    depth_stations,
    station_places,
    station_table,
)
from snowgrid.model.frame import Frame
from snowgrid.model.station_records import (
    LEAST_WINTERS,
    StationRecords,
    period_notes,
    usable_stations,
    varied,
)
from snowgrid.model.trend import WARMING_CREDIT, Trend, TrendCovariate
from snowgrid.stations.divide_files import read_divide
from snowgrid.stations.names import find_station
from snowgrid.stations.screening import drop_duplicate_series, implausible_note
from snowgrid.stats import Array
from snowgrid.stats.dependence.likelihood import SAME_POSITION, rescaling, usable_pairs
from snowgrid.stats.kriging.surface import Surface, SurfaceFit, fit_surface
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.common_period import shortfalls
from snowgrid.stats.margins.gev_fit import GevFits, fit_gev
from snowgrid.stats.margins.smooth_margins import MarginsFit, fit_margins
from snowgrid.stats.places import Places
from snowgrid.stats.snowpack import CONVERSION_ERROR

MARGINS = ("gev", "ranks")
INTERPOLATIONS = ("basic", "regional")
_LEAST_STATIONS, _LEAST_TO_KRIGE = 3, 5


@dataclass(frozen=True)
class Sample:
    """What the likelihood needs of the fitted stations."""

    levels: Array
    sites: Places
    pairs: Array

    @property
    def rescaling(self) -> float:
        return rescaling(self.levels, self.pairs)


@dataclass(frozen=True)
class FitInput:
    source: Source
    frame: Frame
    stations: list[Station]
    observed: StationRecords  # of the fitted stations
    trend: Trend | None
    mean_depth: SurfaceFit | None
    sample: Sample
    notes: list[str]
    regional: bool  # see `fit_margins`
    conversion_error: float
    covariates: list[Covariate]

    @cached_property
    def maxima(self) -> Array:
        """(fitted station, winter), with any trend taken out."""
        return self.observed.detrended(self.trend).maxima

    @cached_property
    def margins(self) -> MarginsFit | None:
        if len(self.maxima) < _LEAST_TO_KRIGE or np.nanmin(self.maxima) < 0:
            return None
        factors = [station.period_factor for station in self.stations if not station.held_out]
        maxima = self.maxima * np.array(factors)[:, None]
        fit = fit_margins(self.sample.sites, maxima, shortfalls(maxima), regional=self.regional)
        return replace(fit, conversion_error=self.conversion_error)

    def redrawn(self, winters: Array) -> tuple[StationRecords, Array]:
        """Had these winters, by index, been the observed ones: the records less the trend that
        they would show, and a mask of the stations that could still be fitted."""
        drawn = self.observed.of_winters(winters)
        if self.trend:
            trend = drawn.fit_trend(self.trend.covariate)
            drawn = drawn.detrended(trend and replace(trend, reference=self.trend.reference))
        return drawn, varied(self.observed.maxima[:, winters])

    def resampled(self, winters: Array) -> Sample:
        """What the likelihood would get had these winters, by index, been the observed ones."""
        drawn, usable = self.redrawn(winters)
        table = station_table(self.stations)
        table = table[~table["held_out"]][usable].copy()
        fits, levels = fit_gev(drawn.maxima[usable]), np.full(drawn.maxima.shape, np.nan)
        table[["location", "scale", "shape"]] = fits.estimates
        table["margin"] = table["margin"].mask(fits.at_bound, "ranks")
        levels[usable] = frechet_levels(table, drawn.maxima[usable])
        return Sample(levels, self.sample.sites, self.sample.pairs)


@contextmanager
def preparing(
    stations: xr.Dataset,
    divide: Any,
    holdout: Sequence[str],
    margins: str,
    max_distance: float | None,
    trend: Any = "none",
    interpolation: str | None = None,
    covariates: Sequence[str] = (),
) -> Iterator[FitInput]:
    """The input of a fit. Meanwhile BLAS has one thread: more only slow these small matrices."""
    with threadpool_limits(1):
        yield prepare(
            stations,
            divide,
            as_list(holdout),
            margins,
            max_distance,
            trend,
            interpolation,
            covariates,
        )


def prepare(
    stations: xr.Dataset,
    divide: Any,
    holdout: Sequence[str] = (),
    margins: str = "gev",
    max_distance: float | None = None,
    trend: Any = "none",
    interpolation: str | None = None,
    covariates: Sequence[str] = (),
) -> FitInput:
    check_choice("margins", margins, MARGINS)
    check_choice(
        "interpolation", "basic" if interpolation is None else interpolation, INTERPOLATIONS
    )
    if max_distance is not None and not max_distance > 0:
        raise InputError(f"The greatest pair distance must be positive (km), not {max_distance}.")
    if isinstance(covariates, Mapping):
        raise InputError(
            "fit takes the covariates' names. Give their rasters to read_stations(covariates=...)."
        )
    names = sorted(set(as_list(covariates or ())))
    stations = _usable(stations, names)
    records = StationRecords.of(stations, None, names)

    source, table = records.source, records.table.drop(columns="given_depth")
    held = [find_station(list(table.index), list(table["name"]), site) for site in holdout]
    fitted = ~np.isin(np.arange(len(table)), held)
    _check_count(int(fitted.sum()))
    crs, table = records.frame.crs, table.assign(held_out=~fitted).reset_index(names="code")
    frame = Frame.around(crs, table["x"][fitted], table["y"][fitted], _divide(table, crs, divide))
    observed = replace(records, frame=frame)
    described = [Covariate.of(stations, name, fitted) for name in names]
    fitted_trend = observed.of_stations(fitted).fit_trend(
        TrendCovariate.of(trend, observed.winters)
    )
    steady = observed.detrended(fitted_trend)
    table = table.assign(mean_depth=steady.own_depth(), mean_depth_variance=0.0, period_factor=1.0)
    own = steady.of_stations(fitted)
    table.loc[fitted, "period_factor"] = own.period_factors()
    table.loc[fitted, ["mean_depth", "mean_depth_variance"]] = np.column_stack(own.referred_depth())
    table["largest"] = [float(f"{value:.4g}") for value in np.nanmax(observed.maxima, axis=1)]
    table["largest_winter"] = observed.winters[np.nanargmax(observed.maxima, axis=1)]
    fits = fit_gev(steady.maxima)
    entries = _entries(table, steady.maxima, fits, margins)
    table = station_table(entries)

    notes = [
        *filter(None, [implausible_note(stations)]),
        *_margin_notes(table, steady.maxima, fits),
    ]
    notes += period_notes(table.index, table["period_factor"].to_numpy(), steady.winters)
    known = depth_stations(frame, table)
    depth_fit, surface = None, None
    if len(known[0]) >= _LEAST_TO_KRIGE:
        depth_fit = fit_surface(*known, ("square root", "linear"))
        surface = Surface(depth_fit, *known)
        if (missing := table.index[table["mean_depth"].isna()]).size:
            notes.append(f"Mean depth was kriged for stations that have none: {listing(missing)}.")
        if fitted_trend and not fitted_trend.mean_depth:
            notes.append("The records hold no mean depth by winter, so its map has no trend.")

    sites = frame.beside_divide(station_places(frame, table, surface)[fitted])
    levels = frechet_levels(table, steady.maxima)[fitted]
    pairs = usable_pairs(levels, sites, max_distance)
    if not pairs.size:
        raise InputError(
            "No two stations at different positions share a winter (within the greatest pair "
            "distance, if one is set). Check the positions and the winters."
        )
    if fitted_trend and fitted_trend.maxima.unbounded is not None:
        notes.append(fitted_trend.bound_note())
    if fitted_trend and fitted_trend.covariate.kind == "warming":
        credits = f"{source.credits}; warming" if source.credits else "Warming"
        source = replace(source, credits=f"{credits}: {WARMING_CREDIT}")
    return FitInput(
        source=source,
        frame=frame,
        stations=entries,
        observed=observed.of_stations(fitted),
        trend=fitted_trend,
        mean_depth=depth_fit,
        sample=Sample(levels, sites, pairs),
        notes=notes + _twin_notes(table.index[fitted], own.places.positions),
        regional=bool(fitted_trend) if interpolation is None else interpolation == "regional",
        conversion_error=CONVERSION_ERROR * ("derived_from" in stations["max_depth"].attrs),
        covariates=described,
    )


def frechet_levels(table: pd.DataFrame, maxima: Array) -> Array:
    """Maxima, (station, winter), on the unit Fréchet scale by each station's own margin."""
    fitted = gev.to_frechet(maxima, *table[["location", "scale", "shape"]].to_numpy().T[:, :, None])
    by_rank = (table["margin"] == "ranks").to_numpy()
    fitted[by_rank] = gev.ranks_to_frechet(maxima[by_rank])
    return fitted


def _usable(stations: xr.Dataset, covariates: list[str]) -> xr.Dataset:
    stations, left_out = usable_stations(stations, covariates)
    depth = stations["mean_depth"].to_numpy() if "mean_depth" in stations else np.zeros(1)
    if (broken := np.isinf(depth) | (depth < 0)).any():
        raise InputError(
            f"Infinite or negative mean depths at {listing(stations.indexes['station'][broken])}. "
            "Mark missing values as NaN."
        )
    for reason, codes in left_out.items():
        warn(f"Left out of the fit, with {reason}: {listing(codes)}.")
    _check_count(stations.sizes["station"])
    return drop_duplicate_series(stations)


def _check_count(count: int) -> None:
    if count < _LEAST_STATIONS:
        raise InputError(
            f"Only {count} usable stations are left. A fit needs {_LEAST_STATIONS} or more, each "
            f"with a position, an elevation and {LEAST_WINTERS} winters; add stations or winters."
        )


def _entries(table: pd.DataFrame, maxima: Array, fits: GevFits, margins: str) -> list[Station]:
    table = table.assign(
        winters=np.isfinite(maxima).sum(axis=1),
        margin=np.where((margins == "ranks") | fits.at_bound, "ranks", "gev"),
        log_likelihood=fits.log_likelihood,
    )
    table[["location", "scale", "shape"]] = fits.estimates
    table[["location_error", "scale_error", "shape_error"]] = fits.standard_errors
    columns = [name for name in table if name.startswith(COLUMN)]
    values = [
        {c.removeprefix(COLUMN): float(table[c].iloc[n]) for c in columns}
        for n in range(len(table))
    ]
    table = table.drop(columns=columns)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [Station(**row, covariates=own) for row, own in zip(rows, values, strict=True)]


def _margin_notes(table: pd.DataFrame, maxima: Array, fits: GevFits) -> list[str]:
    plain = (table["margin"] == "gev").to_numpy()
    cases = {
        "The GEV fit ran into a bound and has no standard errors, so ranks are used instead, at": (
            fits.at_bound
        ),
        "Snowless winters (zeros) bend the GEV fit at": plain & (maxima == 0).any(axis=1),
        "The GEV shape is above 0.5, too heavy a tail to extrapolate, at": (
            plain & (table["shape"] > 0.5)
        ),
        "The GEV shape is below -0.5, where standard errors do not exist, at": (
            plain & (table["shape"] < -0.5)
        ),
    }
    found = [f"{text} {listing(table.index[at])}." for text, at in cases.items() if at.any()]
    closing = "These fits only put maxima on a common scale; return levels use a pooled shape."
    return [" ".join([*found, closing])] if found else []


def _twin_notes(codes: pd.Index, positions: Array) -> list[str]:
    twins = [
        f"{codes[i]} and {codes[j]}"
        for i, j in sorted(KDTree(positions).query_pairs(SAME_POSITION))
    ]
    text = f"Stations within {SAME_POSITION * 1000:.0f} m are not compared with each other"
    return [f"{text}: {listing(twins)}."] if twins else []


def _divide(table: pd.DataFrame, crs: str, divide: Any) -> Array | None:
    if isinstance(divide, np.ndarray):
        return divide
    if divide is None or (isinstance(divide, str) and divide.lower() == "none"):
        return None
    if isinstance(divide, str) and divide == "auto":
        swiss = switzerland.holds_most(table["x"], table["y"], crs)
        return switzerland.divide(crs) if swiss else None
    return read_divide(divide, crs)
