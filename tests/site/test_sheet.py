import html
import os
import re
import subprocess

import pandas as pd
import pytest
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main
from snowgrid.cli.site import TOGETHER
from tests.report.test_page import BROWSER

NAME = r"<script>alert(1)</script> $\x{$ " * 8


def run(*words):
    return CliRunner().invoke(main, ["site", *map(str, words)])


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A town, and a place with a long name and every warning that it can draw."""
    path = tmp_path_factory.mktemp("sheet") / "sheet.html"
    result = run("Brig", f"{NAME}=7.87/45.94", "--warming", 2, "--out", path)
    assert result.exit_code == 0, result.output
    assert result.stderr.count("the trend is an extrapolation") == 1
    return path


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_the_sheet_shows_each_model_and_keeps_text_as_text(crowded):
    page = crowded.read_text(encoding="utf-8")
    assert "<script" not in page
    assert NAME.strip() in html.unescape(page)
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="([^"]*)', page))
    town, summit = re.findall("(?s)<article>.*?</article>", page)
    assert "above the highest station" in summit
    assert "above the highest station" not in town
    for words in ("climate is extrapolated", "GeoNames (CC BY 4.0)", "codes remain binding"):
        assert words in town
    shown = re.findall(r"\d+\.?\d*", re.search("<tr><td>50 years</td><td>64\xa0%(.*)", town)[1])
    for n, name in enumerate(TOGETHER):
        row = snowgrid.load_model(name).at(warming=2).site("Brig").table.iloc[2]
        expected = row[["design_level", "predictive_level", "level", "lower", "upper"]].tolist()
        step = 1 if row.units == "cm" else 0.01
        assert list(map(float, shown[5 * n :][:5])) == pytest.approx(expected, abs=step / 2)


@pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH")
def test_it_prints_on_one_sheet_of_a4_per_place(crowded, tmp_path):
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path}", f"--print-to-pdf={tmp_path / 'sheet.pdf'}"]
    subprocess.run(
        [BROWSER, *flags, crowded.as_uri()], capture_output=True, timeout=120, check=True
    )
    sizes = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", (tmp_path / "sheet.pdf").read_bytes())
    assert [tuple(round(float(side)) for side in size) for size in sizes] == [(595, 842)] * 2


def test_the_design_level_comes_first_with_what_to_compare_it_to(today, tmp_path):
    result = run("Basel", "--out", tmp_path / "basel.html")
    design = today.site("Basel").table.design_level[2]
    assert f"Design level for 50 years\n  snow depth: {design:.0f} cm" in result.stdout
    page = (tmp_path / "basel.html").read_text("utf-8").partition("<body>")[2]
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    assert re.search(r"[\d.]+ cm", text)[0] == f"{design:.0f} cm"
    assert f"life of 50 years is {100 * (1 - 0.98**50):.0f} %" in text
    assert "had a snow depth of 49 cm in 2006" in text
    assert "49 (2006)" in text
    assert f"{0.4 * (1 + (816 / 350) ** 2):.2f} at +500 m" in text
    assert "not checked against the standard's text" in text


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_the_swiss_code_is_shown_only_where_it_holds(today):
    places = ["Chiasso", "Kreuzlingen", "Lörrach", "Bregenz", "Davos/2000", "Davos/2001"]
    sheets = snowgrid.load_model("swiss-load-2024").site(places)._sheets(6)
    assert [bool(sheet.code_loads) for sheet in sheets] == [True, True, False, False, True, False]
    assert not today.site("Chiasso")._sheets(1)[0].code_loads


def test_a_model_without_a_trend_has_a_sheet_too(tmp_path):
    page = snowgrid.load_model("swiss").site("Brig").save(tmp_path / "brig.html").read_text("utf-8")
    assert "None is fitted" in page
    assert "kN/m²" not in page


def test_the_csv_holds_the_three_models_and_no_formula(tmp_path):
    (tmp_path / "places.csv").write_text("id,town\n=1+1,Brig\nB,Baden\n")
    result = run(tmp_path / "places.csv", "--year", 1990, "--out", tmp_path / "levels.csv")
    table = pd.read_csv(tmp_path / "levels.csv")
    assert table.site.tolist() == ["'=1+1"] * 15 + ["B"] * 15
    assert table.units[::5].tolist() == ["cm", "kN/m²", "cm"] * 2
    for name, rows in table[table.site == "B"].groupby("model"):
        own = snowgrid.load_model(name).at(1990).site("Baden").table
        columns = ["level", "lower", "upper", "predictive_level", "variable", "model", "climate"]
        pd.testing.assert_frame_equal(rows[columns].reset_index(drop=True), own[columns])
    assert re.search(rf"\n +10 +{table.level[0]:.0f} +{table.lower[0]:.0f} ", result.stdout)


def test_no_output_replaces_an_input(today, tmp_path):
    places = tmp_path / "places.csv"
    places.write_text("Brig\n")
    assert "would overwrite the input" in run(places, "--out", places).stderr
    with pytest.raises(snowgrid.InputError, match="would overwrite the input"):
        today.site(places).save(places)
    assert places.read_text() == "Brig\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["48.85/2.35"], "more than 50 km"),
        (["Brig", "--return-period", 1], "more than 1 year"),
        (["Brig", "--column", "place=Ort"], "no file or table"),
        (["Brig", "--out", "brig.pdf"], "End its name in .html"),
        (["Brig", "--model", "swiss", "--year", 2000], "has no trend"),
        (["Brig", "--year", 2000, "--warming", 1], "Give one climate"),
        (["absent.csv"], "does not exist"),
    ],
)
def test_refusals(words, message):
    result = run(*words)
    assert (result.exit_code, message in result.stderr) == (2, True)
