"""Polygons: users' clip shapes, and the cells that they hold."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from snowgrid import files, geo
from snowgrid.errors import InputError, listing


def read_clip(clip: Any) -> tuple[BaseGeometry, str | None]:
    """The union of the polygons in a vector file or geometry, and its CRS if it states one."""
    if isinstance(clip, BaseGeometry):
        return _polygons([clip], "The clip geometry"), None
    if not isinstance(clip, str) and not hasattr(clip, "__fspath__"):
        raise InputError(f"clip is a vector file or a shapely polygon, not {type(clip).__name__}.")
    path = files.existing(clip, "clip file")
    shapes, crs = _read_vectors(path)
    area = _polygons(shapes, f"The clip file {path}")
    # GeoJSON counts as lon/lat by default, even when it was saved in metres.
    if crs and geo.parse_crs(crs).is_geographic and not in_degrees(area.bounds):
        crs = None
    return area, geo.crs_text(geo.parse_crs(crs).to_2d()) if crs else None


def in_degrees(bounds: tuple[float, ...]) -> bool:
    west, south, east, north = bounds
    return max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90


def _read_vectors(path: Path) -> tuple[Any, str | None]:
    import pyogrio.errors
    import pyogrio.raw

    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, kind in pyogrio.list_layers(path) if kind]
            if len(layers) != 1:
                raise InputError(
                    f"The clip file {path} needs exactly one layer of shapes, and has "
                    f"{listing(layers) or 'none'}. Save the polygons to a file of their own."
                )
            header, _, shapes, _ = pyogrio.raw.read(path, layers[0], columns=[], force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"Cannot read the clip file {path}. Give a GeoJSON, GeoPackage or Shapefile."
        ) from error
    return shapely.from_wkb(shapes, on_invalid="fix"), header["crs"]


def _polygons(shapes: Any, what: str) -> BaseGeometry:
    parts = shapely.get_parts(shapely.make_valid(shapely.force_2d(shapes)))
    area = shapely.union_all(parts[shapely.area(parts) > 0])
    if area.is_empty:
        raise InputError(f"{what} holds no polygon. Give an area, not points or lines.")
    return area


def cells_inside(area: BaseGeometry, rows: range, columns: range) -> NDArray[np.bool_]:
    """Which cells have their centre in an area given in (column, row) coordinates."""
    window = shapely.box(columns.start, rows.start, columns.stop, rows.stop)
    part = area.intersection(window)
    shape = (len(rows), len(columns))
    if part.area == 0 or part.equals(window):
        return np.full(shape, part.area > 0)
    if shape[0] * shape[1] <= 64 * 64:
        x, y = np.asarray(columns) + 0.5, np.asarray(rows)[:, None] + 0.5
        return shapely.intersects_xy(part, x, y)
    # Halving leaves only the cells near the outline to be tested one by one.
    axis, halves = halve(rows, columns)
    return np.concatenate([cells_inside(part, *half) for half in halves], axis)


def halve(rows: range, columns: range) -> tuple[int, list[tuple[range, range]]]:
    """A window's longer axis, and its two halves along that axis."""
    if len(rows) >= len(columns):
        return 0, [(rows[: len(rows) // 2], columns), (rows[len(rows) // 2 :], columns)]
    return 1, [(rows, columns[: len(columns) // 2]), (rows, columns[len(columns) // 2 :])]
