"""`model.risk` and `snowgrid risk` from end to end. All assets are simulated."""

import os
import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner
from scipy.stats import binom

import snowgrid
from snowgrid import InputError, SnowgridWarning
from snowgrid.cli import main
from snowgrid.report import risk_page

HOSTILE = "=<script>$\\x$"


@pytest.fixture(scope="module")
def towns(today):
    table = today.stations.iloc[::14][["x", "y", "elevation"]].rename_axis("id")
    groups = np.resize(["north", HOSTILE], len(table))
    return table.assign(value=np.arange(1.0, len(table) + 1), side=groups, code="007")


@pytest.fixture(scope="module")
def risk(today, towns):
    return today.risk(towns, return_period=10, value="value", by="side", seed=1)


def test_the_tables_agree_with_each_other_and_with_the_return_period(risk, towns):
    pd.testing.assert_frame_equal(risk.assets[list(towns)], towns)
    np.testing.assert_allclose(risk.assets["chance"], 0.1, atol=0.015)
    np.testing.assert_allclose(risk.assets["expected_loss"], risk.assets["chance"] * towns["value"])
    assert risk.expected_loss == pytest.approx(risk.assets["expected_loss"].sum())
    by_group = risk.groups.xs(200, level="return_period")
    sums = risk.assets.groupby("side")[["value", "expected_loss"]].sum()
    np.testing.assert_allclose(by_group.loc[sums.index, list(sums)], sums)
    assert risk.curve.loc[200, "loss"] == np.sort(risk.winters)[-50]
    assert risk.curve.eval("lower <= loss <= upper").all()


def test_independent_and_identical_sites_are_the_closed_forms(today, towns):
    curve = today.risk(towns, return_period=10, seed=1).curve
    periods = np.array([5, 20, 50, 200])
    exact = binom.isf(1 / periods, len(towns), 0.1)
    np.testing.assert_allclose(curve.loc[periods, "independent"], exact, atol=1)
    assert curve.loc[periods, "identical"].tolist() == [0, *[len(towns)] * 3]
    assert exact[-1] + 3 < curve.loc[200, "loss"] < len(towns)


def test_a_level_gives_the_chance_of_the_predictive_map(today, towns):
    sites = towns[["x", "y", "elevation"]].to_xarray()
    levels = sites.snowgrid.return_level(today, 20, predictive=True).to_numpy()
    found = today.risk(towns.assign(limit_m=levels / 100), level="limit_m", seed=2)
    np.testing.assert_allclose(found.assets["chance"], 0.05, atol=0.01)


def test_row_order_and_bad_rows_change_nothing_else(today, towns, risk):
    bad = pd.DataFrame({"x": [0.0], "y": [5.0], "value": [9.0], "chance": ["mine"]}, ["lost"])
    with pytest.warns(SnowgridWarning, match="Left out: 1 of"):
        other = today.risk(pd.concat([towns[::-1], bad]), return_period=10, value="value", seed=1)
    np.testing.assert_allclose(other.winters, risk.winters)
    assert other.assets.loc["lost", ["chance", "expected_loss"]].isna().all()
    assert other.assets.loc["lost", "chance_input"] == "mine"
    assert "Another 9 (" in repr(other)


def test_too_few_winters_are_said(today):
    with pytest.warns(SnowgridWarning, match="too few for return periods of 50 years"):
        curve = today.risk(["DAV", "ABO"], return_period=10, winters=400, seed=1).curve
    assert curve.index[~curve["enough_winters"]][0] == 50
    assert curve.loc[500:, "loss"].isna().all()
    with pytest.warns(SnowgridWarning, match="right unit"):
        today.risk(["DAV"], level=2, seed=1)
    with pytest.raises(InputError, match="one of return_period"):
        today.risk(["DAV"], level=2, return_period=10)


def test_the_map_adds_up_and_puts_a_lines_loss_where_it_is_high(today, monkeypatch):
    ramp = shapely.LineString([(2_778_000, 1_198_500, 810), (2_786_300, 1_193_800, 1190)])
    with pytest.warns(SnowgridWarning):
        found = today.risk(ramp, level=180, winters=500, seed=1)
    monkeypatch.setattr(risk_page, "map_figure", lambda raster, _: raster)
    raster = risk_page.loss_map(found._assessment)
    assert float(raster.sum()) == pytest.approx(found.expected_loss, rel=1e-5)
    assert raster.sel(x=slice(2_782_150, None)).sum() > 0.6 * raster.sum()


def test_the_command_writes_a_folder_and_keeps_it_to_one_run(tmp_path, towns, risk):
    towns.to_csv(source := tmp_path / "towns.csv")
    out = tmp_path / "out"

    def run(assets, *more):
        words = ["--model", "swiss-2024", "--return-period", "10", "--seed", "1", "--out", str(out)]
        return CliRunner().invoke(main, ["risk", str(assets), *words, *more])

    result = run(source, "--value", "value", "--by", "side")
    assert result.exit_code == 0, result.output
    np.testing.assert_allclose(pd.read_csv(out / "risk-winters.csv")["loss"], risk.winters)
    table = pd.read_csv(out / "risk-assets.csv", dtype={"code": str})
    assert table.loc[1, ["id", "side", "code"]].tolist() == [towns.index[1], f"'{HOSTILE}", "007"]
    page = (out / "risk.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    header, _, shapes, fields = pyogrio.raw.read(out / "risk.gpkg", "points")
    np.testing.assert_allclose(shapely.get_x(shapely.from_wkb(shapes)), towns["x"])
    np.testing.assert_allclose(
        fields[list(header["fields"]).index("chance")], risk.assets["chance"]
    )
    with closing(sqlite3.connect(out / "risk.gpkg")) as database:
        assert database.execute("SELECT f_table_name FROM layer_styles").fetchall() == [("points",)]

    before = {path.name: path.read_bytes() for path in out.iterdir()}
    refused = run(out / "risk-assets.csv")
    assert (refused.exit_code, "would overwrite the input" in refused.output) == (2, True)
    assert before == {path.name: path.read_bytes() for path in out.iterdir()}
    (out / "mine.csv").write_text("kept")
    assert run(source, "--winters", "200").exit_code == 0
    assert set(os.listdir(out)) == set(before) - {"risk-groups.csv"} | {"mine.csv"}  # noqa: PTH208


def test_save_keeps_off_its_input(today, towns, tmp_path):
    towns.to_csv(source := tmp_path / "towns.csv")
    found = today.risk(source, return_period=10, seed=1)
    assert found.assets["value"].tolist() == towns["value"].tolist()
    for path, message in ((source, "overwrite the input"), (tmp_path / "a.pdf", "End its name")):
        with pytest.raises(InputError, match=message):
            found.save(path)


def test_written_winters_carry_their_frequency(tmp_path):
    grid = snowgrid.open_dem(resolution=20_000)
    winters = grid.snowgrid.simulate("swiss-2024", seed=1, winters=5).isel(winter=slice(4))
    path = winters.to_dataset(name="snow").snowgrid.to_netcdf(tmp_path / "winters.nc")
    with xr.open_dataset(path) as written:
        assert written["frequency"].to_numpy().tolist() == [0.25] * 4
