import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

import snowgrid
from snowgrid import InputError, SnowgridWarning
from snowgrid.places import gazetteer
from snowgrid.places.finder import Finder
from snowgrid.places.parse_places import whole_names
from snowgrid.places.sites import find_site, resolve_sites

pytestmark = pytest.mark.filterwarnings("error::snowgrid.SnowgridWarning")
TO_GRID = Transformer.from_crs(4326, 2056, always_xy=True)


@pytest.fixture(scope="module")
def finder(today):
    return Finder(today._fitted)


def kilometres(site, lon, lat):
    x, y = TO_GRID.transform(lon, lat)
    return np.hypot(site.x - x, site.y - y) / 1000


@pytest.mark.parametrize(
    ("texts", "lon", "lat"),
    [
        (["Tannay"], 6.18, 46.31),
        (["Glion"], 6.92, 46.43),
        (["Essert FR", "Essert, Fribourg"], 7.16, 46.74),
        (["Murg"], 9.21, 47.10),
        (
            ["Zürich", "8001", 8001, "CH-8001 Zürich", "8021 Zürich 1", "Zürich, Schweiz"],
            8.54,
            47.37,
        ),
        (["Zermatt", "Zermatt/2000", "3920/2000"], 7.75, 46.02),
        (["St. Moritz"], 9.84, 46.50),
        (["7260 Davos", "Davos Platz", "Davos Dorf", "7270"], 9.83, 46.80),
        (["Reinach BL", "Reinach (Baselland)", "4153 Reinach"], 7.59, 47.49),
        (["Wald AR", "Wald 9044", "Wald, 9044"], 9.49, 47.42),
        (["Stein SG", "Stein, St. Gallen", "Stein Kanton San Gallo", "9655 Stein"], 9.23, 47.20),
        (["Wohlen bei Bern", "Wohlen b. Bern", "Wohlen BE"], 7.36, 46.97),
        (["6900 Bregenz"], 9.75, 47.50),
    ],
)
def test_a_name_is_its_place(finder, texts, lon, lat):
    for text in texts:
        site = find_site(finder, text)
        assert (kilometres(site, lon, lat) < 4, site.caution) == (True, ""), text


def test_every_swiss_name_and_postcode_lands_on_its_own_place(finder):
    """Or else the answer warns, or is refused, and offers words that do land there."""
    table = pd.read_csv(gazetteer.POSTCODES, dtype={"postcode": str})
    table["x"], table["y"] = TO_GRID.transform(table.lon, table.lat)
    assert table.name.nunique() > 3_950
    assert table.postcode.nunique() > 3_200

    def lands(text, row):
        site = finder.find(text)
        return np.hypot(site.x - row.x, site.y - row.y) < 8000

    kept = set()
    for row in table.itertuples():
        assert lands(f"{row.postcode} {row.name}", row), row
        if not lands(row.name, row):
            kept.add(row.name)
            offered = re.findall("'([^']+)'", finder.find(row.name).caution.partition("write")[2])
            assert any(lands(text, row) for text in offered), row
        try:
            assert lands(row.postcode, row), row
        except InputError as error:
            assert f"{row.postcode} {row.name}" in str(error), row
    assert kept == {"Bertschikon", "Fey", "Hermiswil", "Rain", "Scheuren"}  # as in 0.2.0


