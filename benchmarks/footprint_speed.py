"""One winter's level map against the predictive level at 100 m, and its memory at 25 m."""

import os
import sys
import tempfile
from collections.abc import Iterator

import snowgrid
from benchmarks import score
from benchmarks.measure import SHARED, Result, at_most, in_process, in_turns

RECORDS, WINTER, LIMIT = SHARED / "data/swiss-snow-long", 2006, 1500  # MB
_AT_25_M = """
import sys, snowgrid
observed = snowgrid.read_stations(sys.argv[1]).sel(winter=int(sys.argv[2]))
maps = snowgrid.open_dem(resolution=25).snowgrid
maps.footprint("swiss-2024", observed)["level"].snowgrid.to_geotiff(sys.argv[3])
"""


def run() -> Iterator[Result]:
    model, maps = snowgrid.load_model("swiss-2024"), snowgrid.open_dem(resolution=100).persist()
    known = score.read(RECORDS).sel(winter=WINTER)
    new = known.assign_coords(
        x=known["x"] + 2000, station=[f"{c}+" for c in known["station"].values]
    )
    predictive, *ours = in_turns(
        lambda: maps.snowgrid.return_level(model, 50, predictive=True).data.compute(),
        lambda: maps.snowgrid.footprint(model, known)["level"].data.compute(),
        lambda: maps.snowgrid.footprint(model, new)["level"].data.compute(),
        repeats=2,
    )
    for stations, taken in zip(["the model's stations", "new stations"], ours, strict=True):
        yield at_most(f"Level at 100 m, {stations}", taken, predictive, "s", "predictive level", 3)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["DASK_NUM_WORKERS"] = "2"
        taken, peak = in_process(
            [sys.executable, "-c", _AT_25_M, RECORDS, WINTER, f"{folder}/a.tif"]
        )
    figure = f"{peak:.0f} MB in {taken:.0f} s"
    yield Result(
        "Peak memory: level at 25 m", figure, "", "", f"at most {LIMIT:,} MB", peak <= LIMIT
    )
