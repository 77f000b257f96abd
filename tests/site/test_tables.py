import json

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely

from snowgrid import SnowgridWarning
from snowgrid.results import site_levels
from tests.site.test_sheet import run

LIST = """\
id;Wo;Name;note;balance
007;Zürich;"Hans ""H"", jun.";=1+1;-5
008;Atlantis;B;100 %s;
009;Brig;C;;12
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The three formats, from batches of one place."""
    folder = tmp_path_factory.mktemp("tables")
    (folder / "list.csv").write_text(LIST, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(site_levels, "_BATCH", 6)
        for ending in ("csv", "json", "gpkg"):
            words = ["--column", "place=Wo", "--return-period", 50, "--return-period", 2.5]
            result = run(folder / "list.csv", *words, "--out", folder / f"levels.{ending}")
            assert result.exit_code == 0, result.output
            assert "line 3 (008): Unknown station or town 'Atlantis'" in result.stderr
            assert result.stderr.splitlines()[-1].startswith("1 of 3 places failed")
    return folder


def test_excel_and_pandas_read_the_csv(written, today):
    assert (written / "levels.csv").read_bytes().startswith(b"\xef\xbb\xbfsite,return_period,")
    table = pd.read_csv(written / "levels.csv", dtype={"id": str})
    assert table.return_period.tolist() == [50, 2.5] * 9
    assert table.loc[2, "units"] == "kN/m²"
    assert table.loc[0, "id":].tolist() == ["007", "Zürich", 'Hans "H", jun.', "'=1+1", -5]
    assert table.design_level.isna().tolist() == [False] * 6 + [True] * 6 + [False] * 6
    assert table.warnings[6].startswith("Not answered. Unknown station")
    alone = today.site("Brig").table.iloc[2]
    assert table.design_level[12] == pytest.approx(alone.design_level, rel=1e-8)


def test_json_and_geopackage_hold_the_same_table(written):
    expected = pd.read_csv(written / "levels.csv")
    records = json.loads((written / "levels.json").read_text("utf-8"), parse_constant=pytest.fail)
    meta, _, points, fields = pyogrio.raw.read(written / "levels.gpkg")
    for table in (
        pd.DataFrame(records),
        pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))),
    ):
        assert list(table) == list(expected)
        numbers = ["return_period", "level", "design_level", "x", "y", "balance"]
        np.testing.assert_allclose(table[numbers].astype(float), expected[numbers], rtol=1e-8)
        assert table.loc[0, ["id", "note"]].tolist() == ["007", "=1+1"]
    assert meta["crs"] == "EPSG:2056"
    np.testing.assert_allclose(shapely.get_x(shapely.from_wkb(points)), expected.x, rtol=1e-8)


def test_own_columns_never_replace_the_levels(today):
    frame = pd.DataFrame({"place": ["Brig"], "level": [3], "Units": ["flats"]}, ["a"])
    with pytest.warns(SnowgridWarning, match="no part"):
        row = today.site(frame).table.iloc[0]
    assert row[["site", "units", "input_level", "input_Units"]].tolist() == ["a", "cm", 3, "flats"]
