"""The whole of `model.risk` from a CSV file of simulated buildings: its time and its memory."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import snowgrid
from benchmarks.measure import Result, at_most, in_process, seconds

MODEL, WINTERS = "swiss-load-2024", 10_000
QUESTION = {"level": "capacity", "value": "sum_insured", "by": "district", "seed": 1}


def buildings(count: int) -> pd.DataFrame:
    """In villages of about a hundred, below 1,600 m."""
    rng = np.random.default_rng(0)
    cells = snowgrid.open_dem()["elevation"].to_series().loc[lambda m: m < 1600].reset_index()
    table = cells.iloc[rng.choice(rng.integers(len(cells), size=count // 100), count)]
    table = table.reset_index(drop=True) + rng.normal(0, [300, 300, 10], (count, 3))
    table["capacity"] = (1 + (table["elevation"] / 400) ** 2) * rng.lognormal(0, 0.2, count)
    table["sum_insured"] = rng.lognormal(13, 1, count).round(-3)
    table["district"] = (table["x"] // 14_000).astype(int)
    return table.round(2)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path, model = Path(folder, "buildings.csv"), snowgrid.load_model(MODEL)
        model.risk(buildings(3000), winters=100, **QUESTION)  # compiles
        buildings(100_000).to_csv(path, index_label="id")
        rng, block = np.random.default_rng(0), np.empty(10**7, np.float32)
        normals = 100 * seconds(lambda: rng.standard_normal(dtype=np.float32, out=block))
        ours = seconds(lambda: model.risk(path, winters=WINTERS, **QUESTION).curve, 1)
        yield at_most("100,000 points, 10,000 winters", ours, normals, "s", "NumPy's normals", 5)

        buildings(1_000_000).to_csv(path, index_label="id")
        flags = [f"--{name}={value}" for name, value in QUESTION.items()]
        command = [sys.executable, "-m", "snowgrid", "risk", path, *flags, "--winters=200"]
        taken, peak = in_process([*command, "--quiet", "--out", folder])
        work = f"`snowgrid risk` at a million points, 200 winters, in {taken:.0f} s"
        yield at_most(work, peak, 1500, "MB", "the limit", 1)
