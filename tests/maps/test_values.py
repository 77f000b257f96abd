import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import snowgrid
from tests import plain, simulated
from tests.simulated import FAMILIES, fit


@pytest.fixture(scope="module")
def grid():
    return simulated.grid()


@pytest.fixture(scope="module")
def country():
    return snowgrid.open_dem(resolution=2000).compute()


def test_the_papers_map_matches_plain_numpy(country):
    model = snowgrid.load_model("blanchet-davison-2011")
    values, line = model.parameters.estimate, np.array(model._fitted.frame.divide)
    table = country.assign(mean_depth=country.snowgrid.mean_depth(model, engine="pykrige").variable)
    table = table.to_dataframe().dropna().reset_index()
    both = pd.concat([table, model.stations.loc[["DAV"]]])
    south = shapely.contains_xy(shapely.Polygon([*line, (3e6, 9e5), (2.3e6, 9e5)]), both.x, both.y)
    apart = shapely.distance(shapely.LineString(line), shapely.points(both.x, both.y)) / 1000
    kilometres = both.x / 1000 - 2700, both.y / 1000 - 1150, both.elevation / 1000
    points = plain.climate(values, *kilometres, both.mean_depth, np.where(south, apart, -apart))
    rho = plain.CORRELATIONS["spherical"](
        cdist(points[:-1], points[-1:])[:, 0] / values["range"], 0
    )
    found = country.snowgrid.extremal_coefficient(model, "DAV").values
    np.testing.assert_allclose(found[np.isfinite(found)], 1 + np.sqrt((1 - rho) / 2), atol=1e-5)


def test_both_kriging_engines_agree(country):
    ours, theirs = (country.snowgrid.mean_depth("swiss", engine=e) for e in ("compiled", "pykrige"))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_a_ramp_is_reproduced(grid):
    stations = simulated.stations()
    model = fit(stations.assign(mean_depth=0.1 * stations.elevation), coordinates=())
    ramp = grid.assign(elevation=grid.elevation * 0 + np.linspace(400, 2400, 26))
    np.testing.assert_allclose(ramp.snowgrid.mean_depth(model), 0.1 * ramp.elevation, rtol=0.02)


def test_above_the_stations_depth_is_linear_and_flagged():
    heights = np.arange(2600.0, 4700, 200)
    sites = xr.Dataset({"elevation": ("site", heights), "x": ("site", 0 * heights + 2_650_000)})
    sites = sites.assign(y=sites.x - 1_500_000).snowgrid
    depth = sites.mean_depth("swiss").values
    np.testing.assert_allclose(np.diff(depth, 2), 0, atol=1e-6)
    assert depth[0] < depth[-1] < 450
    assert sites.extrapolated("swiss").all()
    assert (np.diff(sites.mean_depth_error("swiss")) > 0).all()


def test_the_flag_matches_numpy(country):
    table, cells = snowgrid.load_model().stations, simulated.as_sites(country)
    far = cdist(np.column_stack([cells.x, cells.y]), table[["x", "y"]]).min(axis=1) > 20_000
    expected = (far | (cells.elevation > 2536)).where(cells.elevation.notnull())
    np.testing.assert_array_equal(country.snowgrid.extrapolated("swiss").values.ravel(), expected)
    assert 0 < expected.mean() < 0.25


def test_swiss_levels_are_physical(country):
    levels = country.snowgrid.return_level("swiss", [1.01, 2, 10, 50, 1000]).compute()
    assert levels.min() >= 0
    assert levels.diff("return_period").min() > 0
    assert (levels.sel(return_period=2) - country.snowgrid.mean_depth("swiss")).min() > -1e-3
    places = {"x": [2_717_870, 2_633_200, 2_641_900], "y": [1_095_880, 1_087_350, 1_154_200]}
    sites = xr.Dataset(
        {k: ("site", v) for k, v in (places | {"elevation": [273, 4634, 4158]}).items()}
    )
    lugano, *summits = sites.snowgrid.return_level("swiss", 50).values
    assert 40 < lugano < 100  # its record is 74 cm
    assert all(400 < summit < 1200 for summit in summits)


def test_levels_periods_and_parameters_agree_with_scipy(grid, model):
    gev = grid.snowgrid.gev_parameters(model).astype(float).compute()
    dependence = stats.genextreme(-gev.gev_shape, gev.gev_location, gev.gev_scale)
    np.testing.assert_allclose(
        grid.snowgrid.return_level(model, 30), dependence.isf(1 / 30), rtol=1e-5
    )
    expected = 1 / np.maximum(dependence.sf(120), 1e-6)
    np.testing.assert_allclose(grid.snowgrid.return_period(model, 120), expected, rtol=1e-3)


def test_levels_recover_the_simulated_truth():
    stations = simulated.stations(60, 150)
    model = fit(stations, coordinates=(), isotropic=True)
    truth = (
        20 + 2 * stations.mean_depth + (8 + 0.4 * stations.mean_depth) * stats.gumbel_r.isf(0.02)
    )
    miss = abs(stations.snowgrid.return_level(model, 50) - truth)
    assert np.median((miss / truth).values) < 0.1
    assert (miss < 1.645 * stations.snowgrid.return_level_error(model, 50)).mean() > 0.8


def test_one_elevation_for_the_whole_map(grid, model):
    holed = grid.where(grid.elevation < 3000)
    found = holed.snowgrid.at_elevation(1000).snowgrid.return_level(model, 50)
    expected = holed.assign(elevation=holed.elevation * 0 + 1000).snowgrid.return_level(model, 50)
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_allclose(found.terrain, holed.elevation, rtol=1e-6)
    assert "1000 m" in found.long_name


