"""The share of stations above their 10- and 50-year levels in each winter, against simulation.

A portfolio's rare losses come from the few winters in which that share is large.
"""

import numpy as np
import pandas as pd

from snowgrid.checks.comparison import Comparison
from snowgrid.checks.dependence import Replicates
from snowgrid.checks.protocols import FEWEST_AHEAD
from snowgrid.model.trend import Climate
from snowgrid.stats import Array
from snowgrid.stats.dependence.empirical import in_order_of
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.simulation.monte_carlo import envelopes

PERIODS = np.array([10, 50])


def share_check(replicates: Replicates) -> pd.DataFrame:
    """For each return period, the winters from the largest share down, with envelopes.

    If the data reach beyond the fitted winters, only those `unseen` ones are checked, against the
    predictive levels. Otherwise each station's own level has been fitted to these very maxima, so
    simulated records get the same values in another order, and only the dependence is tested.
    """
    comparison, members = replicates.comparison, replicates.members
    first, last = comparison.model.source.period
    counts = np.isfinite(replicates.observed).sum(axis=0)
    winters = counts >= max(np.median(counts) / 2, 1)  # a share of a few stations says little
    beyond = winters & ((comparison.years < first) | (comparison.years > last))
    unseen = bool(beyond.sum() >= FEWEST_AHEAD and comparison.model.margins)
    winters = beyond if unseen else winters
    levels = _predictive(comparison, members, winters) if unseen else comparison.levels[members]
    levels = levels if unseen else levels[:, winters]
    present, thresholds = np.isfinite(levels), frechet_level(PERIODS)[:, None, None]

    def shares(record: Array) -> Array:
        return ((record > thresholds) & present).sum(axis=1) / counts[winters]

    records = (record[:, winters] for record in replicates.levels())
    simulated = np.array([shares(r if unseen else in_order_of(r, levels)) for r in records])
    observed = shares(levels)
    order = np.argsort(-observed, kind="stable").ravel()
    columns = {
        "return_period": PERIODS.repeat(winters.sum()),
        "rank": np.tile(np.arange(1, winters.sum() + 1), len(PERIODS)),
        "winter": comparison.years[winters][order],
        "stations": counts[winters][order],
        "observed": np.sort(observed)[:, ::-1].ravel(),
        **envelopes(np.sort(simulated)[..., ::-1].reshape(len(simulated), -1)),
        "unseen": unseen,
    }
    return pd.DataFrame(columns)


def _predictive(comparison: Comparison, members: Array, winters: Array) -> Array:
    """(member, winter): how rare each maximum is in its winter's climate, as unit Fréchet."""
    model, maxima = comparison.model, comparison.network.maxima[members][:, winters]
    places = model.with_mean_depth(model.frame.places(comparison.table.iloc[members]))
    reference, levels = model.smooth_margins.uncertainty(places), np.empty(maxima.shape)
    for column, year in enumerate(comparison.years[winters]):
        if model.trend:
            value = model.trend.covariate.during(np.array([year]))[0]
            model = model.in_climate(Climate(None, value))
        values = np.maximum(maxima[:, column], 1e-9)
        levels[:, column] = model.trended(reference, places).predictive_frechet(values)
    return levels
