"""Files that need an option or a rule of their own. Each refusal's remedy is followed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from snowgrid import InputError, SnowgridWarning, read_stations
from snowgrid.stations.dataset import validate
from tests.stations.station_samples import (
    DAYS,
    DEPTHS,
    SITES,
    WINTERS,
    assert_sample_winter,
    daily,
    quietly,
    read,
    save,
    sites,
)

SITE = SITES[:1]
PEAK = DEPTHS == 87
EHYD = """Messstelle:                ;Simuliert
HZB-Nummer:                ;100001
Höhe:
 gültig seit:              ;Höhe [m ü.A.]:
  01.08.1921               ;681
  01.08.2004               ;{}
Geographische Koordinaten (Referenzellipsoid: Bessel 1841):
 gültig seit:              ;Länge (Grad,Min,Sek):    ;Breite  (Grad,Min,Sek):
  01.08.1921               ;13 30 00                 ;47 15 00
Exportzeitreihe:           ;{},I,,,0,O,Z,0,,,
Einheit:                   ;[cm]
Werte:
01.10.2003 07:00:00;Lücke
"""


@pytest.fixture
def folder(shared):
    return shared / "data/awkward-exports"


def refusal(*inputs, **options):
    with pytest.raises(InputError) as caught:
        read_stations(*inputs, **options)
    return str(caught.value)


def two_winters():
    return pd.concat([daily(), daily(depths=DEPTHS / 2, days=DAYS + pd.Timedelta(days=365))])


def test_the_french_mountain_network(folder):
    path = folder / "nivo.201701.csv.gz"
    rows = pd.read_csv(path, sep=";", na_values="mq", dtype={"numer_sta": str}, index_col=False)
    listed = sites(*rows.numer_sta.unique())
    said = refusal(listed, path)
    assert "--column station=HEADER --column depth=HEADER" in said and "--missing mq" in said
    assert "numer_sta" in said and "ht_neige" in said
    options = {"columns": {"station": "numer_sta", "depth": "ht_neige"}, "missing": ["mq"]}
    stations, said = read(listed, path, season=("01-01", "01-31"), completeness=0.01, **options)
    days = rows.groupby(["numer_sta", rows.date // 10**6]).ht_neige
    ours = stations.max_depth.squeeze().to_series()
    assert len(ours) > 20 and "shorter" not in said and "metres" in said
    assert (ours <= 100 * days.max().groupby("numer_sta").max()[ours.index] + 1e-9).all()
    assert (ours >= 100 * days.min().groupby("numer_sta").max()[ours.index] - 1e-9).all()


def test_tokyo(folder):
    inputs = sites("jma-tokyo"), folder / "jma-tokyo.csv"
    assert "--encoding cp932" in refusal(*inputs)
    assert "最深積雪(cm)" in refusal(*inputs, encoding="cp932")
    columns = {"date": "年月日", "depth": "最深積雪(cm)"}
    assert read(*inputs, encoding="cp932", columns=columns)[0].max_depth.item() == 27


@pytest.mark.parametrize("columns", [None, {"depth": "NEIGETOTAB"}, {"maximum": "NEIGETOTAB"}])
def test_french_monthly_maxima(folder, columns):
    path = folder / "MENSQ_73_latest-2025-2026.csv"
    rows = pd.read_csv(path, sep=";").query("202511 <= AAAAMM <= 202604 and QNEIGETOTAB != 2")
    months = rows.groupby(rows.NUM_POSTE.astype(str)).NEIGETOTAB
    stations, said = read(path, columns=columns)
    ours = stations.max_depth.sel(winter=2026).to_series().to_dict()
    assert ours == months.max()[months.count() == 6].to_dict() and ours
    assert "whole months" in said


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m", "%m.%Y", "%Y-%m-%d", "year", "winter"])
def test_any_monthly_maxima(form):
    months = daily().set_index("date").depth_cm.resample("MS").agg(["max", "mean"])
    rows = months.set_axis(["max_depth_cm", "mean_depth_cm"], axis=1).assign(station="AAA")
    if form in ("year", "winter"):
        rows[form], rows["month"] = rows.index.year if form == "year" else 2004, rows.index.month
    else:
        rows["date" if "%d" in form else "month"] = rows.index.strftime(form)
    rows = rows.reset_index(drop=True)
    assert_sample_winter(quietly(SITE, rows))
    assert "whole months" in refusal(SITE, rows.drop(index=3))


def french(stamp, **columns):
    place = {"NUM_POSTE": "1", "NOM_USUEL": "A", "LAT": 45.5, "LON": 6.5, "ALTI": 900}
    return pd.DataFrame(place | {stamp: DAYS.strftime("%Y%m%d")} | columns)


def test_an_hourly_file_is_called_so():
    day = french("AAAAMMJJHH", NEIGETOT=DEPTHS)
    rows = pd.concat([day.assign(AAAAMMJJHH=day.AAAAMMJJHH + hour) for hour in ("06", "07")])
    assert "hourly file" in (said := refusal(rows)) and "date=AAAAMMJJHH" in said
    assert_sample_winter(quietly(rows, columns={"date": "AAAAMMJJHH", "depth": "NEIGETOT"}), "1")
    hours = pd.date_range("2004-01-01", periods=48, freq="h")
    rows = pd.DataFrame({"station_abbr": "AAA", "reference_timestamp": hours, "htoauths": 5})
    assert "is an hourly file" in refusal(SITE, rows)


def test_ehyd(tmp_path):
    rows = two_winters()
    values = "".join(f"{d:%d.%m.%Y} 07:00:00;{v:8.1f}\n" for d, v in rows.to_numpy()[:, 1:])
    values = values.replace(".0\n", ",0\n").replace(".5\n", ",5\n")

    def export(*fields):
        return save(tmp_path, (EHYD.format(*fields) + values).encode("cp1252"))

    stations = quietly(export(690, "Schneehöhe"))
    assert_sample_winter(stations, "100001")
    assert (stations.elevation, stations["name"]) == (
        690,
        "Simuliert",
    ) and "ehyd" in stations.credits
    place = Transformer.from_crs(4312, stations.spatial_ref.crs_wkt).transform(47.25, 13.5)
    np.testing.assert_allclose([stations.x[0], stations.y[0]], place, atol=5)
    moved, _ = read(export(1100, "Schneehöhe"))
    assert moved.elevation.to_series().to_dict() == {"100001": 1100, "100001 until 2004": 681}
    assert "holds Neuschnee, not snow depths" in refusal(export(690, "Neuschnee"))


@pytest.mark.parametrize("header", ["station", "code", "name", "Stationsname"])
def test_a_running_number_is_no_station(header):
    rows = pd.concat([daily(), daily("BBB", DEPTHS / 2)]).rename(columns={"station": header})
    assert_sample_winter(quietly(SITES, rows.assign(ID=range(len(rows)))))


def long_table(unit="cm", factor=1):
    quantities = {"snow_depth": (DEPTHS / factor, unit), "rain": (3, "mm"), "temp": (-5, "degC")}
    parts = [
        pd.DataFrame({"station": "AAA", "date": DAYS, "parameter": name, "value": v, "unit": own})
        for name, (v, own) in quantities.items()
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("columns", [None, {"depth": "value"}])
@pytest.mark.parametrize("header", ["parameter", "Was"])
def test_only_the_depths_of_a_long_table_are_read(header, columns):
    stations, said = read(SITE, long_table().rename(columns={"parameter": header}), columns=columns)
    assert_sample_winter(stations)
    assert said == "Passed over the rows of other quantities: rain, temp."


@pytest.mark.parametrize("named", [[], ["value"]])
def test_an_unknown_parameter_is_asked_for(named):
    rows = long_table().replace("snow_depth", "Snø")
    said = refusal(SITE, rows, columns={"depth": named})
    assert "holds Snø, rain, temp" in said and "--column depth=NAME" in said
    assert_sample_winter(read(SITE, rows, columns={"depth": [*named, "Snø"]})[0])


@pytest.mark.parametrize("header", ["storedunitcd", "Einheit", "unit_code"])
def test_a_column_of_units(header):
    rows = (
        daily(depths=DEPTHS / 2.54).rename(columns={"depth_cm": "value"}).assign(**{header: "in"})
    )
    assert_sample_winter(quietly(SITE, rows, columns={"depth": "value"}))
    wide = rows.drop(columns="station").rename(columns={"value": "AAA"})
    assert_sample_winter(read(SITE, wide)[0])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([("cm", 1), ("m", 100), ("mm", 0.1), ("in", 2.54)]))
def test_order_units_and_unknown_columns_change_nothing(seed, unit):
    random = np.random.default_rng(seed)
    rows = long_table(*unit)
    if seed % 2:
        rows = rows.query("parameter == 'snow_depth'").drop(columns="parameter")
        rows = rows.rename(columns={"value": "snow depth"})
    extra = {"ID": range(len(rows)), "Notiz": "ok", "Zahl": random.normal(size=len(rows))}
    rows = rows.assign(**dict(list(extra.items())[: seed % 4]))
    rows = rows.sample(frac=1, random_state=seed)[random.permutation(rows.columns)]
    stations = read(SITES[::-1].assign(Kanton="BE"), rows)[0]
    xr.testing.assert_allclose(stations, quietly(SITE, daily()))


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (french("AAAAMMJJ", NEIGETOTX=DEPTHS, QNEIGETOTX=1 + PEAK), {"depth": "NEIGETOTX"}),
        (pd.DataFrame({"station": "1", "date": DAYS, "SNWD": DEPTHS * 10,
                       "SNWD_ATTRIBUTES": np.where(PEAK, "P,,7", "T,,7")}), None),
        (daily("1").assign(quality=np.where(PEAK, "suspect", "good")), None),
    ],
)  # fmt: skip
def test_flags_apply_to_whichever_column_is_read(rows, columns):
    listed = [] if "LAT" in rows else [sites("1")]
    stations, said = read(rows, *listed, columns=columns)
    assert stations.max_depth == 86 and "quality control: 1 (87 cm" in said


def test_flags_of_unknown_meaning_are_named():
    said = read(SITE, daily().assign(depth_flag=np.where(PEAK, 3, 0)))[1]
    assert "not applied: 'depth_flag'" in said
    flagged = daily().assign(depth_flag=np.where(PEAK, "bad", "0"))
    assert read(SITE, flagged)[0].max_depth == 86


@pytest.mark.parametrize("code", ["mq", -99, "-1", 555])
def test_codes_for_a_missing_value(tmp_path, code):
    rows = daily(depths=np.where(PEAK, str(code), DEPTHS.astype(str)))
    wide = rows.drop(columns="station").rename(columns={"depth_cm": "AAA (cm)"})
    for table in (rows, wide):
        assert (
            quietly(SITE, save(tmp_path, table.to_csv(index=False)), missing=code).max_depth == 86
        )
    winters = WINTERS.astype({"max_depth_cm": object}).replace(157, code)
    assert quietly(SITES, winters, missing=[code]).max_depth.count() == 3


def test_nines_in_another_quantity_are_left_out():
    rain = [31, 45, 52, 9999, 38, 99, -99.9, 41]
    rows = pd.DataFrame({"station": "AAA", "year": range(2000, 2008), "maximum": rain})
    stations, said = read(SITE, rows.replace(52, 80))
    assert stations.max_depth.max() == 99 and "9999 in 2003" in said and "-99.9 in 2006" in said


def test_a_station_that_moved_is_split():
    rows = two_winters()
    later = (rows.date > "2004-08-01").to_numpy()
    rows = rows.assign(x=2.6e6 + 7000 * later, y=1.2e6, elevation=np.where(later, 600, 1000))
    stations, said = read(rows)
    assert "AAA (7.0 km and 400 m in 2004)" in said
    assert_sample_winter(stations, "AAA until 2004")
    assert stations.elevation.to_series().to_dict() == {"AAA": 600, "AAA until 2004": 1000}
    assert stations.max_depth.count("winter").values.tolist() == [1, 1]
    stations, said = read(rows.assign(x=2.6e6, elevation=np.where(later, 950, 1000)))
    assert stations.elevation.item() == 950 and "Moved a little" in said


def netcdf(depths=DEPTHS, **attrs):
    place = {"x": 400_000.0, "y": 380_000.0, "elevation": 900.0}
    mapping = {key: value for key, value in CRS(31287).to_cf().items() if key != "crs_wkt"}
    attrs |= {"units": "cm", "grid_mapping": "lambert"}
    return xr.Dataset(
        {"snow_depth": (("station", "time"), [depths], attrs), "lambert": ((), 0, mapping)},
        {"station": ["AAA"], "time": DAYS} | {k: ("station", [v]) for k, v in place.items()},
    )


def test_a_crs_in_cf_parameters():
    stations = quietly(netcdf(), crs=31287)
    np.testing.assert_allclose([stations.x[0], stations.y[0]], [400_000, 380_000], atol=150)


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize("decoded", [None, True, False])
def test_a_valid_range_and_packing(tmp_path, scale, decoded):
    attrs = {"valid_range": np.array([0, 250], np.int16), "scale_factor": scale}
    netcdf(np.where(PEAK, 255, DEPTHS / scale).astype(np.int16), **attrs).to_netcdf(
        tmp_path / "a.nc"
    )
    source = tmp_path / "a.nc"
    stations, said = read(
        source if decoded is None else xr.load_dataset(source, mask_and_scale=decoded)
    )
    assert stations.max_depth == 86 and "outside their valid range" in said


def test_cf_flags_and_a_range_on_maxima():
    days = netcdf(ancillary_variables="qc")
    flags = {"flag_values": [0, 4], "flag_meanings": "good bad_data"}
    days["qc"] = ("time", "station"), 4 * PEAK[:, None], flags
    stations, said = read(days)
    assert stations.max_depth == 86 and "flagged as doubtful" in said
    stations = quietly(SITES, WINTERS)
    stations.max_depth.attrs["valid_max"] = 150
    with pytest.warns(SnowgridWarning) as caught:
        assert validate(stations).max_depth.max() == 113
    assert "valid range" in str(caught[0].message)


def test_a_canton_is_no_parameter():
    rows = pd.concat([daily().assign(Kanton="BE"), daily("BBB", DEPTHS / 2).assign(Kanton="SH")])
    assert_sample_winter(quietly(SITES, rows, columns={"depth": "depth_cm"}))


def test_daily_maxima_are_offered_as_depths():
    rows = daily().rename(columns={"depth_cm": "max_depth_cm"})
    assert "--column depth=HEADER" in refusal(SITE, rows)
    assert_sample_winter(quietly(SITE, rows, columns={"depth": "max_depth_cm"}))


def test_a_list_with_dates_splits_a_table_of_winters():
    listed = sites("007", "007").assign(since=["1950-01-01", "1980-06-01"], elevation=[1400, 900])
    stations, _ = read(listed, WINTERS[:2].assign(station="7"))
    found = stations.max_depth.to_series().dropna().to_dict()
    assert found == {("007", 2000): 41.5, ("007 until 1980", 1966): 29}
