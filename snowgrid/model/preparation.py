"""From a station Dataset to what every dependence fit starts from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from snowgrid import limits, switzerland
from snowgrid.errors import InputError, check_choice, listing, warn
from snowgrid.model.arguments import as_list
from snowgrid.model.frame import Frame
from snowgrid.model.record import Source, Station, depth_stations, filled_depths, station_table
from snowgrid.model.sites import find_station
from snowgrid.stations.dataset import settle, station_crs
from snowgrid.stations.divide_files import read_divide
from snowgrid.stations.screening import drop_duplicate_series
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.climate import Sites
from snowgrid.stats.dependence.likelihood import SAME_POSITION, rescaling, usable_pairs
from snowgrid.stats.kriging.surface import Surface, SurfaceFit, fit_surface
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.gev_fit import GevFits, fit_gev
from snowgrid.stats.margins.smooth_margins import MarginsFit, fit_margins

MARGINS = ("gev", "ranks")
LEAST_WINTERS = 10
_LEAST_STATIONS, _LEAST_TO_KRIGE = 3, 5


@dataclass(frozen=True)
class Sample:
    """What the likelihood needs of the fitted stations."""

    levels: Array
    sites: Sites
    pairs: Array

    @property
    def rescaling(self) -> float:
        return rescaling(self.levels, self.pairs)


@dataclass(frozen=True)
class Prepared:
    source: Source
    frame: Frame
    stations: list[Station]
    maxima: Array  # (fitted station, winter)
    mean_depth: SurfaceFit | None
    sample: Sample
    notes: list[str]

    def resampled(self, winters: Array) -> Sample:
        """What the likelihood would get had these winters, by index, been the observed ones."""
        table = station_table(self.stations)
        table, maxima = table[~table["held_out"]].copy(), self.maxima[:, winters]
        usable = (np.diff(np.sort(maxima)) > 0).sum(axis=1) >= 2
        fits, levels = fit_gev(maxima[usable]), np.full(maxima.shape, np.nan)
        table = table[usable]
        table[["location", "scale", "shape"]] = fits.estimates
        table["margin"] = table["margin"].mask(fits.at_bound, "ranks")
        levels[usable] = frechet_levels(table, maxima[usable])
        return Sample(levels, self.sample.sites, self.sample.pairs)

    @cached_property
    def margins(self) -> MarginsFit | None:
        if len(self.maxima) < _LEAST_TO_KRIGE or np.nanmin(self.maxima) < 0:
            return None
        x, y, elevation, depth, _ = self.sample.sites
        return fit_margins(np.column_stack([x, y]), elevation, depth, self.maxima)


def prepare(
    stations: xr.Dataset,
    divide: Array | None,
    holdout: Sequence[str] = (),
    margins: str = "gev",
    max_distance: float | None = None,
) -> Prepared:
    check_choice("margins", margins, MARGINS)
    if max_distance is not None and not max_distance > 0:
        raise InputError(f"The greatest pair distance must be positive (km), not {max_distance}.")
    stations = _usable(stations)
    maxima = stations["max_depth"].to_numpy().astype(float)
    fits = fit_gev(maxima)
    records = _records(stations, maxima, fits, holdout, margins)
    table = station_table(records)
    fitted = ~table["held_out"].to_numpy()
    _check_count(int(fitted.sum()))
    frame = Frame.around(station_crs(stations), table["x"][fitted], table["y"][fitted], divide)

    notes = _margin_notes(table, maxima, fits)
    known = depth_stations(frame, table)
    depth_fit, surface = None, None
    if len(known[2]) >= _LEAST_TO_KRIGE:
        depth_fit = fit_surface(*known, ("square root", "linear"))
        surface = Surface(depth_fit, *known)
        if (missing := table.index[table["mean_depth"].isna()]).size:
            notes.append(f"Mean depth was kriged for stations that have none: {listing(missing)}.")

    positions, elevation = frame.positions(table[fitted])
    x, y = positions.T.copy()
    depth = filled_depths(frame, table, surface)[fitted]
    sites = Sites(x, y, elevation, depth, frame.distance_south(x, y, 1e4))
    levels = frechet_levels(table, maxima)[fitted]
    pairs = usable_pairs(levels, sites, max_distance)
    if not pairs.size:
        raise InputError(
            "No two stations at different positions share a winter (within the greatest pair "
            "distance, if one is set). Check the positions and the winters."
        )
    notes += _twin_notes(table.index[fitted], positions)
    sample = Sample(levels, sites, pairs)
    return Prepared(_source(stations), frame, records, maxima[fitted], depth_fit, sample, notes)


def frechet_levels(table: pd.DataFrame, maxima: Array) -> Array:
    """Maxima, (station, winter), on the unit Fréchet scale by each station's own margin."""
    fitted = gev.to_frechet(maxima, *table[["location", "scale", "shape"]].to_numpy().T[:, :, None])
    by_rank = (table["margin"] == "ranks").to_numpy()
    fitted[by_rank] = gev.ranks_to_frechet(maxima[by_rank])
    return fitted


