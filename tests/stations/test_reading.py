import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, MissingFileError, limits, read_stations
from tests.stations.station_samples import SITES, WINTERS, daily, quietly, read, save, sites


def test_real_snow_tables_read_as_pandas_reads_them(shared):
    folder = shared / "data/swiss-snow"
    stations = quietly(folder / "stations.csv", folder / "winters.csv")
    listed, rows = pd.read_csv(folder / "stations.csv"), pd.read_csv(folder / "winters.csv")
    maxima = rows.pivot(index="station", columns="winter", values="max_depth_cm")
    means = rows.groupby("station").mean_depth_cm.mean()
    assert list(stations.station) == list(listed.station)
    assert list(stations["name"]) == list(listed.name)
    np.testing.assert_array_equal(stations.max_depth, maxima.loc[listed.station])
    np.testing.assert_allclose(stations.mean_depth, means[listed.station])
    assert stations.max_depth.attrs == {"long_name": "snow depth", "units": "cm"}
    assert stations.isel(station=[1, 2]).copy().rio.crs.to_epsg() == 2056


def test_another_variable_needs_no_mean_depth(shared):
    rain = quietly(shared / "data/swiss-rain")
    assert dict(rain.sizes) == {"station": 79, "winter": 47}
    assert "mean_depth" not in rain
    assert rain.max_depth.attrs == {"long_name": "maximum", "units": ""}
    assert (rain.x[0], rain.y[0]) == (2_661_130, 1_233_825)


@pytest.mark.parametrize(("header", "unit"), [("maximum_mm", "mm"), ("Maximum (m/s)", "m/s")])
def test_another_variable_keeps_its_unit_and_sign(header, unit):
    rows = pd.DataFrame({"station": ["AAA", "BBB"], "year": 2000, header: [-3.5, 1500]})
    stations = quietly(SITES, rows)
    assert stations.max_depth.units == unit
    assert stations.max_depth.values.ravel().tolist() == [-3.5, 1500]
    with pytest.raises(InputError, match="one variable"):
        read_stations(SITES, rows, WINTERS)


@pytest.mark.parametrize("codes", [("INF", "NA", "007", "1E3"), ("007", "07", "7.0", "1E3")])
def test_codes_stay_text(tmp_path, codes):
    listed = save(tmp_path, sites(*codes).to_csv(index=False), "stations.csv")
    rows = "".join(f"{code},2000,{depth}\n" for depth, code in enumerate(codes, 20))
    stations = quietly(listed, save(tmp_path, "station,winter,max_depth_cm\n" + rows))
    assert tuple(stations.station.values) == codes
    assert stations.max_depth.values.ravel().tolist() == [20, 21, 22, 23]


def test_names_stay_text(tmp_path):
    names = ['=1+1, "../x"', "<script>{}"]
    listed = save(tmp_path, SITES.assign(name=names).to_csv(index=False))
    assert list(quietly(listed, WINTERS)["name"]) == names


def test_a_series_listed_twice_counts_once():
    one = pd.DataFrame({"winter": range(2000, 2008), "max_depth_cm": range(30, 38)})
    stations, said = read(SITES, one.assign(station="AAA"), one.assign(station="BBB"))
    assert list(stations.station) == ["AAA"]
    assert "BBB repeats AAA" in said


def test_unusable_stations_are_named_and_the_rest_is_used():
    listed = sites("GOOD", "IDLE", "FLAT", "LOST").astype({"elevation": float})
    listed.loc[2, "elevation"] = listed.loc[3, "x"] = np.nan
    rows = pd.DataFrame({"station": ["GOOD", "FLAT", "LOST", "NEW"], "winter": 2000})
    stations, said = read(listed, rows.assign(max_depth_cm=50))
    assert list(stations.station) == ["GOOD"]
    for words in ("observations: IDLE", "elevation: FLAT", "position: LOST", "list: NEW"):
        assert words in said
    with pytest.raises(InputError, match=r"No station.*elevation: FLAT"):
        read_stations(listed, rows[1:].assign(max_depth_cm=50))


def test_missing_winters_and_means_are_nan():
    stations = quietly(SITES, WINTERS.iloc[[0, 3]].assign(mean_depth_cm=[3, None]))
    np.testing.assert_array_equal(stations.max_depth, [[29, np.nan], [np.nan, 113]])
    np.testing.assert_array_equal(stations.mean_depth, [3, np.nan])


def test_winters_select_before_the_mean_is_taken():
    stations = quietly(SITES, WINTERS, winters=(1990, 2008))
    assert list(stations.winter) == [2000]
    assert list(stations.mean_depth) == [7, 40]


