"""Real exports as users keep them, and simulated files of the networks that we have none of."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, geo, read_stations
from tests.stations.station_samples import (
    DAYS,
    DEPTHS,
    SITES,
    assert_sample_winter,
    daily,
    quietly,
    read,
    save,
    sites,
)

ANY_DAY = {"completeness": 0.01}


@pytest.fixture
def folder(shared):
    return shared / "data/national-exports"


def maxima(stations, first, last):
    return stations.max_depth.sel(winter=slice(first, last)).values.ravel().tolist()


def lon_lat(stations):
    crs = geo.crs_text(stations.rio.crs)
    return np.ravel(geo.transform(stations.x, stations.y, crs, geo.LON_LAT))


def test_dwd(folder, tmp_path):
    stations, said = read(folder / "dwd")
    assert maxima(stations, 1964, 1966) == [8, 34, 25]
    assert lon_lat(stations) == pytest.approx([13.4667, 52.5])
    assert (stations.elevation, stations["name"]) == (36, "Berlin-Ostkreuz")
    assert "not whole" not in said and "Wetterdienst" in stations.credits
    (records,) = (folder / "dwd").glob("produkt*")
    with zipfile.ZipFile(tmp_path / "tageswerte_00424.zip", "w") as archive:
        archive.writestr(records.name, records.read_text().replace("SHK_TAG", "SH_TAG"))
        archive.writestr("Metadaten_Fehlwerte_00424.txt", "Stations_ID;Parameter\n424;FX\n")
        archive.writestr(
            "Metadaten_Geographie_00424.txt",
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
            " 424; 50.00; 52.4000; 13.4000;19540101;19591231;Berlin-Ostkreuz\n"
            " 424; 36.00; 52.5000; 13.4667;19600101;        ;Berlin-Ostkreuz\n",
        )
    zipped, said = read(tmp_path / "tageswerte_00424.zip", depth_unit="mm")
    since = stations.sel(winter=slice(1961, None))
    assert (zipped.sel(station="424").max_depth == since.max_depth).all()
    assert zipped.elevation.to_series().to_dict() == {"424": 36, "424 until 1960": 50}
    assert zipped.max_depth.count("winter").values.tolist() == [6, 5]
    assert "Passed over" not in said and "424 (12.0 km and 14 m in 1960)" in said


def test_a_code_finds_its_station_without_leading_zeros():
    assert_sample_winter(quietly(sites("00424"), daily("424")), "00424")
    assert "no station list: 7" in read(sites("007"), daily("007"), daily("7", DEPTHS + 1))[1]


def test_a_meteoswiss_order_with_its_legend(folder):
    stations, _ = read(folder / "meteoswiss-order", **ANY_DAY)
    assert (stations.station, stations["name"]) == ("BAS", "Basel / Binningen")
    assert (stations.x, stations.y, stations.elevation) == (2_610_911, 1_265_601, 316)


def test_files_expanded_by_the_shell_read_as_their_folder(shared):
    mirror = shared / "data/meteoswiss-mirror"
    files = [*mirror.glob("*/*stations.csv"), *mirror.glob("*/a[bv]*/*.csv")]
    stations, said = read(*files)
    assert "ABO" in stations.station and "AVE" not in stations.station
    assert "Passed over: ogd-nime_ave" in said


def test_an_option_does_not_outrank_a_format(shared):
    files = list((shared / "data/meteoswiss-mirror").glob("*/sae/*.csv"))
    other = daily("AAA", DEPTHS * 10).rename(columns={"depth_cm": "hs"})
    stations, _ = read(sites("SAE", "AAA"), *files, other, depth_unit="mm")
    assert stations.max_depth.max("winter").values.tolist() == [815, 87]


def test_sensor_depths_beside_the_observers():
    def table(column, depths):
        return pd.DataFrame({"station_abbr": "AAA", "reference_timestamp": DAYS, column: depths})

    observer, sensor = table("hto000d0", DEPTHS), table("htoautd0", DEPTHS + 9)
    stations, said = read(SITES[:1], sensor, observer)
    assert_sample_winter(stations)
    assert "cannot be compared: AAA" in said
    both = observer.assign(htoautd0=DEPTHS + 9)
    assert_sample_winter(quietly(SITES[:1], both))
    both.loc[:5, "hto000d0"] = np.nan
    assert "cannot be compared: AAA" in read(SITES[:1], both)[1]


def test_geosphere(folder, tmp_path):
    listed = (
        "id,Stationsname,Länge [°E],Breite [°N],Höhe [m],Startdatum\n19821,Ort,13.1,47.3,900,\n"
    )
    listed = save(tmp_path, listed, "stations.csv")
    with pytest.raises(InputError, match="column 'sh' is empty"):
        read_stations(listed, folder / "geosphere-klima-v2-1d.csv")
    depths = pd.Series(np.where(DEPTHS == 0, -1, DEPTHS))
    rows = pd.DataFrame({"time": DAYS.strftime("%Y-%m-%dT00:00+00:00"), "station": 19821})
    for columns in ({"sh": depths}, {"sh": depths[90:], "sh_manu": depths[:100]}):
        stations = quietly(listed, save(tmp_path, rows.assign(**columns).to_csv(index=False)))
        assert_sample_winter(stations, "19821")
    assert lon_lat(stations) == pytest.approx([13.1, 47.3])


def test_meteofrance(tmp_path):
    header = "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJ;NEIGETOTX;QNEIGETOTX;NEIGETOT06;QNEIGETOT06"
    place = "05001001;LE PLAN;44.794667;6.926500;1547"
    rows = [
        f"{place};{day:%Y%m%d};500;9;{depth:.0f};1" for day, depth in zip(DAYS, DEPTHS, strict=True)
    ]
    text = "\n".join([header, f"{place};20031105;;;400;2", *rows])
    save(tmp_path, gzip.compress(text.encode()), "Q_05_autres-parametres.csv.gz")
    save(tmp_path, f"{header[:41]};RR\n{place};20031105;2\n", "Q_05_RR-T-Vent.csv")
    stations, said = read(tmp_path)
    assert_sample_winter(stations, "05001001")
    assert (stations["name"], stations.elevation) == ("LE PLAN", 1547)
    assert "quality control" in said and "Passed over: Q_05_RR-T-Vent.csv" in said


def test_matiu_uses_the_checked_depths(folder):
    stations, _ = read(sites("Col_de_porte"), folder / "matiu-col-de-porte.txt")
    assert maxima(stations, 2018, 2020) == [168, 157, 82]


def test_ghcn_by_station(tmp_path):
    code = "SZ000000001"
    text = f"{code},20031101,TMAX,900,,,E,\n{code},20031105,SNWD,4000,,G,E,\n" + "".join(
        f"{code},{day:%Y%m%d},SNWD,{depth * 10:.0f},,,E,0700\n"
        for day, depth in zip(DAYS, DEPTHS, strict=True)
    )
    path = save(tmp_path, gzip.compress(text.encode()), f"{code}.csv.gz")
    stations, said = read(sites(code), path, depth_unit="in")
    assert_sample_winter(stations, code)
    assert "quality control" in said
    resaved = save(tmp_path, "Downloaded in May\n" + text.replace(",", ";"))
    xr.testing.assert_identical(read(sites(code), resaved)[0], stations)


def test_a_noaa_order_is_refused_in_any_container(folder, tmp_path):
    path, site = folder / "noaa-order-inches.csv", sites("USC00435416")
    frame = pd.read_csv(path).query("'2018-10' < DATE < '2019-06'")
    frame.to_excel(tmp_path / "order.xlsx", index=False)
    for given in (path, frame, tmp_path / "order.xlsx"):
        with pytest.raises(InputError, match="mm or inches"):
            read_stations(site, given)
        assert maxima(read(site, given, depth_unit="in", **ANY_DAY)[0], 2019, 2019) == [314.96]


def test_a_unit_in_a_column(folder):
    path = folder / "metloom-inches.csv"
    for given in (path, pd.read_csv(path)):
        assert read(sites("SLI"), given, depth_unit="cm", **ANY_DAY)[0].max_depth == 368.3
    mixed = daily().rename(columns={"depth_cm": "hs"}).assign(unit=["cm"] * 181 + ["mm"])
    with pytest.raises(InputError, match="line 182, column 'unit'"):
        read_stations(SITES, mixed)


def test_a_code_for_no_snow(folder):
    given = sites("fmi-helsinki"), folder / "fmi-helsinki.csv"
    assert maxima(read(*given, no_snow=-1)[0], 2017, 2019) == [19, 25, 46]
    with pytest.raises(InputError, match="no_snow=-1") as refusal:
        read_stations(*given)
    assert "completeness" not in str(refusal.value)


def test_a_rarer_code_is_proposed_too():
    coded = daily(depths=np.where(DEPTHS < 20, -2, DEPTHS))
    _, said = read(SITES, coded, daily("BBB"))
    assert "--no-snow -2" in said and "completeness" not in said
    assert quietly(SITES[:1], coded, no_snow=[-1, -2]).max_depth == 87


def test_unknown_headers_are_named_by_the_user(folder):
    given = sites("335"), folder / "snotel-inches.csv"
    header = "Snow.Depth..in..Start.of.Day.Values"
    with pytest.raises(InputError, match=f"{header}.*--column depth=HEADER"):
        read_stations(*given)
    stations, _ = read(*given, columns={"depth": header}, season=("01-01", "04-30"))
    assert stations.max_depth == 175.26
    with pytest.raises(InputError, match=f"Did you mean '{header}'"):
        read_stations(*given, columns={"depth": "Snow.Depth..in..Start"})


@pytest.mark.parametrize("separator", ";,")
def test_a_table_in_another_language_with_a_last_line_of_credits(tmp_path, separator):
    rows = daily().set_axis(["Stasjon", "Tid", "Snø (cm)"], axis=1)
    credits = "Data er gyldig per 01.01.2024 (CC BY 4.0), et simulert institutt, Oslo, Norge\n"
    path = save(tmp_path, rows.to_csv(index=False, sep=separator) + credits)
    listed = SITES[:1].set_axis(["Nr", "Navn", "Øst", "Nord", "Moh"], axis=1)
    with pytest.raises(InputError, match=r"Stasjon, Tid, Snø.*columns="):
        read_stations(SITES, path)
    columns = {"station": ["Stasjon", "Nr"], "date": "Tid", "depth": "snø (cm)"}
    columns |= {"name": "Navn", "x": "Øst", "y": "Nord", "elevation": "Moh"}
    xr.testing.assert_identical(quietly(listed, path, columns=columns), quietly(SITES[:1], daily()))


def test_named_maxima_are_depths_unless_they_say_otherwise():
    def label(header):
        rows = pd.DataFrame({"station": "AAA", "Vinter": [2000, 2001], header: [1.5, 2.0]})
        found = quietly(SITES[:1], rows, columns={"winter": "Vinter", "maximum": header}).max_depth
        return found.long_name, found.units, found.max().item()

    assert label("Største (m)") == ("snow depth", "cm", 200)
    assert label("Largest rain [mm]") == ("maximum", "mm", 2)


@pytest.mark.parametrize(
    ("header", "size"), [("Sneeuw (0.1 cm)", 10), ("Snow at 1500 m", 1), ("Lumi 6 a.m.", 1)]
)
def test_what_only_looks_like_a_unit_in_a_named_header(header, size):
    rows = daily(depths=DEPTHS * size).rename(columns={"depth_cm": header})
    assert_sample_winter(read(SITES[:1], rows, columns={"depth": header})[0])


def test_water_named_as_the_depth_is_not_converted_again():
    rows = daily().rename(columns={"depth_cm": "swe_mm"})
    stations = quietly(SITES[:1], rows, columns={"depth": "swe_mm"}, variable="load")
    assert stations.max_depth.item() == pytest.approx(87 * 0.00981)


def test_columns_taken_for_stations_lead_to_the_proposal():
    rows = pd.DataFrame({"date": DAYS, "Lumi": DEPTHS})
    with pytest.raises(InputError, match="--column depth=HEADER"):
        read_stations(SITES, rows)


def test_archives_are_read_in_place_and_a_damaged_one_is_named(tmp_path):
    text = daily().to_csv(index=False).encode()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("a/stations.csv", SITES[:1].to_csv(index=False))
        archive.writestr("a/days.csv.gz", gzip.compress(text))
        archive.writestr("__MACOSX/a/._days.csv", b"\0\1")
        archive.writestr("README.md", "words")
    assert_sample_winter(quietly(tmp_path / "all.zip"))
    cut = save(tmp_path, gzip.compress(text)[:200], "cut.csv.gz")
    stations, said = read(tmp_path / "all.zip", cut, save(tmp_path, "", "empty.csv"))
    assert_sample_winter(stations)
    assert "cut.csv.gz is an archive that cannot" in said and "empty.csv is empty" in said
    with pytest.raises(InputError, match=r"cut\.csv\.gz is an archive"):
        read_stations(SITES, cut)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(("version", "offset"), [("1.0", -100), ("1.1", -1)])
def test_smet_adds_its_offset_in_the_order_of_its_version(tmp_path, version, offset):
    text = f"SMET {version} ASCII\n[HEADER]\nstation_id = AAA\nfields = timestamp HS\n"
    text += f"units_offset = 0 {offset}\nunits_multiplier = 1 0.01\n[DATA]\n"
    text += "".join(f"{d:%Y-%m-%dT%H:%M} {v + 100}\n" for d, v in zip(DAYS, DEPTHS, strict=True))
    assert_sample_winter(quietly(SITES[:1], save(tmp_path, text)))
