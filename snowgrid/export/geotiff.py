"""Cloud-optimised GeoTIFFs, written block by block and verified before they replace a file."""

import errno
import itertools
import json
import math
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from dask.system import CPU_COUNT
from numpy.typing import NDArray
from rasterio.windows import Window

from snowgrid import files, geo
from snowgrid.errors import InputError, write_errors
from snowgrid.export import styles
from snowgrid.export.disk_space import check_disk_space
from snowgrid.export.summaries import Statistics, Thumbnail, checksum
from snowgrid.progress import bar
from snowgrid.streaming import Job, Region, stream
from snowgrid.terrain import layout

TILE = 512
COG_OPTIONS = {
    "COMPRESS": "DEFLATE",
    "LEVEL": 1,
    "PREDICTOR": "FLOATING_POINT",
    "BLOCKSIZE": TILE,
    "OVERVIEW_RESAMPLING": "AVERAGE",
    "BIGTIFF": "IF_SAFER",
    "NUM_THREADS": "ALL_CPUS",
}
GDAL_CACHE_BYTES = 128 * 2**20  # GDAL's default is a twentieth of the machine's memory
SAMPLE_SIDE = 512  # of the sample from which colour classes are chosen


def to_geotiff(raster: xr.DataArray, path: files.PathLike) -> Path:
    """Write a cloud-optimised GeoTIFF and its QGIS style. Extra dimensions become named bands."""
    return write_geotiffs({path: raster})[0]


def write_geotiffs(
    rasters: Mapping[Any, xr.DataArray], *, progress: bool = False, also: Sequence[Job] = ()
) -> list[Path]:
    """Write many rasters in one computation, so that what they share is computed once.

    `rasters` holds (..., y, x) arrays by the path to write. No file is replaced until all are
    complete. `also` is further work for the same computation.
    """
    paths = _checked_paths(rasters)
    oriented = [layout.north_up(raster) for raster in rasters.values()]
    check_disk_space(paths[0].parent, oriented, geotiff=True)
    with files.together(), ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES))
        outputs = [
            _Output(layout.without_backdrops(raster), path, stack)
            for path, raster in zip(paths, oriented, strict=True)
        ]
        jobs = [(layout.blocks_of(output.raster), output.write) for output in outputs]
        stream([*jobs, *also], label="Computing", show=progress)
        layers = defaultdict(list)
        for output in outputs:
            attrs = output.raster.attrs
            layers[attrs.get("layer") or id(output), str(attrs.get("units"))].append(output)
        scales = {key: _shared_scale(group) for key, group in layers.items()}
        pairs = [(output, scales[key]) for key, group in layers.items() for output in group]
        for output, scale in bar("Compressing", show=progress, iterable=pairs):
            output.finish(scale)
        # GDAL would prefer the statistics and overviews that a GIS left for the earlier file.
        for path, ending in itertools.product(paths, (".aux.xml", ".ovr")):
            files.discard(path.with_name(path.name + ending))
    return paths


def _shared_scale(outputs: "list[_Output]") -> styles.Scale:
    """One scale for the maps of a layer, so that a colour means the same in each."""
    sample = np.concatenate([output.sample.values.ravel()[:: len(outputs)] for output in outputs])
    lowest = min(band.lowest for output in outputs for band in output.statistics)
    highest = max(band.highest for output in outputs for band in output.statistics)
    if any(np.isposinf(output.sample.values).any() for output in outputs):
        highest = math.inf
    layer = outputs[0].raster.attrs.get("layer")
    choose = partial(styles.choose_scale, layer, sample, lowest, highest)
    style, known = styles.style_of(layer), [output.raster.attrs for output in outputs]
    # Risks for several return periods have no common ends, and are classed by their values.
    ends = {style.ends(attrs, highest) for attrs in known} if style.ends else {None}
    return choose(known[0] if len(ends) == 1 else None)


def _checked_paths(rasters: Mapping[Any, xr.DataArray]) -> list[Path]:
    paths = [files.file_target(path) for path in rasters]
    styled = [path.with_suffix(".qml") if path.name else path for path in paths]
    for path, style in zip(paths, styled, strict=True):
        if path == style or styled.count(style) > 1:
            raise InputError(f"Cannot write {path}: give each map its own name, ending in .tif.")
    return paths


