"""A portfolio as a GeoPackage that QGIS opens in colour."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_rgb

from snowgrid import files
from snowgrid.errors import write_errors
from snowgrid.export.geopackage import _field
from snowgrid.export.styles import Scale, scale_for
from snowgrid.maps.layer import Style
from snowgrid.stats import Array

# By dimension: the layer, and QGIS's names for its symbol and that symbol's one part.
_KINDS = [
    ("points", "marker", "SimpleMarker"),
    ("lines", "line", "SimpleLine"),
    ("polygons", "fill", "SimpleFill"),
]
_LOSS = Style("Expected loss", "YlOrRd", (0.15, 1))
_STYLES = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT,
    f_table_name TEXT, f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT, ui TEXT, update_time DATETIME);
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""


def write_assets(
    table: pd.DataFrame,
    shapes: Array,
    crs: str,
    path: files.PathLike,
    description: str,
    when: str = "per year",
) -> None:
    """One layer for each kind of shape, coloured by the column `expected_loss`.

    `shapes` has one entry for each row of `table`. Rows without a shape go into the first layer.
    `when` follows each class of loss in the legend.
    """
    import pyogrio.errors
    import pyogrio.raw

    columns: dict[str, pd.Series] = {}
    for name, column in table.items():  # a GeoPackage takes "ID" and "id" for one name
        columns[_free(str(name) or "column", columns)] = column
    dimension, geometry = shapely.get_dimensions(shapes), _free("geom", columns)
    dimension[dimension < 0] = dimension[dimension >= 0].min()
    scale = loss_scale(table["expected_loss"].to_numpy(float))
    failures = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, sqlite3.Error
    with files.staged(path) as draft, write_errors(path, *failures):
        package = draft.with_name("assets.gpkg")
        for kind in np.unique(dimension)[::-1]:
            rows = dimension == kind
            pyogrio.raw.write(
                package,
                shapely.to_wkb(shapes[rows]),
                [_field(column[rows]) for column in columns.values()],
                list(columns),
                field_mask=[column[rows].isna().to_numpy() for column in columns.values()],
                layer=_KINDS[kind][0],
                driver="GPKG",
                crs=crs,
                **_geometry_type(shapes[rows]),
                dataset_options={"VERSION": "1.2"},  # older QGIS warns about later versions
                layer_options={
                    "FID": _free("fid", columns),
                    "GEOMETRY_NAME": geometry,
                    "DESCRIPTION": files.printable(description),
                },
            )
        _add_styles(package, geometry, scale, np.unique(dimension).tolist(), when)
        package.replace(draft)


def loss_scale(losses: Array) -> Scale:
    """Classes for expected losses, from pale to dark."""
    positive = losses[losses > 0] if (losses > 0).any() else np.zeros(1)
    return replace(scale_for(positive, {}), style=_LOSS)


def _free(name: str, taken: dict[str, pd.Series]) -> str:
    return _free(f"{name}_", taken) if name.lower() in map(str.lower, taken) else name


def _geometry_type(shapes: Array) -> dict[str, str | bool]:
    codes = set(np.unique(shapely.get_type_id(shapes)).tolist()) - {-1}
    several = max(codes) > shapely.GeometryType.POLYGON
    if shapely.GeometryType.GEOMETRYCOLLECTION in codes:
        return {"geometry_type": "Unknown"}
    name = ("Point", "LineString", "Polygon")[shapely.get_dimensions(shapes).max()]
    name = "Multi" * several + name + " Z" * bool(shapely.has_z(shapes).any())
    return {"geometry_type": name, "promote_to_multi": several}


def _add_styles(package: Path, geometry: str, scale: Scale, kinds: list[int], when: str) -> None:
    with closing(sqlite3.connect(package)) as database, database:
        database.executescript(_STYLES)
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
            "f_geometry_column, styleName, styleQML, useAsDefault) "
            "VALUES ('', '', ?, ?, 'Expected loss', ?, 1)",
            [(_KINDS[kind][0], geometry, _style(scale, when, *_KINDS[kind][1:])) for kind in kinds],
        )


def _style(scale: Scale, when: str, symbol: str, part: str) -> str:
    """Classes of expected loss, the largest on top. Assets that have none are grey."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="1")
    rules, symbols = SubElement(renderer, "rules"), SubElement(renderer, "symbols")
    inner = [f"{edge!r}" for edge in scale.edges[1:-1]]
    tests = [
        f'"expected_loss" > {low}' + f' AND "expected_loss" <= {high}' * bool(high)
        for low, high in pairwise(["0", *inner, ""])
    ]
    classes = [
        ('"expected_loss" IS NULL', "No result", "#555555"),
        ('"expected_loss" = 0', "No loss simulated", "#cccccc"),
        *zip(tests, scale.labels(when), scale.colours, strict=True),
    ]
    for number, (test, label, colour) in enumerate(classes):
        SubElement(rules, "rule", filter=test, label=label, symbol=str(number))
        drawn = SubElement(symbols, "symbol", type=symbol, name=str(number), alpha="1")
        layer = SubElement(drawn, "layer", {"class": part, "pass": str(number), "enabled": "1"})
        rgba = ",".join(str(round(255 * value)) for value in (*to_rgb(colour), 1))
        settings = {
            "marker": {"color": rgba, "size": "1.6", "outline_style": "no"},
            "line": {"line_color": rgba, "line_width": "0.9"},
            "fill": {"color": rgba, "outline_color": rgba, "outline_width": "0.2"},
        }
        options = SubElement(layer, "Option", type="Map")
        for name, value in settings[symbol].items():
            SubElement(options, "Option", type="QString", name=name, value=value)
    return tostring(root, encoding="unicode")
