import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from snowgrid import InputError, SnowgridWarning
from snowgrid.places import gazetteer
from snowgrid.places.place_list import read_places

pytestmark = pytest.mark.filterwarnings("error::snowgrid.SnowgridWarning")
SITES = pd.DataFrame(
    {"x": [2_600_000.0, 2_783_000, 2_642_000], "y": [1_200_000.0, 1_187_000, 1_129_600]},
    ["Bern", "Davos", "Brig"],
).assign(elevation=[540.0, 1560, 680])


@pytest.fixture
def read(today, tmp_path):
    def read(text, **options):
        (tmp_path / "places.csv").write_text(text, "utf-8")
        return read_places(today._fitted, tmp_path / "places.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "id;PLZ;Ort;Kanton\n1;9655;Stein;SG",
        "id;Ort;Kanton\n1;Stein;St. Gallen",
        "No;NPA;Localité;Canton\n1;;Stein;Saint-Gall",
        "id;CAP;Località;Cantone\n1;9655;Stein;",
        "id;Vischnanca;Chantun\n1;Stein;Son Gagl",
        "id;Postleitzahl\n1;9'655",
        "id,zip\n1,9655.0",
        "id;Name;PLZ\n1;Baden;9655",
        "EGID;DPLZNAME;GDEKT;GKODE;GKODN\n1;Stein;SG;;",
    ],
)
def test_columns_choose_between_namesakes(read, text):
    assert read(text).rows[["site", "name"]].to_numpy().tolist() == [["1", "Stein SG"]]


def test_the_register_of_buildings_keeps_its_positions_and_columns(today, tmp_path):
    path = tmp_path / "register.csv"
    path.write_text("EGID;Ort;GKODE;GKODN;GAREA\n0190;Bern;2600000.125;1200000.5;120\n")
    with pytest.warns(SnowgridWarning) as caught:
        row = today.site(path).table.iloc[0]
    assert "no part in finding the places: 'GAREA'" in str(caught[0].message)
    assert row[["site", "x", "y"]].tolist() == ["0190", 2600000.125, 1200000.5]
    assert row["EGID":].to_dict() == {
        "EGID": "0190",
        "Ort": "Bern",
        "GKODE": 2600000.125,
        "GKODN": 1200000.5,
        "GAREA": 120,
    }


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *((header, 1500) for header in ("m ü. M.", "Höhe ü. M.", "m s.l.m.", "Seehöhe")),
        ("Altitude", "1'500 m"),
        ("Höhe (km)", "1.5"),
        ("Höhe in Fuss", 4921.26),
    ],
)
def test_height_columns(read, header, cell):
    assert read(f"Ort;{header}\nBrig;{cell}").rows.elevation[0] == pytest.approx(1500)


def test_an_unused_column_is_named_with_a_remedy_that_works(read):
    with pytest.warns(SnowgridWarning, match="'Niveau'.*--column elevation=HEADER"):
        assert read("Ort;Niveau\nBrig;1500").rows.elevation[0] < 700
    with pytest.raises(InputError, match=r"no header that snowgrid knows.*--column place=HEADER"):
        read("Wo;Niveau\nBrig;1500")
    named = read("Wo;Niveau\nBrig;1500", columns={"place": "Wo", "elevation": "Niveau"})
    assert named.rows.elevation[0] == 1500
    with pytest.raises(InputError, match="Unknown role of a column 'height'"):
        read("Ort;Niveau\nBrig;1500", columns={"height": "Niveau"})


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("b;;2600000;1200000;25", "Nothing near lies as low as 25 m"),
        ("b;;2600000;1200000;54000", "Give it in metres"),
        ("b;;2600000;1200000;high", "Column 'Höhe': 'high' is not a number"),
        ("b;;260000;1200000;540", "more than 50 km"),
        ("b;Bern;2600000;;540", "Give both coordinates"),
        ("b;Brigg;;;", "Did you mean 'Brig'"),
        ("8001;;;;", "No station has the code 8001"),
        ("b;;2610000;1310000;", "No elevation is known"),
    ],
)
def test_a_bad_row_is_named_and_spoils_no_other(read, row, fault):
    listed = read(f"id;Ort;E;N;Höhe\na;;2600000;1200000;540\n{row}\nc;Brig;;;")
    assert listed.good.tolist() == [True, False, True]
    assert listed.rows.loc[1, ["x", "y", "elevation"]].isna().all()
    with pytest.warns(SnowgridWarning, match=f"places.csv, line 3 .*{fault}"):
        listed.warn()


