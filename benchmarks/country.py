"""A national map from a DEM file to a finished GeoTIFF, against GDAL copying that GeoTIFF."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import rasterio
import rasterio.shutil

from benchmarks.measure import Result, at_most, in_process, seconds
from snowgrid.export.geotiff import COG_OPTIONS

_UPSAMPLE = "import snowgrid; snowgrid.open_dem(resolution={}).elevation.snowgrid.to_geotiff({!r})"
_MAP = (
    "import snowgrid; grid = snowgrid.open_dem({!r}); "
    "grid.snowgrid.extremal_coefficient('swiss', 'DAV').snowgrid.to_geotiff({!r})"
)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        coarse_time, coarse_memory, coarse_cells = _mapped(Path(folder), 80)
        time, memory, cells = _mapped(Path(folder), 25)
        command = _command_seconds(Path(folder))
        finished, copy = Path(folder, "map-25.tif"), Path(folder, "copy.tif")
        baseline = seconds(
            lambda: rasterio.shutil.copy(finished, copy, driver="COG", **_copying()), 2
        )
    work = f"Switzerland at 25 m, {cells / 1e6:.0f} million cells, file to file"
    yield at_most(work, time, baseline, "s", "GDAL's copy", 3)
    work = "... by `snowgrid maps`, which also checks the stations and draws the PNG"
    yield Result(work, f"{command:.3g} s", "", f"{command / baseline:.3g} times", "", None)
    yield Result(
        "... peak memory",
        f"{memory:.0f} MB",
        f"{coarse_memory:.0f} MB at 80 m",
        f"{memory / coarse_memory:.2g} times",
        "at most 1,500 MB",
        memory <= 1500,
    )
    yield at_most("... growth in time", time, coarse_time, "s", "at 80 m", cells / coarse_cells)


def _command_seconds(folder: Path) -> float:
    layer = ["--layers", "extremal_coefficient", "--reference", "DAV", "--quiet"]
    files = ["--dem", folder / "dem-25.tif", "--out", folder / "maps"]
    return in_process([sys.executable, "-m", "snowgrid", "maps", *layer, *files])[0]


def _copying() -> dict[str, object]:
    """GDAL would otherwise reuse the finished file's overviews, which a new map does not have."""
    return {**COG_OPTIONS, "OVERVIEWS": "IGNORE_EXISTING"}


def _mapped(folder: Path, metres: int) -> tuple[float, float, int]:
    """Each run is a process of its own, so its time includes starting Python."""
    dem, out = str(folder / f"dem-{metres}.tif"), str(folder / f"map-{metres}.tif")
    in_process([sys.executable, "-c", _UPSAMPLE.format(metres, dem)])
    runs = [in_process([sys.executable, "-c", _MAP.format(dem, out)]) for _ in range(3)]
    with rasterio.open(out) as file:
        return min(runs)[0], max(memory for _, memory in runs), file.width * file.height
