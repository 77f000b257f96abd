import json
from pathlib import Path
from xml.etree import ElementTree

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from numpy.testing import assert_array_equal
from rio_cogeo.cogeo import cog_validate

import snowgrid
from snowgrid import InputError, SnowgridError
from snowgrid.export.geotiff import to_geotiff, write_geotiffs
from tests.fake_rasters import ATTRS, LV95, contents, disk_full_at, failing, noise, raster, read

pytestmark = pytest.mark.filterwarnings("error")


def test_a_raster_of_fives_is_a_valid_cog_of_fives(tmp_path):
    path = to_geotiff(raster(da.full((1100, 1100), 5.0), chunks=400), tmp_path / "fives.tif")
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(path) as file:
        assert np.isnan(file.nodata)
        assert (file.crs.to_epsg(), file.transform, file.overviews(1)) == (2056, LV95, [2, 4])
        assert ATTRS.items() <= file.tags().items()
    for level in (None, 0, 1):
        assert (read(path, overview_level=level) == 5).all()
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["fives.qml", "fives.tif"]


def test_statistics_are_exact_and_overviews_average(tmp_path):
    values = noise(600, 700) / 1000 + 1e4
    values[:256, :300] = np.nan
    path = to_geotiff(raster(values, chunks=256), tmp_path / "map.tif")
    assert_array_equal(read(path), values)
    means = values.reshape(300, 2, 350, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(read(path, overview_level=0), means, rtol=1e-6)
    with rasterio.open(path) as file:
        tags = file.tags(1)
    known = values[~np.isnan(values)].astype(float)
    expected = {"MINIMUM": known.min(), "MAXIMUM": known.max(), "MEAN": known.mean()}
    expected |= {"STDDEV": known.std(), "VALID_PERCENT": 100 * known.size / values.size}
    for name, value in expected.items():
        assert float(tags[f"STATISTICS_{name}"]) == pytest.approx(value, rel=1e-11)


def test_overviews_of_a_flag_stay_flags(tmp_path):
    flags = raster((noise(600, 600) > 1500) * 1.0, chunks=600, layer="extrapolated")
    assert set(np.unique(read(to_geotiff(flags, tmp_path / "a.tif"), overview_level=0))) == {0, 1}


@pytest.mark.parametrize(
    "change",
    [
        lambda array: array.transpose("x", "y"),
        lambda array: array.sortby("y"),
        lambda array: array.isel(x=slice(None, None, -1)).rename(x="easting", y="northing"),
        lambda array: array.compute().astype(float),
        lambda array: array.drop_attrs(deep=False),
    ],
)
def test_any_layout_is_written_north_up(tmp_path, change):
    values = noise(7, 11)
    path = to_geotiff(change(raster(values, chunks=6)), tmp_path / "map.tif")
    with rasterio.open(path) as file:
        assert file.transform == LV95
        assert_array_equal(file.read(1), values)


def test_slices_single_cells_and_empty_maps_keep_their_place(tmp_path):
    whole = raster(noise(8, 8))
    paths = write_geotiffs(
        {
            tmp_path / "thinned.tif": whole[2::2, ::2],
            tmp_path / "cell.tif": whole[3:4, 5:6],
            tmp_path / "empty.tif": whole * np.nan,
        }
    )
    expected = [Affine(2, 0, -0.5, 0, 2, 1.5), Affine.translation(5, 3), Affine.identity()]
    for path, shift in zip(paths, expected, strict=True):
        with rasterio.open(path) as file:
            assert file.transform == LV95 @ shift
    assert np.isnan(read(paths[2])).all()


def test_each_band_has_its_name_and_unit(tmp_path):
    values = noise(2, 3, 5, 6)
    leading = {"reference": ["A", "B"], "return_period": [10.0, 50.0, 100.0]}
    levels = raster(values, leading=leading).chunk(return_period=2)
    with rasterio.open(to_geotiff(levels, tmp_path / "all.tif")) as file:
        assert file.descriptions[2:4] == ("Return level, A, 100 years", "Return level, B, 10 years")
        assert file.units == ("cm",) * 6
        assert file.tags(5)["return_period"] == "50"
        assert float(file.tags(5)["STATISTICS_MAXIMUM"]) == values[1, 1].max()
        assert_array_equal(file.read(), values.reshape(6, 5, 6))
    with rasterio.open(to_geotiff(levels[1, 1], tmp_path / "one.tif")) as file:
        assert file.tags()["title"] == "Return level, Beta, 50 years"
        assert [site["name"] for site in json.loads(file.tags()["sites"])] == ["B"]


def test_shared_work_is_done_once_and_backdrops_not_at_all(tmp_path):
    calls = []
    base = raster(noise(64, 64))
    counted = base.data.map_blocks(lambda block: calls.append(1) or block, meta=base.data._meta)
    shared = base.copy(data=counted).assign_coords(terrain=failing(base).variable)
    paths = write_geotiffs({tmp_path / f"{n}.tif": shared + n for n in range(3)})
    assert len(calls) == 4
    assert_array_equal(read(paths[2]), base + 2)


def test_a_pool_of_processes_loses_no_block(tmp_path):
    with dask.config.set(scheduler="processes"):
        path = to_geotiff(raster(noise(40, 40)), tmp_path / "map.tif")
    assert_array_equal(read(path), noise(40, 40))


def test_a_failed_computation_leaves_earlier_outputs(tmp_path):
    good = raster(noise(64, 64))
    write_geotiffs({tmp_path / "a.tif": good, tmp_path / "b.tif": good})
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError):
        write_geotiffs({tmp_path / "a.tif": good + 1, tmp_path / "b.tif": failing(good)})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("room", [100_000, 4_000_000, 4_300_000, 4_700_000])
