"""Maps for reports. Everything drawn ships with snowgrid, so cartopy never downloads."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from snowgrid import files
from snowgrid.errors import InputError, check_choice, write_errors
from snowgrid.export import styles
from snowgrid.export.geotiff import read_scale, write_geotiffs
from snowgrid.export.summaries import Thumbnail
from snowgrid.plotting.drawing import MapContent, draw, figure_size, projection_of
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
        _image_format(path)
    thumbnails = {"values": Thumbnail(raster, MOST_PIXELS), **_backdrops(raster)}
    stream([thumbnail.job for thumbnail in thumbnails.values()], label="Drawing", show=False)
    arrays = {name: thumbnail.to_array() for name, thumbnail in thumbnails.items()}
    values = arrays["values"].values
    extremes = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    scale = styles.choose_scale(raster.attrs.get("layer"), values, *map(float, extremes))
    scene = MapContent(raster, scale, **arrays)
    ax = _new_axes(scene, in_pyplot=path is None) if ax is None else _geo_axes(ax, scene)
    draw(ax, scene, title)
    if path is not None:
        _save(ax, path)
    return ax


def write_maps(rasters: Mapping[Any, xr.DataArray], *, progress: bool = False) -> list[Path]:
    """Write GeoTIFFs as `write_geotiffs` does, and a PNG beside each. Returns the GeoTIFFs.

    The relief and the extrapolated ground are picked up in the same computation.
    """
    shared: dict[object, Thumbnail] = {}
    backdrops = [_backdrops(_single_map(raster), shared) for raster in rasters.values()]
    jobs = [thumbnail.job for thumbnail in shared.values()]
    paths = write_geotiffs(rasters, progress=progress, also=jobs)
    maps = list(zip(rasters.values(), paths, backdrops, strict=True))
    for raster, path, thumbnails in bar("Drawing", show=progress, iterable=maps):
        arrays = {name: thumbnail.to_array() for name, thumbnail in thumbnails.items()}
        write_preview(raster, files.latest(path), path.with_suffix(".png"), **arrays)
    return paths


def write_preview(
    raster: xr.DataArray,
    geotiff: files.PathLike,
    png: files.PathLike,
    *,
    terrain: xr.DataArray | None = None,
    extrapolated: xr.DataArray | None = None,
) -> Path:
    """Draw a raster from the overviews of its GeoTIFF; the raster itself gives only the labels.

    `terrain` and `extrapolated` are coarse (y, x) arrays in the raster's CRS.
    """
    with rasterio.open(geotiff) as file:
        scale = read_scale(file.tags())
        levels = sum(max(file.shape) / factor > MOST_PIXELS for factor in [1, *file.overviews(1)])
    with rasterio.open(geotiff, overview_level=levels - 1 if levels else None) as file:
        y = file.transform.f + file.transform.e * (np.arange(file.height) + 0.5)
        x = file.transform.c + file.transform.a * (np.arange(file.width) + 0.5)
        values = xr.DataArray(file.read(1), dims=("y", "x"), coords={"y": y, "x": x})
    scene = MapContent(_single_map(raster), scale, values, terrain, extrapolated)
    ax = _new_axes(scene, in_pyplot=False)
    draw(ax, scene, None)
    _save(ax, png)
    return Path(png)


def _single_map(raster: xr.DataArray) -> xr.DataArray:
    raster = layout.north_up(raster)
    if extra := [dim for dim in raster.dims[:-2] if raster.sizes[dim] > 1]:
        labels = raster[extra[0]].values.tolist()
        raise InputError(
            f"This raster holds {len(labels)} maps along {extra[0]}. "
            f"Choose one, as in .sel({extra[0]}={labels[0]!r})."
        )
    return next(layout.bands(raster))


def _backdrops(
    raster: xr.DataArray, shared: dict[object, Thumbnail] | None = None
) -> dict[str, Thumbnail]:
    """Thumbnails of the raster's relief and flag, reusing those in `shared`."""
    shared = {} if shared is None else shared
    found = {}
    for role, name in _BACKDROPS.items():
        if name in raster.coords and raster[name].dims == ("y", "x"):
            backdrop = layout.without_backdrops(raster[name])
            key = (layout.blocks_of(backdrop).name, layout.transform_of(raster))
            if key not in shared:
                shared[key] = Thumbnail(backdrop, MOST_PIXELS)
            found[role] = shared[key]
    return found


def _new_axes(scene: MapContent, *, in_pyplot: bool) -> GeoAxes:
    if in_pyplot:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=figure_size(scene))
    else:
        figure = Figure(figsize=figure_size(scene))
    # Fixed margins in inches hold the title, the colour bar, the legend and the notes.
    width, height = figure.get_size_inches()
    box = (0.7 / width, 1.6 / height, 1 - 2 / width, 1 - 2.3 / height)
    return figure.add_axes(box, projection=projection_of(scene))


def _geo_axes(ax: Any, scene: MapContent) -> GeoAxes:
    if isinstance(ax, GeoAxes):
        return ax
    figure, place, box = ax.figure, ax.get_subplotspec(), ax.get_position().bounds
    ax.remove()
    if place is None:
        return figure.add_axes(box, projection=projection_of(scene))
    return figure.add_subplot(place, projection=projection_of(scene))


def _image_format(path: files.PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    check_choice("image format", suffix, FigureCanvasBase.get_supported_filetypes())
    return suffix


def _save(ax: GeoAxes, path: files.PathLike) -> None:
    options = {"dpi": DPI, "bbox_inches": "tight", "pad_inches": 0.15, "facecolor": "white"}
    with write_errors(path), files.staged(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        ax.figure.figure.savefig(draft, format=_image_format(path), **options)
