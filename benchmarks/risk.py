"""Portfolio losses: accuracy against exact simulation, speed and memory. Assets are simulated."""

import numpy as np

import snowgrid
from snowgrid.portfolio.losses import Exposure
from snowgrid.stats.places import Places


def clustered(model, count, seed=0):
    """Buildings in villages below 1,800 m, from 10 m to some km apart, in 26 strips as groups."""
    rng, dem = np.random.default_rng(seed), snowgrid.open_dem()["elevation"].compute()
    rows, columns = np.nonzero(dem.to_numpy() < 1800)
    cells = rng.choice(rng.integers(len(rows), size=max(count // 100, 30)), count)
    rows, columns = rows[cells], columns[cells]
    east, north = rng.standard_normal((2, count)) * 10 ** rng.uniform(-2, 0.5, count)
    x, y = model.frame.kilometres(dem["x"].to_numpy()[columns], dem["y"].to_numpy()[rows])
    rise = 0.03 * east + 0.01 * np.hypot(east, north) * rng.standard_normal(count)
    places = Places(x + east, y + north, dem.to_numpy()[rows, columns] / 1000 + rise)
    group = (25.99 * (x - x.min()) / np.ptp(x)).astype(int)
    return Exposure(places, np.arange(count), rng.lognormal(0, 1, count), group)
