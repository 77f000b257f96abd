"""Tables with x and y as a GeoPackage of points."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from snowgrid import files, geo
from snowgrid.errors import InputError, listing, write_errors


def write_stations(table: pd.DataFrame, crs: Any, path: files.PathLike) -> Path:
    """Write the layer `stations` from a table indexed by station code, with `x` and `y`."""
    if missing := [axis for axis in ("x", "y") if axis not in table]:
        raise InputError(f"The station table has no column {listing(missing)}. Add the positions.")
    named = table.drop(columns="station", errors="ignore").rename(columns=str)
    named.insert(0, "station", table.index.astype(str))
    return write_points([named], crs, path, "stations")


def write_points(
    batches: Iterable[pd.DataFrame], crs: Any, path: files.PathLike, layer: str
) -> Path:
    """Write one layer from tables with the same columns, among them `x` and `y` in this CRS.

    A row without a position is kept, and has no geometry.
    """
    import pyogrio.errors
    import pyogrio.raw

    failures = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, sqlite3.Error
    with files.staged(path) as draft, write_errors(path, *failures):
        package, count = draft.with_name("points.gpkg"), 0  # GDAL goes by the ending
        for table in batches:
            xy = table[["x", "y"]].to_numpy(float)
            placed = np.isfinite(xy).all(axis=1)
            names = {"FID": _unused("fid", table), "GEOMETRY_NAME": _unused("geom", table)}
            options = {
                "dataset_options": {"VERSION": "1.2"},  # older QGIS warns about later versions
                "layer_options": names,
            }
            pyogrio.raw.write(
                package,
                shapely.to_wkb(np.where(placed, shapely.points(xy), None)),
                [_field(table[name]) for name in table],
                list(table),
                field_mask=[table[name].isna().to_numpy() for name in table],
                layer=layer,
                driver="GPKG",
                geometry_type="Point",
                crs=geo.crs_text(crs),
                **({"append": True} if package.exists() else options),
            )
            count += int(placed.sum())
        # On a full disk, GDAL drops the spatial index without a word.
        with closing(sqlite3.connect(package)) as database:
            index = f"rtree_{layer}_{names['GEOMETRY_NAME']}_rowid"
            if database.execute(f'SELECT count(*) FROM "{index}"').fetchone()[0] != count:
                raise OSError("its spatial index is incomplete")
        package.replace(draft)
    return files.absolute(path)


def _field(column: pd.Series) -> NDArray[Any]:
    """A column as one of the types that a GeoPackage has. Missing values are masked apart."""
    kinds = {"b": (bool, False), "i": (np.int64, 0), "u": (np.int64, 0), "f": (float, np.nan)}
    if column.dtype.kind in kinds:
        dtype, filler = kinds[column.dtype.kind]
        return column.fillna(filler).to_numpy(dtype)
    return np.array(list(map(str, column.tolist())), dtype=object)


def _unused(name: str, columns: pd.DataFrame) -> str:
    return _unused(f"{name}_", columns) if name in map(str.lower, columns) else name