class _Output:
    """Blocks gather in a plain tiled file, since GDAL makes a COG only by copying."""

    def __init__(self, raster: xr.DataArray, path: Path, stack: ExitStack) -> None:
        self.raster, self._path = raster, path
        self._bands = np.arange(math.prod(raster.shape[:-2])).reshape(raster.shape[:-2])
        self.statistics = [Statistics() for _ in self._bands.flat]
        self.sample = Thumbnail(raster, SAMPLE_SIDE)
        self._checksum = self._cells = 0
        self._lock = threading.Lock()
        self._draft = stack.enter_context(files.staged(path))
        self._style = stack.enter_context(files.staged(path.with_suffix(".qml")))
        self._plain = self._draft.with_name("plain.tif")
        with self._errors():
            self._create()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with write_errors(self._path):
            try:
                yield
            except Exception as error:
                # GDAL's own errors have no public base class.
                if not type(error).__module__.startswith("rasterio"):
                    raise
                if "OutOfMemory" in type(error).__name__:
                    raise MemoryError from error
                raise OSError(errno.EIO, str(error.__cause__ or error)) from error

    def _create(self) -> None:
        height, width = self.raster.shape[-2:]
        rasterio.open(
            self._plain,
            "w",
            driver="GTiff",
            width=width,
            height=height,
            count=self._bands.size,
            dtype="float32",
            nodata=np.nan,
            crs=layout.stated_crs(self.raster),
            transform=layout.transform_of(self.raster),
            tiled=True,
            blockxsize=TILE,
            blockysize=TILE,
            interleave="band",
            sparse_ok=True,
            bigtiff="yes",
        ).close()
        self._check_crs()

    def _check_crs(self) -> None:
        """GDAL puts a CRS that GeoTIFF cannot hold into a side file, which would be lost."""
        if self._plain.with_name(f"{self._plain.name}.aux.xml").exists():
            name = geo.parse_crs(layout.stated_crs(self.raster)).coordinate_operation
            raise InputError(
                f"Cannot write {self._path}: a GeoTIFF cannot hold this raster's CRS "
                f"({name.method_name if name else 'unnamed'}). Write NetCDF, or make the map on "
                'another grid, as from snowgrid.open_dem(dem, crs="EPSG:2056").'
            )

    def write(self, region: Region, block: NDArray[np.float32]) -> None:
        self.sample.add(region, block)
        numbers = np.ravel(self._bands[region[:-2]])
        planes = np.asarray(block, np.float32).reshape(-1, *block.shape[-2:])
        for number, plane in zip(numbers, planes, strict=True):
            self.statistics[number].add(plane)
        bits = checksum(planes)
        with self._lock, self._errors():
            self._checksum += bits
            self._cells += planes.size
            if not np.isnan(planes).all():
                # Closing each time leaves no unwritten tile in the cache that all threads share.
                with rasterio.open(self._plain, "r+", driver="GTiff") as file:
                    window = Window.from_slices(*region[-2:])
                    file.write(planes, (numbers + 1).tolist(), window=window)

    def finish(self, scale: styles.Scale) -> None:
        attrs = self.raster.attrs
        options = COG_OPTIONS | ({"OVERVIEW_RESAMPLING": "MODE"} if scale.style.names else {})
        style = styles.qgis_style(scale, attrs.get("units", ""))
        with self._errors():
            self._describe(scale)
            rasterio.shutil.copy(self._plain, self._draft, driver="COG", **options)
            self._plain.unlink()
            self._verify()
            self._style.write_text(style, encoding="utf-8")

    def _describe(self, scale: styles.Scale) -> None:
        raster = self.raster
        with rasterio.open(self._plain, "r+") as file:
            classes = [scale.breaks, scale.open_below, scale.open_above]
            file.update_tags(**_tags(raster), colour_classes=json.dumps(classes))
            for number, band in enumerate(layout.bands(raster), 1):
                name = layout.band_name(band, raster.dims[:-2])
                file.set_band_description(number, files.printable(name))
                file.set_band_unit(number, str(raster.attrs.get("units", "")))
                statistics = self.statistics[number - 1].tags(band.size)
                file.update_tags(number, **statistics, **_labels(band))

    def _verify(self) -> None:
        """GDAL only logs some failed writes, so the proof of a whole file is to read it."""
        with rasterio.open(self._draft) as file:
            described = "STATISTICS_VALID_PERCENT" in file.tags(file.count)
            levels = len(file.overviews(1))
        bits, filled = _read_back(self._draft, None)
        whole = described and (bits, self._cells) == (self._checksum, self.raster.size)
        if not whole or any(_read_back(self._draft, n)[1] != filled for n in range(levels)):
            raise OSError(errno.EIO, "it does not read back as it was written")


def _read_back(path: Path, overview: int | None) -> tuple[int, bool]:
    """Decode every tile of one level. Gives its checksum, and whether it holds any value."""

    def read(corner: tuple[int, int]) -> tuple[int, bool]:
        with rasterio.open(path, overview_level=overview) as file:
            values = file.read(window=Window(*corner, span, TILE).crop(height, width))
        return checksum(values), not np.isnan(values).all()

    with rasterio.open(path, overview_level=overview) as file:
        (height, width), span = file.shape, TILE * max(1, 8 // file.count)
    corners = itertools.product(range(0, width, span), range(0, height, TILE))
    with ThreadPoolExecutor(min(CPU_COUNT, 8)) as pool:
        sums, filled = zip(*pool.map(read, corners), strict=True)
    return sum(sums), any(filled)


def _labels(raster: xr.DataArray) -> dict[str, str]:
    """The scalar coordinates, such as the reference site and the return period."""
    return {
        str(name): f"{float(value):.10g}" if value.dtype.kind == "f" else str(value.values)
        for name, value in raster.coords.items()
        if value.ndim == 0 and name not in (raster.rio.grid_mapping, "bidx", "ns")
    }


def _tags(raster: xr.DataArray) -> dict[str, str]:
    attrs = {**raster.attrs, **_labels(raster), "title": layout.title_of(raster)}
    if "sites" in attrs:
        attrs["sites"] = json.dumps(layout.sites_of(raster), ensure_ascii=False)
    reserved = ("bidx", "ns", "colour_classes", "AREA_OR_POINT")
    return {
        str(name): files.printable(str(value))
        for name, value in attrs.items()
        if name not in reserved
    }


@contextmanager
def open_map(path: Path) -> Iterator[Any]:
    """The rasterio dataset of a GeoTIFF that snowgrid wrote, or None for any other file."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        yield None
        return
    with warnings.catch_warnings(action="ignore"), rasterio.open(files.latest(path)) as file:
        yield file if "colour_classes" in file.tags() and file.crs else None


def read_scale(tags: Mapping[str, str]) -> styles.Scale:
    """The colour classes that a GeoTIFF's QGIS style has."""
    breaks, open_below, open_above = json.loads(tags["colour_classes"])
    return styles.Scale(styles.style_of(tags.get("layer")), tuple(breaks), open_below, open_above)
