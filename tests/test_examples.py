import re
import runpy
import sys
from pathlib import Path

import pytest
import rasterio

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def script(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return script


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_first_maps(run, tmp_path):
    assert "Brown-Resnick" in run("first_maps.py")
    assert (tmp_path / "simulated-theta.png").exists()
    with rasterio.open(tmp_path / "simulated-levels.tif") as file:
        assert file.units == ("cm",) * 3


def test_three_passes(run, tmp_path):
    stable, copula = map(int, re.findall(r"all three every (\d+)", run("three_passes.py")))
    assert 30 < stable < copula < 30**3
    assert (tmp_path / "three-passes.png").exists()
