"""The table of how many sites exceed their levels in one winter, and its bounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from snowgrid.model.fitted_model import FittedModel
from snowgrid.places import thresholds
from snowgrid.places.sites import Site, site_arrays, site_distances
from snowgrid.stats import Array
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.dependence.uncertainty import quantiles_of
from snowgrid.stats.risk import exceedance_counts as counts

_DRAWS = 20_000  # storms or winters for each set of parameters, at most
_NOISY = 0.5  # the simulation's error for one set, over the chance, past which no bound is given


def count_table(
    model: FittedModel, sites: list[Site], period: Any, depth: Any, quantile: Any, seed: int
) -> pd.DataFrame:
    quantiles = [] if quantile is None else thresholds.checked_quantiles(quantile)
    parameters = model.parameter_draws if quantiles else []
    levels, rng = thresholds.site_levels(model, sites, period, depth), np.random.default_rng(seed)
    batches = counts.count_distribution(model.dependence, site_distances(model, sites), levels, rng)
    at_least, error = counts.chances_of_at_least(batches)
    with np.errstate(divide="ignore"):
        table = pd.DataFrame(
            {
                "probability": at_least - np.r_[at_least[1:], 0],
                "at_least": at_least,
                "standard_error": error,
                "return_period": 1 / at_least,
            }
        )
    if quantiles:
        size = counts.batch_size(len(sites))
        draws = min(size, _DRAWS)
        drawn = _drawn_chances(model, sites, parameters, levels, depth is not None, draws, rng)
        bounds = np.clip(quantiles_of(np.array(list(drawn)), quantiles), 0, 1)
        bounds[:, error * np.sqrt(len(batches) * size / draws) >= _NOISY * at_least] = np.nan
        for chance, bound in zip(quantiles, bounds, strict=True):
            table[f"at_least_q{chance:.10g}"] = bound
    return table.rename_axis("count")


def _drawn_chances(
    model: FittedModel,
    sites: list[Site],
    parameters: list[dict[str, float]],
    levels: Array,
    from_depths: bool,
    draws: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """For each set of parameters, the chances of at least 0, 1, 2, ... sites."""
    places = site_arrays(model, sites)
    # A drawn band may be wider than the fit's, to which distances from the divide are cut off.
    places = places._replace(south=model.frame.distance_south(places.x, places.y, 1e4))
    if from_depths:  # a station keeps its own distribution, with the doubt of its place
        uncertainty = model.smooth_margins.uncertainty(*places[:4])
        as_rare = model.smooth_margins(*places[:4]).level(levels)
    for values in parameters:
        dependence, points = model.specification.dependence(values), model.locate(places, values)
        here = uncertainty.draw(rng).frechet(as_rare) if from_depths else levels
        exactly = counts.count_distribution(
            dependence, distances(points, points), here, rng, 1, draws
        )[0]
        yield np.clip(np.cumsum(exactly[::-1])[::-1], 0, 1)
