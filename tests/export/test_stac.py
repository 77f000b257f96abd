import json
from pathlib import Path

import pystac
import pytest
import rasterio.warp
from numpy.testing import assert_allclose

from snowgrid import SnowgridWarning
from snowgrid.export.geotiff import write_geotiffs
from snowgrid.export.stac import update_catalogue
from tests.fake_rasters import ATTRS, noise, raster, write_dem


def test_a_moved_catalogue_is_valid_and_finds_its_files(tmp_path):
    folder, level = tmp_path / "maps", raster(noise(20, 30)).assign_coords(return_period=50.0)
    bare = (level * float("nan")).drop_attrs(deep=False)
    write_geotiffs({folder / "level_Zürich.tif": level, folder / "bare.tif": bare})
    write_dem(folder / "dem.tif", noise(4, 4))
    for name in ("level_Zürich.png", "model.json", "stations.gpkg", "broken.tif"):
        (folder / name).touch()
    with pytest.warns(SnowgridWarning, match=r"broken\.tif"):
        update_catalogue(folder)
    catalogue = pystac.Catalog.from_file(folder.rename(tmp_path / "moved") / "catalog.json")
    (collection,) = catalogue.get_children()
    items = {item.id: item for item in collection.get_items()}
    assert set(items) == {"bare", "level_Zürich"}
    item = items["level_Zürich"]
    assert set(collection.assets) == {"stations"}  # a model.json nearby may be another model
    assert set(item.assets) == {"data", "preview", "style"}
    for asset in (*collection.assets.values(), *item.assets.values()):
        assert Path(asset.get_absolute_href()).exists()
    for name in ("model", "period", "credits"):
        assert item.properties[f"snowgrid:{name}"] == ATTRS[name]
    assert item.common_metadata.start_datetime.year == 1966
    assert (item.ext.proj.epsg, item.properties["snowgrid:return_period"]) == (2056, 50)
    assert_allclose(item.bbox, rasterio.warp.transform_bounds(2056, 4326, *level.rio.bounds()))
    for part in (catalogue, collection, *items.values()):
        part.stac_extensions = []  # pystac ships the core schemas, and would download these
        assert part.validate()


def test_a_folder_without_maps_gets_no_catalogue(tmp_path):
    assert not update_catalogue(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a b", "a#1", "50%25", "a;b"])
def test_links_keep_the_names_of_the_files(tmp_path, name):
    folder = tmp_path / name
    write_geotiffs({folder / f"{name}.tif": raster(noise(4, 4))})
    update_catalogue(folder)
    links = json.loads((folder / "stac/collection.json").read_bytes())["links"]
    assert {link["href"] for link in links} == {"../catalog.json", f"./items/{name}.json"}
    item = json.loads((folder / f"stac/items/{name}.json").read_bytes())
    assert {link["href"] for link in item["links"]} == {"../../catalog.json", "../collection.json"}
    assert item["assets"]["data"]["href"] == f"../../{name}.tif"


def test_the_climate_reaches_the_tags_and_the_catalogue(tmp_path):
    climate = "Climate of 2024 (1.3 °C of warming)"
    (path,) = write_geotiffs({tmp_path / "a.tif": raster(noise(4, 4), climate=climate)})
    with rasterio.open(path) as file:
        assert file.tags()["climate"] == climate
    update_catalogue(tmp_path)
    (item,) = pystac.Catalog.from_file(tmp_path / "catalog.json").get_items(recursive=True)
    assert item.properties["snowgrid:climate"] == climate
    assert climate in item.properties["description"]
