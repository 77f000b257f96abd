"""One winter's maps and values at sites, as users ask for them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, SnowgridWarning
from tests import simulated
from tests.checks import networks

pytestmark = pytest.mark.filterwarnings(
    "error::snowgrid.SnowgridWarning",
    "ignore:.*(far from that of the|does not fit the ground):snowgrid.SnowgridWarning",
)
BOTH = [0.05, 0.95]


@pytest.fixture(scope="module")
def stations():
    return networks.network(60, 40, per_decade=-0.05)


@pytest.fixture(scope="module")
def fitted(stations):
    """It has never seen the last 20 stations."""
    return networks.fit(stations.isel(station=slice(40)), trend="warming")


@pytest.fixture
def observed(stations):
    return stations.isel(station=slice(40)).sel(winter=2010).copy(deep=True)


def sites_of(stations, east=0):
    bare = stations.drop_vars([*stations.data_vars, "winter"])
    return bare.assign_coords(x=bare["x"] + east).snowgrid


@pytest.fixture(scope="module")
def unseen(stations):
    return sites_of(stations.isel(station=slice(40, None)))


def test_bounds_hold_at_stations_that_nothing_has_seen(stations, fitted, unseen):
    inside, gain = [], []
    for winter in range(1990, 2025, 3):
        one = stations.sel(winter=winter)
        found = unseen.footprint(fitted, one.isel(station=slice(40)), [0.05, 0.5, 0.95])
        (lower, median, upper), true = found["level"].values, one["max_depth"].values[40:]
        usual = unseen.return_level(fitted.at(year=winter), 2).values
        inside.append((lower < true) & (true < upper))
        gain.append([np.abs(median / true - 1), np.abs(usual / true - 1)])
    assert 0.83 < np.mean(inside) < 0.97
    ours, climate_alone = np.mean(gain, axis=(0, 2))
    assert ours < 0.6 * climate_alone


def test_the_return_period_is_that_of_the_level_in_the_chosen_climate(fitted, observed, unseen):
    for asked, year in [({}, 2010), ({"year": 1990}, 1990)]:
        found = unseen.footprint(fitted, observed, **asked).compute()
        wanted = unseen.return_period(fitted.at(year=year), found["level"])
        np.testing.assert_allclose(found["return_period"], wanted, rtol=1e-3)
        assert (found["return_period"].year, found["level"].year) == (year, 2010)
    middle = unseen.footprint(fitted, observed, 0.5, year=1990)
    xr.testing.assert_allclose(middle, found)
    with pytest.warns(SnowgridWarning, match="winter's own climate"):
        unseen.footprint(fitted.at(year=2000), observed)


def test_a_station_gets_its_own_record_and_its_neighbourhood_follows(stations, fitted):
    every = stations.sel(winter=2010)
    at, beside = (sites_of(every, m).footprint(fitted, every, BOTH)["level"] for m in (0, 50))
    np.testing.assert_array_equal(at, [every["max_depth"]] * 2)
    assert np.median(np.abs(beside.values.mean(axis=0) / every["max_depth"].values - 1)) < 0.03


def test_a_fitted_stations_known_bias_is_not_taken_for_weather(stations):
    drifted = stations.copy(deep=True)
    drifted["max_depth"][0] *= 1.5
    sites, periods = sites_of(stations.isel(station=[0]), 1000), []
    for records in (stations, drifted):
        model = networks.fit(records.isel(station=slice(40)))
        one = records.isel(station=slice(40)).sel(winter=2010)
        periods.append(sites.footprint(model, one)["return_period"].values[0])
    assert periods[1] == pytest.approx(periods[0], rel=0.15)


def test_stations_are_matched_by_position(fitted, observed, unseen):
    def level(records):
        return unseen.footprint(fitted, records)["level"].values

    renamed = observed.assign_coords(station=[f"new {n}" for n in range(40)])
    rounded = observed.assign_coords(x=observed["x"].round(-2))
    for same in (renamed, rounded, observed.isel(station=slice(None, None, -1))):
        np.testing.assert_allclose(level(same), level(observed), rtol=1e-4)
    codes = np.roll(observed["station"].values, 1)
    swapped = observed.assign_coords(station=codes)
    np.testing.assert_allclose(level(swapped), level(observed), rtol=1e-4)
    moved = observed.assign_coords(x=observed["x"] + 3000 * (observed["station"] == "S3"))
    with pytest.warns(SnowgridWarning, match="count as new ones: S3"):
        level(moved)


def test_a_slip_of_the_pen_is_named_and_does_little_harm(fitted, observed, unseen):
    without = unseen.footprint(fitted, observed.drop_sel(station="S5"))["level"].values
    for factor, side in [(4, "high"), (0, "low")]:
        wrong = observed.copy(deep=True)
        wrong["max_depth"].loc["S5"] *= factor
        with pytest.warns(SnowgridWarning, match=rf"2010: S5 \([\d.]+ cm, too {side}\)\. They"):
            found = unseen.footprint(fitted, wrong)["level"].values
        np.testing.assert_allclose(found, without, rtol=0.2)


def test_unusable_stations_are_named(fitted, observed, unseen):
    extra = observed.isel(station=[0, 1, 2]).assign_coords(station=["twice", "far", "flat"])
    extra["x"] = extra["x"] + [0, 200_000, 0]
    extra["elevation"] = extra["elevation"] * [1, 1, np.nan]
    with pytest.warns(SnowgridWarning) as caught:
        found = unseen.footprint(
            fitted, xr.concat([observed, extra], "station", data_vars="minimal")
        )
    text = " ".join(str(warning.message) for warning in caught)
    assert all(part in text for part in ("another station: twice", "50 km: far", "elevation: flat"))
    np.testing.assert_allclose(found["level"], unseen.footprint(fitted, observed)["level"])


def test_units_are_converted_and_a_wrong_one_is_suspected(fitted, observed, unseen):
    metres = observed.assign(max_depth=(observed["max_depth"] / 100).assign_attrs(units="m"))
    found, wanted = (unseen.footprint(fitted, one)["level"] for one in (metres, observed))
    np.testing.assert_allclose(found, wanted, rtol=1e-4)
    inches = observed.assign(max_depth=(observed["max_depth"] / 2.54).assign_attrs(units="cm"))
    with pytest.warns(SnowgridWarning) as caught:
        unseen.footprint(fitted, inches)
    assert any("so little snow" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s, "hold 40 winters. Select one"),
        (lambda s: s.isel(winter=0, drop=True), "do not say which winter"),
        (lambda s: s.to_dataframe(), "not DataFrame"),
        (lambda s: s.isel(winter=[0]).where(False), "No station has a maximum"),
        (lambda s: s.isel(winter=0).assign_coords(winter=1900), "from 1970 to 2039"),
    ],
)
def test_records_that_are_not_one_winter_are_refused(stations, fitted, unseen, change, message):
    with pytest.raises(InputError, match=message):
        unseen.footprint(fitted, change(stations))


def test_another_variable_is_refused(fitted, observed, unseen):
    observed["max_depth"].attrs["long_name"] = "three-day increase in snow depth"
    with pytest.raises(InputError, match=r"three-day increase .* --variable depth"):
        unseen.footprint(fitted, observed)


def test_one_station_will_do(fitted, observed):
    one = observed.sel(station="S1")
    near = sites_of(observed.sel(station=["S1"]), 200).footprint(fitted, one)
    assert near["level"].values[0] == pytest.approx(one["max_depth"].item(), rel=0.08)


def test_a_running_winter_says_so(fitted, observed, unseen):
    found = unseen.footprint(fitted, observed.assign_coords(so_far=pd.Timestamp("2010-01-31")))
    for raster in found.values():
        assert "winter 2010 so far (to 2010-01-31)" in raster.long_name
    assert found.so_far == "2010-01-31"


def test_a_grid_is_lazy_and_agrees_with_its_cells_as_sites(model, no_compute):
    records = simulated.stations().isel(winter=3)
    records = records.assign_coords(x=records["x"] + 400 * (np.arange(24) > 18), station=range(24))
    grid = simulated.grid()
    with no_compute():
        lazy = grid.chunk(9).snowgrid.footprint(model, records, BOTH)
    sites = simulated.as_sites(grid).snowgrid.footprint(model, records, BOTH)
    maps = lazy.compute()
    for name in ("level", "return_period"):
        np.testing.assert_allclose(maps[name].values.reshape(2, -1), sites[name], rtol=1e-3)
    assert "Student copula that is closest" in maps["level"].comment
    drawn = np.array(json.loads(maps["level"].stations))
    np.testing.assert_allclose(drawn[:, 2], records["max_depth"], atol=1e-4)


def test_an_independent_region_learns_nothing_from_the_other():
    stations = simulated.stations()
    options = {"regions": "independent", "transformations": 1, "restarts": 0}
    model = simulated.fit(stations, "student-copula", "exponential", ["elevation"], **options)
    north = stations.isel(station=(stations["y"] > 1_170_000).values, winter=3)
    south = sites_of(stations.isel(station=(stations["y"] < 1_140_000).values), 500)
    found = south.footprint(model, north, [0.5, 0.9])["return_period"]
    np.testing.assert_allclose(found, np.outer([2, 10], np.ones(found.shape[1])), rtol=1e-3)


def test_new_stations_bring_their_covariate(stations):
    rain = 1200 * np.exp(0.4 * np.sin(stations["x"] / 700))
    wetter = stations[["max_depth"]].assign_coords(rain=rain.assign_attrs(units="mm"))
    wetter["max_depth"] = (wetter["max_depth"] * rain / 1200).assign_attrs(units="cm")
    model = networks.fit(
        wetter.isel(station=slice(40)), covariates=["rain"], interpolation="regional"
    )
    one = wetter.sel(winter=2010)
    sites, given = sites_of(one.isel(station=slice(50, None))), one.isel(station=slice(50))
    dry = stations[["max_depth"]].sel(winter=2010).isel(station=slice(50))
    wanted = sites.footprint(
        networks.fit(stations.isel(station=slice(40)), interpolation="regional"), dry
    )
    found = sites.footprint(model, given)["level"].values
    np.testing.assert_allclose(found, wanted["level"] * rain[50:] / 1200, rtol=0.05)
    given["rain"][45] = np.nan
    with pytest.warns(SnowgridWarning, match="no value of a covariate: S45"):
        sites.footprint(model, given)
    with pytest.raises(InputError, match="rain"):
        sites.footprint(model, given.drop_vars("rain"))
    sites.footprint(model, given.isel(station=slice(40)).drop_vars("rain"))
