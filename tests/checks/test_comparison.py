"""The checks with a trend, with uneven records and with other variables."""

import re
import warnings

import numpy as np
import pytest
from scipy.stats import genextreme

from snowgrid import SnowgridWarning
from snowgrid.checks import climate_findings
from tests.checks import networks


@pytest.fixture(scope="module")
def stations():
    return networks.network(12, per_decade=-0.15, uneven=True)


@pytest.fixture(scope="module")
def model(stations):
    return networks.fit(stations, "student-copula", trend="warming", holdout=["S1"])


@pytest.fixture(scope="module")
def in_2024(stations, model):
    """The maxima brought to the last winter's climate, through the public tables alone."""
    scales = [model.at(year=int(year)).stations["scale"] for year in stations["winter"]]
    return stations.assign(max_depth=stations["max_depth"] * (scales[-1].values / scales).T)


def test_the_fitted_data_are_recognised_and_fit_their_margins(stations, model, in_2024):
    with warnings.catch_warnings(action="error", category=SnowgridWarning):
        report = stations.snowgrid.report(model, groups=[["S2", "S3"]], simulations=200)
    assert not report.table("stations")["changed"].any()
    np.testing.assert_allclose(
        report.table("stations")["highest"], stations.max_depth.max("winter")
    )
    np.testing.assert_allclose(report.table("stations")["mean_depth"], model.stations["mean_depth"])
    margins, parameters = report.table("margins"), ["shape", "location", "scale"]
    np.testing.assert_allclose(margins[parameters], model.stations[parameters])
    assert margins["p_value"].min() > 0.001
    own = report.table("quantiles").query("station == 'S3'")
    shape, *sizes = model.stations.loc["S3", parameters]
    np.testing.assert_allclose(own["observed"], np.sort(in_2024["max_depth"][3]))
    np.testing.assert_allclose(own["fitted"], genextreme.ppf(own["probability"], -shape, *sizes))


def test_empirical_coefficients_lose_the_models_trend(stations, model, in_2024):
    found, plain, raw = (
        data.snowgrid.empirical_coefficients(model=given)["extremal_coefficient"]
        for data, given in ((stations, model), (in_2024, None), (stations, None))
    )
    np.testing.assert_allclose(found, plain)
    assert found.mean() > raw.mean() + 0.05  # a shared trend passes for dependence


@pytest.mark.parametrize("year", [1980, 2024])
def test_left_out_values_are_those_of_the_models_climate(stations, model, year):
    then = model.at(year=year)
    table = stations.snowgrid.report(then).table("left_out")
    site = stations.sel(station=["S1"]).drop_dims("winter").drop_vars("mean_depth")
    mapped = np.ravel([site.snowgrid.return_level(then, 50), site.snowgrid.mean_depth(then)])
    predicted = table.loc["S1", ["predicted_level", "predicted_mean_depth"]].astype(float)
    np.testing.assert_allclose(predicted, mapped, rtol=1e-5)
    for name in ("level", "mean_depth"):
        assert (table[name] / table[f"predicted_{name}"]).median() == pytest.approx(1, abs=0.08)


def test_short_records_are_compared_over_the_common_period(stations):
    complete = networks.network(12, per_decade=-0.15)["mean_depth"].to_numpy()
    table = stations.snowgrid.report(networks.fit(stations)).table("left_out")
    assert (stations["mean_depth"] / complete)[::2].max() < 0.9
    np.testing.assert_allclose(table["mean_depth"], complete, rtol=0.08)
    ratio = table["level"] / table["predicted_level"]
    assert ratio[::2].median() > 0.8


def test_the_trend_check_is_of_what_the_model_leaves():
    stations = networks.network(12, 80, per_decade=-0.08, uneven=True)
    model = networks.fit(stations, trend="year")
    checks = networks.checks(stations, model)
    assert climate_findings.trend(checks)[0] == "fits"
    assert climate_findings.trend(networks.checks(stations, networks.fit(stations)))[0] == "caution"
    (warning,) = climate_findings.design_warning(checks)
    assert "lowers design values" in warning
    assert "Building codes remain binding" in warning
    assert not climate_findings.design_warning(networks.checks(stations, model.at(year=1960)))
    with pytest.warns(SnowgridWarning, match="other maxima"):
        steady = networks.checks(networks.network(12, 80, uneven=True), model)
    assert re.search("still rise .* unsafe", climate_findings.trend(steady)[1])


def test_the_slopes_by_elevation_cover_the_truth_and_the_trend_is_shrunk(stations, model):
    table = networks.checks(stations, model, "year").trend_by_elevation.query(
        "quantity == 'maxima'"
    )
    truth = 100 * np.expm1(-0.15)
    assert table["stations"].tolist() == [4, 4, 4]
    assert ((table["plain_lower"] < truth) & (truth < table["plain_upper"])).all()
    assert table["plain"].mean() < table["fitted"].mean() < truth / 2


def test_words_and_number_agree_when_one_great_winter_turns_the_slope():
    stations = networks.network(3, 60, per_decade=-0.08)
    stations["max_depth"][:, -1] = 8 * stations["max_depth"].mean("winter")
    checks = networks.checks(stations, networks.fit(stations))
    assert checks.trend["percent_per_decade"].item() > 0
    assert "fall across the network (in most years, though not" in climate_findings.trend(checks)[1]
