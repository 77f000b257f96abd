"""The design level, predictive chances, and thresholds with labels and units."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import snowgrid
from snowgrid.stats.margins.distribution import Distribution, MarginUncertainty
from snowgrid.stats.risk import exceedance_counts
from tests.checks import networks

pytestmark = pytest.mark.filterwarnings("ignore:The elevation does not fit")  # at every height
CODES = ["BAS", "DAV", "LUG"]


@pytest.fixture(scope="module")
def heights():
    """Places from the lowest ground to the highest, at two ends of the country."""
    x, y = np.repeat([[2_615_000, 2_783_000], [1_110_000, 1_187_000]], 12, axis=1)
    elevation = np.tile(np.linspace(200, 4600, 12), 2)
    columns = {"x": ("site", x), "y": ("site", y), "elevation": ("site", elevation)}
    return xr.Dataset(columns, {"site": [f"s{n}" for n in range(24)]})


def test_the_design_level_takes_no_credit_for_a_fall_past_the_last_30_winters(today, heights):
    curve = pd.read_csv(snowgrid.resources.FOLDER / "warming.csv", index_col="winter")["warming"]
    recent = today.at(warming=curve.loc[1995:2024].mean())
    for model in (today, today.at(1970)):
        levels = [heights.snowgrid.return_level(m, 50, predictive=True) for m in (model, recent)]
        design = heights.snowgrid.design_level(model, 50)
        np.testing.assert_allclose(design, np.maximum(*levels), rtol=1e-5)
    assert design[0] > 1.1 * levels[1][0]  # 1970 was snowier, and that counts in full


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_the_design_level_counts_a_rise():
    stations = networks.network(10, 60, per_decade=0.1)
    model = stations.snowgrid.fit("gaussian-copula", coordinates=(), restarts=0, trend="year")
    predictive = stations.snowgrid.return_level(model, 50, predictive=True)
    np.testing.assert_allclose(stations.snowgrid.design_level(model, 50), predictive)


def test_without_a_trend_it_is_the_predictive_level(heights):
    predictive = heights.snowgrid.return_level("swiss", [10, 50], predictive=True)
    np.testing.assert_array_equal(heights.snowgrid.design_level("swiss", [10, 50]), predictive)


@pytest.mark.parametrize("name", ["swiss", "swiss-2024", "swiss-load-2024", "swiss-3-day-2024"])
def test_the_predictive_period_of_the_predictive_level_is_its_own(name, heights):
    for years in (5, 12, 50, 300, 1000):
        level = heights.snowgrid.return_level(name, years, predictive=True)
        period = heights.snowgrid.return_period(name, level=level, predictive=True)
        np.testing.assert_allclose(period, years, rtol=0.003)


@pytest.mark.parametrize("shape", [-0.15, 0.0, 0.2])
def test_a_predictive_chance_is_the_mean_chance_over_the_error(shape):
    estimate, none = Distribution(np.array([[50.0], [20], [shape]])), np.zeros(1)
    uncertainty = MarginUncertainty(estimate, np.array([0.09]), none, np.zeros((3, 3)))
    gev = stats.genextreme(-shape, 50, 20)
    for level in (40, 100, 220):
        expected = integrate.quad(
            lambda e, level=level: gev.sf(level / np.exp(0.3 * e)) * stats.norm.pdf(e), -8, 8
        )[0]
        found = -np.expm1(-1 / uncertainty.predictive_frechet(level))
        assert found[0] == pytest.approx(expected, rel=0.01)


def test_counts_and_joint_risk_take_the_predictive_chance(today):
    sites = xr.Dataset.from_dataframe(today.stations.loc[["DAV"], ["x", "y", "elevation"]]).snowgrid
    level = sites.return_level(today, 200, predictive=True).values[0]
    counts = today.exceedance_counts(["DAV"], level=level, predictive=True)
    assert counts.loc[1, "return_period"] == pytest.approx(200, rel=0.01)
    assert today.exceedance_counts(["DAV"], level=level).loc[1, "return_period"] > 210
    risk = sites.joint_risk(today, "DAV", level=level, predictive=True)
    assert 1 / risk.values[0] == pytest.approx(200, rel=0.01)
    with pytest.raises(snowgrid.InputError, match="has no bounds"):
        sites.joint_risk(today, "DAV", level=level, predictive=True, quantile=0.95)


@pytest.mark.parametrize(
    "given",
    [
        pd.Series({"LUG": 60, "BAS": 40, "DAV": 200}),
        {"Lugano": 60, "DAV": 200, "BAS": 40, "unused": 1},
        pd.Series([40, 200, 60]),
        xr.DataArray([2, 0.6, 0.4], {"site": ["DAV", "LUG", "BAS"]}, attrs={"units": "m"}),
        xr.DataArray([400, 2000, 600], attrs={"units": "mm"}),
    ],
)
def test_the_order_and_units_of_thresholds_change_nothing(today, heights, given):
    def risk(levels):
        return heights.isel(site=[14]).snowgrid.joint_risk(
            today, CODES, level=9, site_levels=levels
        )

    np.testing.assert_allclose(risk(given), risk([40, 200, 60]))


def test_counts_align_their_thresholds(today, monkeypatch):
    monkeypatch.setattr(exceedance_counts, "batch_size", lambda sites: 300)
    plain = today.exceedance_counts(CODES, depth=[40, 200, 60])
    metres = xr.DataArray([2, 0.6, 0.4], {"site": ["DAV", "LUG", "BAS"]}, attrs={"units": "m"})
    pd.testing.assert_frame_equal(today.exceedance_counts(CODES, level=metres), plain)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": pd.Series({"BAS": 1, "DAV": 2, "KOP": 3})}, "none is for LUG"),
        ({"level": xr.DataArray(3, attrs={"units": "kN/m²"})}, "cannot be in 'kN/m²'"),
        ({"level": 3, "depth": 3}, "two names"),
        ({"return_period": xr.DataArray(3, attrs={"units": "days"})}, "in years"),
    ],
)
def test_thresholds_that_do_not_match_are_refused(today, arguments, message):
    with pytest.raises(snowgrid.InputError, match=message):
        today.exceedance_counts(CODES, **arguments)


def test_return_periods_for_a_list_or_for_each_place(today, heights):
    maps = heights.snowgrid
    both = maps.return_period(today, [100, 200])
    np.testing.assert_array_equal(both.sel(level=200), maps.return_period(today, 200))
    levels = pd.Series(np.tile([100.0, 200], 12), heights.indexes["site"])
    expected = np.where(levels == 100, both[0], both[1])
    for given in (levels.to_numpy(), levels[::-1], levels[::-1].to_dict()):
        np.testing.assert_array_equal(maps.return_period(today, given), expected)
    with pytest.raises(snowgrid.InputError, match="does not match"):
        maps.return_period(today, levels[1:])


def test_a_raster_of_levels_gives_its_own_period_back(today):
    grid = snowgrid.open_dem(resolution=10_000, chunks=16)
    metres = (grid.snowgrid.return_level(today, 30) / 100).assign_attrs(units="m")
    periods = grid.snowgrid.return_period(today, metres.sortby("y").T.compute())
    np.testing.assert_allclose(periods.values[grid.elevation.notnull().values], 30, rtol=1e-3)
