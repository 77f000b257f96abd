"""Rasters in memory, against two ways of kriging the mean depth alone.

PyKrige cannot predict without also computing the kriging variance, which the timed rasters do not
need. Dual kriging in plain NumPy computes predictions only. Both sides of a row run equally often.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import snowgrid
from benchmarks.baselines import dual_kriging
from benchmarks.measure import Result, at_most, faster, seconds
from snowgrid.results.snow_model import fitted_model_of

PLATEAU = ["SMA", "KLO", "STG", "HLL", "BUS", "Salen_Reutenen", "Ebnat_Kappel"]
BLOCKS = (500, 2000, 8000, 32000)  # cells per call of a baseline, which gets its best
PER_TASK = 32000  # cells, so that small calls do not pay for many Dask tasks
PYKRIGE, NUMPY = "PyKrige, with variances", "NumPy, dual kriging"


def run() -> Iterator[Result]:
    model = snowgrid.load_model()
    grids = {metres: snowgrid.open_dem(resolution=metres).persist() for metres in (50, 250, 1000)}
    coarse, fine = grids[1000].snowgrid, grids[50].snowgrid
    coarse.extremal_coefficient(model, "DAV").compute()  # compiles
    kriging = fitted_model_of(model).depth_surface.kriging
    engines = {
        PYKRIGE: partial(_by_pykrige, kriging.pykrige()),
        NUMPY: partial(dual_kriging, kriging),
    }
    blocks = {
        name: min(BLOCKS, key=lambda size: kriging_seconds(grids[1000], engine, size, 3))
        for name, engine in engines.items()
    }

    theirs = {}
    for metres, repeats, target, work in [
        (50, 2, 100, f"{int(grids[50]['elevation'].count()) / 1e6:.0f} million cells of 50 m"),
        (250, 5, 30, "250 m, where set-up is most of the time"),
    ]:
        make = partial(grids[metres].snowgrid.extremal_coefficient, model, "DAV")
        ours = seconds(lambda make=make: make().values, repeats)
        for name, engine in engines.items():
            theirs[name, metres] = kriging_seconds(grids[metres], engine, blocks[name], repeats)
        work = f"Extremal coefficient with kriging, {work}"
        yield faster(work, ours, theirs[PYKRIGE, metres], PYKRIGE, target)
        yield _reported("... against predictions alone", ours, theirs[NUMPY, metres], NUMPY)
        if metres == 50:
            whole = seconds(lambda make=make: make().compute(), repeats)
            work = "... by `.compute()`, with the relief and flags for plotting"
            yield _reported(work, whole, theirs[PYKRIGE, metres], PYKRIGE)

    # Blocks are dropped once made, so that the time is not that of filling ten maps' memory.
    ten = list(model.stations.index[::13])
    one, many = (
        seconds(
            lambda s=sites: (
                fine.extremal_coefficient(model, s)
                .data.map_blocks(_corner, chunks=(1, 1, 1))
                .compute()
            ),
            5,
        )
        for sites in (ten[:1], ten)
    )
    row = f"{many:.3g} s", f"{one:.3g} s, one map", f"{many / one:.2g} times"
    yield Result("Ten reference maps at 50 m", *row, "", None)

    group = seconds(lambda: coarse.joint_risk(model, PLATEAU, 50).compute(), 5)
    work = "Joint risk with seven sites at 1 km"
    yield at_most(work, group, theirs[PYKRIGE, 250], "s", "PyKrige at 250 m", 1)


def _reported(work: str, ours: float, theirs: float, baseline: str) -> Result:
    times = f"{ours:.3g} s", f"{theirs:.3g} s, {baseline}"
    return Result(work, *times, f"{theirs / ours:.3g} times as fast", "", None)


def _corner(block: np.ndarray) -> np.ndarray:
    return block[:, :1, :1].copy()


def _by_pykrige(engine: Any, x: np.ndarray, y: np.ndarray, drift: np.ndarray) -> np.ndarray:
    return engine.execute("points", x, y, specified_drift_arrays=list(drift.T))[0]


def kriging_seconds(
    grid: xr.Dataset, engine: Callable[..., np.ndarray], block: int, repeats: int
) -> float:
    """On the cells that have an elevation, in Dask threads, with the drift ready-made."""
    record = fitted_model_of("swiss")
    cells = grid["elevation"].to_dataframe().dropna().reset_index()
    places = record.frame.places(cells)
    x, y, drift = places.x, places.y, record.depth_surface.drift(places)
    expected = record.depth_surface.kriging.predict(x[:50], y[:50], drift[:50])
    np.testing.assert_allclose(engine(x[:50], y[:50], drift[:50]), expected, atol=1e-6)

    def krige(first: int) -> list[np.ndarray]:
        starts = range(first, min(first + PER_TASK, len(x)), block)
        return [engine(x[n : n + block], y[n : n + block], drift[n : n + block]) for n in starts]

    tasks = [dask.delayed(krige)(first) for first in range(0, len(x), PER_TASK)]
    with threadpool_limits(1):
        return seconds(lambda: dask.compute(*tasks), repeats)
