import pytest

from snowgrid import InputError, SnowgridWarning


def read(model, folder, text, encoding="utf-8"):
    (folder / "places.csv").write_text(text, encoding, newline="")
    return model.site(folder / "places.csv").table.drop_duplicates("site").set_index("site")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,lon,lat,elevation\nHütte,9.83,46.8,1560\n", "utf-8"),
        ("Objekte\r\n\r\nName;Länge;Breite;Höhe [m]\r\nHütte;9,83;46,8;1'560\r\n;;;\r\n", "cp1252"),
        ("id\tE\tN\tquota\nHütte\t2782529\t1185985\t1560\n", "utf-16"),
        ("site,x,y,elevation (ft)\nHütte,782529,185985,5118.11\n", "utf-8-sig"),
        ("Hütte=9.83/46.8/1560\n", "utf-8"),
    ],
)
def test_a_position_as_users_save_it(today, tmp_path, text, encoding):
    row = read(today, tmp_path, text, encoding).loc["Hütte"]
    assert (row.lon, row.lat) == pytest.approx((9.83, 46.8), abs=1e-3)
    assert row.elevation == pytest.approx(1560, abs=0.01)


@pytest.mark.parametrize("header", ["", "Ort\n", "place\n"])
def test_a_list_of_names_loses_no_row(today, tmp_path, header):
    table = read(today, tmp_path, f"{header}Genf\nBuchs, SG\n\nLe Locle\n")
    assert table.name.to_dict() == {
        "Genf": "Genève / Cointrin (station GVE)",
        "Buchs, SG": "Buchs SG",
        "Le Locle": "Le Locle NE",
    }


def test_rows_may_mix_towns_and_positions(today, tmp_path):
    text = "id;town;lon;lat;elevation\n007;Brig;;;\n008;Brig;;;900\n009;Brig;9.83;46.8;1560\n"
    table = read(today, tmp_path, text)
    assert table.elevation.to_dict() == {"007": pytest.approx(680, abs=15), "008": 900, "009": 1560}
    assert table.lon.round(1).tolist() == [8.0, 8.0, 9.8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("town\nBrigg\nWil\n", "(?s)line 2.*Unknown.*'Brig'.*line 3.*More than one town"),
        ("name,lon,lat\nBrig,8.0,\n", "line 2.*Give both coordinates"),
        ("name,lon\nBrig,8.0\n", "only one coordinate"),
        ("name,lon,lat\nA,9,83,46,8\n", "line 2 cannot be read: it has 5 cells"),
        ('name,lon,lat\n"A,9.8,46.8\nB,9.8,46.8\n', "cannot be read"),
        ("name,lon,lat,elevation\nA,9.8,46.8,high\n", "line 2.*Column 'elevation'"),
        ("town,elevation\nBrig,-6800\n", "line 2.*in metres"),
        ("town;elevation\nBrig;1.560\n", "line 2.*Write whole metres"),
        ("", "lists no places"),
    ],
)
def test_faults_name_their_line(today, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(today, tmp_path, text)


def test_a_station_is_not_passed_off_as_its_town(today):
    with pytest.warns(SnowgridWarning, match="station Locarno / Monti.*write 'Locarno TI'"):
        station = today.site("Locarno").table
    assert station.elevation[0] - today.site("Locarno TI").table.elevation[0] > 100
