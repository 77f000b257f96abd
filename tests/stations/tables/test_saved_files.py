"""Files as people save them give the clean file's result, or a message with the remedy."""

import unicodedata

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from snowgrid import InputError, read_stations
from snowgrid.stations.tables.numbers import readings
from tests.stations.station_samples import (
    DAYS,
    SITES,
    WINTERS,
    assert_sample_winter,
    daily,
    quietly,
    read,
    save,
)

TEXT = SITES.merge(WINTERS).to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)
SAVED = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "mixed encodings": TEXT.encode().replace("â".encode(), b"\xe2"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "decomposed": unicodedata.normalize("NFD", TEXT),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "apostrophes": TEXT.replace("2600000.0", "2'600'000").replace("1250", "1’250"),
    "thousands points": TEXT.replace(",", ";").replace(".", ",").replace(";1250;", ";1.250;"),
    "thousands commas": TEXT.replace(",1250,", ',"1,250",'),
    "spaces": TEXT.replace(",", " , "),
    "bars": TEXT.replace(",", "|"),
    "aligned": TEXT.replace(",", "   "),
    "capitals": HEADER.upper().replace("_", " ") + "\n" + BODY,
    "titles": "Snow by station and winter\nDate,2020-01-01\n\n" + TEXT,
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "empty rows": TEXT.replace("\nBBB", "\n\n,,,,,,,\n  \nBBB") + "\n\nSource: our own plots\n",
    "comments": "# exported\n" + TEXT.replace("\nBBB", "\n# checked, twice\nBBB"),
    "last separator": TEXT.replace("\n", ",\n"),
    "joined files": TEXT.replace("\nBBB", f"\n{HEADER}\nBBB", 1),
    "units row": HEADER.replace("_cm", "") + "\n,,m,m,m,,cm,cm\n" + BODY,
    "split winters": TEXT.replace(",1966,", ",1965/66,").replace(",2000,", ",1999/00,"),
    "long winters": TEXT.replace(",1966,", ",1965-1966,"),
    "german": "Kürzel,Station,Ost,Nord,Höhe (m ü. M.),Winter,Maximale Schneehöhe [cm],"
    "Mittlere Schneehöhe [cm]\n" + BODY,
    "french": "Code,Nom,Est,Nord,Altitude,Hiver,Hauteur maximale de neige (cm),"
    "Hauteur de neige moyenne en cm\n" + BODY,
    "italian": "Stazione,Nome,Est,Nord,Quota m s.l.m.,Inverno,Altezza massima della neve (cm),"
    "Altezza neve media (cm)\n" + BODY,
}


@pytest.fixture(scope="module")
def clean():
    return quietly(SITES, WINTERS)


@pytest.mark.parametrize("way", SAVED)
def test_same_result_as_the_clean_table(tmp_path, clean, way):
    xr.testing.assert_identical(quietly(save(tmp_path, SAVED[way])), clean)


def test_a_row_of_totals_is_named(tmp_path, clean):
    stations, said = read(save(tmp_path, TEXT + "Total,,,,,7932,340.5,111.75\n"))
    xr.testing.assert_identical(stations, clean)
    assert "totals" in said


def test_a_short_row_is_named(tmp_path):
    _, said = read(save(tmp_path, TEXT.replace(",3.25", "")))
    assert "shorter than their header" in said and "line 2" in said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.replace("41.5", "41,5"), "line 3 .* has 9 cells"),
        (TEXT.replace("3.25", "3,25"), "line 2 .* has 9 cells"),
        (TEXT.replace("41.5", "ca. 41"), "line 3, column 'max_depth_cm': 'ca. 41'"),
        ("title\n\n" + TEXT.replace("\nBBB", "\n\nBBB").replace("157.0", "inf"), "line 7"),
        (TEXT.replace("Zürich", '"Zürich'), "quotation mark"),
        (TEXT.replace("Zürich", '"Zürich', 1).replace("Château", 'Château"'), "quotation mark"),
        (TEXT.replace("1966", "1965/67"), "not a winter"),
        (TEXT.replace("29.0", "0.29 m"), "marked 'm'"),
        (HEADER, "no rows"),
        ("", "is empty"),
        ("<html>Sorry</html>", "no header"),
        (b"PK\x03\x04 and so on", "Unpack"),
        (bytes(range(9)) * 50, "not text"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
    ],
)
def test_damage_is_refused_by_place(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_stations(save(tmp_path, content))


def test_a_doubtful_mark_needs_the_option(tmp_path):
    path = save(tmp_path, "station;x;y;elevation\nAAA;600000;200000;540\nBBB;700000;150000;1.250")
    with pytest.raises(InputError, match=r"line 3.*--decimal"):
        read_stations(path, WINTERS)
    assert quietly(path, WINTERS, decimal="comma").elevation[1] == 1250
    assert quietly(path, WINTERS, decimal="point").elevation[1] == 1.25


def test_another_code_page_needs_the_option(tmp_path):
    path = save(tmp_path, SITES.assign(name="Снег").to_csv(index=False).encode("cp1251"))
    assert "--encoding" in read(path, WINTERS)[1]
    assert quietly(path, WINTERS, encoding="cp1251")["name"][0] == "Снег"


@pytest.mark.parametrize(
    "layout",
    [
        "{0:%Y-%m-%d}T06:00:00+01:00",
        "{0:%Y%m%d}0540",
        "{0:%Y/%m/%d}",
        "{0:%d.%m.%Y} 00:00",
        "{0.day}.{0.month}.{0.year}",
        "{0:%d/%m/%Y}",
        "{0.month}/{0.day}/{0.year} 6:00 AM",
        "{0:%d %b %Y}",
        "{0:%B %d, %Y}",
    ],
)
def test_dates(tmp_path, layout):
    rows = daily(days=[layout.format(day) for day in DAYS])
    assert_sample_winter(quietly(SITES[:1], save(tmp_path, rows.to_csv(index=False))))


def test_month_names_in_other_languages():
    names = {11: "novembre", 12: "Dez.", 1: "gennaio", 2: "février", 3: "März", 4: "avril"}
    rows = daily(days=[f"{day.day}. {names[day.month]} {day.year}" for day in DAYS])
    assert_sample_winter(quietly(SITES[:1], rows))


def test_years_of_two_digits_are_named():
    stations, said = read(SITES[:1], daily(days=DAYS.strftime("%d.%m.%y")))
    assert_sample_winter(stations)
    assert "two digits" in said


def test_an_open_date_order_needs_the_option():
    rows, rule = daily(depths=[30], days=["02/12/2003"]), {"completeness": 0.001}
    with pytest.raises(InputError, match="--date-order"):
        read_stations(SITES[:1], rows, **rule)
    assert quietly(SITES[:1], rows, date_order="day-first", **rule).winter == 2004
    assert quietly(SITES[:1], rows, date_order="month-first", **rule).winter == 2003


@pytest.mark.parametrize("cell", ["2003-02-29", "2003-13-01", "37196", "soon", ""])
def test_what_is_not_a_date_is_refused(cell):
    with pytest.raises(InputError, match=r"line 2.*not a date"):
        read_stations(SITES, daily(depths=[30, 31], days=["2003-01-01", cell]))


@given(st.integers(-(10**9), 10**9), st.sampled_from(["", "'", " ", "\xa0", "other"]))
def test_numbers_survive_any_grouping(hundredths, group):
    value = hundredths / 100
    for mark, other in (".,", ",."):
        text = f"{value:_.2f}".replace(".", mark).replace("_", other if group == "other" else group)
        assert {*readings(text)[:2]} - {None} == {value}
