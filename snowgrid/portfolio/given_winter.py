"""Draws of one observed winter at listed sites, and what it would cost a portfolio."""

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import limits
from snowgrid.arguments import whole_number
from snowgrid.errors import check_choice
from snowgrid.footprint.draws import ConditionalWinters
from snowgrid.footprint.winter import Winter
from snowgrid.places.sites import Site, site_places
from snowgrid.portfolio.exposure import Vulnerability
from snowgrid.stats import Array
from snowgrid.stats.places import Places

_BOUNDS = {"median": 0.5, "lower": 0.05, "upper": 0.95}
_AT_ONCE = 4096  # winters
_CHANCES = (np.arange(32) + 0.5) / 32


def simulate_sites_given(
    winter: Winter, sites: list[Site], winters: int, seed: int | None, scale: str
) -> xr.DataArray:
    """By winter and site, as `SnowModel.simulate` describes."""
    check_choice("scale", scale, ("frechet", "depth"))
    winters, model = whole_number("winters", winters, 1), winter.model
    count = winters * len(sites)
    limits.check_limit(count, limits.SIMULATED_VALUES, "simulated values", "Work in batches.")
    levels, rng = ConditionalWinters(winter, site_places(model, sites)), np.random.default_rng(seed)
    title = f"simulated maximum of {winter.observed.title}"
    attrs = {"long_name": title, "units": model.source.units}
    if scale == "frechet":
        attrs = {"long_name": f"{title}, unit Fréchet scale", "units": "1"}
    draw = levels.frechet if scale == "frechet" else levels.__call__
    parts = [draw(min(_AT_ONCE, winters - n), rng).T for n in range(0, winters, _AT_ONCE)]
    return xr.DataArray(
        np.concatenate(parts, dtype=float),
        {"site": [site.name for site in sites]},
        ("winter", "site"),
        "simulated_maximum",
        attrs | model.climate_attributes | winter.attributes,
    )


def event_table(winter: Winter | None, draws: Array, any_winter: Array) -> pd.DataFrame:
    """From the total losses in draws of the observed winter, and in winters of any kind."""
    if winter is None:
        return pd.DataFrame(columns=["loss", "return_period", "given"])
    loss = np.quantile(draws, list(_BOUNDS.values()), method="inverted_cdf")
    # Sums of the same values may differ in their last digit.
    reached = (any_winter >= loss[:, None] * (1 - 1e-9)).mean(axis=1)
    with np.errstate(divide="ignore"):
        columns = {"loss": loss, "return_period": 1 / reached, "given": winter.observed.title}
    return pd.DataFrame(columns, pd.Index(list(_BOUNDS), name="estimate"))


def shares_lost(winter: Winter, places: Places, rule: Vulnerability) -> Array:
    """The expected share of each place's value, roughly; never quite zero."""
    estimate, total = winter.estimate(places), np.full(len(places), 1e-6)
    for chance in _CHANCES:
        level = estimate.level(winter.deviate(places, chance))
        total += rule.shares(level.astype(np.float32)[:, None])[:, 0]
    return total / len(_CHANCES)
