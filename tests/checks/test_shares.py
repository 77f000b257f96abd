import numpy as np
import pytest
from scipy.stats import genextreme

from snowgrid import SnowgridWarning
from snowgrid.checks import verdict
from tests.checks import networks


@pytest.fixture(scope="module")
def stations():
    return networks.network(count=20, winters=70)


def test_observed_shares_are_the_plain_count_and_the_right_model_fits(stations):
    model = networks.fit(stations)
    checks = networks.checks(stations, model)
    shape, location, scale = model.stations[["shape", "location", "scale"]].to_numpy().T[..., None]
    rarity = genextreme.sf(stations["max_depth"], -shape, location, scale)
    for period, table in checks.shares.groupby("return_period"):
        by_winter = table.sort_values("winter")["observed"]
        np.testing.assert_allclose(by_winter, (rarity < 1 / period).mean(axis=0))
    status, text = verdict.shares(checks)
    assert status == "fits"
    assert "lenient" in text


def test_a_model_of_independent_stations_fails_on_the_unsafe_side(stations):
    checks = networks.checks(stations, networks.fit(stations, fixed={"range": 0.1}))
    status, text = verdict.shares(checks)
    assert status == "does not fit"
    assert "too low" in text


@pytest.mark.parametrize(("factor", "expected"), [(1, "fits"), (1.5, "does not fit")])
def test_unseen_winters_are_set_against_the_predictive_levels(stations, factor, expected):
    model = networks.fit(stations.isel(winter=slice(45)))
    changed = stations.copy(deep=True)
    changed["max_depth"][:, 45:] *= factor
    with pytest.warns(SnowgridWarning):
        checks = networks.checks(changed, model)
    sites = stations.drop_vars(list(stations.data_vars))
    level = sites.snowgrid.return_level(model, 10, predictive=True)
    table = checks.shares.query("return_period == 10").sort_values("winter")
    plain = (changed["max_depth"][:, 45:] > level).mean("station")
    np.testing.assert_allclose(table["observed"], plain)
    assert verdict.shares(checks)[0] == expected
