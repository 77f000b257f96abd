"""Maps for reports. Everything drawn ships with snowgrid, so cartopy never downloads."""

import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from dask.base import tokenize
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from snowgrid import files
from snowgrid.errors import InputError, check_choice, warn, write_errors
from snowgrid.export import styles
from snowgrid.export.geotiff import read_scale, write_geotiffs
from snowgrid.export.summaries import Thumbnail
from snowgrid.plotting.drawing import MapContent, draw, figure_size, projection_of
from snowgrid.plotting.painter import CachingPainter, Painter
from snowgrid.progress import bar
from snowgrid.streaming import stream
from snowgrid.terrain import layout

MOST_PIXELS = 1800  # cells drawn along the longer side
DPI = 170
_BACKDROPS = {"terrain": "terrain", "extrapolated": "is_extrapolated"}


def plot_map(
    raster: xr.DataArray,
    *,
    ax: Any = None,
    path: files.PathLike | None = None,
    title: str | None = None,
) -> GeoAxes:
    """Draw one map, and save it if `path` is given. A large raster is thinned block by block.

    `ax` may be a GeoAxes in any projection. A plain Axes is replaced by a GeoAxes in its place.
    Given a `path` and no `ax`, the figure is not registered with pyplot.
    """
    raster = _single_map(raster)
    if path is not None:
        _image_format(files.file_target(path))
    thumbnails = {"values": Thumbnail(raster, MOST_PIXELS), **_backdrops(raster)}
    stream([thumbnail.job for thumbnail in thumbnails.values()], label="Drawing", show=False)
    arrays = {name: thumbnail.to_array() for name, thumbnail in thumbnails.items()}
    scale = styles.scale_for(arrays["values"].values, raster.attrs)
    content = MapContent(raster, scale, **arrays)
    ax = _new_axes(content, in_pyplot=path is None) if ax is None else _geo_axes(ax, content)
    draw(Painter(ax), content, title)
    if path is not None:
        _save(ax, path)
    return ax


def map_figure(raster: xr.DataArray, scale: styles.Scale) -> Figure:
    """A small raster in memory as a figure for a page, which pyplot does not hold."""
    raster = layout.north_up(raster)
    content = MapContent(raster, scale, raster)
    axes = _new_axes(content, in_pyplot=False)
    draw(Painter(axes), content, None)
    return axes.figure


def write_maps(rasters: Mapping[Any, xr.DataArray], *, progress: bool = False) -> list[Path]:
    """Write GeoTIFFs as `write_geotiffs` does, and a PNG beside each. Returns the GeoTIFFs.

    The relief and the extrapolated ground are picked up in the same computation.
    """
    shared: dict[object, Thumbnail] = {}
    rasters = {path: _single_map(raster) for path, raster in rasters.items()}
    backdrops = [_backdrops(raster, shared) for raster in rasters.values()]
    jobs = [thumbnail.job for thumbnail in shared.values()]
    with files.together(), _PngWriter() as writer:
        paths = write_geotiffs(rasters, progress=progress, also=jobs)
        arrays = {id(thumbnail): thumbnail.to_array() for thumbnail in shared.values()}
        maps = list(zip(rasters.values(), paths, backdrops, strict=True))
        for raster, path, thumbnails in bar("Drawing", show=progress, iterable=maps):
            behind = {name: arrays[id(thumbnail)] for name, thumbnail in thumbnails.items()}
            writer.write(_from_overviews(raster, path, behind), path.with_suffix(".png"))
    return paths


def _from_overviews(
    raster: xr.DataArray, path: Path, backdrops: dict[str, xr.DataArray]
) -> MapContent:
    """Values and colours come from the GeoTIFF, so that the raster is not computed again."""
    geotiff = files.latest(path)
    with rasterio.open(geotiff) as file:
        scale = read_scale(file.tags())
        levels = sum(max(file.shape) / factor > MOST_PIXELS for factor in [1, *file.overviews(1)])
    with rasterio.open(geotiff, overview_level=levels - 1 if levels else None) as file:
        y = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
        x = file.transform.c + file.transform.a * (np.arange(file.width) + 0.5)
        values = xr.DataArray(file.read(1), dims=("y", "x"), coords={"y": y, "x": x})
    if np.isnan(values.values).all():
        warn(f"The map {path.stem} has no value in any cell. Check its area and resolution.")
    return MapContent(raster, scale, values, **backdrops)


