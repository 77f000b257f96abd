import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowgrid import InputError
from snowgrid.checks import climate_findings, protocols
from tests.checks import networks


@pytest.fixture(scope="module")
def drifting():
    return networks.network(10, 60, per_decade=0.12)


@pytest.fixture(scope="module")
def stationary(drifting):
    return networks.fit(drifting)


def test_the_cutoffs_of_the_long_swiss_record():
    assert protocols.cutoffs(np.arange(1961, 2025)).tolist() == [1994, 1999, 2004, 2009, 2014]


@given(st.integers(1, 1000))
def test_cutoffs_suit_any_record(count):
    fitted = protocols.cutoffs(np.arange(1, count + 1))
    assert (1 <= len(fitted) <= 5) == (count >= 25)
    assert ((fitted >= max(20, count / 2)) & (fitted <= count - 5)).all()


@pytest.mark.parametrize("protocol", ["later", "elsewhere"])
def test_a_split_is_what_a_user_would_fit_and_map(protocol):
    stations = networks.network(12, 40, per_decade=-0.15, uneven=True)
    stations["x"][1], stations["y"][1] = stations["x"][0] + 1500, stations["y"][0]
    checks = networks.checks(stations, networks.fit(stations), "warming")
    if protocol == "later":
        split = next(protocols.later(checks.comparison, np.random.default_rng(0)))
        long = stations.isel(station=slice(1, None, 2))
        train, test = long.isel(winter=slice(20)), long.isel(winter=slice(20, 30))
    else:
        split = next(protocols.elsewhere(checks.comparison))
        train, test = stations.drop_isel(station=[0, 1, 10]), stations.isel(station=[0, 10])
    train = train.assign(mean_depth=train["winter_mean_depth"].mean("winter"))
    model, sites = networks.fit(train, trend="warming"), test.drop_dims("winter")
    found = protocols.passed(checks.shown, split)
    assert found.any()
    for n in np.flatnonzero(found.any(axis=(0, 1, 2)) | (np.arange(found.shape[3]) % 10 == 0)):
        then = model.at(year=int(test["winter"][n]))
        for own, predictive in zip(found, (False, True), strict=True):
            levels = sites.snowgrid.return_level(then, [5, 10, 20, 50], predictive=predictive)
            expected = (
                levels.transpose("return_period", ...).values < test["max_depth"][:, n].values
            )
            np.testing.assert_array_equal(own[:, :, n], expected)


def test_an_ignored_rise_is_unsafe_and_a_trend_is_proposed(drifting, stationary, monkeypatch):
    monkeypatch.setattr(protocols, "elsewhere", lambda _: [])
    status, text = climate_findings.calibration(networks.checks(drifting, stationary), "later")
    assert status == "does not fit"
    assert "too low, the unsafe side" in text
    assert "--trend warming" in text


def test_an_ignored_fall_is_safe_but_costly(monkeypatch):
    monkeypatch.setattr(protocols, "elsewhere", lambda _: [])
    stations = networks.network(10, 60, per_decade=-0.12)
    checks = networks.checks(stations, networks.fit(stations))
    status, text = climate_findings.calibration(checks, "later")
    assert status == "caution"
    assert "too high" in text


def test_the_right_trend_passes_within_envelopes_that_count_winters():
    stations = networks.network(10, 60, per_decade=-0.07)  # as in Switzerland
    checks = networks.checks(stations, networks.fit(stations, trend="year"), "year")
    for protocol in ("later", "elsewhere"):
        assert climate_findings.calibration(checks, protocol)[0] == "fits"
    row = checks.calibration.query("protocol == 'later' and return_period == 10").iloc[0]
    assert (row["first"], row["last"], row["fits"]) == (1995, 2024, 5)
    binomial = 2 * 1.96 * np.sqrt(0.1 * 0.9 / (row["stations"] * row["winters"]))
    assert row["upper"] - row["lower"] > 1.5 * binomial


def test_which_trend_is_the_models(drifting, stationary):
    series = pd.Series(np.arange(60.0) ** 2, drifting["winter"].values, name="index")
    model = networks.fit(drifting, trend=series)
    choices = None, series, np.sqrt(series), "none", "year"
    shown = [networks.checks(drifting, model, choice).shown for choice in choices]
    assert [one.is_own for one in shown] == [True, True, False, False, False]
    split = next(protocols.later(shown[0].comparison, np.random.default_rng(0)))
    assert protocols.passed(shown[0], split).sum() < protocols.passed(shown[3], split).sum()
    assert networks.checks(drifting, stationary, "none").shown.is_own
    with pytest.raises(InputError, match="Did you mean 'warming'"):
        networks.checks(drifting, stationary, "warmin")


def test_a_large_network_gets_fewer_refits(drifting, stationary, monkeypatch):
    monkeypatch.setattr(protocols, "MOST_STATIONS", 6)
    comparison = networks.checks(drifting, stationary).comparison
    assert len(list(protocols.elsewhere(comparison))) == 3
    assert next(protocols.later(comparison, np.random.default_rng(0))).stations.sum() == 6