def _usable(stations: xr.Dataset) -> xr.Dataset:
    stations = settle(stations)
    limits.check_limit(stations.sizes["station"], limits.STATIONS, "stations", "Fit by region.")
    limits.check_limit(stations.sizes["winter"], limits.WINTERS, "winters", "Choose a period.")
    stations = stations.transpose("station", "winter", ...).compute()
    codes = pd.Index(stations["station"].to_numpy().astype(str))
    if codes.has_duplicates:
        raise InputError(f"Station codes must be unique: {listing(codes[codes.duplicated()])}.")
    maxima = pd.DataFrame(stations["max_depth"].to_numpy())
    depth = stations["mean_depth"].to_numpy() if "mean_depth" in stations else np.zeros(len(codes))
    if (broken := np.isinf(maxima).any(axis=1) | np.isinf(depth) | (depth < 0)).any():
        raise InputError(
            f"Infinite values or negative mean depths at {listing(codes[broken])}. "
            "Mark missing values as NaN."
        )
    place = np.column_stack([stations[name] for name in ("x", "y", "elevation")])
    ordered = np.sort(maxima.to_numpy(), axis=1)
    reasons = {
        "no position or elevation": ~np.isfinite(place).all(axis=1),
        f"fewer than {LEAST_WINTERS} winters": maxima.count(axis=1).to_numpy() < LEAST_WINTERS,
        "fewer than three different maxima": (np.diff(ordered) > 0).sum(axis=1) < 2,
    }
    keep = np.ones(len(codes), dtype=bool)
    for reason, failed in reasons.items():
        if (failed & keep).any():
            warn(f"Left out of the fit, with {reason}: {listing(codes[failed & keep])}.")
        keep &= ~failed
    _check_count(int(keep.sum()))
    observed = maxima[keep].notna().any().to_numpy()
    stations = stations.assign_coords(station=codes.to_numpy())
    return drop_duplicate_series(stations.isel(station=keep, winter=observed))


def _check_count(count: int) -> None:
    if count < _LEAST_STATIONS:
        raise InputError(
            f"Only {count} usable stations are left. A fit needs {_LEAST_STATIONS} or more, each "
            f"with a position, an elevation and {LEAST_WINTERS} winters; add stations or winters."
        )


def _records(
    stations: xr.Dataset, maxima: Array, fits: GevFits, holdout: Sequence[str], margins: str
) -> list[Station]:
    codes = [str(code) for code in stations["station"].to_numpy()]
    names = [str(name) for name in stations.get("name", stations["station"]).to_numpy()]
    held = {find_station(codes, names, site) for site in holdout}
    depths = (
        stations["mean_depth"].to_numpy() if "mean_depth" in stations else maxima[:, 0] * np.nan
    )
    place = np.column_stack([stations[name] for name in ("x", "y", "elevation")]).astype(float)

    def known(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    return [
        Station(
            codes[n],
            names[n],
            *place[n].tolist(),
            known(depths[n]),
            int(np.isfinite(maxima[n]).sum()),
            n in held,
            "ranks" if margins == "ranks" or fits.at_bound[n] else "gev",
            *fits.estimates[n].tolist(),
            *map(known, fits.standard_errors[n]),
            float(fits.log_likelihood[n]),
        )  # type: ignore[call-arg]
        for n in range(len(codes))
    ]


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


def _source(stations: xr.Dataset) -> Source:
    attrs, winters = stations["max_depth"].attrs, stations["winter"].to_numpy()
    if not np.issubdtype(winters.dtype, np.number):
        raise InputError("The winter coordinate must hold years, such as 1966 for 1965/66.")
    return Source(
        variable=str(attrs.get("long_name", "snow depth")),
        units=str(attrs.get("units", "cm")),
        period=(int(winters.min()), int(winters.max())),
        credits=str(stations.attrs.get("credits", "")),
    )


@contextmanager
def preparing(
    stations: xr.Dataset,
    divide: Any,
    holdout: Sequence[str],
    margins: str,
    max_distance: float | None,
) -> Iterator[Prepared]:
    """Prepared stations. Meanwhile BLAS has one thread: more only slow these small matrices."""
    with threadpool_limits(1):
        yield prepare(stations, _divide(stations, divide), as_list(holdout), margins, max_distance)


def _divide(stations: xr.Dataset, divide: Any) -> Array | None:
    crs = station_crs(stations)
    if divide is None or (isinstance(divide, str) and divide.lower() == "none"):
        return None
    if isinstance(divide, str) and divide == "auto":
        swiss = switzerland.holds_most(stations["x"], stations["y"], crs)
        return switzerland.divide(crs) if swiss else None
    return read_divide(divide, crs)
