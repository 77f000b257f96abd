"""Joint exceedances of pairs of stations, in winters that the dependence was not fitted to."""

import numpy as np
import pandas as pd

from snowgrid.checks.comparison import GEV
from snowgrid.checks.dependence import POOL_PER_WINTER, Replicates
from snowgrid.model.preparation import frechet_levels
from snowgrid.model.station_records import LEAST_WINTERS
from snowgrid.stats import Array
from snowgrid.stats.dependence.empirical import in_order_of
from snowgrid.stats.dependence.inference import FIXED
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, usable_pairs
from snowgrid.stats.dependence.optimise import maximise
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.margins.gev import frechet_level, ranks_to_frechet
from snowgrid.stats.simulation.monte_carlo import envelopes
from snowgrid.stats.simulation.simulate import simulate

PERIODS = np.array([5, 10, 20])
_BINS = 5
_HALVES = slice(0, None, 2), slice(1, None, 2)
_COLUMNS = [
    *("return_period", "nearest", "farthest", "climate_distance", "pairs", "observed", "model"),
    *("median", "lower", "upper", "overall_lower", "overall_upper"),
]


def pair_check(
    replicates: Replicates, pairs: pd.DataFrame, simulations: int, rng: np.random.Generator
) -> pd.DataFrame:
    """When one station of a pair passes its level, the share of winters in which the other does.

    Levels are set by each station's ranks, in the real and the simulated records alike.
    """
    ranked = ranks_to_frechet(replicates.observed)
    pairs, first, second, bins = replicates.in_bins(pairs, _BINS)
    if ranked.shape[1] < 2 * LEAST_WINTERS or pairs.empty:
        return pd.DataFrame(columns=_COLUMNS)
    thresholds = frechet_level(PERIODS)[:, None, None] * (1 - 1e-9)
    # A record that is too short to pass a level by its ranks says nothing about that level.
    able = np.isfinite(ranked) & (ranked > thresholds).any(axis=2, keepdims=True)
    able, in_bin = able.transpose(0, 2, 1).astype(float), np.eye(bins.max() + 1)[bins]

    def tally(levels: Array) -> tuple[Array, Array]:
        """The shares by period and bin, and the exceedances that they are shares of."""
        above = (levels > thresholds).astype(float)
        both, one = above @ above.transpose(0, 2, 1), above @ able
        cases = (one[:, first, second] + one[:, second, first]) @ in_bin
        return (2 * both[:, first, second] @ in_bin / np.maximum(cases, 1)).ravel(), cases.ravel()

    size = max(simulations // 2, POOL_PER_WINTER * ranked.shape[1])
    pools = [_winters_of_refit(replicates, other, size, rng) for other in _HALVES[::-1]]
    simulated, record = [], np.empty(ranked.shape)
    for _ in range(replicates.count):
        for half, pool in zip(_HALVES, pools, strict=True):
            record[:, half] = pool[rng.choice(size, record[:, half].shape[1], replace=False)].T
        simulated.append(tally(in_order_of(record, ranked))[0])

    along = pairs["climate_distance"].groupby(bins)
    table = along.agg(nearest="min", farthest="max", climate_distance="median", pairs="size")
    table = pd.concat([table.assign(return_period=r) for r in PERIODS], ignore_index=True)
    observed, cases = tally(ranked)
    shares = np.array(simulated)
    table = table.assign(observed=observed, model=shares.mean(axis=0), **envelopes(shares))
    return table.loc[cases > 0, _COLUMNS].reset_index(drop=True)


def _winters_of_refit(
    replicates: Replicates, fitted: slice, count: int, rng: np.random.Generator
) -> Array:
    """(winter, member), simulated from the dependence fitted again to these winters."""
    comparison, members = replicates.comparison, replicates.members
    model, fits = comparison.model, comparison.own_fits
    margins = pd.DataFrame(fits.estimates, columns=GEV)
    margins["margin"] = np.where(fits.at_bound, "ranks", comparison.table["margin"])
    levels = frechet_levels(margins, comparison.maxima)[members, fitted]
    sites = comparison.sites[members]
    values = model.values
    # A weight of zero marks a coordinate that never varies.
    held = {
        p.name: values[p.name]
        for p in model.specification.parameters()
        if model.inference.status.get(p.name) == FIXED or (p.logarithmic and not values[p.name])
    }
    if (pairs := usable_pairs(levels, sites)).size:
        values = maximise(
            PairwiseLikelihood(model.specification, levels, sites, pairs), values, held
        )
    points = model.locate(sites, values)
    return simulate(model.specification.dependence(values), distances(points, points), count, rng)
