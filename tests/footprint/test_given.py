"""`given=` on `simulate` and `risk`, against the footprint of the same winter."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
SIMULATED = sorted(Path(__file__).parents[2].glob("data/simulated-*.csv"))
ASSETS = pd.DataFrame(
    {"x": [2_650_000, 2_700_000, 2_780_000], "y": 1_180_000, "elevation": [900, 1500, 1900]}
).assign(value=[1, 2, 4], valley=["west", "west", "east"])


@pytest.fixture(scope="module")
def observed():
    return snowgrid.read_stations(*SIMULATED).sel(winter=1999)


@pytest.fixture(scope="module")
def medians(today, observed):
    return ASSETS.to_xarray().snowgrid.footprint(today, observed)["level"].values


def test_draws_at_sites_straddle_the_map(today, observed, medians):
    draws = today.simulate(
        ASSETS[["x", "y", "elevation"]], 5000, seed=1, scale="level", given=observed
    )
    np.testing.assert_allclose((draws > medians).mean("winter"), 0.5, atol=0.025)
    assert (draws.observed_winter, draws.year) == (1999, 1999)


def test_a_winters_loss_and_its_return_period(today, observed, medians):
    asked = {"level": "limit", "value": "value", "by": "valley", "winters": 4000, "seed": 3}
    assets = ASSETS.assign(limit=medians)
    real, usual = today.risk(assets, given=observed, **asked), today.risk(assets, **asked)
    np.testing.assert_allclose(real.assets["chance"], 0.5, atol=0.03)
    assert real.expected_loss == pytest.approx(3.5, abs=0.15)
    pd.testing.assert_frame_equal(real.curve, usual.curve)
    assert real.event["loss"][["lower", "upper"]].tolist() == [0, 7]
    assert real.event["return_period"]["upper"] == pytest.approx(1 / (usual.winters == 7).mean())
    assert usual.event.empty


def test_the_command_says_what_the_winter_would_cost(tmp_path):
    ASSETS.to_csv(tmp_path / "assets.csv", index=False)
    words = [tmp_path / "assets.csv", "--given", *SIMULATED, "--winter", 1999, "--level", 1]
    words += [
        "--model",
        "swiss-2024",
        "--value",
        "value",
        "--winters",
        200,
        "--out",
        tmp_path / "out",
    ]
    result = CliRunner().invoke(main, ["risk", *map(str, words)], catch_exceptions=False)
    for text in (result.stdout, (tmp_path / "out/risk.html").read_text("utf-8")):
        assert "The snow of winter 1999 would cost 7 " in text
    assert pd.read_csv(tmp_path / "out/risk-event.csv")["loss"].tolist() == [7, 7, 7]
