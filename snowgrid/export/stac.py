"""A STAC catalogue of an output folder, made from the tags of its GeoTIFFs."""

import json
import math
import re
import warnings
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import rasterio
import shapely
from rasterio.errors import RasterioError

from snowgrid import files, geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.terrain import layout, placement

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
    "maps.nc": ("netcdf", "application/netcdf", "data", "Maps as NetCDF"),
    "maps.zarr": ("zarr", "application/vnd+zarr", "data", "Maps as Zarr"),
}
PROPERTIES = (
    *("layer", "model", "model_id", "period", "climate", "credits", "source"),
    *("reference", "return_period", "quantile"),
)
CATALOGUE = "catalog.json"


def write_catalogue(folder: files.PathLike) -> Path:
    """Write `catalog.json`, and under `stac/` a collection with one item for each map."""
    folder = files.existing(folder, "folder of maps").absolute()
    if not update_catalogue(folder):
        raise InputError(f"{folder} holds no GeoTIFF made by snowgrid. Make the maps first.")
    return folder / CATALOGUE


def update_catalogue(folder: Path, without: Collection[Path] = ()) -> bool:
    """List the folder's files, `without` some. With no map to list there is no catalogue."""
    folder = files.absolute(folder)
    paths = [path for path in files.listed(folder) if path not in without]
    names = {path.name for path in paths}
    items = _items(paths, names)
    documents = {folder / f"stac/items/{item['id']}.json": item for item in items}
    if items:
        documents[folder / "stac/collection.json"] = _collection(names, items)
        documents[folder / CATALOGUE] = {
            "type": "Catalog",
            "stac_version": VERSION,
            "id": "snowgrid",
            "description": "Maps made by snowgrid.",
            "links": [_link("root", "./catalog.json"), _link("child", "./stac/collection.json")],
        }
    with files.together():
        for path, document in documents.items():
            text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
            files.write_text(path, text + "\n")
        for path in [folder / CATALOGUE, *(folder / "stac").rglob("*.json")]:
            if path not in documents and _is_ours(path):
                files.discard(path)
    return bool(items)


def _is_ours(path: Path) -> bool:
    """Whether snowgrid wrote a STAC document. The user's own are left alone."""
    try:
        document = json.loads(path.read_bytes())
        if document["type"] == "Feature":
            return document["collection"] == "maps" and document["assets"]["data"]["type"] == COG
        return document["description"].startswith("Maps made by snowgrid.")
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _items(paths: list[Path], names: set[str]) -> list[Json]:
    items, unreadable = [], []
    for path in paths:
        if path.suffix.lower() not in (".tif", ".tiff"):
            continue
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                rasterio.open(files.latest(path)) as file,
            ):
                if "colour_classes" in file.tags() and file.crs:  # as every snowgrid GeoTIFF has
                    items.append(_item(path, file, names))
        except RasterioError:
            unreadable.append(path.name)
    if unreadable:
        warn(f"The catalogue leaves out files that cannot be read: {listing(unreadable)}.")
    return items


def _item(path: Path, file: Any, names: set[str]) -> Json:
    tags, crs = file.tags(), placement.crs_text(file.crs.to_wkt())
    outline = geo.project(shapely.box(*file.bounds), crs, geo.LON_LAT).simplify(1e-4)
    properties = {
        "title": tags["title"],
        "description": " ".join([f"{tags['title']}.", *layout.notes(tags)]),
        **_times(tags.get("period", ""), files.latest(path)),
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
        "assets": {"data": data, **_assets(names, beside, "../..")},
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


def _collection(names: set[str], items: list[Json]) -> Json:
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
        "assets": _assets(names, IN_THE_FOLDER, ".."),
        "links": [
            _link("root", "../catalog.json"),
            _link("parent", "../catalog.json"),
            *(_link("item", f"./items/{item['id']}.json", "geo+json") for item in items),
        ],
    }


def _assets(names: set[str], kinds: dict[str, tuple[str, str, str, str]], up: str) -> Json:
    return {
        key: {"href": f"{up}/{name}", "type": media_type, "roles": [role], "title": title}
        for name, (key, media_type, role, title) in kinds.items()
        if name in names
    }


def _link(relation: str, href: str, subtype: str = "json") -> Json:
    return {"rel": relation, "href": href, "type": f"application/{subtype}"}
