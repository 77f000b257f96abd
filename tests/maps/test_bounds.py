"""The extremal coefficient at a return period, and quantiles of maps of dependence."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.stats.mstats import hdquantiles

import snowgrid
from tests import simulated

PLAIN = {"correlation": "exponential", "coordinates": (), "isotropic": True}
BOTH = [0.05, 0.95]


@pytest.fixture(scope="module")
def grid():
    return simulated.grid(4, 5, 12_000)


def apart(model, grid):
    site = model.stations.loc["S3"]
    return np.hypot(grid.y - site.y, grid.x - site.x).values / 1000


def with_draws(model, draws):
    record = replace(model._fitted)
    vars(record)["parameter_draws"] = draws
    return snowgrid.SnowModel(record)


@pytest.mark.parametrize("family", ["gaussian-copula", "student-copula"])
def test_the_coefficient_at_a_period_matches_scipy(grid, family):
    freedom = {"degrees_of_freedom": 6} if family == "student-copula" else {}
    model = simulated.fit(simulated.stations(), family, **PLAIN, fixed={"range": 60} | freedom)
    found = grid.snowgrid.extremal_coefficient(model, "S3", [5, 50])
    assert found.dims == ("return_period", "y", "x")
    for period in (5, 50):
        expected, u = [], 1 - 1 / period
        for rho in np.exp(-apart(model, grid)[0] / 60):
            shape = [[1, rho], [rho, 1]]
            if freedom:
                dependence = stats.multivariate_t(shape=shape, df=6, seed=0)
                both = dependence.cdf([-stats.t.ppf(u, 6)] * 2, maxpts=20_000)
            else:
                both = stats.multivariate_normal(cov=shape).cdf([-stats.norm.ppf(u)] * 2)
            expected.append(np.log(2 * u - 1 + both) / np.log(u))
        np.testing.assert_allclose(found.sel(return_period=period)[0], expected, atol=2e-3)
    if freedom:
        rho = np.exp(-apart(model, grid) / 60)
        limit = 2 * stats.t.cdf(np.sqrt(7 * (1 - rho) / (1 + rho)), 7)
        np.testing.assert_allclose(grid.snowgrid.extremal_coefficient(model, "S3"), limit, 1e-5)


def test_a_max_stable_coefficient_is_the_same_at_every_period(grid, model):
    for method in (grid.snowgrid.extremal_coefficient, grid.snowgrid.extremal_coefficient_error):
        np.testing.assert_array_equal(method(model, "S3", 7), method(model, "S3"))


def test_the_error_at_a_period_follows_the_delta_method(grid):
    model = simulated.fit(simulated.stations(), "gaussian-copula", **PLAIN)
    reach, error = model.parameters.loc["range", ["estimate", "standard_error"]]
    low, high = (
        grid.snowgrid.extremal_coefficient(
            snowgrid.SnowModel(replace(model._fitted, values=model._fitted.values | {"range": at})),
            "S3",
            20,
        ).values
        for at in (0.99 * reach, 1.01 * reach)
    )
    found = grid.snowgrid.extremal_coefficient_error(model, "S3", 20)
    np.testing.assert_allclose(found, (low - high) / (0.02 * reach) * error, rtol=5e-3)


def test_bounds_are_quantiles_over_the_parameter_draws(grid, no_compute):
    model = simulated.fit(simulated.stations(), **PLAIN)
    ranges = np.array([draw["range"] for draw in model._fitted.parameter_draws])
    theta = 1 + np.sqrt((1 - np.exp(-apart(model, grid).ravel() / ranges[:, None])) / 2)
    with no_compute():
        coefficient = grid.snowgrid.extremal_coefficient(model, ["S3"], quantile=BOTH)
        risk = grid.snowgrid.joint_risk(model, "S3", 50, quantile=BOTH)
        upper = grid.chunk(3).snowgrid.joint_risk(model, "S3", 50, quantile=0.95)
    assert coefficient.dims == ("reference", "quantile", "y", "x")
    for found, draws in [(coefficient, theta), (risk, 0.98**theta - 0.96)]:
        expected = hdquantiles(draws, BOTH, axis=0)
        np.testing.assert_allclose(found.values.reshape(2, -1), expected, rtol=1e-5)
    np.testing.assert_allclose(upper, risk.sel(quantile=0.95), rtol=1e-6)
    assert upper.attrs["quantile"] == 0.95
    assert upper.long_name.endswith("(95 % quantile)")


def test_bounds_count_the_kriging_error_unless_the_depth_is_observed(grid):
    model = snowgrid.load_model("swiss")
    certain, sites = with_draws(model, [model._fitted.values]), simulated.as_sites(grid)
    depth, error = (
        m(model).values for m in (sites.snowgrid.mean_depth, sites.snowgrid.mean_depth_error)
    )
    scores = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    many = xr.concat([sites] * 500, "site")
    many["mean_depth"] = "site", np.maximum(depth + scores[:, None] * error, 0).ravel()
    risks = many.snowgrid.joint_risk(model, "DAV", 50).values.reshape(500, -1)
    found = sites.snowgrid.joint_risk(certain, "DAV", 50, quantile=BOTH).values
    np.testing.assert_allclose(found, np.quantile(risks, BOTH, axis=0), rtol=2e-3)
    assert (found[1] / found[0]).max() > 1.02
    observed = many.isel(site=slice(20))
    found = observed.snowgrid.joint_risk(certain, "DAV", 50, quantile=BOTH)
    np.testing.assert_allclose(found, [risks[0]] * 2, rtol=1e-9)


def test_bounds_of_a_group(grid):
    model = simulated.fit(simulated.stations(), "gaussian-copula", **PLAIN)
    draws = [model._fitted.values | {"range": reach} for reach in (40, 60, 90, 130)]
    each = [
        grid.snowgrid.joint_risk(
            snowgrid.SnowModel(replace(model._fitted, values=draw)), ["S3", "S4"], 20
        ).values.ravel()
        for draw in draws
    ]
    found = grid.snowgrid.joint_risk(with_draws(model, draws), ["S3", "S4"], 20, quantile=BOTH)
    expected = hdquantiles(np.float64(each), BOTH, axis=0)
    np.testing.assert_allclose(found.values.reshape(2, -1), expected, rtol=1e-5)


def test_bounds_for_a_threshold_count_the_doubt_about_the_margins(grid):
    """With a threshold that the site always passes, the risk is the cell's own chance."""
    model = simulated.fit(simulated.stations(), **PLAIN, fixed={"range": 60})
    place = simulated.as_sites(grid.assign(elevation=grid.elevation * 0 + 1500)).isel(site=[7])
    best = float(place.snowgrid.return_level(model, 10)[0])
    low, high = place.snowgrid.return_level(model, 10, quantile=[0.1, 0.9]).values.ravel()
    options = {"site_depths": 1e-3, "quantile": [0.1, 0.5, 0.9]}
    for row, depth in enumerate([low, best, high]):
        risk = place.snowgrid.joint_risk(model, "S1", depth=depth, **options).values.ravel()
        assert risk[row] == pytest.approx(0.1, rel=0.2)
        assert risk[2] > 2 * risk[0]


def test_bad_quantiles(grid, model):
    for wrong in (0, 95, [0.05, np.nan], "high", []):
        with pytest.raises(snowgrid.InputError, match="quantile"):
            grid.snowgrid.joint_risk(model, "S3", 50, quantile=wrong)
    with pytest.warns(snowgrid.SnowgridWarning, match="too narrow"):
        grid.snowgrid.joint_risk(model, "S3", 50, quantile=0.999)
