"""Mean depth and return levels at stations that the interpolation has not seen.

A station is predicted without any station within 2 km of it, and without its own mean depth.
Only the kriging covariances, with their scale and tilt, come from all stations. Both sides of
each comparison are for the same climate and the same period.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from snowgrid.checks.comparison import Comparison
from snowgrid.checks.station_margins import quantile_levels
from snowgrid.model.fitted_model import depth_stations, station_places
from snowgrid.stats import Array
from snowgrid.stats.kriging.spline import Spline
from snowgrid.stats.kriging.surface import LEAVE_OUT_RADIUS, Surface
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.common_period import shortfalls
from snowgrid.stats.margins.gev_fit import GevFits
from snowgrid.stats.margins.smooth_margins import SmoothMargins, fit_margins

PERIOD = 50
ONE_BY_ONE = 150  # stations; a larger network is left out in sets
_MOST_FOR_ERRORS = 1200  # stations; each left-out set costs PyKrige three matrix inversions
_LEAST_LEFT = 4
_WINTERS_FOR_LEVEL = 30  # or half the longest record; with fewer, a GEV of its own is no yardstick
_LEVEL = float(gev.frechet_level(PERIOD))
_PREDICTED = [
    "predicted_mean_depth",
    "mean_depth_error",
    "predicted_level",
    "level_error",
    "quantile_mae",
    "quantile_rmse",
]


def leave_out(comparison: Comparison) -> pd.DataFrame:
    """One row per station; NaN where the model has no such surface, or too few stations remain."""
    predicted = np.full((len(comparison.table), len(_PREDICTED)), np.nan)
    for targets, hidden in _folds(comparison):
        try:
            surfaces = _refit(comparison, hidden)
        except np.linalg.LinAlgError:  # the stations that remain cannot determine the drift
            continue
        predicted[targets] = _predict(comparison, targets, *surfaces)
    winters, (depth, variance) = comparison.network.counts, comparison.own_depth
    long = winters >= min(_WINTERS_FOR_LEVEL, winters.max() / 2)
    referred = np.where(long, comparison.period_factors, np.nan)
    own = comparison.table[["name", "role", "elevation"]].assign(
        mean_depth=depth,
        level=gev.from_frechet(_LEVEL, *comparison.own_fits.estimates.T) * referred,
        own_level_error=_own_error(comparison.own_fits) * referred,
    )
    table = own.join(pd.DataFrame(predicted, own.index, _PREDICTED))
    table["own_mean_depth_error"] = np.sqrt(variance)
    for name in table.columns.drop(["name", "role", "elevation"]):
        table[name] *= comparison.trend_factor("mean_depth" if "mean_depth" in name else "maxima")
    return table


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Errors, and the share of stations inside their 90 % intervals."""
    depth_miss = table["predicted_mean_depth"] - table["mean_depth"]
    level_miss = table["predicted_level"] - table["level"]
    widened = np.hypot(table["level_error"], table["own_level_error"])
    depth = _scores(depth_miss, table["mean_depth_error"], table["mean_depth"])
    if table["own_mean_depth_error"].any():
        both = np.hypot(table["mean_depth_error"], table["own_mean_depth_error"])
        depth["coverage_with_own_error"] = _coverage(depth_miss, both)
    rows = {
        "mean depth": depth,
        f"{PERIOD}-year level": _scores(level_miss, table["level_error"], table["level"])
        | {"coverage_with_own_error": _coverage(level_miss, widened)},
        "sorted maxima": {
            "stations": table["quantile_mae"].count(),
            "rmse": np.sqrt((table["quantile_rmse"] ** 2).mean()),
            "mae": table["quantile_mae"].mean(),
        },
    }
    summary = pd.DataFrame(list(rows.values()), pd.Index(rows, name="target"))
    return summary[summary["stations"] > 0]