def test_a_full_disk_is_an_error_at_every_stage(tmp_path, room):
    to_geotiff(raster(noise(4, 4)), tmp_path / "map.tif")
    before = contents(tmp_path)
    # Random bits do not compress, so the COG is larger than the 4.2 MB plain file before it.
    bits = np.random.default_rng(0).integers(0, 0x7E000000, (1024, 1024), dtype="uint32")
    with disk_full_at(room), pytest.raises(SnowgridError, match=r"Cannot write .*map\.tif"):
        to_geotiff(raster(bits.view("float32"), chunks=512), tmp_path / "map.tif")
    assert contents(tmp_path) == before


def test_a_tile_that_gdal_loses_silently_is_noticed(tmp_path, monkeypatch):
    copy = rasterio.shutil.copy

    def lossy(source, target, **options):
        with rasterio.open(source, "r+") as file:
            file.write(np.full((1, 2, 2), np.nan, "float32"), window=((0, 2), (0, 2)))
        copy(source, target, **options)

    monkeypatch.setattr(rasterio.shutil, "copy", lossy)
    with pytest.raises(SnowgridError, match="does not read back"):
        to_geotiff(raster(noise(9, 9)), tmp_path / "map.tif")
    assert not contents(tmp_path)


def test_stale_statistics_go_and_gdals_cache_size_comes_back(tmp_path):
    (tmp_path / "map.tif.aux.xml").write_text("<PAMDataset/>")
    before = rasterio.env.get_gdal_config("GDAL_CACHEMAX")
    to_geotiff(raster(noise(4, 4)), tmp_path / "map.tif")
    assert not (tmp_path / "map.tif.aux.xml").exists()
    assert rasterio.env.get_gdal_config("GDAL_CACHEMAX") == before


def test_nothing_private_to_rasterio_is_imported():
    sources = list(Path(snowgrid.__file__).parent.rglob("*.py"))
    assert sources
    assert not [path.name for path in sources if "rasterio._" in path.read_text("utf-8")]


def test_users_text_stays_text_in_the_style(tmp_path):
    units = '<script>"&\x07</item>'
    to_geotiff(raster(noise(4, 4), units=units), tmp_path / "map.tif")
    label = ElementTree.parse(tmp_path / "map.qml").find(".//item").get("label")
    assert label.endswith(units.replace("\x07", " "))


@pytest.mark.parametrize(
    ("change", "name", "message"),
    [
        (lambda array: array.drop_vars("spatial_ref").drop_encoding(), "a.tif", "no CRS"),
        (lambda array: array.isel(x=0), "a.tif", "not a grid"),
        (lambda array: array.isel(x=[0, 1, 3]), "a.tif", "not evenly spaced"),
        (lambda array: array.sel(y=slice(0, 9e6)), "a.tif", "no cells"),
        (lambda array: array, "a.qml", "its own name"),
        (lambda array: array, "", "is a folder"),
    ],
)
def test_bad_input(tmp_path, change, name, message):
    with pytest.raises(InputError, match=message):
        to_geotiff(change(raster(noise(4, 4))), tmp_path / name)
