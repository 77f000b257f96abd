"""One simulated winter in each layout and format."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, read_stations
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

WIDE = pd.DataFrame({"AAA (cm)": DEPTHS, "BBB_m": DEPTHS / 100}, DAYS)
SMET = """SMET 1.1 ASCII
[HEADER]
station_id = AAA ; a comment
easting = 600000
northing = 200000
epsg = 21781
altitude = 540
nodata = -99
fields = TA timestamp HS
{}
[DATA]
"""


def lines(layout, depths=DEPTHS):
    pairs = zip(DAYS, depths, strict=True)
    return "".join(layout.format(day, depth) + "\n" for day, depth in pairs)


def series(**attrs):
    place = {key: ("site", SITES[key]) for key in ("x", "y", "elevation")}
    depths = np.tile(DEPTHS / 100, (2, 1)).astype("float32").T
    codes = ("site", [b"AAA", b"BBB"], {"cf_role": "timeseries_id"})
    variables = {"snd": (("time", "site"), depths, attrs), "who": codes}
    return xr.Dataset(variables, {"time": DAYS, **place})


def test_wide_tables(tmp_path):
    for given in (WIDE, WIDE.tz_localize("Europe/Zurich"), save(tmp_path, WIDE.to_csv())):
        stations = quietly(SITES, given)
        assert_sample_winter(stations)
        assert_sample_winter(stations, "BBB")


def test_wide_columns_named_like_roles_are_stations(tmp_path):
    rows = pd.DataFrame({"Datum": DAYS, "ALT": DEPTHS, "EIN": DEPTHS, "Remarks": "checked"})
    path = save(tmp_path, rows.to_csv(index=False))
    stations, said = read(sites("ALT", "EIN"), path, depth_unit="cm")
    assert_sample_winter(stations, "ALT")
    assert_sample_winter(stations, "EIN")
    assert "'Remarks'" in said


def test_wide_winters():
    rows = WINTERS.pivot(index="winter", columns="station", values="max_depth_cm")
    assert quietly(SITES, rows, depth_unit="cm").max_depth.equals(quietly(SITES, WINTERS).max_depth)
    assert quietly(SITES, rows.rename_axis("year")).max_depth.long_name == "maximum"


def test_a_file_named_for_its_station_with_the_date_in_three_columns(tmp_path):
    text = "Jahr;Monat;Tag;Schneehöhe cm\n" + lines("{0.year};{0.month};{0.day};{1}")
    assert_sample_winter(quietly(SITES[:1], save(tmp_path, text, "aaa.csv")))


def test_a_pandas_series():
    assert_sample_winter(quietly(SITES[:1], pd.Series(DEPTHS, DAYS, name="AAA"), depth_unit="cm"))


def test_a_workbook_of_several_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "snow.xlsx") as book:
        SITES.to_excel(book, sheet_name="Sites", index=False, startrow=2, startcol=1)
        daily().to_excel(book, sheet_name="Days", index=False)
        daily().drop(columns="station").to_excel(book, sheet_name="BBB", index=False)
    stations = quietly(tmp_path / "snow.xlsx")
    assert_sample_winter(stations)
    assert_sample_winter(stations, "BBB")
    with pytest.raises(InputError, match="Excel workbook"):
        read_stations(save(tmp_path, (tmp_path / "snow.xlsx").read_bytes()[:900], "cut.xlsx"))


def test_cf_time_series(tmp_path):
    dataset = series(standard_name="surface_snow_thickness", units="m")
    dataset.to_netcdf(tmp_path / "snow.nc")
    for given in (dataset, tmp_path / "snow.nc"):
        assert_sample_winter(quietly(given), "BBB")
    array = xr.DataArray([DEPTHS], {"station": ["AAA"], "time": DAYS}, attrs={"units": "cm"})
    assert_sample_winter(quietly(SITES[:1], array))
    with pytest.raises(InputError, match="NetCDF"):
        read_stations(save(tmp_path, (tmp_path / "snow.nc").read_bytes()[:900], "cut.nc"))


@pytest.mark.parametrize(
    "dataset",
    [
        series(units="m of water equivalent").rename(snd="sd"),
        series(standard_name="lwe_thickness_of_surface_snow_amount", units="m").rename(snd="sd"),
        xr.Dataset({"hs": (("time", "y", "x"), np.ones((len(DAYS), 2, 2)))}, {"time": DAYS}),
    ],
)
def test_water_equivalents_and_grids_are_refused(dataset):
    with pytest.raises(InputError, match="no snow depth by station"):
        read_stations(dataset)


@pytest.mark.parametrize(
    "rows", [WINTERS, WINTERS.iloc[:, :3].rename(columns={"max_depth_cm": "maximum_mm"})]
)
def test_our_own_dataset_reads_back(tmp_path, rows):
    stations = quietly(SITES, rows)
    stations.to_netcdf(tmp_path / "stations.nc")
    for given in (stations, tmp_path / "stations.nc"):
        xr.testing.assert_identical(quietly(given), stations)


def test_idaweb_blocks_and_legend(tmp_path):
    first = "\nstn;time;hto000d0\nAAA;20031031;-\n" + lines("AAA;{0:%Y%m%d};{1:.0f}")
    second = "\nstn;time;tre200d0;hto000d0\n" + lines("BBB;{0:%Y%m%d};-3.5;{1:.0f}")
    save(tmp_path, first + second, "order_1_data.txt")
    legend = (
        "Stations\n--------\nstn   Name   Parameter   Data source   Longitude/Latitude   ...\n"
        "AAA   Upper Plot    hto000d0   Simulated   7°26'/46°57'   600000/200000   540\n"
        "BBB   Lower Plot    hto000d0   Simulated   8°44'/46°30'   700000/150000   1250\n"
    )
    save(tmp_path, legend.encode("cp1252"), "order_1_legend.txt")
    stations = quietly(tmp_path)
    assert_sample_winter(stations)
    assert_sample_winter(stations, "BBB")
    assert (stations["name"][0], stations.x[0]) == ("Upper Plot", 2_600_000)


def test_the_nbcn_list_and_a_sensor_column(tmp_path):
    listed = (
        "Station;station/location;Station height m. a. sea level;CoordinatesE;CoordinatesN\n"
        "Upper Plot;AAA;540;2600000;1200000\n\nSimulated for a test;;;;\n"
    )
    rows = "station_abbr;reference_timestamp;htoautd0\n" + lines("AAA;{0:%d.%m.%Y %H:%M};{1}")
    stations = quietly(save(tmp_path, listed, "list.csv"), save(tmp_path, rows))
    assert_sample_winter(stations)
    assert stations["name"] == "Upper Plot"


def test_ecad_list_and_quality_codes(tmp_path):
    listed = "STAID,STANAME   ,CN,      LAT,       LON,HGHT\n\n"
    listed += "    7,PLOT, UPPER ,CH,+46:30:00,+008:15:00, 900\n"
    save(tmp_path, listed, "stations.txt")
    rows = "STAID, SOUID,    DATE,   SD, Q_SD\n     7,     1,20031105,  400,    1\n"
    save(tmp_path, rows + lines("     7,     1,{0:%Y%m%d},{1:5.0f},    0"), "SD_STAID000007.txt")
    stations, said = read(tmp_path)
    assert_sample_winter(stations, "7")
    assert stations["name"] == "PLOT, UPPER"
    assert "quality control: 7 (400 cm on 2003-11-05)" in said


def test_ghcn_list_and_quality_flags(tmp_path):
    code = "SZ000000001"
    save(tmp_path, f"{code}  46.5000    8.2500  900.0    UPPER PLOT\n", "ghcnd-stations.txt")
    month = f"{code}200401SNWD" + "  250  E" * 29 + " 4000 GE" + "-9999   "
    save(tmp_path, month + "\n", f"{code}.dly")
    stations, said = read(tmp_path, completeness=0.1)
    assert (stations.max_depth, stations.elevation, stations["name"]) == (25, 900, "UPPER PLOT")
    assert "quality control" in said
    with pytest.raises(InputError, match="line 2 is not a whole"):
        read_stations(save(tmp_path, f"{month}\n{month[:99]}"))


def test_ghcn_csv(tmp_path):
    header = 'STATION,DATE,SNWD,SNWD_ATTRIBUTES\nAAA,2003-11-05,4000,",G,E"\n'
    archive = save(tmp_path, header + lines('AAA,{0:%Y-%m-%d},{1:.0f},",,E"', DEPTHS * 10))
    assert_sample_winter(read(SITES[:1], archive)[0])
    extract = save(tmp_path, header + lines('AAA,{0:%Y-%m-%d},{1:f},",,E"', DEPTHS / 2.54))
    with pytest.raises(InputError, match="mm or inches"):
        read_stations(SITES, extract)
    assert read(SITES, extract, depth_unit="in")[0].max_depth.item() == pytest.approx(87)


def test_smet_units_and_nodata(tmp_path):
    scaled = SMET.format("units_multiplier = 1 1 0.01\nunits_offset = 0 0 -1")
    text = scaled + "270 2003-11-05T01:00 -99\n" + lines("270 {0:%Y-%m-%dT%H:%M} {1}", DEPTHS + 100)
    stations = quietly(save(tmp_path, text))
    assert_sample_winter(stations)
    assert stations.x.item() == pytest.approx(2_600_000, abs=2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SMET.format("") + lines("270 {0:%Y-%m-%dT%H:%M} {1}"), "units_multiplier of 0.01"),
        (SMET.format("") + "270 2003-11-05T01:00\n", "line 12 has 2 values"),
        (SMET.format("units_multiplier = 1") + "270 2003-11-05T01:00 1\n", "for each field"),
        (SMET.replace(" HS", " RH"), "no snow depths"),
        (SMET[:60], "not a whole"),
    ],
)
def test_bad_smet(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_stations(save(tmp_path, text))
