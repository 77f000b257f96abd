import numpy as np
import pytest


@pytest.fixture(scope="module")
def report(snow):
    return snow.snowgrid.report("blanchet-davison-2011", simulations=1000)


def test_the_papers_model_overstates_how_often_the_deepest_winters_coincide(report):
    table = report.table("coincidence")
    assert table.index.tolist() == [1, 4, 9]
    # The reference breaks ties one way; we average over all ways.
    np.testing.assert_allclose(table["observed"], [0.111, 0.268, 0.431], atol=0.003)
    np.testing.assert_allclose(table["median"], [0.265, 0.374, 0.460], atol=0.025)
    np.testing.assert_allclose(table["lower"], [0.126, 0.277, 0.396], atol=0.025)
    np.testing.assert_allclose(table["upper"], [0.524, 0.503, 0.545], rtol=0.15)
    assert table["observed"][1] < table["lower"][1]


def test_left_out_stations_are_predicted_within_the_targets(report):
    table = report.table("validation")
    assert (table["stations"] == 128).all()
    assert table.loc["mean depth", "rmse"] <= 15.0
    assert table.loc["50-year level", "rmse"] < 59
    assert table.loc["sorted maxima", "mae"] < 18.5
    assert table["coverage"].dropna().between(0.8, 0.97).all()


def test_swiss_maxima_fall(report):
    everywhere = report.table("trend").loc["all stations"]
    assert everywhere["change_per_decade"] < 0
    assert everywhere["p_value"] < 0.05
