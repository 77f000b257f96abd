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

from snowgrid.model.checks.evidence import Evidence
from snowgrid.model.checks.station_margins import quantile_levels
from snowgrid.model.record import depth_stations, filled_depths
from snowgrid.stats.compiled import Array
from snowgrid.stats.kriging.spline import Spline
from snowgrid.stats.kriging.surface import LEAVE_OUT_RADIUS, Surface
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.common_period import shortfalls
from snowgrid.stats.margins.distribution import Margins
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


def leave_out(evidence: Evidence) -> pd.DataFrame:
    """One row per station; NaN where the model has no such surface, or too few stations remain."""
    predicted = np.full((len(evidence.table), len(_PREDICTED)), np.nan)
    for targets, hidden in _folds(evidence):
        try:
            surfaces = _refit(evidence, hidden)
        except np.linalg.LinAlgError:  # the stations that remain cannot determine the drift
            continue
        predicted[targets] = _predict(evidence, targets, *surfaces)
    winters, (depth, variance) = evidence.network.winters, evidence.own_depth
    long = winters >= min(_WINTERS_FOR_LEVEL, winters.max() / 2)
    referred = np.where(long, evidence.period_factors, np.nan)
    own = evidence.table[["name", "role", "elevation"]].assign(
        mean_depth=depth,
        level=gev.from_frechet(_LEVEL, *evidence.own_fits.estimates.T) * referred,
        own_level_error=_own_error(evidence.own_fits) * referred,
    )
    table = own.join(pd.DataFrame(predicted, own.index, _PREDICTED))
    table["own_mean_depth_error"] = np.sqrt(variance)
    for name in table.columns.drop(["name", "role", "elevation"]):
        table[name] *= evidence.change("mean_depth" if "mean_depth" in name else "maxima")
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


def _folds(evidence: Evidence) -> Iterator[tuple[Array, Array]]:
    """Stations to predict, and a mask of the model's stations to hide meanwhile."""
    stored = evidence.record.table
    near = cdist(evidence.table[["x", "y"]], stored[["x", "y"]]) <= 1000 * LEAVE_OUT_RADIUS
    near &= ~stored["held_out"].to_numpy()
    seen = near.any(axis=1)
    if not seen.all():
        yield np.flatnonzero(~seen), np.zeros(len(stored), dtype=bool)
    order = np.flatnonzero(seen)[np.argsort(evidence.table["elevation"].to_numpy()[seen])]
    affordable = max(int(ONE_BY_ONE * (ONE_BY_ONE / len(stored)) ** 3), 1)
    # No set holds more than a tenth of the network, even if some stations then go unchecked.
    stride = min(max(affordable, 10), len(order))
    for start in np.roll(np.arange(stride), stride // 2)[:affordable]:
        yield order[start::stride], near[order[start::stride]].any(axis=0)


def _refit(evidence: Evidence, hidden: Array) -> tuple[Surface | None, Margins | None]:
    record, frame = evidence.record, evidence.record.frame
    surface = None
    if not hidden.any():
        surface = record.depth_surface if record.mean_depth else None
        return surface, replace(record, climate=None).smooth_margins if record.margins else None
    if record.mean_depth:
        known = depth_stations(frame, record.table[~hidden])
        if len(known[1]) < _LEAST_LEFT:
            return None, None
        surface = Surface(replace(record.mean_depth, spline=Spline.through(known[1])), *known)
    table = evidence.table
    used = ((table["role"] == "fitted") & ~table.index.isin(record.table.index[hidden])).to_numpy()
    if not record.margins or used.sum() < _LEAST_LEFT or np.nanmin(evidence.maxima[used]) < 0:
        return surface, None
    place = *frame.positions(table[used]), filled_depths(frame, table[used], surface)
    maxima = _referred(evidence, used)
    fit = fit_margins(
        *place, maxima, shortfalls(maxima), regional=record.margins.regional, like=record.margins
    )
    return surface, SmoothMargins(fit, *place, record.variable.above_mean_depth)


def _predict(
    evidence: Evidence, targets: Array, surface: Surface | None, margins: Margins | None
) -> Array:
    positions, elevation = evidence.record.frame.positions(evidence.table.iloc[targets])
    x, y = positions.T.copy()
    found = np.full((len(_PREDICTED), len(x)), np.nan)
    with_errors, depth = len(evidence.record.stations) <= _MOST_FOR_ERRORS, np.zeros(len(x))
    if surface:
        found[0] = depth = surface(x, y, elevation)
        found[1] = surface.error(x, y, elevation) if with_errors else np.nan
    if margins:
        guess, maxima = margins(x, y, elevation, depth), _referred(evidence, targets)
        found[2] = guess.level(_LEVEL)
        if with_errors:
            found[3] = margins.doubt(x, y, elevation, depth).error(_LEVEL)
        miss = guess.level(quantile_levels(maxima).T).T - np.sort(maxima)
        found[4:] = np.nanmean(np.abs(miss), axis=1), np.sqrt(np.nanmean(miss**2, axis=1))
    return found.T


def _referred(evidence: Evidence, stations: Array) -> Array:
    return evidence.maxima[stations] * evidence.period_factors[stations, None]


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
