"""The cost of a fit at ten times the stations."""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from benchmarks import simulated
from benchmarks.measure import Result, at_most, in_process, seconds

_FIT = (
    "import warnings, snowgrid, xarray; warnings.simplefilter('ignore'); "
    "xarray.load_dataset({!r}, decode_coords='all').snowgrid.fit()"
)


def run() -> Iterator[Result]:
    with warnings.catch_warnings(action="ignore"):
        many: xr.Dataset = simulated.stations(1000, 60)
    small = many.isel(station=slice(100))
    small.snowgrid.fit()  # loads the compiled code
    few, taken = (seconds(stations.snowgrid.fit, 1) for stations in (small, many))
    work = "The paper's model, 1,000 simulated stations x 60 winters"
    yield at_most(work, taken, few, "s", "100 stations", 1000 * 999 / (100 * 99))
    near = seconds(lambda: many.snowgrid.fit(max_distance=50), 1)
    yield Result("... pairs within 50 km only", f"{near:.3g} s", "", "", "", None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.nc")
        many.to_netcdf(path)
        memory = in_process([sys.executable, "-c", _FIT.format(str(path))])[1]
    yield Result(
        "... all pairs, peak memory",
        f"{memory:.0f} MB",
        "",
        "",
        "under 2,000 MB",
        memory < 2000,
    )