@pytest.mark.parametrize(
    ("text", "name", "other"),
    [("Stein", "Stein", "Stein SG"), ("Wald", "Wald", "Wald AR"), ("Buchs", "BUS", "Buchs SG")],
)
def test_a_bare_name_keeps_its_released_place_and_lists_the_others(today, text, name, other):
    with pytest.warns(SnowgridWarning, match=f"is taken as.*'{other}'"):
        assert resolve_sites(today._fitted, text)[0].name == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Wil", "More than one town"),
        ("Essert", "More than one town"),
        ("Stein ZH", "No place in ZH"),
        ("3914", "more than one place"),
        ("Anniviers", "is a municipality"),
        ("9655 Stien", "Unknown"),
    ],
)
def test_doubt_is_refused_with_choices_that_work(today, finder, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        today.site(text)
    offered = re.findall("'([^']+)'", re.split("Write|Did you mean", str(refusal.value))[1])
    assert len({finder.find(choice).x for choice in offered}) == len(offered) > 0


def test_a_postcode_must_agree_with_its_name(finder):
    with pytest.raises(InputError, match="8001 is that of Zürich ZH"):
        finder.find("8001 Brig")
    with pytest.raises(InputError, match="write Davos/1560"):
        finder.find("Davos 1560")
    assert "For the postcode, write '1950 Sion'" in finder.find("Sion, 1950").caution


def test_an_estimated_height_says_how_much_it_matters(today):
    with pytest.warns(SnowgridWarning, match="an estimate") as caught:
        level = today.site("Stein SG").table.level[2]
    low, high, less, more = (
        float(part.replace(",", ""))
        for part in re.search(
            r"at (\S+) to (\S+) m.* by (\S+) to (\S+) %", str(caught.pop(SnowgridWarning).message)
        ).groups()
    )
    assert low < 840 < high
    ends = today.site([f"Stein SG/{low:g}", f"Stein SG/{high:g}"]).table.level[[2, 7]]
    assert list(100 * (ends / level - 1)) == pytest.approx([less, more], abs=0.5)


def test_postcodes_abroad_are_not_swiss(shared):
    stations = pd.read_csv(shared / "data/austria-snow/stations.csv")
    points = np.column_stack(TO_GRID.transform(stations.lon, stations.lat))
    assert not gazetteer.Gazetteer("EPSG:2056", points, 50_000).by_postcode


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Davos Platz Brig", ["Davos Platz", "Brig"]),
        ("Stein SG 7260 Davos Thun", ["Stein SG", "7260 Davos", "Thun"]),
        ("8001 Zürich Brig", ["8001 Zürich", "Brig"]),
        ("Stein am Rhein St. Moritz", ["Stein am Rhein", "St. Moritz"]),
        ("46.8, 9.83", ["46.8, 9.83"]),
        (
            "Brig Bern Thun Zug DAV 8001 3920",
            ["Brig", "Bern", "Thun", "Zug", "DAV", "8001", "3920"],
        ),
        ("Baden Zürich 9.83/46.8 7.5/46.9", ["Baden", "Zürich", "9.83/46.8", "7.5/46.9"]),
    ],
)
def test_words_without_quotation_marks(today, typed, meant):
    assert whole_names(today._fitted, typed.split()) == meant


@given(st.floats(6.8, 9.6), st.floats(46.3, 47.3))
def test_every_way_of_writing_a_position_is_that_position(finder, lon, lat):
    x, y = (round(part) for part in TO_GRID.transform(lon, lat))

    def angle(value):
        minutes, seconds = divmod(round(value * 36000), 600)
        return f"{minutes // 60}°{minutes % 60:02}'{seconds / 10:04.1f}\""

    for text in (
        f"{lat:.5f}, {lon:.5f}",
        f"({lon:.5f} {lat:.5f})",
        f"{lat:.5f}; {lon:.5f}".replace(".", ","),
        f"{lat:.5f}° N, {lon:.5f}° E",
        f"N {lat:.5f} O {lon:.5f}",
        f"{angle(lat)}N {angle(lon)}E",
        f"{angle(lat)} {angle(lon)}".replace("'", "′").replace('"', "″"),
        f"{x:_}.0, {y:_}.0".replace("_", "'"),
        f"{x:_} / {y:_}".replace("_", " "),
        f"{y}/{x}",
        f"{x - 2_000_000:_}, {y - 1_000_000:_}".replace("_", "’"),
        (lat, lon),
    ):
        assert kilometres(find_site(finder, text), lon, lat) < 0.005, text


def test_the_load_at_stein_is_that_of_its_canton():
    model = snowgrid.load_model("swiss-load-2024")
    with pytest.warns(SnowgridWarning):
        table = model.site(["Stein", "Stein SG", "Tannay"]).table.query("return_period == 50")
    assert table.predictive_level.tolist() == pytest.approx([0.59, 3.2, 0.46], rel=0.12)
