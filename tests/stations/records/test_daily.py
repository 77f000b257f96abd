import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.stations.station_samples import (
    DAYS,
    DEPTHS,
    SITES,
    assert_sample_winter,
    daily,
    quietly,
    read,
)

SITE = SITES[:1]


def changed(**cells):
    depths = DEPTHS.copy()
    for row, depth in cells.items():
        depths[int(row[1:])] = depth
    return daily(depths=depths)


def test_new_year_does_not_split_a_winter_and_a_late_start_is_reported():
    days = pd.date_range("2003-02-01", "2004-06-30")
    depths = pd.Series(20.0, days)
    depths["2003-02-10":"2003-02-12"] = depths["2004-05-01":"2004-05-03"] = 200
    depths["2003-12-31"], depths["2004-01-01"] = 60, 65
    stations, said = read(SITE, daily(depths=depths.to_numpy(), days=days))
    assert stations.max_depth.to_series().to_dict() == {("AAA", 2004): 65}
    assert "under 90 %" in said and "AAA (2003)" in said


@pytest.mark.parametrize(("gap", "kept"), [(18, True), (19, False)])
def test_ninety_percent_of_a_leap_winter(gap, kept):
    stations, _ = read(SITES, daily()[gap:], daily("BBB"))
    assert ("AAA" in stations.station) == kept


@pytest.mark.parametrize(
    ("season", "winter", "first", "last"),
    [
        (("12-01", "02-29"), 2003, "2002-12-01", "2003-02-28"),
        (("12-01", "02-29"), 2004, "2003-12-01", "2004-02-29"),
        (("06-01", "08-31"), 2003, "2003-06-01", "2003-08-31"),
        (("10-01", "09-30"), 2003, "2002-10-01", "2003-09-30"),
    ],
)
def test_other_seasons(season, winter, first, last):
    days = pd.date_range("2002-01-01", "2004-12-31")
    depths = pd.Series(np.arange(len(days)) / 2, days)
    rows = daily(depths=depths.to_numpy(), days=days)
    stations = quietly(SITE, rows, season=season, completeness=1, winters=(winter, winter))
    assert stations.max_depth == depths[last]
    assert stations.mean_depth == depths[first:last].mean()


@given(st.integers(0, 10**6))
def test_shuffled_records_with_gaps_agree_with_pandas(seed):
    random = np.random.default_rng(seed)
    days = pd.date_range("1999-11-01", "2003-04-30")
    rows = daily(depths=random.integers(0, 50, len(days)), days=days)
    rows = rows.sample(frac=0.9, random_state=seed)
    season = rows[~rows.date.dt.month.between(5, 10)]
    winters = season.groupby(season.date.dt.year + (season.date.dt.month > 10)).depth_cm
    expected = winters.agg(["max", "mean"])[winters.size() >= 0.85 * np.array([182, 181, 181, 181])]
    stations = read(SITE, rows[:400], rows[300:], completeness=0.85)[0].isel(station=0)
    np.testing.assert_array_equal(stations.max_depth, expected["max"])
    np.testing.assert_allclose(stations.winter_mean_depth, expected["mean"])


def test_impossible_depths_are_named_and_missing_codes_are_not():
    stations, said = read(SITE, changed(_5=-3, _6=999, _7=2500, _8=-9999))
    assert stations.max_depth == 87
    assert stations.mean_depth == np.delete(DEPTHS, [5, 6, 7, 8]).mean()
    assert said == "Left out impossible depths: AAA (-3 cm on 2003-11-06 and 2 more)."


def test_spikes_are_kept_and_named():
    stations, said = read(SITE, changed(_10=150, _90=8))
    assert stations.max_depth == 150
    maximum, mean = said.split("\n")
    assert "maximum" in maximum and "150 cm on 2003-11-11" in maximum
    assert "mean" in mean and "8 cm on 2004-01-30" in mean


def test_a_heavy_snowfall_is_no_spike():
    assert quietly(SITE, daily(depths=DEPTHS + 90 * (DAYS > "2004-01-15"))).max_depth == 177


def test_of_two_depths_for_a_day_the_first_is_kept():
    stations, said = read(SITE, daily(), changed(_3=99)[:5])
    assert_sample_winter(stations)
    assert "99 cm on 2003-11-04" in said


def test_readings_through_the_day_give_their_median():
    times = [daily(depths=DEPTHS + noise, days=DAYS + pd.Timedelta(hours=hour))
             for hour, noise in ((0, 300), (8, 0), (16, 0))]  # fmt: skip
    stations, said = read(SITE, pd.concat(times))
    assert_sample_winter(stations)
    assert "median" in said


@pytest.mark.parametrize("code", [997, 998])
def test_codes_for_traces_and_patchy_cover(code):
    stations, said = read(SITE, changed(_1=code, _2=code, _3=code))
    assert stations.max_depth == 87
    assert f"AAA ({code} cm on 2003-11-02 and 2 more)" in said and "codes" in said


def test_a_run_of_an_unknown_code_is_named():
    assert "888 cm on 2003-11-02" in read(SITE, changed(_1=888, _2=888, _3=888))[1]


@pytest.mark.parametrize("variable", ["depth", "load"])
def test_the_southern_winter(variable):
    site = pd.DataFrame({"station": ["AAA"], "lon": 148.4, "lat": -36.4, "elevation": 1830})
    days = pd.date_range("2003-11-01", "2004-12-31")
    depths = pd.Series(DEPTHS, DAYS + pd.Timedelta(days=183)).reindex(days, fill_value=0)
    rows = daily(depths=depths.to_numpy(), days=days)
    stations, said = read(site, rows, variable=variable)
    northern = quietly(SITE, daily(), variable=variable)
    assert stations.max_depth.sel(winter=2004) == northern.max_depth.item()
    assert "1 May to 31 October" in said
    stations, said = read(site, rows, season=("11-01", "04-30"))
    assert stations.max_depth == 0 and "1 May" not in said