def test_codes_for_missing_values_are_empty_cells(read):
    with pytest.warns(SnowgridWarning, match="code for a missing") as caught:
        coded = read("Ort;E;N;Höhe\nBrig;-999;-999;-9999\nBaden;0;0;9999\nChur;;;").rows
    assert len(caught) == 2
    pd.testing.assert_frame_equal(coded, read("Ort\nBrig\nBaden\nChur").rows)


@pytest.mark.parametrize("totals", ["Total;;30", ";Summe;30", "Total CHF;;30"])
def test_a_row_of_totals_is_named_and_left_out(read, totals):
    with pytest.warns(SnowgridWarning, match="row of totals: .*line 4"):
        listed = read(f"id;Ort;Wert\n1;Brig;10\n2;Baden;20\n{totals}", used=["Wert"])
    assert listed.own.Wert.tolist() == ["10", "20"]


def as_dataset(frame):
    return xr.Dataset.from_dataframe(frame.rename_axis("site"))


@pytest.mark.parametrize("position", [(783_000, 187_000), (1_187_000, 2_783_000)])
def test_a_far_row_of_a_dataset_gets_no_number_by_any_route(today, position):
    frame = SITES.copy()
    frame.loc["Davos", ["x", "y"]] = position
    sites = as_dataset(frame)
    with pytest.warns(SnowgridWarning, match="Davos.*2783000/1187000"):
        mapped = sites.snowgrid.design_level(today, 50).to_numpy()
    with pytest.warns(SnowgridWarning, match="Davos: The position"):
        table = today.site(sites).table.query("return_period == 50")
    assert np.isnan(mapped).tolist() == [False, True, False]
    np.testing.assert_allclose(table.design_level, mapped, rtol=1e-5)
    with pytest.raises(InputError, match="Davos: The position"):
        today.exceedance_counts(sites, 50)


def test_a_height_unlike_the_ground_is_named_by_every_route(today):
    frame = SITES.assign(elevation=[1772.0, 1560, 680])  # feet
    mapping = dict(zip(frame.index, frame.to_numpy().tolist(), strict=True))
    for ask in (
        lambda: today.site(frame),
        lambda: today.site(mapping),
        lambda: today.simulate(frame, 2, seed=0),
        lambda: today.exceedance_counts(mapping, 50),
        lambda: as_dataset(frame).snowgrid.return_level(today, 50),
    ):
        with pytest.warns(SnowgridWarning, match="Bern.*1,772 m"):
            ask()


def test_a_file_serves_as_a_group_of_sites(today, tmp_path):
    SITES.rename_axis("id").to_csv(tmp_path / "sites.csv")
    xr.testing.assert_equal(
        *(today.simulate(sites, 3, seed=0) for sites in (SITES, str(tmp_path / "sites.csv")))
    )


def test_no_swiss_name_passes_for_a_header(read):
    names = pd.read_csv(gazetteer.POSTCODES).name.unique()
    context = read("Brig").table.context
    for name in filter(context.meanings, names):
        assert read(f"Brig\n{name}\nBaden").rows.site.tolist() == ["Brig", name, "Baden"]


def test_an_empty_row_of_a_frame_is_still_a_row(today):
    frame = SITES.reindex(["Bern", "gap", "Brig"])
    assert read_places(today._fitted, frame).rows.site.tolist() == ["Bern", "gap", "Brig"]
    with pytest.raises(InputError, match="gap: Give both"):
        today.exceedance_counts(frame, 50)


def test_a_long_list_of_names_answers_all_that_it_can(today):
    with pytest.raises(InputError, match="Unknown station or town 'Atlantis'"):
        today.site(["Brig", "Atlantis"])
    for count in (11, 5000):
        with pytest.warns(SnowgridWarning, match="Atlantis: Unknown"):
            levels = today.site(["Brig"] * count + ["Atlantis"])
        assert f"1 of {count + 1:,} places failed" in repr(levels)


@given(
    st.permutations(range(3)),
    st.permutations(["x", "y", "elevation", "owner"]),
    st.sampled_from([("m", 1), ("km", 1000), ("ft", 0.3048)]),
    st.booleans(),
)
def test_order_units_and_unknown_columns_change_nothing_in_silence(today, rows, order, unit, frame):
    (name, metres), table = unit, SITES.assign(owner=["a", "b", "c"]).iloc[rows][order]
    table["elevation"] /= metres
    source = as_dataset(table)
    source["elevation"].attrs["units"] = name
    source = table.rename(columns={"elevation": f"Altitude [{name}]"}) if frame else source
    with warnings.catch_warnings(record=True, action="always") as caught:
        listed = read_places(today._fitted, source)
    assert ["'owner'" in str(one.message) for one in caught] == [True]
    np.testing.assert_allclose(listed.rows.set_index("site").loc[SITES.index, list(SITES)], SITES)
    assert listed.own.owner.tolist() == table.owner.tolist()
