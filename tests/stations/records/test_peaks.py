"""Loads and three-day increases."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, read_stations
from snowgrid.stats.snowpack import water_from_depth
from tests.stations.station_samples import DAYS, DEPTHS, SITES, WINTERS, daily, quietly, read, sites

WATER = 0.00981


@pytest.fixture(scope="module")
def days(shared):
    with xr.open_dataset(shared / "data/swiss-snow-daily/depth.nc") as dataset:
        return dataset.sel(station=["DAV", "LUG", "SAE", "SMA"]).load()


@pytest.fixture(scope="module")
def loads(days):
    return read(days, variable="load")[0]


def months(days, *wanted):
    return days.isel(time=days.time.dt.month.isin(wanted))


def test_three_day_increases_are_the_reference(shared, days):
    expected = pd.read_csv(shared / "reference/three-day-increase.csv")
    stations = read(days, variable="3-day-increase")[0]
    found = stations.max_depth.to_series().dropna()
    assert found.to_dict() == expected.set_index(["station", "winter"]).increase_cm.to_dict()
    assert stations.max_depth.long_name == "three-day increase in snow depth"
    xr.testing.assert_identical(stations.winter_mean_depth, read(days)[0].winter_mean_depth)
    table = read(sites(*stations.station.values), expected, variable="3-day-increase")[0]
    np.testing.assert_array_equal(table.max_depth, stations.max_depth)


def test_a_load_is_the_peak_of_the_converted_days(days, loads):
    water = days.snow_depth.copy(data=water_from_depth(days.snow_depth.values) * WATER)
    peaks = water.groupby((water.time.dt.year + (water.time.dt.month > 8)).rename("winter")).max()
    both = (loads.max_depth - peaks).to_series().dropna()
    assert len(both) > 245 and np.abs(both).max() < 1e-5
    label = {"long_name": "ground snow load", "units": "kN/m²", "derived_from": "snow depth"}
    assert loads.max_depth.attrs == label
    assert np.nanmax(np.abs(loads.winter_mean_depth - read(days)[0].winter_mean_depth)) == 0
    xr.testing.assert_identical(quietly(loads), loads)


def test_summers_without_readings_lose_no_winter_and_pass_off_no_peak(days, loads):
    stations, said = read(months(days, 11, 12, 1, 2, 3, 4), variable="load")
    kept = stations.max_depth.count("winter").to_series()
    assert kept["LUG"] == loads.max_depth.sel(station="LUG").count()
    assert kept["DAV"] > 50 and kept.get("SAE", 0) < 3 and "peak load may lie" in said
    assert (stations.max_depth >= 0.93 * loads.max_depth - 0.1).sum() == kept.sum()
    stations, _ = read(months(days, 11, 12, 1, 2, 3, 4, 5, 6, 7), variable="load")
    ratio = (stations.max_depth / loads.max_depth).sel(station="SAE").dropna("winter")
    assert len(ratio) > 50 and np.abs(ratio - 1).max() < 0.05


def test_a_season_that_is_given_is_obeyed_and_doubted(days, loads):
    stations, said = read(days, variable="load", season=("11-01", "04-30"))
    assert (stations.max_depth < loads.max_depth).sel(station="SAE").sum() > 20
    assert "may peak outside the season" in said


def test_a_gap_over_the_peak_loses_the_winter():
    rows = daily()
    assert quietly(SITES[:1], rows, variable="load").max_depth > 1
    for column in ("depth_cm", "swe_mm"):
        gap = rows.rename(columns={"depth_cm": column}).drop(range(85, 100))
        with pytest.raises(InputError, match=r"may lie in a gap.*AAA \(2004\)"):
            read_stations(SITES[:1], gap, variable="load")


def test_measured_water_equivalents_are_taken_as_they_are(shared):
    expected = pd.read_csv(shared / "data/water-equivalent/alps.csv", parse_dates=["date"])
    winter = expected.date.dt.year + (expected.date.dt.month > 8)
    expected = expected.groupby(["station", winter.rename("winter")]).swe_mm.max() * WATER
    path = shared / "data/water-equivalent/alps.csv"
    stations, said = read(sites("WFJ", "CDP"), path, variable="load")
    found = stations.max_depth.to_series().dropna()
    np.testing.assert_allclose(found, expected[found.index])
    assert len(found["WFJ"]) > 20 and len(found["CDP"]) > 15
    assert "derived_from" not in stations.max_depth.attrs and "now and then" in said
    modelled = read(sites("WFJ"), path, variable="load", columns={"depth": "depth_cm"})[0]
    assert modelled.max_depth.derived_from == "snow depth"


@pytest.mark.parametrize(
    ("header", "size"),
    [("swe_mm", 1), ("SWE (kg/m²)", 1), ("Snow load [kN/m2]", WATER), ("swe (in)", 1 / 25.4)],
)
def test_measured_loads_in_any_unit(header, size):
    days = pd.DataFrame({"station": "AAA", "date": DAYS, header: DEPTHS * 3 * size})
    winters = pd.DataFrame({"station": ["AAA"], "winter": 2004, f"max {header}": 261 * size})
    for rows in (days, winters):
        found = quietly(SITES[:1], rows, variable="load").max_depth
        assert found.item() == pytest.approx(261 * WATER)
        assert found.attrs == {"long_name": "ground snow load", "units": "kN/m²"}
        with pytest.raises(InputError, match="--variable load"):
            read_stations(SITES, rows)


@pytest.mark.parametrize("variable", ["load", "3-day-increase"])
def test_winter_maxima_of_depth_give_no_other_variable(variable):
    with pytest.raises(InputError, match="Give daily depths"):
        read_stations(SITES, WINTERS, variable=variable)


def test_a_load_in_a_station_list_is_no_observation():
    assert quietly(SITES.assign(snow_load=2.5), WINTERS).max_depth.max() == 157


def test_a_load_with_no_unit_is_refused():
    with pytest.raises(InputError, match="states no unit"):
        read_stations(SITES, daily().rename(columns={"depth_cm": "swe"}), variable="load")