@pytest.mark.parametrize("family", FAMILIES)
def test_conditional_levels_and_depth_risks_match_simulation(models, family):
    model, place = models(family), (2_700_000, 1_165_000, 1500)
    site = xr.Dataset(
        {k: ("site", [v]) for k, v in zip(("x", "y", "elevation"), place, strict=True)}
    )
    here, there = model.simulate([place, "S3"], 300_000, seed=0, scale="depth").values.T
    deep = here[there > np.quantile(there, 0.95)]
    found = site.snowgrid.conditional_return_level(model, "S3", 20, [2, 5])
    np.testing.assert_allclose(found[:, 0], np.quantile(deep, [0.5, 0.8]), rtol=0.01)
    depth, other = np.quantile(here, 0.8), np.quantile(there, 0.9)
    risk = site.snowgrid.joint_risk(model, "S3", depth=depth, site_depths=other)
    assert float(risk[0]) == pytest.approx(np.mean((here > depth) & (there > other)), rel=0.03)


@pytest.mark.parametrize("family", FAMILIES)
def test_group_maps_lie_under_the_one_site_map(grid, models, family):
    sites, periods = ["S3", "S4", "S5", "S6"], [10, 11, 1000]
    maps = [grid.snowgrid.joint_risk(models(family), sites[:n], periods).values for n in (1, 2, 4)]
    assert (maps[-1] >= 0).all()
    assert (maps[1] <= maps[0] * (1 + 1e-5)).all()
    assert (maps[2] <= maps[1] * 1.005).all()
    assert all((np.diff(risk, axis=0) <= 0).all() for risk in maps)


def test_group_maps_have_no_speckle(model):
    x = 2_690_000 + 2.0 * np.arange(300)
    line = xr.Dataset(
        {"x": ("site", x), "y": ("site", 0 * x + 1.18e6), "elevation": ("site", 0 * x + 900)}
    )
    risk = line.snowgrid.joint_risk(model, ["S3", "S4", "S5"], 1000).values
    assert np.abs(np.diff(risk, 2)).max() < 1e-5 * risk.mean()


@pytest.mark.parametrize("family", ["schlather", "brown-resnick", "extremal-t"])
def test_group_risk_matches_r_through_the_raster(shared, family):
    values = {"brown-resnick": {"smooth": 1}, "extremal-t": {"degrees_of_freedom": 3}}
    fixed = {"range": 30} | values.get(family, {})
    model = fit(simulated.stations(), family, "exponential", (), True, fixed=fixed)
    grid = simulated.grid(9, 11, 5000)
    corner = np.array([grid.x[0], grid.y[-1]])
    places = corner + 1000 * np.array([(0, 0), (10, 0), (0, 15), (25, 20), (40, 5)])
    reference = pd.read_csv(shared / "reference/group-risk.csv")
    for row in reference[reference.family == family].itertuples():
        *sites, (x, y) = places[: row.sites]
        risk = grid.snowgrid.joint_risk(model, sites, row.return_period).sel(x=x, y=y)
        assert float(risk) == pytest.approx(row.all_exceed, abs=3 * row.standard_error)


def test_coefficient_errors_follow_the_delta_method(grid):
    model = fit(simulated.stations(), correlation="exponential", coordinates=(), isotropic=True)
    reach, error = model.parameters.loc["range", ["estimate", "standard_error"]]
    site = model.stations.loc["S3"]
    u = np.hypot(grid.y - site.y, grid.x - site.x) / 1000 / reach
    slope = np.exp(-u) * u / reach / (4 * np.sqrt((1 - np.exp(-u)) / 2))
    found = grid.snowgrid.extremal_coefficient_error(model, "S3")
    np.testing.assert_allclose(found, slope * error, rtol=1e-3)


def test_independent_regions(grid):
    model = fit(simulated.stations(), regions="independent", transformations=1)
    north = model.stations.y.idxmax()
    assert (grid.snowgrid.extremal_coefficient(model, north)[-1] == 2).all()
    np.testing.assert_allclose(grid.snowgrid.joint_risk(model, north, 10)[-1], 0.01, rtol=1e-6)


def test_lists_add_dimensions(grid, model):
    theta = grid.snowgrid.extremal_coefficient(model, ["S3", "S4"])
    assert theta.dims == ("reference", "y", "x")
    xr.testing.assert_equal(
        theta.sel(reference="S4", drop=True), grid.snowgrid.extremal_coefficient(model, "S4")
    )
    assert grid.snowgrid.joint_risk(model, ["S3"], [50]).dims == ("return_period", "y", "x")


def test_the_copula_explains_why_it_has_no_coefficient(grid, models):
    with pytest.raises(snowgrid.InputError, match=r"not max-stable.*joint risk"):
        grid.snowgrid.extremal_coefficient(models("gaussian-copula"), "S3")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"return_period": 1}, "more than 1 year"),
        ({"return_period": [50, np.nan]}, "more than 1 year"),
        ({}, "either a return_period"),
        ({"depth": -5}, "positive"),
        ({"depth": 50, "site_depths": [1, 2, 3]}, "3 depths"),
        ({"return_period": 50, "event": "none"}, "Unknown event"),
        ({"return_period": 50, "sites": [f"S{n}" for n in range(11)]}, "limit of 10"),
    ],
)
def test_bad_questions_are_refused(grid, model, arguments, message):
    with pytest.raises(snowgrid.InputError, match=message):
        grid.snowgrid.joint_risk(model, **{"sites": ["S3", "S4"]} | arguments)
