import json
import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

from snowgrid import InputError, SnowgridWarning
from snowgrid.cli import main
from snowgrid.report.model_report import FIGURES, TABLES
from tests import simulated

NAME = r"<script>alert(1)</script> $\x{$"
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), 0
)
PROBE = """<body><iframe src="report.html" style="width: 360px"></iframe>
<iframe src="report.html" style="width: 1200px"></iframe><script>
onload = () => { document.body.textContent = JSON.stringify([frames[0], frames[1]].map(frame => ({
  overflow: frame.document.documentElement.scrollWidth - frame.innerWidth,
  drawn: [...frame.document.images].filter(image => image.naturalWidth > 0).length,
  scripts: frame.document.scripts.length,
  requests: frame.performance.getEntriesByType("resource").length,
  first: frame.document.querySelector("h2").textContent,
}))) }
</script>"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """An awkward case: a copula, ranks, two independent regions, gaps, a slip, a hostile name."""
    stations = simulated.stations(8, seed=2)
    stations = stations.assign_coords(name=("station", [NAME, *"BCDEFGH"]))
    stations["max_depth"][2, :12] = stations["max_depth"][:, 20] = np.nan
    stations["max_depth"][3, :4] = 0
    stations["max_depth"][5, 13] *= 10
    options = {"regions": "independent", "margins": "ranks", "holdout": ["S7"]}
    model = simulated.fit(stations, "gaussian-copula", "exponential", (), True, **options)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", SnowgridWarning)
        report = stations.snowgrid.report(model, simulations=200, groups=[["S0", "S2", "S7"]])
        return report, report.save(tmp_path_factory.mktemp("page") / "report.html")


def test_the_page_is_whole_and_users_text_stays_text(saved):
    page = saved[1].read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.{5})', page)
    )
    assert set(re.findall(r'href="#(\w+)', page)) <= set(re.findall(r'id="(\w+)', page))
    for text in ("has no extremal coefficient", "Flat, open ground", "Stations with gaps: 8"):
        assert text in page
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", page))


def test_an_implausible_maximum_is_named_once(saved):
    page = saved[1].read_text(encoding="utf-8")
    assert "Some maxima look implausible" in page
    assert page.count("S5 in 1983 with") == 1


def test_each_figure_has_its_numbers(saved):
    report = saved[0]
    assert set(FIGURES) < set(TABLES)
    assert all(len(report.table(name)) for name in TABLES)
    drawn = report.figure("coincidence").axes[0].lines[-1].get_xdata()
    np.testing.assert_array_equal(drawn, report.table("coincidence")["observed"])
    with pytest.raises(InputError, match="Did you mean 'trend'"):
        report.figure("trends")


@pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH")
def test_a_browser_shows_it_wide_and_narrow_without_a_request(saved, tmp_path):
    probe = saved[1].with_name("probe.html")
    probe.write_text(PROBE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path}", probe.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    narrow, wide = json.loads(re.search(r"<body>(\[.*\])", shown)[1])
    for view in (narrow, wide):
        assert view.pop("overflow") <= 0
        assert view == {"drawn": len(FIGURES), "scripts": 0, "requests": 0, "first": "Verdict"}


def test_the_command_reports_on_a_few_rain_gauges(shared, rain, tmp_path):
    few = rain.isel(station=slice(4))
    model = simulated.fit(few, "brown-resnick", None, (), True).save(tmp_path / "model.json")
    tables = []
    for name in ("stations.csv", "maxima.csv"):
        header, *rows = (shared / "data/swiss-rain" / name).read_text().splitlines()
        kept = [row for row in rows if row.split(",")[0] in few["station"]]
        tables.append(tmp_path / name)
        tables[-1].write_text("\n".join([header, *kept]))
    command = [
        "report",
        model,
        *tables,
        "--out",
        tmp_path / "r.html",
        "--simulations",
        200,
        "--quiet",
    ]

    refused = CliRunner().invoke(main, [*map(str, command), "--group", "R7,Nowhere"])
    assert refused.exit_code == 2
    assert not (tmp_path / "r.html").exists()
    result = CliRunner().invoke(main, [*map(str, command), "--group", "R7,R8", "--seed", "1"])
    assert result.exit_code == 0, result.output
    assert "Not checked: values between stations" in result.stdout
    assert "R7, R8" in (tmp_path / "r.html").read_text(encoding="utf-8")