class _PngWriter(AbstractContextManager["_PngWriter"]):
    """Draws maps that share their parts, and compresses each while the next is drawn.

    Leaving it waits for the last file, so leave it before `files.together` ends.
    """

    def __init__(self) -> None:
        self._painters: dict[object, CachingPainter] = {}
        self._pool = ThreadPoolExecutor(1)
        self._saving: Future[None] = self._pool.submit(lambda: None)

    def write(self, content: MapContent, png: files.PathLike) -> None:
        grid = (content.crs, content.extent)
        if grid not in self._painters:
            self._painters[grid] = CachingPainter(_padded_axes(content))
        with _no_glyph_warnings():
            draw(self._painters[grid], content, None)
        picture = self._painters[grid].picture()
        self._saving.result()
        with files.staged(png) as draft:

            def save() -> None:
                with write_errors(png):
                    picture.save(draft, "PNG", compress_level=2, dpi=(DPI, DPI))

            self._saving = self._pool.submit(save)

    def __exit__(self, failure: object, *_: object) -> None:
        self._pool.shutdown()
        if failure is None:
            self._saving.result()


def _single_map(raster: xr.DataArray) -> xr.DataArray:
    raster = layout.north_up(raster)
    if extra := [dim for dim in raster.dims[:-2] if raster.sizes[dim] > 1]:
        labels = raster[extra[0]].values.tolist()
        raise InputError(
            f"This raster holds {len(labels)} maps along {extra[0]}. "
            f"Choose one, as in .sel({extra[0]}={labels[0]!r})."
        )
    return next(layout.bands(raster)) if raster.ndim > 2 else raster


def _backdrops(
    raster: xr.DataArray, shared: dict[object, Thumbnail] | None = None
) -> dict[str, Thumbnail]:
    """Thumbnails of the raster's relief and flag, reusing those in `shared`."""
    shared = {} if shared is None else shared
    found = {}
    for role, name in _BACKDROPS.items():
        if name in raster.coords and raster[name].dims == ("y", "x"):
            key = (tokenize(raster.coords.variables[name].data), layout.transform_of(raster))
            if key not in shared:
                shared[key] = Thumbnail(layout.without_backdrops(raster[name]), MOST_PIXELS)
            found[role] = shared[key]
    return found


def _new_axes(content: MapContent, *, in_pyplot: bool) -> GeoAxes:
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=figure_size(content))
    else:
        figure = Figure(figsize=figure_size(content))
    # Fixed margins in inches hold the title, the colour bar, the legend and the notes.
    width, height = figure.get_size_inches()
    box = (0.7 / width, 1.6 / height, 1 - 2 / width, 1 - 2.3 / height)
    return figure.add_axes(box, projection=projection_of(content))


def _padded_axes(content: MapContent) -> GeoAxes:
    """As `_new_axes`, with margins for the longest captions. The picture is cropped afterwards."""
    width, height = np.subtract(figure_size(content), (2, 2.3))
    size = width + 3, height + 5
    figure = Figure(figsize=size, dpi=DPI)
    FigureCanvasAgg(figure)
    box = (1 / size[0], 3.8 / size[1], width / size[0], height / size[1])
    return figure.add_axes(box, projection=projection_of(content), anchor="W")


def _geo_axes(ax: Any, content: MapContent) -> GeoAxes:
    if isinstance(ax, GeoAxes):
        return ax
    figure, place, box = ax.figure, ax.get_subplotspec(), ax.get_position().bounds
    ax.remove()
    if place is None:
        return figure.add_axes(box, projection=projection_of(content))
    return figure.add_subplot(place, projection=projection_of(content))


def _image_format(path: files.PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    check_choice("image format", suffix, FigureCanvasBase.get_supported_filetypes())
    return suffix


def _save(ax: GeoAxes, path: files.PathLike) -> None:
    options = {"dpi": DPI, "bbox_inches": "tight", "pad_inches": 0.15, "facecolor": "white"}
    with write_errors(path), files.staged(path) as draft, _no_glyph_warnings():
        ax.figure.figure.savefig(draft, format=_image_format(path), **options)


@contextmanager
def _no_glyph_warnings() -> Iterator[None]:
    """A letter that the font lacks becomes a box, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
