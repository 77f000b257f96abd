"""A STAC catalogue of an output folder, made from the tags of its GeoTIFFs."""

import json
import math
import re
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pystac
import shapely
from rasterio.errors import RasterioError

from snowgrid import files, geo
from snowgrid.errors import listing, warn
from snowgrid.export.geotiff import open_map
from snowgrid.terrain import layout, placement

CATALOGUE = "catalog.json"
DESCRIPTION = "Maps made by snowgrid."
PROJECTION = "https://stac-extensions.github.io/projection/v2.0.0/schema.json"
COG = pystac.MediaType.COG
ITEM_ASSETS = {  # ending: key, media type, role, title
    ".png": ("preview", "image/png", "overview", "Drawn map"),
    ".qml": ("style", "application/xml", "style", "QGIS style"),
}
COLLECTION_ASSETS = {
    "stations.gpkg": ("stations", "application/geopackage+sqlite3", "metadata", "Stations"),
    "maps.nc": ("netcdf", "application/netcdf", "data", "Maps as NetCDF"),
    "maps.zarr": ("zarr", "application/vnd+zarr", "data", "Maps as Zarr"),
}
PROPERTIES = (
    *("layer", "model", "model_id", "period", "climate", "credits", "source"),
    *("reference", "return_period", "quantile"),
)


def update_catalogue(folder: Path, without: Collection[Path] = ()) -> bool:
    """Write `catalog.json`, and under `stac/` a collection with one item for each map.

    The files in `without` are left out. With no map to list, an earlier catalogue is deleted and
    the result is False.
    """
    folder = files.absolute(folder)
    paths = [path for path in files.listed(folder) if path not in without]
    names = {path.name for path in paths}
    items = _items(paths, names)
    documents: dict[Path, pystac.STACObject] = {
        folder / f"stac/items/{item.id}.json": item for item in items
    }
    if items:
        documents[folder / "stac/collection.json"] = _collection(names, items)
        documents[folder / CATALOGUE] = catalogue = pystac.Catalog("snowgrid", DESCRIPTION)
        _link(catalogue, root=f"./{CATALOGUE}", child="./stac/collection.json")
    with files.together():
        for path, document in documents.items():
            content = document.to_dict(include_self_link=False, transform_hrefs=False)
            text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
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
        return document["description"].startswith(DESCRIPTION)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _items(paths: list[Path], names: set[str]) -> list[pystac.Item]:
    items, unreadable = [], []
    for path in paths:
        try:
            with open_map(path) as file:
                if file is not None:
                    items.append(_item(path, file, names))
        except RasterioError:
            unreadable.append(path.name)
    if unreadable:
        warn(f"The catalogue leaves out files that cannot be read: {listing(unreadable)}.")
    return items


def _item(path: Path, file: Any, names: set[str]) -> pystac.Item:
    tags, crs = file.tags(), placement.crs_text(file.crs.to_wkt())
    outline = geo.project(shapely.box(*file.bounds), crs, geo.LON_LAT).simplify(1e-4)
    properties = {
        "title": tags["title"],
        "description": " ".join([f"{tags['title']}.", *layout.notes(tags)]),
        **{f"snowgrid:{name}": tags[name] for name in PROPERTIES if name in tags},
        **({"proj:wkt2": crs} if "[" in crs else {"proj:code": crs}),
        "proj:shape": list(file.shape),
        "proj:transform": list(file.transform)[:6],
    }
    if "return_period" in tags:
        properties["snowgrid:return_period"] = float(tags["return_period"])
    bands = [_band(file, number) for number in file.indexes]
    data = pystac.Asset(
        f"../../{path.name}", media_type=COG, roles=["data"], extra_fields={"bands": bands}
    )
    beside = {path.with_suffix(ending).name: kind for ending, kind in ITEM_ASSETS.items()}
    item = pystac.Item(
        id=path.name.removesuffix(".tif"),
        geometry=shapely.geometry.mapping(shapely.geometry.polygon.orient(outline)),
        bbox=list(outline.bounds),
        properties=properties,
        stac_extensions=[PROJECTION],
        collection="maps",
        assets={"data": data, **_assets(names, beside, "../..")},
        **_times(tags.get("period", ""), files.latest(path)),
    )
    up = "../collection.json"
    _link(item, root=f"../../{CATALOGUE}", parent=up, collection=up)
    return item


def _times(period: str, path: Path) -> dict[str, Any]:
    """The years of the data behind a map or, if they are unknown, when it was made."""
    if years := [int(year) for year in re.findall(r"\b[1-9]\d{3}\b", period)]:
        return {
            "datetime": None,
            "start_datetime": datetime(min(years), 1, 1, tzinfo=UTC),
            "end_datetime": datetime(max(years), 12, 31, 23, 59, 59, tzinfo=UTC),
        }
    return {"datetime": datetime.fromtimestamp(int(path.stat().st_mtime), UTC)}


def _band(file: Any, number: int) -> dict[str, Any]:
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


def _collection(names: set[str], items: list[pystac.Item]) -> pystac.Collection:
    summaries = {
        key: list(dict.fromkeys(item.properties[key] for item in items if key in item.properties))
        for key in (f"snowgrid:{name}" for name in PROPERTIES)
    }
    listed = {key: values for key, values in summaries.items() if values}
    collection = pystac.Collection(
        id="maps",
        description="\n\n".join([DESCRIPTION, *summaries["snowgrid:credits"]]),
        extent=pystac.Extent.from_items(items),
        license="other",  # that of the data behind the maps: see the credits
        summaries=pystac.Summaries(listed, maxcount=len(items) + 1),  # it drops longer lists
        assets=_assets(names, COLLECTION_ASSETS, ".."),
    )
    _link(collection, root=f"../{CATALOGUE}", parent=f"../{CATALOGUE}")
    for item in items:
        collection.add_link(pystac.Link("item", f"./items/{item.id}.json", "application/geo+json"))
    return collection


def _link(document: pystac.STACObject, **hrefs: str) -> None:
    """Set relative links. PySTAC's own layout would cut a file's name short at a `#`."""
    document.clear_links()
    document.add_links([pystac.Link(rel, href, "application/json") for rel, href in hrefs.items()])


def _assets(
    names: set[str], kinds: dict[str, tuple[str, str, str, str]], up: str
) -> dict[str, pystac.Asset]:
    return {
        key: pystac.Asset(f"{up}/{name}", title, media_type=media_type, roles=[role])
        for name, (key, media_type, role, title) in kinds.items()
        if name in names
    }
