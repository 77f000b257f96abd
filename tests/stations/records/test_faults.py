"""Simulated faults in a simulated winter, and real ones in the Swiss records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.stations.station_samples import DAYS, DEPTHS, SITES, daily, quietly, read, sites

SITE = SITES[:1]
YEAR = pd.date_range("2003-09-01", "2004-08-31")


def with_run(first, values):
    depths = DEPTHS.copy()
    depths[first : first + len(values)] = values
    return daily(depths=depths)


def whole_year(**runs):
    depths = pd.Series(DEPTHS, DAYS).reindex(YEAR, fill_value=0)
    for month, values in runs.items():
        first = YEAR.get_loc(pd.Timestamp(f"5 {month} 2004"))
        depths.iloc[first : first + len(values)] = values
    return daily(depths=depths.to_numpy(), days=YEAR)


@pytest.fixture(scope="module")
def swiss(shared):
    return xr.load_dataset(shared / "data/swiss-snow-daily/depth.nc")


@pytest.mark.parametrize("variable", ["depth", "3-day-increase", "load"])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([0], "dips"),
        ([0, 0], "dips"),
        ([7] * 5, "dips"),
        ([250] * 2, "spikes"),
        ([300] * 6, "spikes"),
    ],
)
def test_a_fault_counts_as_a_gap(values, words, variable):
    stations, said = read(SITE, with_run(60, values), variable=variable)
    assert f"Left out {words}" in said and f"AAA ({values[0]} cm on 2003-12-31" in said
    gap = quietly(SITE, with_run(60, np.full(len(values), np.nan)), variable=variable)
    xr.testing.assert_equal(stations, gap)


def test_the_zero_at_scuol_makes_no_storm(swiss):
    days = swiss.sel(station=["SCU"])
    stations, said = read(days, variable="3-day-increase", winters=(2013, 2013))
    assert stations.max_depth.item() == 28 and "SCU (0 cm on 2013-02-16" in said


def test_real_storms_stay_and_every_fault_is_listed(swiss):
    stations, said = read(swiss)
    season = swiss.snow_depth.where(~swiss.time.dt.month.isin(range(5, 11)))
    plain = season.groupby((swiss.time.dt.year + (swiss.time.dt.month > 8)).rename("winter")).max()
    assert abs(stations.max_depth - plain).max() == 0
    assert "spikes of several" not in said and "stuck" not in said
    dips = stations.findings.partition("Left out dips")[2].split("\nLeft out")[0].split("\nKept")[0]
    assert 50 < dips.count(" cm on ") < 100 and "ZUB (0 cm on 2009-02-25)" in dips
    assert "ZUB (0 cm" not in said and 'attrs["findings"]' in said
    assert "AIR (80 cm on 1973-06-30)" in stations.findings


@pytest.mark.parametrize(
    "storm", [[60, 145, 118, 72], [120, 200, 180, 130], [48, 10, 2, 2, 0, 9, 5, 48]]
)
def test_a_storm_or_a_thaw_is_kept(storm):
    assert "Left out" not in read(SITE, with_run(60, storm))[1]


def test_a_stuck_sensor_costs_its_winter():
    stations, said = read(SITES, with_run(20, [30] * 45), daily("BBB"))
    assert stations.station.values.tolist() == ["BBB"]
    assert "stuck sensor: AAA (30 cm on 2003-11-22 and 43 more)" in said


def test_snow_in_july_is_a_fault_in_the_lowlands_only():
    rows = whole_year(July=[40, 80, 120, 160, 200, 180, 140, 100, 60, 20])
    stations, said = read(SITE, rows, variable="load")
    assert "lowlands in summer: AAA (40 cm on 2004-07-05 and 9 more)" in said
    assert stations.max_depth == quietly(SITE, whole_year(), variable="load").max_depth
    assert (
        quietly(SITE.assign(elevation=2800), rows, variable="load").max_depth > stations.max_depth
    )


def test_a_peak_in_may_is_named_with_the_season_that_holds_it():
    rows = whole_year(May=[40, 80, 120, 100, 70, 40, 20])
    stations, said = read(sites("AAA"), rows)
    assert stations.max_depth == 87 and "AAA (2004)" in said and "--season 11-01/05-31" in said
    assert quietly(sites("AAA"), rows, season=("11-01", "05-31")).max_depth == 120
