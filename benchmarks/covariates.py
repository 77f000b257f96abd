"""What the precipitation normal gains at left-out stations, and what a covariate costs."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import snowgrid
from benchmarks import score
from benchmarks.measure import SHARED, Result, at_most, in_process, in_turns
from benchmarks.safety import high_ground

RAIN = {"precipitation": SHARED / "data/precipitation/annual-1991-2020.tif"}
FIT = {"trend": "warming", **score.QUICK_DEPENDENCE}


def run() -> Iterator[Result]:
    yield from skill()
    yield from cost()


def _stations(covariates: dict) -> object:
    folder = SHARED / "data/swiss-snow-long"
    files = folder / "stations.csv", folder / "winters.csv"
    return snowgrid.read_stations(*files, covariates=covariates)


def skill() -> Iterator[Result]:
    cells = snowgrid.open_dem()["elevation"]
    noise = cells.copy(data=np.random.default_rng(0).normal(size=cells.shape)).drop_attrs(
        deep=False
    )
    stations = _stations(RAIN | {"noise": noise})
    plain, wet, noisy = (
        score.figures(
            score.cases(
                stations, "elsewhere", score.predictive_level, trend="warming", covariates=names
            )
        )
        for names in ([], ["precipitation"], ["noise"])
    )
    base = f"{plain['crps']:.2f} without"
    yield Result(
        "Elsewhere, with precipitation: CRPS",
        f"{wet['crps']:.2f}",
        base,
        "",
        "at most 26",
        wet["crps"] <= 26,
    )
    share, work = wet["above_50y"], "Likewise: above the predictive 50-year level"
    yield Result(
        work,
        f"{share:.2f} %",
        f"{plain['above_50y']:.2f} %",
        "",
        "1.3 to 2.5 %",
        1.3 <= share <= 2.5,
    )
    yield at_most("Elsewhere, with noise: CRPS", noisy["crps"], plain["crps"], "", "without", 1.01)
    for names in ([], ["precipitation"]):
        model = stations.snowgrid.fit(**FIT, covariates=names)
        yield from high_ground(model, f"With {names or 'no covariate'}", covariates=RAIN)


def cost() -> Iterator[Result]:
    stations = _stations(RAIN)
    plain, wet = (stations.snowgrid.fit(**FIT, covariates=names) for names in ([], list(RAIN)))
    without, with_one = in_turns(
        lambda: snowgrid.open_dem(resolution=100).snowgrid.return_level(plain, 50).values,
        lambda: (
            snowgrid.open_dem(resolution=100, covariates=RAIN).snowgrid.return_level(wet, 50).values
        ),
        repeats=5,
    )
    yield at_most("Return level at 100 m, with a covariate", with_one, without, "s", "without", 2)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snowgrid", "maps", "--resolution", 25, "--quiet"]
        command += ["--model", wet.save(Path(folder, "model.json")), "--layers", "return_level"]
        command += ["--covariate", f"precipitation={RAIN['precipitation']}", "--out", folder]
        taken, peak = in_process(command)
    yield Result(
        "Likewise at 25 m, by the command",
        f"{peak:.0f} MB, {taken:.0f} s",
        "",
        "",
        "under 1,500 MB",
        peak < 1500,
    )
