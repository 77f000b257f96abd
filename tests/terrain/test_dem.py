"""The output grid: CRS, resolution, resampling, cropping and the built-in terrain."""

import json
import pickle

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio.features
import rasterio.warp
import shapely
import xarray as xr
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from snowgrid import InputError, open_dem, switzerland
from snowgrid.terrain import mosaic, outlines, resample
from tests.fake_rasters import LEFT, LV95, TOP, noise, write_dem

pytestmark = pytest.mark.filterwarnings("error", "ignore::PendingDeprecationWarning")
DEGREES = Affine(0.002, 0, 8.0, 0, -0.002, 47.0)
HEIGHTS = noise(40, 60)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("dem") / "dem.tif", HEIGHTS)


@pytest.fixture(scope="module")
def lon_lat_dem(tmp_path_factory):
    heights = HEIGHTS.copy()
    heights[10:20, 20:35] = np.nan
    return write_dem(tmp_path_factory.mktemp("dem") / "dem.tif", heights, DEGREES, "EPSG:4326")


def test_opening_is_lazy_and_the_own_grid_is_not_resampled(dem, no_compute, monkeypatch):
    monkeypatch.delattr(resample, "resample")
    monkeypatch.chdir(dem.parent)
    with no_compute():
        grid = open_dem(dem.name, 100, "EPSG:2056", chunks=16)
    assert (grid.elevation.dims, grid.elevation.dtype) == (("y", "x"), np.float32)
    assert (grid.rio.crs.to_epsg(), grid.rio.transform()) == (2056, LV95)
    assert grid.encoding["sources"] == [str(dem)]
    monkeypatch.chdir("/")
    assert_array_equal(pickle.loads(pickle.dumps(grid)).elevation, HEIGHTS)


def test_coarsening_averages(dem):
    expected = HEIGHTS.reshape(10, 4, 15, 4).mean(axis=(1, 3))
    assert_allclose(open_dem(dem, 400).elevation, expected, rtol=1e-6)


