import numpy as np
import pandas as pd
import pytest

from snowgrid import InputError, SnowgridWarning
from snowgrid.stations.tables.reading import read_table

ROLES = {"place": "town|ort", "value": "wert|value", "x": None, "y": None, "elevation": None}
FRAME = pd.DataFrame(
    {"EGID": ["007", "008"], "Ort": ["Zürich", "St. Moritz"], "Höhe (ft)": [1000, 6000]}
)


@pytest.mark.parametrize("form", ["utf-16\t", "cp1252;", "utf-8-sig,", "xlsx", "pandas"])
def test_every_form_keeps_all_columns_and_their_lines(tmp_path, form):
    source = tmp_path / ("a.xlsx" if form == "xlsx" else "a.csv")
    if form == "xlsx":
        FRAME.to_excel(source, index=False)
    elif form != "pandas":
        FRAME.to_csv(source, index=False, encoding=form[:-1], sep=form[-1])
    table = read_table(FRAME if form == "pandas" else source, ROLES)
    assert table.frame.astype(str).to_dict("list") == FRAME.astype(str).to_dict("list")
    assert table.frame.index.tolist() == ([1, 2] if form == "pandas" else [2, 3])
    assert table.strings("place").tolist() == ["Zürich", "St. Moritz"]
    np.testing.assert_allclose(table.metres("elevation"), [304.8, 1828.8])


def test_the_users_own_header_outranks_a_known_one():
    table = read_table(FRAME, ROLES, columns={"place": "egid"})
    assert table.strings("place").tolist() == ["007", "008"]
    with pytest.raises(InputError, match="Did you mean 'EGID'"):
        read_table(FRAME, ROLES, columns={"place": "EGIT"})


def test_one_column_with_no_header_loses_no_row(tmp_path):
    (tmp_path / "a.txt").write_text("東京\nBuchs, SG\n\nLe Locle\n", "utf-8")
    table = read_table(tmp_path / "a.txt", ROLES, unnamed=["town"])
    assert table.frame["town"].to_dict() == {1: "東京", 2: "Buchs, SG", 4: "Le Locle"}


def test_faults_are_collected_by_line_and_totals_are_named(tmp_path):
    rows = ["Ort;Wert", '"Brig\nGlis";1\'200,5', "Visp;much", "Sion;-3", "Total;1197,5"]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    table = read_table(tmp_path / "a.csv", ROLES)
    table.faults = {}
    np.testing.assert_array_equal(table.measure("value")[0], [1200.5, np.nan, -3])
    assert list(table.faults) == [1]
    assert "line 4, column 'Wert': 'much'" in table.faults[1]
    with pytest.warns(SnowgridWarning, match="row of totals.*line 6"):
        table.context.warn()
