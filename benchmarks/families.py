"""Could the Gaussian copula's lead on the Swiss snow be chance, if extremal-t were the truth?"""

from collections.abc import Iterator

import dask
import numpy as np
import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr

import snowgrid
from benchmarks.measure import Result

SETS = 40


def run() -> Iterator[Result]:
    truth, copula = snowgrid.load_model("swiss"), snowgrid.load_model("swiss-gaussian-copula")
    leads = np.array(dask.compute(*(dask.delayed(_lead)(seed) for seed in range(SETS))))
    observed = (truth.clic - copula.clic) / (len(truth.stations) - 1)
    yield Result(
        f"The copula's lead in rescaled CLIC, in {SETS} sets simulated from `swiss`",
        f"median {np.median(leads):.0f}, largest {leads.max():.0f}, ahead in {(leads > 0).sum()}",
        f"{observed:.0f} on the real stations",
        f"as large in {(leads >= observed).sum()}",
        "",
        None,
    )


def _lead(seed: int) -> float:
    truth = snowgrid.load_model("swiss")
    table = truth.stations[["x", "y", "elevation", "mean_depth"]]
    stations: xr.Dataset = table.to_xarray().set_coords(["x", "y", "elevation"])
    maxima = truth.simulate(winters=43, seed=seed, scale="depth").to_numpy()
    stations["max_depth"] = ("winter", "station"), maxima
    fit = stations.assign_coords(winter=1966 + np.arange(43)).rio.write_crs(truth.crs).snowgrid.fit
    stable, copula = fit("extremal-t", "exponential"), fit("gaussian-copula", "matern")
    return (stable.clic - copula.clic) / (len(table) - 1)
