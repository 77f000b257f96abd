"""Simulated networks whose trend and dependence are known, written apart from the product."""

import warnings

import numpy as np
import xarray as xr
from scipy.special import log_ndtr

from snowgrid import SnowgridWarning
from snowgrid.checks.suite import Checks
from snowgrid.report.model_report import Report
from tests import plain, simulated


def network(count=8, winters=50, seed=0, per_decade=0.0, family="gaussian-copula", uneven=False):
    """Gumbel maxima that change by a factor of exp(per_decade) in ten years."""
    rng = np.random.default_rng(seed)
    place, elevation = rng.uniform(0, 70, (count, 2)), rng.uniform(400, 2400, count)
    distance = np.linalg.norm(place[:, None] - place, axis=2)
    if family == "gaussian-copula":
        scores = rng.multivariate_normal(np.zeros(count), np.exp(-distance / 40), winters)
        gumbel = -np.log(-log_ndtr(scores))
    else:
        gumbel = np.log(plain.brute_force(family, {"range": 40}, distance, winters, rng, storms=60))
    years = np.arange(2025 - winters, 2025)
    size = 40 * np.exp(elevation / 1500 + rng.normal(0, 0.05, count))
    change = np.exp(per_decade * (years - years.mean()) / 10)
    maxima = size[:, None] * (1 + 0.25 * gumbel.T) * change
    if uneven:
        maxima[::2, : winters // 2] = np.nan
    means = 0.3 * maxima * rng.lognormal(0, 0.05, maxima.shape)
    by_winter = ("station", "winter")
    dataset = xr.Dataset(
        {
            "max_depth": (by_winter, maxima, {"units": "cm"}),
            "winter_mean_depth": (by_winter, means, {"units": "cm"}),
            "mean_depth": ("station", np.nanmean(means, axis=1), {"units": "cm"}),
        },
        {
            "station": [f"S{n}" for n in range(count)],
            "winter": years,
            "x": ("station", simulated.WEST + 1000 * place[:, 0]),
            "y": ("station", simulated.SOUTH + 300_000 + 1000 * place[:, 1]),  # off Swiss terrain
            "elevation": ("station", elevation),
        },
    )
    with warnings.catch_warnings(action="ignore"):
        return dataset.rio.write_crs("EPSG:2056")


def fit(stations, family="gaussian-copula", **options):
    return simulated.fit(stations, family, "exponential", (), True, restarts=0, **options)


def checks(stations, model, trend=None, simulations=400):
    return Checks(model._fitted, stations, None, simulations, 0, trend)


def verdict(checks):
    with warnings.catch_warnings(action="ignore", category=SnowgridWarning):
        return Report(checks).table("verdict")
