import numpy as np
import pytest
from scipy.stats import genextreme

from snowgrid import InputError, SnowgridWarning
from snowgrid.checks import protocols, validation
from tests import simulated

FEW = {"simulations": 400}


@pytest.fixture(autouse=True)
def no_refits_of_margins(monkeypatch):
    """They are slow, and test_calibration.py is about them."""
    monkeypatch.setattr(protocols, "passed", lambda *_: None)


def statuses(stations, model):
    return stations.snowgrid.report(model, **FEW).table("verdict")["status"]


def plain_fit(stations, **options):
    return simulated.fit(stations, "schlather", "exponential", (), True, restarts=0, **options)


def test_the_right_model_passes_and_wrong_ones_fail():
    stations = simulated.stations(8, 60)
    assert "does not fit" not in statuses(stations, plain_fit(stations)).tolist()
    too_strong = statuses(stations, plain_fit(stations, fixed={"range": 1e4}))
    dependence = ["coefficients", "group_maxima", "joint_survival", "coincidence", "held_out_pairs"]
    assert (too_strong[dependence] == "does not fit").all()


def test_a_trend_is_warned_of():
    stations = simulated.stations(4, 40)
    stations["max_depth"] = stations["max_depth"] * np.linspace(1, 4, 40)
    report = stations.snowgrid.report(plain_fit(stations), **FEW)
    with pytest.warns(SnowgridWarning, match="maxima rise across the network"):
        assert "Take care over the assumption of a stationary climate" in report.verdict
    assert "Try --trend warming" in report.verdict


def test_joint_survival_is_the_closed_form_and_the_plain_count(model):
    stations = simulated.stations()
    table = stations.snowgrid.report(model, groups=[["S2", "S3"]]).table("joint_survival")
    periods = table["return_period"].to_numpy()
    exact = stations.snowgrid.joint_risk(model, "S2", periods).sel(station="S3")
    np.testing.assert_allclose(table["model"], exact, atol=0.004)
    fit = model.stations.loc[["S2", "S3"], ["shape", "location", "scale"]].to_numpy().T[:, :, None]
    rarity = genextreme.sf(stations["max_depth"][2:4], -fit[0], *fit[1:]).max(axis=0)
    np.testing.assert_allclose(table["observed"], (rarity < 1 / periods[:, None]).mean(axis=1))
    np.testing.assert_allclose(table["independence"], table["full_dependence"] ** 2)


def test_held_out_stations_get_groups_of_their_own():
    stations, held = simulated.stations(), [f"S{n}" for n in range(2, 12)]
    groups = stations.snowgrid.report(plain_fit(stations, holdout=held), **FEW).table("groups")
    for role, unseen in (("fitted", 0), ("held out", 4)):
        compact, dispersed = groups.loc[f"{role}: compact, low"], groups.loc[f"{role}: dispersed"]
        assert compact["held_out"] == dispersed["held_out"] == unseen
        assert compact["climate_distance"] < dispersed["climate_distance"]


def test_nothing_of_a_left_out_station_or_its_twin_reaches_its_prediction():
    stations = simulated.stations(12)
    stations["x"][5], stations["y"][5] = stations["x"][4] + 1500, stations["y"][4]
    model = plain_fit(stations)
    before = stations.snowgrid.report(model).table("left_out")
    for code in (4, 5):
        stations["max_depth"][code] = stations["max_depth"][code] ** 1.3
    model._fitted.table.loc[["S4", "S5"], "mean_depth"] *= 3
    with pytest.warns(SnowgridWarning, match="other maxima"):
        after = stations.snowgrid.report(model).table("left_out")
    columns = ["predicted_mean_depth", "mean_depth_error", "predicted_level", "level_error"]
    same = np.isclose(before[columns], after[columns], rtol=1e-12)
    assert same[4:6].all()
    assert not same[6:, ::2].any()


def test_a_large_network_is_left_out_in_sets(model, monkeypatch):
    monkeypatch.setattr(validation, "ONE_BY_ONE", 12)
    table = simulated.stations().snowgrid.report(model).table("validation")
    assert table["stations"].between(2, 3).all()


def test_other_stations_and_winters_are_named_and_checked():
    # Not snow, and not over Swiss terrain, so that only the report has something to say.
    everything = simulated.stations(8, 60)
    everything = everything.assign_coords(y=everything.y + 300_000)
    everything["max_depth"].attrs = {"long_name": "simulated maximum", "units": ""}
    model = plain_fit(everything.isel(station=slice(6), winter=slice(30)))
    other = everything.isel(station=slice(1, None), winter=slice(30, None)).copy(deep=True)
    other["max_depth"][0, :2] = [-1e4, 1e6]
    with pytest.warns(SnowgridWarning) as caught:
        report = other.snowgrid.report(model, **FEW)
    for part in ("cover 2000-2029", "these data (1): S0", "held out (2): S6, S7", "impossible"):
        assert part in str(caught[0].message)
    assert report.table("margins").loc["S1", "outside_support"] >= 1
    assert np.isfinite(report.table("group_maxima")["observed"]).all()
    assert report.table("verdict").loc["margins", "status"] != "fits"


def test_the_seed_alone_decides_the_numbers(model):
    first, second, other = (
        simulated.stations().snowgrid.report(model, seed=seed, **FEW) for seed in (1, 1, 2)
    )
    second.table("trend")
    assert first.table("group_maxima").equals(second.table("group_maxima"))
    assert not first.table("group_maxima").equals(other.table("group_maxima"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": ["S1", "S2"]}, "list of lists"),
        ({"groups": [["S1"]]}, "two stations or more"),
        ({"groups": [["S1", "S1"]]}, "each once"),
        ({"groups": [["S1", "Davos"]]}, "Unknown station"),
        ({"simulations": 5}, "100 or more"),
        ({"simulations": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        simulated.stations().snowgrid.report(model, **options)


def test_data_of_another_kind_or_place_are_refused(model):
    stations = simulated.stations()
    with pytest.raises(InputError, match="within 50 km"):
        stations.assign_coords(x=stations["x"] + 500_000).snowgrid.report(model)
    stations["max_depth"].attrs.update(long_name="rainfall", units="mm")
    with pytest.raises(InputError, match="same kind"):
        stations.snowgrid.report(model)