@pytest.mark.parametrize(("resolution", "method"), [(250, "average"), (25, "bilinear")])
def test_resampling_agrees_with_gdal(dem, resolution, method):
    grid = open_dem(dem, resolution)
    expected = np.zeros(grid.elevation.shape, "float32")
    rasterio.warp.reproject(
        HEIGHTS,
        expected,
        src_transform=LV95,
        src_crs="EPSG:2056",
        dst_transform=grid.rio.transform(),
        dst_crs="EPSG:2056",
        resampling=rasterio.warp.Resampling[method],
    )
    assert_allclose(grid.elevation, expected, rtol=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:2056", "EPSG:3035", "EPSG:4258", "EPSG:2263"])
def test_a_reprojected_plane_is_the_plane(tmp_path, crs):
    west, north = (-74.0, 41.0) if crs == "EPSG:2263" else (8.0, 47.0)
    transform = Affine(0.002, 0, west, 0, -0.002, north)

    def plane(lon, lat):
        return 500 + 9000 * (lon - west) + 20_000 * (north - lat)

    centres = transform @ np.meshgrid(np.arange(60) + 0.5, np.arange(40) + 0.5)
    path = write_dem(tmp_path / "dem.tif", plane(*centres), transform, "EPSG:4326")
    heights = open_dem(path, 50, crs).elevation
    back = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = back.transform(*np.meshgrid(heights.x, heights.y))
    inner = (abs(lon - west - 0.06) < 0.058) & (abs(north - lat - 0.04) < 0.038)
    assert_allclose(heights.values[inner], plane(lon, lat)[inner], atol=0.02)
    steps = pyproj.Geod(ellps="WGS84").inv(lon[0, 0], lat[0, 0], lon[0, 1], lat[0, 1])[2]
    assert steps == pytest.approx(50, rel=0.01)


@given(st.integers(9, 60), st.integers(9, 60), st.sampled_from([130, 180, 777]))
def test_no_value_depends_on_the_chunks(lon_lat_dem, rows, columns, resolution):
    clip = shapely.Point(8.05, 46.96).buffer(0.045)
    whole, cut = (
        open_dem(lon_lat_dem, resolution, clip=clip, chunks=chunks).elevation.values
        for chunks in (-1, (rows, columns))
    )
    assert 0 < np.isnan(whole).mean() < 1
    assert_array_equal(cut, whole)


def test_strong_coarsening_reads_little_at_a_time(lon_lat_dem, monkeypatch):
    expected = open_dem(lon_lat_dem, 2000).elevation.values
    sizes, read = [], mosaic.Mosaic.read
    monkeypatch.setattr(resample, "MOST_SOURCE_CELLS", 1500)
    monkeypatch.setattr(
        mosaic.Mosaic, "read", lambda self, r, c: sizes.append(len(r) * len(c)) or read(self, r, c)
    )
    assert_array_equal(open_dem(lon_lat_dem, 2000).elevation, expected)
    assert max(sizes) <= 1500


def test_gaps_neither_spread_nor_shrink(tmp_path, lon_lat_dem):
    heights = np.where(noise(40, 60, seed=1) < 700, np.nan, HEIGHTS)
    path = write_dem(tmp_path / "dem.tif", heights)
    gaps = np.isnan(heights)
    assert_array_equal(open_dem(path, 25).elevation.isnull(), gaps.repeat(4, 0).repeat(4, 1))
    mostly = gaps.reshape(20, 2, 30, 2).sum(axis=(1, 3)) > 2
    assert_array_equal(open_dem(path, 200).elevation.isnull(), mostly)
    area = (40 * 60 - 150) * 0.002**2 * 111_171 * 76_113  # metres per degree at 46.96 north
    assert open_dem(lon_lat_dem, 40).elevation.count() * 40**2 == pytest.approx(area, rel=0.003)


@pytest.mark.parametrize(
    ("crs", "transform", "expected"),
    [
        ("EPSG:4326", DEGREES, 2056),
        ("EPSG:21781", Affine(200, 0, 600_000, 0, -200, 200_000), 2056),
        ("EPSG:4326", Affine(0.25, 0, 4, 0, -0.25, 52), 2056),  # covers Switzerland
        ("EPSG:25833", Affine(100, 0, 260_000, 0, -100, 6_650_000), 25833),
        ("EPSG:4326", Affine(0.01, 0, 10, 0, -0.01, 61), 32632),
        ("EPSG:4326", Affine(0.01, 0, 254, 0, -0.01, 40), 32613),  # longitudes from 0 to 360
        ("EPSG:2263", Affine(100, 0, 990_000, 0, -100, 210_000), 32618),  # in feet
        ("EPSG:2056+5728", LV95, 2056),
    ],
)
def test_default_crs(tmp_path, crs, transform, expected):
    grid = open_dem(write_dem(tmp_path / "dem.tif", HEIGHTS, transform, crs))
    assert grid.rio.crs.to_epsg() == expected
    assert grid.elevation.mean() == pytest.approx(HEIGHTS.mean(), rel=0.02)
    assert grid.elevation.count() == pytest.approx(HEIGHTS.size, rel=0.1)


def test_a_global_dem_needs_bounds(tmp_path):
    world = Affine(1, 0, -180, 0, -1, 90)
    path = write_dem(tmp_path / "dem.tif", np.full((180, 360), 7.0), world, "EPSG:4326")
    with pytest.raises(InputError, match="bounds"):
        open_dem(path)
    assert open_dem(path, 5000, bounds=(9, 60, 11, 61)).rio.crs.to_epsg() == 32632
    swiss = open_dem(path, 5000, bounds=(2_600_000, 1_100_000, 2_700_000, 1_200_000)).elevation
    assert_array_equal(swiss, np.full((20, 20), 7))


def test_bounds_crop_and_change_no_value(dem, lon_lat_dem):
    part = open_dem(dem, bounds=(LEFT + 550, TOP - 2000, LEFT + 99_000, TOP - 1000)).elevation
    assert_array_equal(part, HEIGHTS[10:20, 5:])
    part = open_dem(lon_lat_dem, 150, bounds=(8.01, 46.93, 8.05, 46.95)).elevation
    assert_array_equal(part, open_dem(lon_lat_dem, 150).elevation.sel(x=part.x, y=part.y))
    assert_allclose(part.rio.transform_bounds(4326), (8.01, 46.93, 8.05, 46.95), atol=0.003)


def test_clip_agrees_with_gdal(dem, tmp_path):
    ring = shapely.Point(LEFT + 3003, TOP - 2007).buffer(1500)
    ring -= ring.centroid.buffer(600)
    heights = open_dem(dem, 20, clip=ring).elevation
    outside = rasterio.features.geometry_mask([ring], heights.shape, heights.rio.transform())
    assert heights.shape == (151, 151)
    assert_array_equal(heights.isnull(), outside)
    in_degrees = rasterio.warp.transform_geom("EPSG:2056", "EPSG:4326", ring)
    for shape in (in_degrees, ring.__geo_interface__):  # GeoJSON is often saved in metres
        (tmp_path / "area.geojson").write_text(json.dumps(shape))
        from_file = open_dem(dem, 20, clip=tmp_path / "area.geojson").elevation
        assert (from_file.isnull().values != outside).sum() < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 0.01}, "more than the limit"),
        ({"resolution": 1e-300}, "more than the limit"),
        ({"resolution": 0}, "positive number"),
        ({"resolution": float("nan")}, "positive number"),
        ({"crs": "EPSG:0"}, "Unknown CRS"),
        ({"bounds": (9, 46, 8, 47)}, "west, south, east, north"),
        ({"bounds": (1, 2, 3)}, "four numbers"),
        ({"bounds": (600_000, 100_000, 700_000, 200_000)}, "No part of the DEM"),
        ({"bounds": (46, 8, 47, 9)}, "No part of the DEM"),
        ({"clip": shapely.Point(8, 47)}, "no polygon"),
        ({"clip": "absent.gpkg"}, "does not exist"),
        ({"clip": __file__}, "Cannot read the clip file"),
        ({"chunks": 0}, "chunks"),
    ],
)
def test_bad_options(dem, options, message):
    with pytest.raises(InputError, match=message):
        open_dem(dem, **options)


