"""A STAC catalogue of an output folder, made from the tags of its GeoTIFFs."""

import json
import math
import re
import warnings
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import rasterio
import shapely
from rasterio.errors import RasterioError

from snowgrid import files, geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.export.write_errors import write_errors
from snowgrid.terrain import layout

Json = dict[str, Any]
VERSION = "1.1.0"
PROJECTION = "https://stac-extensions.github.io/projection/v2.0.0/schema.json"
COG = "image/tiff; application=geotiff; profile=cloud-optimized"
BESIDE_A_MAP = {  # ending: key, media type, role, title
    ".png": ("preview", "image/png", "overview", "Drawn map"),
    ".qml": ("style", "application/xml", "style", "QGIS style"),
}
IN_THE_FOLDER = {
    "stations.gpkg": ("stations", "application/geopackage+sqlite3", "metadata", "Stations"),
    "maps.nc": ("netcdf", "application/netcdf", "data", "All maps as NetCDF"),
    "maps.zarr": ("zarr", "application/vnd+zarr", "data", "All maps as Zarr"),
}
PROPERTIES = ("layer", "model", "period", "credits", "source", "reference", "return_period")


def write_catalogue(folder: files.PathLike) -> Path:
    """Write `catalog.json`, and under `stac/` a collection with one item for each map."""
    folder = files.existing(folder, "folder of maps").absolute()
    items = _items(folder)
    documents = {f"stac/items/{item['id']}.json": item for item in items}
    documents["stac/collection.json"] = _collection(folder, items)
    documents["catalog.json"] = {
        "type": "Catalog",
        "stac_version": VERSION,
        "id": "snowgrid",
        "description": "Maps made by snowgrid.",
        "links": [_link("root", "./catalog.json"), _link("child", "./stac/collection.json")],
    }
    for name, document in documents.items():  # children first, so that no link ever dangles
        with write_errors(folder / name):
            text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
            files.write_text(folder / name, text + "\n")
    return folder / "catalog.json"


def _items(folder: Path) -> list[Json]:
    items, unreadable = [], []
    for path in sorted(folder.glob("[!.]*")):
        if path.suffix.lower() not in (".tif", ".tiff"):
            continue
        try:
            with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
                if "colour_classes" in file.tags():  # every snowgrid GeoTIFF has it
                    items.append(_item(path, file))
        except RasterioError:
            unreadable.append(path.name)
    if unreadable:
        warn(f"The catalogue leaves out files that cannot be read: {listing(unreadable)}.")
    if not items:
        raise InputError(f"{folder} holds no GeoTIFF made by snowgrid. Make the maps first.")
    return items


def _item(path: Path, file: Any) -> Json:
    tags, crs = file.tags(), geo.crs_text(file.crs.to_wkt())
    outline = geo.project(shapely.box(*file.bounds), crs, geo.LON_LAT).simplify(1e-4)
    properties = {
        "title": tags["title"],
        "description": " ".join([f"{tags['title']}.", *layout.notes(tags)]),
        **_times(tags.get("period", ""), path),
        **{f"snowgrid:{name}": tags[name] for name in PROPERTIES if name in tags},
        **({"proj:wkt2": crs} if "[" in crs else {"proj:code": crs}),
        "proj:shape": list(file.shape),
        "proj:transform": list(file.transform)[:6],
    }
    if "return_period" in tags:
        properties["snowgrid:return_period"] = float(tags["return_period"])
    bands = [_band(file, number) for number in file.indexes]
    data = {"href": f"../../{path.name}", "type": COG, "roles": ["data"], "bands": bands}
    beside = {path.with_suffix(ending).name: kind for ending, kind in BESIDE_A_MAP.items()}
    return {
        "type": "Feature",
        "stac_version": VERSION,
        "stac_extensions": [PROJECTION],
        "id": path.name.removesuffix(".tif"),
        "collection": "maps",
        "bbox": list(outline.bounds),
        "geometry": shapely.geometry.mapping(shapely.geometry.polygon.orient(outline)),
        "properties": properties,
        "assets": {"data": data, **_assets(path.parent, beside, "../..")},
        "links": [
            _link("root", "../../catalog.json"),
            _link("parent", "../collection.json"),
            _link("collection", "../collection.json"),
        ],
    }


def _times(period: str, path: Path) -> Json:
    """The years of the data behind a map or, if they are unknown, when it was made."""
    if years := re.findall(r"\b\d{4}\b", period):
        return {
            "datetime": None,
            "start_datetime": f"{min(years)}-01-01T00:00:00Z",
            "end_datetime": f"{max(years)}-12-31T23:59:59Z",
        }
    return {"datetime": f"{datetime.fromtimestamp(path.stat().st_mtime, UTC):%Y-%m-%dT%H:%M:%SZ}"}


def _band(file: Any, number: int) -> Json:
    tags = file.tags(number)
    names = ("minimum", "maximum", "mean", "stddev", "valid_percent")
    stored = {name: float(tags.get(f"STATISTICS_{name.upper()}", "nan")) for name in names}
    band = {
        "name": file.descriptions[number - 1],
        "unit": file.units[number - 1],
        "nodata": "nan",
        "data_type": "float32",
        "statistics": {name: value for name, value in stored.items() if math.isfinite(value)},
    }
    return {key: value for key, value in band.items() if value}


def _collection(folder: Path, items: list[Json]) -> Json:
    properties = [item["properties"] for item in items]
    summaries = {
        key: list(dict.fromkeys(each[key] for each in properties if key in each))
        for key in (f"snowgrid:{name}" for name in PROPERTIES)
    }
    starts = [each["datetime"] or each["start_datetime"] for each in properties]
    ends = [each["datetime"] or each["end_datetime"] for each in properties]
    box = shapely.total_bounds([shapely.box(*item["bbox"]) for item in items]).tolist()
    return {
        "type": "Collection",
        "stac_version": VERSION,
        "id": "maps",
        "description": "\n\n".join(["Maps made by snowgrid.", *summaries["snowgrid:credits"]]),
        "license": "other",  # that of the data behind the maps: see the credits
        "extent": {
            "spatial": {"bbox": [box]},
            "temporal": {"interval": [[min(starts), max(ends)]]},
        },
        "summaries": {key: values for key, values in summaries.items() if values},
        "assets": _assets(folder, IN_THE_FOLDER, ".."),
        "links": [
            _link("root", "../catalog.json"),
            _link("parent", "../catalog.json"),
            *(_link("item", f"./items/{item['id']}.json", "geo+json") for item in items),
        ],
    }


def _assets(folder: Path, kinds: dict[str, tuple[str, str, str, str]], up: str) -> Json:
    return {
        key: {"href": f"{up}/{name}", "type": media_type, "roles": [role], "title": title}
        for name, (key, media_type, role, title) in kinds.items()
        if (folder / name).exists()
    }


def _link(relation: str, href: str, subtype: str = "json") -> Json:
    return {"rel": relation, "href": href, "type": f"application/{subtype}"}
