"""The table of how many sites exceed their levels in one winter, and its bounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from snowgrid import arguments, limits
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, site_places
from snowgrid.places.thresholds import site_thresholds
from snowgrid.portfolio.losses import Exposure, Level, ReturnPeriod, Rule, simulate_losses
from snowgrid.stats import Array
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.dependence.uncertainty import quantiles_of
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places
from snowgrid.stats.risk import exceedance_counts as counts

_DRAWS = 20_000  # storms or winters for each set of parameters, at most
_VALUES = 200_000_000  # sites times winters, for predictive counts
_NOISY = 0.5  # the simulation's error for one set, over the chance, past which no bound is given


def count_table(
    model: FittedModel,
    sites: list[Site],
    period: Any,
    depth: Any,
    quantile: Any,
    seed: int,
    predictive: bool,
) -> pd.DataFrame:
    if predictive:
        arguments.check_no_bounds(quantile)
    quantiles = [] if quantile is None else arguments.checked_quantiles(quantile)
    parameters = model.parameter_draws if quantiles else []
    places, rng, depths = site_places(model, sites), np.random.default_rng(seed), None
    if depth is None:
        levels = np.full(len(sites), frechet_level(arguments.checked_period(period)))
    else:
        depths = np.array(site_thresholds(model, sites, depth))
        levels = model.frechet(places, depths, predictive)
    if predictive and len(sites) > 1:
        rule = ReturnPeriod(period) if depths is None else Level(depths)
        batches = _predictive_batches(model, places, rule, seed)
    else:
        points = model.locate(places)
        apart = distances(points, points)
        batches = counts.count_distribution(model.dependence, apart, levels, rng)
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
        drawn = _drawn_chances(model, places, parameters, levels, depths, draws, rng)
        bounds = np.clip(quantiles_of(np.array(list(drawn)), quantiles), 0, 1)
        bounds[:, error * np.sqrt(len(batches) * size / draws) >= _NOISY * at_least] = np.nan
        for chance, bound in zip(quantiles, bounds, strict=True):
            table[f"at_least_q{chance:.10g}"] = bound
    return table.rename_axis("count")


def _predictive_batches(model: FittedModel, places: Places, rule: Rule, seed: int) -> Array:
    """As `count_distribution`, from whole winters, which draw the errors of the margins too."""
    count, batches = len(places), 40
    values = _VALUES // (40 if model.dependence.max_stable else 1)
    winters = min(values // count, limits.RISK_WINTERS) // batches * batches
    exposure = Exposure(places, np.arange(count), np.ones(count), np.zeros(count, int))
    hits = simulate_losses(model, exposure, rule, winters=winters, seed=seed, bounds=False).total
    parts = hits.astype(int).reshape(batches, -1)
    return np.array([np.bincount(part, minlength=count + 1) / len(part) for part in parts])


def _drawn_chances(
    model: FittedModel,
    places: Places,
    parameters: list[dict[str, float]],
    levels: Array,
    depths: Array | None,
    draws: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """For each set of parameters, the chances of at least 0, 1, 2, ... sites."""
    uncertainty: Any = None if depths is None else model.uncertainty(places)
    places = model.for_dependence(places, 1e4)  # a drawn band may be wider than the fit's
    for values in parameters:
        dependence, points = model.specification.dependence(values), model.locate(places, values)
        here = levels if depths is None else uncertainty.draw(rng).frechet(depths)
        exactly = counts.count_distribution(
            dependence, distances(points, points), here, rng, 1, draws
        )[0]
        yield np.clip(np.cumsum(exactly[::-1])[::-1], 0, 1)