def test_observations_may_give_names_or_another_letter_case():
    rows = WINTERS.assign(station=["aaa", "AAA", "Château", "BBB"])
    xr.testing.assert_identical(quietly(SITES, rows), quietly(SITES, WINTERS))


def test_one_table_may_hold_positions_and_maxima():
    xr.testing.assert_identical(quietly(SITES.merge(WINTERS)), quietly(SITES, WINTERS))


def test_two_maxima_for_one_winter_are_refused():
    quietly(SITES, WINTERS, WINTERS)
    with pytest.raises(InputError, match=r"AAA has two maxima for 1966: 29 .* line 1 and 30"):
        read_stations(SITES, WINTERS, WINTERS[:1].assign(max_depth_cm=30))


def test_impossible_winter_values_are_named_and_left_out():
    rows = WINTERS.assign(max_depth_cm=[-5, 41.5, 1570, 113], mean_depth_cm=[1, 70, 1, 40])
    stations, said = read(SITES, rows)
    assert list(stations.winter) == [2000]
    np.testing.assert_array_equal(stations.mean_depth, [np.nan, 40])
    for words in ("AAA (-5 cm in 1966)", "BBB (1570 cm in 1966)", "AAA (70 cm in 2000)"):
        assert words in said


def test_a_folder_and_a_pattern_pass_over_other_files(tmp_path):
    (tmp_path / "deep").mkdir()
    SITES.to_csv(tmp_path / "stations.csv", index=False)
    daily().to_csv(tmp_path / "deep/a.CSV", index=False)
    daily("BBB").to_csv(tmp_path / "deep/b.csv", index=False)
    save(tmp_path, "name,lon,lat\npass,8,46\n", "divide.csv")
    for name in ("README.txt", ".hidden.csv", "old.ods"):
        save(tmp_path, "words", name)
    stations, said = read(tmp_path)
    assert list(stations.station) == ["AAA", "BBB"]
    assert "divide.csv has no column 'elevation'" in said and "old.ods" in said
    assert "README" not in said and "hidden" not in said
    xr.testing.assert_identical(quietly(SITES, tmp_path / "deep/*.*"), stations)


@pytest.mark.parametrize("name", ["winter.csv", "*.smet"])
def test_a_missing_file_is_named(tmp_path, name):
    with pytest.raises(MissingFileError, match=name[1:]):
        read_stations(SITES, tmp_path / name)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ((SITES,), "no observations"),
        ((WINTERS,), "no positions"),
        ((SITES.drop(columns="elevation"), WINTERS), "no column 'elevation'"),
        ((SITES.drop(columns="y"), WINTERS), "no column 'y'"),
        ((SITES, WINTERS.drop(columns="winter")), "no column 'winter'"),
        ((SITES, WINTERS.drop(columns="max_depth_cm")), "no column 'max_depth_cm'"),
        ((SITES, WINTERS.drop(columns="station")), "no column 'station'"),
        ((SITES, daily().drop(columns="date")), "no column 'date'"),
        ((SITES, daily().assign(hs_cm=1)), "two columns for the depth"),
        ((SITES, 3), "from a int"),
    ],
)
def test_what_is_lacking_is_named(inputs, words):
    with pytest.raises(InputError, match=words):
        read_stations(*inputs)


@pytest.mark.parametrize(
    "options",
    [
        {"winters": (2008, 1966)},
        {"winters": 1966},
        {"winters": (1800, 1801)},
        {"season": ("01.11", "30.04")},
        {"season": ("11-01", "04-31")},
        {"completeness": 90},
        {"depth_unit": "yd"},
        {"decimal": ";"},
        {"date_order": "year-first"},
        {"encoding": "runes"},
        {"crs": "EPSG:4326"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        read_stations(SITES, WINTERS, **options)


def test_limits():
    many = pd.DataFrame({"station": range(limits.STATIONS + 1), "winter": 1, "maximum": 1})
    with pytest.raises(InputError, match="5,001 stations"):
        read_stations(SITES, many)
    long = pd.DataFrame({"station": "AAA", "winter": range(limits.WINTERS + 1), "maximum": 1})
    with pytest.raises(InputError, match="1,001 winters"):
        read_stations(SITES, long)


def test_a_worldwide_list_is_no_burden_on_the_limit():
    listed = pd.concat([SITES, sites(*map(str, range(limits.STATIONS + 1)))])
    assert list(read(listed, WINTERS)[0].station) == ["AAA", "BBB"]
