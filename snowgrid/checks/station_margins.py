"""Each station's maxima against its GEV, and against time."""

import numpy as np
import pandas as pd

from snowgrid.checks.comparison import GEV, Comparison
from snowgrid.stats import Array
from snowgrid.stats.margins import gev
from snowgrid.stats.simulation import monte_carlo

ALL = "all stations"
_GEV_DRAWS, _PERMUTATIONS = 999, 9999
_STATIONS_FOR_BANDS = 15
_HALF_AS_LONG = 1 / 8  # in leverage, which grows with the cube of the length of a record


def quantile_levels(maxima: Array) -> Array:
    """Unit Fréchet quantiles at (i - 1/2)/n, to go with each row once it is sorted."""
    count = np.isfinite(maxima).sum(axis=1, keepdims=True)
    share = (np.arange(maxima.shape[1]) + 0.5) / count
    return -1 / np.log(np.where(share < 1, share, np.nan))


def quantiles(comparison: Comparison) -> pd.DataFrame:
    """The points of the QQ plots."""
    levels, table = quantile_levels(comparison.maxima), comparison.table
    fitted = gev.from_frechet(levels, *table[GEV].to_numpy().T[:, :, None])
    change = comparison.trend_factor()[:, None]
    columns = {
        "station": np.repeat(table.index, levels.shape[1]),
        "probability": np.exp(-1 / levels).ravel(),
        "observed": (np.sort(comparison.maxima) * change).ravel(),
        "fitted": (fitted * change).ravel(),
    }
    return pd.DataFrame(columns).dropna().reset_index(drop=True)


def margin_check(comparison: Comparison, rng: np.random.Generator) -> pd.DataFrame:
    table, maxima = comparison.table, comparison.maxima
    parameters, changed = table[GEV].to_numpy(), table["changed"].to_numpy()
    p_values = np.empty(len(table))
    for rows, refit in ((~changed, True), (changed, False)):
        if rows.any():
            p_values[rows] = monte_carlo.gev_p_values(
                maxima[rows], parameters[rows], _GEV_DRAWS, rng, refit=refit
            )
    return table[["name", "margin", *GEV]].assign(
        location=table["location"] * comparison.trend_factor(),
        scale=table["scale"] * comparison.trend_factor(),
        anderson_darling=monte_carlo.anderson_darling(maxima, parameters),
        p_value=p_values,
        outside_support=comparison.outside_support,
    )


def trend_check(comparison: Comparison, rng: np.random.Generator) -> pd.DataFrame:
    """Of what the model's trend leaves. Also by elevation, where opposite trends could cancel."""
    sets, maxima = _bands(comparison), comparison.maxima * comparison.trend_factor()[:, None]
    time = comparison.years + 0 * maxima
    time -= np.nanmean(time, axis=1, keepdims=True)
    # A short record tells little of a trend, and would only add noise to the shuffled winters.
    leverage = np.nansum(time**2, axis=1)
    weights = np.array(list(sets.values())) * leverage
    weights /= weights.max(axis=1, keepdims=True)
    z, p_values = monte_carlo.trend_p_values(maxima, comparison.years, weights, _PERMUTATIONS, rng)
    slope = 10 * np.nansum(time * maxima, axis=1) / leverage
    percent = 100 * slope / np.nanmean(np.abs(maxima), axis=1)
    columns = {
        "count": (weights > 0).sum(axis=1),
        "change_per_decade": [np.median(slope[long]) for long in weights >= _HALF_AS_LONG],
        "percent_per_decade": [np.median(percent[long]) for long in weights >= _HALF_AS_LONG],
        "z": z,
        "p_value": p_values,
    }
    return pd.DataFrame(columns, index=pd.Index(sets, name="stations"))


def yearly_ranks(comparison: Comparison) -> pd.DataFrame:
    """Each winter's mean rank over n + 1, for the same sets of stations."""
    ranks = pd.DataFrame(monte_carlo.rank_scores(comparison.maxima) + 0.5, columns=comparison.years)
    means = {name: ranks[mask].mean() for name, mask in _bands(comparison).items()}
    return pd.DataFrame(means).rename_axis("winter")


def _bands(comparison: Comparison) -> dict[str, Array]:
    heights = comparison.table["elevation"].to_numpy()
    sets = {ALL: np.ones(len(heights), dtype=bool)}
    low, high = np.quantile(heights, [1 / 3, 2 / 3]).round(-1)
    bands = {
        f"stations below {low:.0f} m": heights < low,
        f"stations from {low:.0f} to {high:.0f} m": (heights >= low) & (heights < high),
        f"stations from {high:.0f} m up": heights >= high,
    }
    usable = len(heights) >= _STATIONS_FOR_BANDS and all(mask.any() for mask in bands.values())
    return sets | bands if usable else sets