def _folds(comparison: Comparison) -> Iterator[tuple[Array, Array]]:
    """Stations to predict, and a mask of the model's stations to hide meanwhile."""
    stored = comparison.model.table
    near = cdist(comparison.table[["x", "y"]], stored[["x", "y"]]) <= 1000 * LEAVE_OUT_RADIUS
    near &= ~stored["held_out"].to_numpy()
    seen = near.any(axis=1)
    if not seen.all():
        yield np.flatnonzero(~seen), np.zeros(len(stored), dtype=bool)
    order = np.flatnonzero(seen)[np.argsort(comparison.table["elevation"].to_numpy()[seen])]
    affordable = max(int(ONE_BY_ONE * (ONE_BY_ONE / len(stored)) ** 3), 1)
    # No set holds more than a tenth of the network, even if some stations then go unchecked.
    stride = min(max(affordable, 10), len(order))
    for start in np.roll(np.arange(stride), stride // 2)[:affordable]:
        yield order[start::stride], near[order[start::stride]].any(axis=0)


def _refit(comparison: Comparison, hidden: Array) -> tuple[Surface | None, SmoothMargins | None]:
    model, frame = comparison.model, comparison.model.frame
    surface = None
    if not hidden.any():
        surface = model.depth_surface if model.mean_depth else None
        return surface, model.smooth_margins if model.margins else None
    if model.mean_depth:
        known = depth_stations(frame, model.table[~hidden])
        if len(known[1]) < _LEAST_LEFT:
            return None, None
        surface = Surface(
            replace(model.mean_depth, spline=Spline.through(known[0].elevation)), *known
        )
    table = comparison.table
    used = ((table["role"] == "fitted") & ~table.index.isin(model.table.index[hidden])).to_numpy()
    if not model.margins or used.sum() < _LEAST_LEFT or np.nanmin(comparison.maxima[used]) < 0:
        return surface, None
    stations = station_places(frame, table[used], surface)
    maxima = _referred(comparison, used)
    fit = fit_margins(
        stations, maxima, shortfalls(maxima), regional=model.margins.regional, like=model.margins
    )
    return surface, SmoothMargins(fit, stations, model.variable.above_mean_depth)


def _predict(
    comparison: Comparison, targets: Array, surface: Surface | None, margins: SmoothMargins | None
) -> Array:
    places = comparison.network.places[targets]
    found = np.full((len(_PREDICTED), len(places)), np.nan)
    with_errors, depth = len(comparison.model.stations) <= _MOST_FOR_ERRORS, np.zeros(len(places))
    if surface:
        found[0] = depth = surface(places)
        found[1] = surface.error(places) if with_errors else np.nan
    if margins:
        places = replace(places, mean_depth=depth)
        guess, maxima = margins.distribution(places), _referred(comparison, targets)
        found[2] = guess.level(_LEVEL)
        if with_errors:
            found[3] = margins.uncertainty(places).error(_LEVEL)
        miss = guess.level(quantile_levels(maxima).T).T - np.sort(maxima)
        found[4:] = np.nanmean(np.abs(miss), axis=1), np.sqrt(np.nanmean(miss**2, axis=1))
    return found.T


def _referred(comparison: Comparison, stations: Array) -> Array:
    return comparison.maxima[stations] * comparison.period_factors[stations, None]


def _own_error(fits: GevFits) -> Array:
    """The delta method for each station's own level."""
    here, step = gev.from_frechet(_LEVEL, *fits.estimates.T), 1e-6
    slopes = [(gev.from_frechet(_LEVEL, *(fits.estimates + d).T) - here) for d in step * np.eye(3)]
    return np.sqrt(np.einsum("as,sab,bs->s", slopes, fits.covariance, slopes)) / step


def _scores(miss: pd.Series, error: pd.Series, observed: pd.Series) -> dict[str, float]:
    return {
        "stations": miss.count(),
        "rmse": np.sqrt((miss**2).mean()),
        "mae": miss.abs().mean(),
        "bias": miss.mean(),
        "spread": observed[miss.notna()].std(),
        "coverage": _coverage(miss, error),
    }


def _coverage(miss: pd.Series, error: pd.Series) -> float:
    return ((miss / error).dropna().abs() <= ndtri(0.95)).mean()
