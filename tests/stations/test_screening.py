import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowgrid
from benchmarks.screening import caught
from snowgrid.stations.outliers import find_outliers
from snowgrid.stations.screening import implausible_note, screen, station_places
from tests.stations.station_samples import read


@pytest.fixture(scope="module")
def long(shared):
    folder = shared / "data/swiss-snow-long"
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        return snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv")


def typed(stations, station, winter, value):
    changed = stations.copy(deep=True)
    changed["max_depth"].loc[{"station": station, "winter": winter}] = value
    return changed


def network(maxima):
    """Simulated stations, 5 km apart."""
    count, winters = np.shape(maxima)
    coordinates = {
        "station": [f"S{number}" for number in range(count)],
        "winter": 1990 + np.arange(winters),
        "x": ("station", 5e3 * np.arange(count)),
        "y": ("station", np.zeros(count)),
        "elevation": ("station", np.full(count, 500.0)),
    }
    return xr.Dataset({"max_depth": (("station", "winter"), maxima)}, coordinates)


def simulated_maxima():
    random = np.random.default_rng(0)
    return random.lognormal(4, 0.3, 30) * random.lognormal(0, 0.1, (12, 30))


def test_davos_typed_tenfold_is_named_and_kept(snow):
    assert implausible_note(snow) == ""
    wrong = typed(snow, "DAV", 1983, 1150)
    with pytest.warns(snowgrid.SnowgridWarning, match="One maximum.*DAV in 1983 with 1150 cm"):
        xr.testing.assert_identical(screen(wrong), typed(snow, "DAV", 1983, 1150))


def test_a_lone_station_is_judged_by_its_record_even_with_two_slips(snow):
    davos = snow.sel(station=["DAV"])
    assert implausible_note(davos) == ""
    note = implausible_note(typed(typed(davos, "DAV", 1983, 1150), "DAV", 1990, 1000))
    assert "DAV in 1983" in note and "DAV in 1990" in note


def test_no_real_swiss_record_is_named(long):
    maxima = long["max_depth"].to_numpy()
    named, _ = find_outliers(maxima, station_places(long))
    assert named.sum() <= 3
    assert not named[maxima == np.nanmax(maxima, axis=1, keepdims=True)].any()
    assert not named[:, long["winter"] == 1999].any()


def test_planted_slips_are_caught(long):
    case = long["max_depth"].to_numpy(), station_places(long)
    named, record = caught(*case, 10, 300)
    assert named[record].mean() >= 0.95
    assert caught(*case, 0.1, 300)[0].mean() >= 0.7


def test_units_and_the_order_of_stations_change_nothing(snow):
    wrong = typed(typed(snow, "DAV", 1983, 1150), "DAV", 1999, 21)
    maxima, places = wrong["max_depth"].to_numpy(), station_places(wrong)
    order = np.random.default_rng(0).permutation(len(maxima))
    named, expected = find_outliers(maxima, places)
    again, scaled = find_outliers(0.03 * maxima[order], places[order])
    assert named.sum() == 2
    np.testing.assert_array_equal(again, named[order])
    np.testing.assert_allclose(scaled[again], 0.03 * expected[order][again])
    assert implausible_note(wrong.transpose()) == implausible_note(wrong)


def test_a_shared_record_winter_passes_and_the_same_value_alone_does_not():
    maxima = simulated_maxima()
    maxima[:, 7] *= 4 * 55 / maxima[:, 7].mean()
    assert implausible_note(network(maxima)) == ""
    maxima[1:, 7] /= 4
    assert "S0 in 1997" in implausible_note(network(maxima))


def test_a_whole_winter_in_the_wrong_unit_is_named():
    maxima = simulated_maxima()
    maxima[:, 7] *= 10 * 55 / maxima[:, 7].mean()
    assert implausible_note(network(maxima)).startswith("12 maxima")


def test_rare_snow_in_the_lowlands_is_no_fault():
    maxima = np.zeros((6, 30))
    maxima[:5, [3, 11, 20]] = [2, 25, 6] * np.linspace(0.7, 1.3, 5)[:, None]
    assert implausible_note(network(maxima)) == ""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "maxima",
    [
        np.zeros((0, 5)),
        np.zeros((3, 0)),
        np.full((3, 9), np.nan),
        np.array([[5.0], [500.0], [7.0]]),
        np.random.default_rng(0).normal(size=(4, 20)),
    ],
    ids=["no stations", "no winters", "no values", "one winter", "negative values"],
)
def test_what_cannot_be_judged_passes_quietly(maxima):
    assert implausible_note(network(maxima)) == ""


def test_a_repeated_series_is_dropped_and_named_once():
    maxima = simulated_maxima()
    maxima[0, 3] *= 10
    maxima[5] = maxima[0]
    with pytest.warns(snowgrid.SnowgridWarning) as heard:
        assert "S5" not in screen(network(maxima))["station"]
    assert "S5 repeats S0" in str(heard[0].message)
    assert "One maximum" in str(heard[1].message)


@pytest.mark.parametrize("every", [2, 5])
def test_winters_named_by_their_autumn(shared, every):
    folder = shared / "data/swiss-snow"
    rows = pd.read_csv(folder / "winters.csv")
    autumn = rows.station.unique()[::every]
    early = rows[rows.station.isin(autumn)].eval("winter = winter - 1")
    tables = folder / "stations.csv", rows[~rows.station.isin(autumn)]
    stations, said = read(*tables, early)
    assert "shifted by +1" in said and "add 1" in said and "by -1" not in said
    listed = stations.attrs.get("findings", "").partition("shifted by")[2]
    named = {
        code for code in rows.station.unique() if f"  {code}\n" in listed or f" {code}," in said
    }
    assert named <= set(autumn) and len(named) >= 0.9 * len(autumn)
    assert "shifted" not in read(*tables, early.eval("winter = winter + 1"))[1]
