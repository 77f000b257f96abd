"""A station is its position, and every product takes one distribution there."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import snowgrid
from snowgrid.model.storage import BUILT_IN


def as_sites(model):
    table = model.stations[["x", "y", "elevation"]]
    return xr.Dataset.from_dataframe(table).set_coords(["x", "y"]), table


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_name_and_its_position_give_the_same_numbers(name):
    model = snowgrid.load_model(name)
    sites, table = as_sites(model)
    codes, positions = list(table.index), dict(zip(table.index, table.to_numpy(), strict=True))

    levels = model.site(codes).table.query("return_period == 50")["level"].to_numpy()
    at_positions = model.site(positions).table.query("return_period == 50")["level"]
    np.testing.assert_array_equal(levels, at_positions)
    np.testing.assert_allclose(sites.snowgrid.return_level(model, 50), levels, rtol=1e-9)

    gev = sites.snowgrid.gev_parameters(model).compute()
    mapped = stats.genextreme(-gev.gev_shape, gev.gev_location, gev.gev_scale)
    np.testing.assert_allclose(mapped.sf(levels), 1 / 50, rtol=1e-6)

    frechet = model.simulate(codes, 3, seed=1)
    for where in (codes, positions):
        drawn = model.simulate(where, 3, seed=1, scale="depth")
        expected = np.maximum(mapped.ppf(np.exp(-1 / frechet)), 0)
        np.testing.assert_allclose(drawn, expected, rtol=1e-4, atol=1e-4)

    for n in range(0, len(codes), 40):
        cell, level = sites.isel(station=[n]), levels[n]
        assert cell.snowgrid.return_period(model, level).values[0] == pytest.approx(50, rel=1e-6)
        other = sites.isel(station=[n - 1]).snowgrid
        risks = [other.joint_risk(model, s, depth=level) for s in (codes[n], positions[codes[n]])]
        np.testing.assert_array_equal(*risks)


def test_counts_call_the_50_year_depth_of_ilanz_a_50_year_event(today):
    level = today.site("ILZ").table.query("return_period == 50")["level"].item()
    years = today.exceedance_counts(["ILZ"], depth=level).loc[1, "return_period"]
    assert years == pytest.approx(50, rel=0.01)


def test_a_listed_station_has_the_risk_of_the_named_one():
    model = snowgrid.load_model("swiss")
    listed = as_sites(model)[0].sel(station=["KOP"]).snowgrid.joint_risk(model, "DAV", 50)
    both = model.exceedance_counts(["DAV", "KOP"], 50).loc[2]
    assert listed.values[0] == pytest.approx(both.at_least, abs=4 * both.standard_error)


@pytest.mark.parametrize(
    ("x", "y", "cause"), [(783_000, 187_000, "LV03"), (1_187_000, 2_783_000, "has the y first")]
)
def test_a_far_row_is_named_and_left_empty(today, x, y, cause):
    columns = {"x": [2_783_000, x], "y": [1_187_000, y], "elevation": [1560, 1560]}
    sites = xr.Dataset({k: ("site", v) for k, v in columns.items()}, {"site": ["good", "odd"]})
    with pytest.warns(snowgrid.SnowgridWarning, match=f"left empty: odd.*{cause}"):
        levels = sites.snowgrid.return_level(today, 50)
    assert np.isfinite(levels).values.tolist() == [True, False]
