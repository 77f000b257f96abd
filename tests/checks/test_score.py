"""The benchmark that gives the manual's figures for unseen maxima."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

from benchmarks import score
from snowgrid import InputError
from tests.checks import networks


@pytest.fixture(scope="module")
def stations():
    return networks.network(12, 40)  # 1985-2024


def test_later_hides_the_scored_winters_even_from_the_mean_depth(stations):
    stations = stations.copy(deep=True)
    stations["max_depth"][0, 0] = np.nan  # nine winters up to 1994
    splits = list(score.later(stations))
    assert [seen.sizes["station"] for seen, _ in splits] == [11, 12, 12, 12, 12]
    seen, unseen = splits[1]
    assert seen["winter"].values.tolist() == list(range(1985, 2000))
    assert unseen["winter"].values.tolist() == list(range(2000, 2010))
    means = stations["winter_mean_depth"].values[:, :15].mean(axis=1)
    np.testing.assert_allclose(seen["mean_depth"], means)


def test_elsewhere_scores_each_station_once_and_hides_its_twin(stations):
    stations = stations.copy(deep=True)
    stations["x"][1], stations["y"][1] = stations["x"][0] + 1500, stations["y"][0]
    splits = list(score.elsewhere(stations))
    scored = np.concatenate([unseen["station"] for _, unseen in splits])
    assert sorted(scored) == sorted(stations["station"].values)
    assert set(stations["station"].values) - set(splits[0][0]["station"].values) == {
        "S0",
        "S1",
        "S10",
    }


def test_a_callers_level_is_scored_as_the_formula_says(stations):
    def tenth_of_the_elevation(model, sites, periods):
        assert not sites.data_vars
        return sites["elevation"] / 10 * xr.DataArray(np.ones(len(periods)), dims="return_period")

    found = score.figures(score.cases(stations, "later", tenth_of_the_elevation))
    maxima = stations["max_depth"]
    scored = [w for cutoff in score.CUTOFFS for w in range(cutoff + 1, cutoff + 11)]
    excess = ((maxima - stations["elevation"] / 10) / maxima.mean("winter")).sel(winter=scored)
    assert found["crps"] == pytest.approx(100 * abs(excess).mean())  # as for any single value
    assert found["loss_10y"] == pytest.approx(200 * np.maximum(0.9 * excess, -0.1 * excess).mean())
    assert found["above_50y"] == pytest.approx(100 * (excess > 0).mean())


def test_a_trend_is_followed_on_request_and_refused_splits_are_never_dropped_silently(
    stations, monkeypatch
):
    monkeypatch.setattr(score, "CUTOFFS", (1994, 2020))
    with pytest.raises(InputError, match="Split 1 of 'later'"):
        score.cases(stations, "later", trend="year")
    for follow, different in (True, 4), (False, 1):
        with pytest.warns(UserWarning, match="Split 1 of 'later'"):
            table = score.cases(
                stations, "later", follow_trend=follow, skip_refused=True, trend="year"
            )
        assert table.loc[(2, "S0"), 0.98].nunique() == different


def test_a_sub_network_is_a_station_and_its_nearest_others(stations):
    places = score.kilometres(stations)
    ranked = stations["station"].values[cdist(places, places).argsort(axis=1)]
    parts = [set(part["station"].values) for part in score.sub_networks(stations, 20, (4, 6))]
    assert {len(part) for part in parts} == {4, 5, 6}
    assert all(part in [set(row[: len(part)]) for row in ranked] for part in parts)
