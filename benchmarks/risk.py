"""Portfolio losses and fields: accuracy, speed and memory. The assets are simulated.

`python -m benchmarks.risk [accuracy] [speed] [million] [field]` runs some of the parts.
"""

import os
import subprocess
import sys

import dask
import numpy as np
from scipy.spatial.distance import cdist

import snowgrid
from benchmarks.measure import Result, at_most, faster, in_process, seconds
from snowgrid.portfolio.losses import Damage, Exposure, ReturnPeriod, at_periods, simulate_losses
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.vecchia import GaussianField
from tests import plain
from tests.portfolio.exact import exact_levels

MODELS = ("swiss-load-2024", "swiss-2024")
DAMAGE = Damage([1, 2, 5], [0, 0.1, 1])
PERIODS = np.array([10, 50, 200])
_FIELD = """
import time, snowgrid
grid, model = snowgrid.open_dem(), snowgrid.load_model("swiss-2024")
grid.snowgrid.simulate(model, seed=0).compute()
start = time.perf_counter()
grid.snowgrid.simulate(model, seed=1, winters={0}, scale="depth").compute()
print((time.perf_counter() - start) / {0})
"""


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


def accuracy():
    for name in MODELS:
        model = fitted_model_of(name)
        yield _losses(name, model)
        for count, limit in (1000, 0.003), (100_000, 0.01):
            yield _correlations(name, model, count, limit)
        yield _twenty_points(name, model)
        yield _line(name, model)


def _losses(name, model, winters=40_000):
    """Against dense matrices, with the true correlation of the kriging errors at every pair."""
    exposure = clustered(model, 1000)
    found = simulate_losses(
        model, exposure, ReturnPeriod(50), winters=5 * winters, seed=1, bounds=False
    )
    places = model.with_mean_depth(exposure.places)
    thresholds = model.uncertainty(places).predictive_level(frechet_level(50))
    exact = (exact_levels(model, places, winters, 50) > thresholds) @ exposure.value
    ours, theirs = at_periods(found.total, PERIODS), at_periods(exact, PERIODS)
    expected = winters / PERIODS
    scores = ((exact >= ours[:, None]).sum(axis=1) - expected) / np.sqrt(1.2 * expected)
    return Result(
        f"{name}: 10-, 50- and 200-year losses at 1,000 sites",
        ", ".join(f"{loss:.0f}" for loss in ours),
        ", ".join(f"{loss:.0f}" for loss in theirs) + ", exact",
        f"{np.abs(scores).max():.1f} standard errors apart",
        "at most 3",
        np.abs(scores).max() <= 3,
    )


def _correlations(name, model, count, limit):
    """What the weights imply, without any sampling noise."""
    places, some = model.with_mean_depth(clustered(model, count).places), np.arange(40)
    points = model.locate(places)
    found = plain.implied_covariance(GaussianField.at(points, model.dependence.link), some)
    error = found - model.dependence.link(cdist(points.T, points.T[some]))
    classes = np.digitize(cdist(places.positions, places.positions[some]), [0.1, 1, 10, 30, 100])
    worst = max(abs(error[classes == n].mean()) for n in np.unique(classes))
    work = f"{name}: error of the pair correlation at {count:,} sites, 10 m to 300 km"
    measured = f"{worst:.4f} in the worst class of distance, {np.abs(error).max():.3f} at any pair"
    return Result(work, measured, "", "", f"at most {limit} in a class", worst <= limit)


def _chances(model, places, asset):
    exposure = Exposure(places, asset, np.ones(len(asset)), 0 * asset)
    return simulate_losses(
        model, exposure, ReturnPeriod(50), winters=100_000, seed=1, bounds=False
    ).chance


def _twenty_points(name, model):
    north = 70 + np.r_[10, 0:20] / 1000
    places = Places(np.full(21, -60.0), north, np.full(21, 0.45))
    one, twenty = 100 * _chances(model, places, np.r_[0, np.ones(20, int)])
    return at_most(f"{name}: 20 points 1 m apart are hit", twenty, one, "%", "one point", 1.25)


def _line(name, model):
    """A straight line of 10 km that climbs 250 m."""
    along = np.r_[np.linspace(0, 10, 201), np.linspace(0, 10, 401)]
    places = Places(-60 + 0 * along, 60 + along, 0.45 + 0.025 * along)
    coarse, fine = 100 * _chances(model, places, np.repeat([0, 1], [201, 401]))
    return at_most(
        f"{name}: a line with points every 25 m is hit", fine, coarse, "%", "every 50 m", 1.05
    )


def _portfolio(points, winters):
    """The whole call, on two threads."""
    model = fitted_model_of(MODELS[0])
    exposure = clustered(model, points)
    with dask.config.set(num_workers=2):
        simulate_losses(model, exposure, DAMAGE, winters=winters, seed=1)


def _against_numpy(points, winters, times):
    rng, out = np.random.default_rng(0), np.empty(10_000_000, np.float32)
    numpy = (
        seconds(lambda: rng.standard_normal(dtype=np.float32, out=out), 5)
        * points
        * winters
        / out.size
    )
    _portfolio(100, 16)  # compiles
    code = f"from benchmarks.risk import _portfolio; _portfolio({points}, {winters})"
    taken, memory = in_process([sys.executable, "-c", code])
    work = f"{points:,} points, {winters:,} winters, 26 groups, with the start of Python"
    yield at_most(work, taken, numpy, "s", "NumPy's normal numbers", times)
    yield Result("... its peak memory", f"{memory:.0f} MB", "", "", "under 1,500 MB", memory < 1500)


def speed():
    yield from _against_numpy(100_000, 10_000, 5)


def million():
    yield from _against_numpy(1_000_000, 10_000, 5)


def field():
    """Set SNOWGRID_RELEASE to a checkout of version 0.2.0 to measure that too."""

    def per_winter(winters, folder=None):
        env = os.environ | ({"PYTHONPATH": folder} if folder else {})
        command = [sys.executable, "-c", _FIELD.format(winters)]
        return float(subprocess.check_output(command, cwd=folder, env=env))

    release = os.environ.get("SNOWGRID_RELEASE")
    before = (per_winter(20, release), "0.2.0") if release else (0.9, "0.2.0 on another day")
    yield faster("A winter of the 1 km national field", per_winter(1000), *before, 50)


PARTS = {part.__name__: part for part in (accuracy, speed, million, field)}


def run(parts=("accuracy", "speed", "field")):
    for part in parts:
        yield from PARTS[part]()


if __name__ == "__main__":
    for row in run(sys.argv[1:] or PARTS):
        print("|", " | ".join(map(str, vars(row).values())), "|", flush=True)
