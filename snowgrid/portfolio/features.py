"""Shapes with their attributes, from a vector file, a GeoDataFrame or `__geo_interface__`."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from snowgrid import files, geo, switzerland
from snowgrid.errors import InputError, listing
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import within_reach
from snowgrid.stats import Array

_ENDINGS = (".gpkg", ".geojson", ".json", ".shp", ".zip", ".fgb", ".gdb")
_LAYER = "|layername="  # as QGIS names a file's layer


@dataclass(frozen=True)
class Features:
    label: str  # for messages
    frame: pd.DataFrame  # the user's columns, with the shapes among them
    shapes: Array  # None where a row has none
    crs: str | None

    @classmethod
    def of(cls, label: str, frame: pd.DataFrame, shapes: Array, crs: Any) -> "Features":
        if not len(shapes):
            raise InputError(f"{label} has no rows.")
        parsed = geo.parse_crs(crs).to_2d() if crs else None
        # GeoJSON counts as degrees even when it was saved in metres.
        in_metres = (np.abs(shapely.bounds(shapes)[:, 0]) > 360).mean() > 0.5
        unknown = parsed is None or parsed.is_engineering or (parsed.is_geographic and in_metres)
        return cls(label, frame, shapes, None if unknown else geo.crs_text(parsed))

    def stated_as(self, crs: Any) -> "Features":
        """With the user's word for the CRS, which may not contradict the shapes' own."""
        if crs and self.crs and not geo.parse_crs(crs).equals(self.crs, ignore_axis_order=True):
            own = geo.parse_crs(self.crs).name
            raise InputError(f"{self.label} states its CRS, {own}. Leave out yours, {crs}.")
        return replace(self, crs=self.crs or (crs and geo.crs_text(crs)))

    def in_crs_of(self, model: FittedModel) -> Array:
        """Shapes that state no CRS are taken in the usual one that puts most near the stations."""
        source = self.crs or self._likeliest_crs(model)
        if source == model.frame.crs:
            return self.shapes

        def moved(points: Array) -> Array:
            east, north = geo.transform(points[:, 0], points[:, 1], source, model.frame.crs)
            return np.column_stack([east, north, points[:, 2:]])

        return shapely.transform(self.shapes, moved, include_z=None)

    def _likeliest_crs(self, model: FittedModel) -> str:
        some = self.shapes[:: len(self.shapes) // 1000 + 1]
        points = shapely.get_coordinates(np.r_[some, shapely.centroid(some)])
        x, y = points[:: len(points) // 5000 + 1].T
        swiss = [switzerland.LV03] * (model.frame.crs == switzerland.LV95)
        near = {
            crs: within_reach(
                model, *np.clip(geo.transform(x, y, crs, model.frame.crs), -1e9, 1e9)
            ).sum()
            for crs in (model.frame.crs, geo.LON_LAT, *swiss)
        }
        if not any(near.values()):
            raise InputError(
                f"{self.label} states no CRS, and lies near the model's stations neither as "
                f"longitude and latitude nor in {geo.parse_crs(model.frame.crs).name}. Give its "
                "CRS with --crs, or in Python crs=."
            )
        return max(near, key=lambda crs: near[crs])


def without_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    columns = (column.to_numpy() for _, column in frame.items())
    plain = [not (c.dtype == object and shapely.is_geometry(c).any()) for c in columns]
    return pd.DataFrame(frame).loc[:, np.array(plain, bool)]


def path_of(source: files.PathLike) -> Path:
    return files.expanded(os.fspath(source).partition(_LAYER)[0])


def is_vector_file(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    return path_of(source).suffix.lower() in _ENDINGS


def features_of(source: Any, what: str) -> Features | None:
    """None if the source has no shapes, as a plain table has none. `what` is for messages."""
    label = f"The {what}"
    if is_vector_file(source):
        return _read(os.fspath(source), what)
    if isinstance(source, pd.DataFrame):
        if (column := _shape_column(source)) is None:
            return None
        shapes = np.array([s if isinstance(s, BaseGeometry) else None for s in column], object)
        return Features.of(label, source, shapes, getattr(column, "crs", None))
    items = source if isinstance(source, list | tuple | np.ndarray | pd.Series) else [source]
    if not any(map(_is_geojson, items)):
        return None
    rows, stated = [], getattr(source, "crs", None)
    for given in items:
        if isinstance(given, BaseGeometry) or not _is_geojson(given):
            rows.append({"geometry": given if _is_geojson(given) else None})
            continue
        item: Any = getattr(given, "__geo_interface__", given)
        stated = stated or (item.get("crs") or {}).get("properties", {}).get("name")
        rows += map(_row, item.get("features", ()) if "features" in item else [item])
    frame = pd.DataFrame(rows, source.index if isinstance(source, pd.Series) else None)
    shapes = frame["geometry"].to_numpy(object) if rows else np.empty(0, object)
    return Features.of(label, frame, shapes, stated)


def _shape_column(frame: pd.DataFrame) -> pd.Series | None:
    if hasattr(type(frame), "__geo_interface__") and hasattr(frame, "geometry"):
        return frame.geometry
    for _, column in frame.items():
        if column.dtype.kind == "O" and any(isinstance(s, BaseGeometry) for s in column.iloc[:100]):
            return column
    return None


def _is_geojson(item: Any) -> bool:
    is_plain = isinstance(item, Mapping) and isinstance(item.get("type"), str)
    return is_plain or hasattr(item, "__geo_interface__")


def _row(feature: Mapping[str, Any]) -> dict[str, Any]:
    geometry = feature.get("geometry") if feature.get("type") == "Feature" else feature
    try:
        shape = shapely.geometry.shape(geometry) if geometry else None
    except (shapely.errors.ShapelyError, ValueError, TypeError, KeyError, AttributeError):
        shape = None  # the row is then named as having no position
    return {**(feature.get("properties") or {}), "geometry": shape}


def _read(text: str, what: str) -> Features:
    import pyogrio.errors
    import pyogrio.raw

    name, _, layer = text.partition(_LAYER)
    path = files.existing(name, what)
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, kind in pyogrio.list_layers(path) if kind]
            if not layers:
                raise InputError(f"{path} holds no points, lines or polygons.")
            if layer not in layers and (layer or len(layers) > 1):
                raise InputError(
                    f"{path} has the layers {listing(layers)}. Choose one, as in "
                    f'"{path}{_LAYER}{layers[0]}".'
                )
            header, _, binary, fields = pyogrio.raw.read(
                path, layer or layers[0], datetime_as_string=True
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"Cannot read the {what} {path}. Give a GeoPackage, GeoJSON, or a Shapefile with its "
            ".shx and .dbf files."
        ) from error
    shapes = shapely.from_wkb(binary, on_invalid="fix")
    frame = pd.DataFrame(dict(zip(header["fields"], fields, strict=True)), range(len(shapes)))
    for field, kind in zip(header["fields"], header["dtypes"], strict=True):
        if kind.startswith("int") and frame[field].dtype.kind == "f":  # integers with gaps
            frame[field] = frame[field].astype("Int64")
    frame["geometry_" if "geometry" in frame else "geometry"] = shapes
    return Features.of(str(path), frame, shapes, header["crs"])
