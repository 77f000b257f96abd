"""The line that parts two climate regions."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.files import PathLike, existing
from snowgrid.stations.formats.station_list import has_positions, read_positions
from snowgrid.stations.records.positions import Points, Positions, convert, in_area
from snowgrid.stations.tables.context import Context, NotStationData
from snowgrid.stations.tables.reading import station_tables
from snowgrid.stations.tables.source import InputFile

_VECTOR_FILES = (".geojson", ".json", ".gpkg", ".shp")


def read_divide(source: PathLike | shapely.Geometry, crs: Any) -> NDArray[np.float64]:
    """The divide's vertices, shape (n, 2), in metres of `crs`.

    `source` is a CSV of `lon, lat` or `x, y`, a GeoJSON or GeoPackage file, or a shapely line.
    """
    target, context = geo.model_crs(crs), Context()
    stated, angular = None, True
    if isinstance(source, shapely.Geometry):
        label = "The divide"
        points = _one_line([source], label)
        stated = None if np.abs(points).max() <= 360 else target
    else:
        path = existing(source, "divide")
        label = str(path)
        if path.suffix.lower() in _VECTOR_FILES:
            points, stated = _read_vector(path)
        else:
            points, angular = _read_table(InputFile(path, context))
    points = _checked(points, label)
    if stated is None:
        names = [f"point {number}" for number in range(1, len(points) + 1)]
        points, stated = Positions(label, names, points, context).identify(
            angular=angular, crs=target
        )
    if not in_area(convert(points, stated, geo.LON_LAT), target, margin=15).all():
        raise InputError(
            f"{label} lies far outside the area of the model's CRS. Check its coordinates."
        )
    context.warn()
    return convert(points, stated, target)


def _read_table(source: InputFile) -> tuple[Points, bool]:
    remedy = "Give one row per point along the divide, with columns lon, lat or x, y."
    if source.path.is_dir():
        raise InputError(f"The divide {source.path} is a folder. Give a file.")
    try:
        tables = list(station_tables(source))
    except NotStationData as error:
        raise InputError(f"{error.reason}. {remedy}") from error
    if len(tables) > 1 or not has_positions(tables[0]):
        raise InputError(f"{source.path} is not one table of positions. {remedy}")
    east, north, angular = read_positions(tables[0])
    if (lacking := np.isnan(east + north) | (angular != angular[:1])).any():
        line = tables[0].cells.index[lacking.argmax()]
        raise InputError(f"{source.path}, line {line} lacks a coordinate. {remedy}")
    return np.column_stack([east, north]), bool(angular.all())


def _read_vector(path: Path) -> tuple[Points, str | None]:
    import pyogrio  # loads a second GDAL, which most runs do not need

    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [
                pyogrio.raw.read(path, layer=name, columns=[])
                for name, kind in pyogrio.list_layers(path)
                if kind is not None
            ]
            shapes = [(meta["crs"], shapely.from_wkb(wkb)) for meta, _, wkb, _ in layers]
    except (RuntimeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{path} cannot be read as GeoJSON or GeoPackage. Export the line again."
        ) from error
    lines = [layer for layer in shapes if (shapely.get_dimensions(layer[1]) == 1).any()]
    if len(lines) > 1:
        raise InputError(f"{path} has {len(lines)} layers of lines. Export only the divide.")
    crs, geometries = (lines or shapes or [(None, [])])[0]
    points = _one_line(geometries, str(path))
    # GeoJSON claims lon/lat by default, whatever its numbers are.
    if crs is None or geo.crs_text(crs) in (geo.LON_LAT, "EPSG:4979", "OGC:CRS84"):
        return points, None
    return points, geo.crs_text(crs)


def _one_line(geometries: Any, label: str) -> Points:
    parts = shapely.get_parts(shapely.get_parts(geometries))
    parts = parts[~shapely.is_empty(parts)]
    lines = parts[shapely.get_dimensions(parts) == 1]
    if len(lines) == 0:
        kinds = " and ".join(sorted({f"{part.geom_type.lower()}s" for part in parts}))
        raise InputError(
            f"{label} holds {kinds or 'nothing'}, not a line. "
            "Draw the divide as one open line between the two regions."
        )
    if len(lines) > 1:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    if len(lines) != 1:
        raise InputError(
            f"{label} holds {len(lines)} separate lines. Join them end to end, or keep only one."
        )
    return shapely.get_coordinates(lines[0])


def _checked(points: Points, label: str) -> Points:
    if not np.isfinite(points).all():
        raise InputError(f"{label} has coordinates that are not numbers. Correct them.")
    points = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
    if len(points) < 2:
        raise InputError(f"{label} has fewer than two distinct points. A divide is a line.")
    line = shapely.LineString(points)
    if line.is_closed:
        raise InputError(f"{label} is a closed ring. Draw the divide as one open line.")
    if not line.is_simple:
        raise InputError(f"{label} crosses itself. Put its points in order along the divide.")
    return points
