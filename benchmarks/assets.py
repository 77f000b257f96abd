"""Lines and polygons: does halving the sampling step change the chance of being hit anywhere?

Both samplings of a shape share their simulated winters, so that their ratio has little noise.
"""

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import shapely

import snowgrid
from benchmarks.measure import SHARED, Result
from snowgrid.portfolio import sampling
from snowgrid.portfolio.inventory import Inventory, Question
from snowgrid.portfolio.losses import Exposure, simulate_losses

GROUND = {"Plateau": (2_590_000, 1_212_000), "Alps": (2_778_000, 1_196_000)}
LINES, SQUARES, WINTERS = (200, 2000, 13_500), (60, 300, 1500), 40_000


def run() -> Iterator[Result]:
    dem = snowgrid.open_dem(next(SHARED.glob("data/terrain/*srtm*")), chunks=256)
    for name in ("swiss-load-2024", "swiss-2024"):
        model = snowgrid.load_model(name)._fitted
        for ground, (x, y) in GROUND.items():
            shapes = {
                f"line of {m:,} m": shapely.LineString([(x, y), (x + 0.8 * m, y - 0.6 * m)])
                for m in LINES
            }
            shapes |= {f"square of {m:,} m": shapely.box(x, y, x + m, y + m) for m in SQUARES}
            for what, shape in shapes.items():
                chances, counts = _at_two_steps(model, shape, dem)
                change = chances[1] / chances[0] - 1
                yield Result(
                    f"{name}, {what}, {ground}: some part passes its 50-year level",
                    f"{chances[0]:.4f} with {counts[0]:,} points",
                    f"{chances[1]:.4f} with {counts[1]:,}, at half the step",
                    f"{100 * change:+.1f} %",
                    "under 5 %",
                    bool(abs(change) < 0.05),
                )


def _at_two_steps(model, shape, dem) -> tuple[np.ndarray, list[int]]:
    question = Question(return_period=50, dem=dem)
    usual = Inventory(model, shape, question, WINTERS)
    halved = {
        "STEP": sampling.STEP / 2,
        "_NODES": sampling._NODES / 2,
        "_MOST_PER_POLYGON": 4 * sampling._MOST_PER_POLYGON,
    }
    with patch.multiple(sampling, **halved):
        finer = Inventory(model, shape, question, WINTERS).samples
    both = sampling.Samples.joined([usual.samples, finer._replace(asset=finer.asset + 1)])
    exposure = Exposure(model.frame.places(both._asdict()), both.asset, both.size, 0 * both.asset)
    winters = int(np.clip(2e8 / len(both.x), 3000, WINTERS))  # large shapes are hit more often
    losses = simulate_losses(model, exposure, usual.rule, winters=winters, seed=1)
    return losses.chance, np.bincount(both.asset).tolist()
