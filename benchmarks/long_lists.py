"""`snowgrid site` on a simulated register of buildings, at ten times the rows."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import snowgrid
from benchmarks.measure import Result, at_most, in_process

ROWS = 1_000_000


def register(count: int) -> pd.DataFrame:
    """Buildings on ground below 2,000 m. One in ten has only its town, and one in 1,000 is bad."""
    rng, ground = np.random.default_rng(0), snowgrid.open_dem().elevation.to_series()
    y, x = np.transpose(ground.index[ground < 2000].tolist())
    cells = rng.integers(len(x), size=count)
    east, north = (np.round(axis[cells] + rng.uniform(-500, 500, count), 1) for axis in (x, y))
    postcodes = pd.read_csv(snowgrid.resources.FOLDER / "postcodes.csv")
    towns = postcodes.sample(count, replace=True, random_state=0)
    east[::10] = north[::10] = np.nan
    east[1::1000] /= 10
    return pd.DataFrame(
        {
            "EGID": np.arange(count) + 100_000,
            "PLZ": towns["postcode"].to_numpy(),
            "Ort": towns["name"].to_numpy(),
            "GKODE": east,
            "GKODN": north,
            "Wert": rng.integers(200, 5000, count) * 1000,
        }
    )


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "buildings.csv"), Path(folder, "levels.csv")
        command = [sys.executable, "-W", "ignore", "-m", "snowgrid", "site", source, "--quiet"]
        # The built-in name would bring all three models of 2024, and take three times as long.
        command += ["--model", snowgrid.load_model("swiss-load-2024").save(Path(folder, "m.json"))]
        runs = []
        for count in (100, ROWS // 10, ROWS):  # the first compiles
            register(count).to_csv(source, sep=";", index=False)
            runs.append(in_process([*command, "--return-period", 50, "--out", out]))
    _, (few, _), (many, memory) = runs
    work = "`site`, a million simulated buildings, the 50-year load, to CSV"
    yield at_most(work, many, few, "s", "100,000 buildings", 10)
    yield Result("... peak memory", f"{memory:.0f} MB", "", "", "under 1,500 MB", memory < 1500)
