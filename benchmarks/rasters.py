"""Rasters in memory, against PyKrige's universal kriging alone."""

from collections.abc import Iterator

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import snowgrid
from benchmarks.measure import Result, at_most, faster, seconds
from snowgrid.results.snow_model import record_of

PLATEAU = ["SMA", "KLO", "STG", "HLL", "BUS", "Salen_Reutenen", "Ebnat_Kappel"]


def run() -> Iterator[Result]:
    model = snowgrid.load_model()
    grids = {metres: snowgrid.open_dem(resolution=metres).persist() for metres in (50, 250, 1000)}
    block = min((2000, 8000, 32000), key=lambda size: pykrige_seconds(grids[250], size, 2))

    fine = grids[50].snowgrid
    ours = seconds(lambda: fine.extremal_coefficient(model, "DAV").values, 9)
    whole = seconds(lambda: fine.extremal_coefficient(model, "DAV").compute(), 9)
    baseline, cells = pykrige_seconds(grids[50], block, 2), int(grids[50]["elevation"].count())
    work = f"Extremal coefficient with kriging, {cells / 1e6:.0f} million cells of 50 m"
    yield faster(work, ours, baseline, "PyKrige", 100)
    work = "... by `.compute()`, with the relief and flags for plotting"
    yield Result(work, f"{whole:.3g} s", "", f"{baseline / whole:.3g} times as fast", "", None)
    small = seconds(lambda: grids[250].snowgrid.extremal_coefficient(model, "DAV").values, 9)
    baseline = pykrige_seconds(grids[250], block, 3)
    yield faster("... at 250 m, where set-up is most of the time", small, baseline, "PyKrige", 30)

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

    group = seconds(lambda: grids[1000].snowgrid.joint_risk(model, PLATEAU, 50).compute())
    yield at_most(
        "Joint risk with seven sites at 1 km", group, baseline, "s", "PyKrige at 250 m", 1
    )


def _corner(block: np.ndarray) -> np.ndarray:
    return block[:, :1, :1].copy()


def pykrige_seconds(grid: xr.Dataset, block: int, repeats: int) -> float:
    """On the cells that have an elevation, in Dask threads, with the drift ready-made."""
    record = record_of("swiss")
    cells = grid["elevation"].to_dataframe().dropna().reset_index()
    positions, elevation = record.frame.positions(cells)
    x, y = positions.T.copy()
    drift = record.depth_surface.drift(x, y, elevation.astype(float))
    engine = record.depth_surface.kriging.pykrige()

    def krige(start: int) -> np.ndarray:
        part = slice(start, start + block)
        return engine.execute(
            "points", x[part], y[part], specified_drift_arrays=list(drift[part].T)
        )[0]

    tasks = [dask.delayed(krige)(start) for start in range(0, len(x), block)]
    with threadpool_limits(1):
        return seconds(lambda: dask.compute(*tasks), repeats)
