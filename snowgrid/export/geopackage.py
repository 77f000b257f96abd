"""Stations and their fits as a GeoPackage of points."""

import io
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
    import pyogrio.raw

    if missing := [axis for axis in ("x", "y") if axis not in table]:
        raise InputError(f"The station table has no column {listing(missing)}. Add the positions.")
    columns = {"station": table.index.to_series().astype(str)}
    columns |= {str(name): table[name] for name in table if name != "station"}
    points = shapely.points(table[["x", "y"]].to_numpy(float))
    package = io.BytesIO()  # on a full disk, GDAL would drop the spatial index without a word
    pyogrio.raw.write(
        package,
        shapely.to_wkb(points),
        [_field(column) for column in columns.values()],
        list(columns),
        field_mask=[column.isna().to_numpy() for column in columns.values()],
        layer="stations",
        driver="GPKG",
        geometry_type="Point",
        crs=geo.crs_text(crs),
        dataset_options={"VERSION": "1.2"},  # older QGIS warns about later versions
        layer_options={"FID": _unused("fid", columns), "GEOMETRY_NAME": _unused("geom", columns)},
    )
    with write_errors(path), files.staged(path) as draft:
        draft.write_bytes(package.getvalue())
    return files.absolute(path)


def _field(column: pd.Series) -> NDArray[Any]:
    """A column as one of the types that a GeoPackage has. Missing values are masked apart."""
    kinds = {"b": (bool, False), "i": (np.int64, 0), "u": (np.int64, 0), "f": (float, np.nan)}
    if column.dtype.kind in kinds:
        dtype, filler = kinds[column.dtype.kind]
        return column.fillna(filler).to_numpy(dtype)
    return np.array([str(value) for value in column], dtype=object)


def _unused(name: str, columns: dict[str, pd.Series]) -> str:
    return _unused(f"{name}_", columns) if name in map(str.lower, columns) else name