def test_the_built_in_terrain():
    grid = open_dem()
    assert (grid.rio.crs.to_epsg(), grid.rio.resolution()) == (2056, (1000, -1000))
    assert "GLOBE" in grid.attrs["credits"]
    heights = grid.elevation.compute()
    assert heights.min() == 193
    assert heights.sel(x=2_600_000, y=1_200_000, method="nearest") == pytest.approx(540, abs=50)
    assert heights.sel(x=2_500_000, y=1_280_000, method="nearest").isnull()  # in France
    with pytest.raises(InputError, match="more than the limit"):
        open_dem(resolution=0.5)
    assert len(pickle.dumps(open_dem(resolution=25).elevation.data)) < 300_000


def test_the_built_in_terrain_holds_the_country_and_its_stations(shared):
    official, _ = outlines.read_clip(shared / "data/terrain/ch_border_lv95.gpkg")
    assert switzerland.buffered_border().covers(official)
    stations = pd.read_csv(shared / "data/swiss-snow/stations.csv")
    x, y = rasterio.warp.transform("EPSG:4326", "EPSG:2056", stations.lon, stations.lat)
    at = {"x": xr.DataArray(x), "y": xr.DataArray(y)}
    heights = open_dem().elevation.compute().interp(at).values
    assert np.isfinite(heights).all()
    assert np.corrcoef(heights, stations.elevation)[0, 1] > 0.95
