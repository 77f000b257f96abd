"""The same DEM gives the same map, by whichever route it comes."""

import gzip
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from snowgrid import InputError, SnowgridWarning, open_dem
from snowgrid.export.datasets import to_netcdf
from snowgrid.export.geotiff import to_geotiff
from snowgrid.places.target_grid import target_grid_of
from snowgrid.terrain.packing import metres_in
from tests import simulated
from tests.fake_rasters import LV95, noise, raster, read, write_dem

HEIGHTS = noise(7, 11).round()
HEIGHTS[2, 3] = np.nan
UNITS = {"m": 1, "ft": 0.3048, "US survey foot": 1200 / 3937, "dm": 0.1, "Centimetres": 0.01}
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 43.0,
    "grid_north_pole_longitude": -170.0,
}


def plain(values=HEIGHTS):
    return raster(values, chunks=None).drop_attrs(deep=False)


def zipped(path):
    with zipfile.ZipFile(archive := path.with_name(f"{path.name}.zip"), "w") as file:
        file.write(path, f"inner/{path.name}")
    return archive


def gzipped(path):
    (archive := path.with_name(f"{path.name}.gz")).write_bytes(gzip.compress(path.read_bytes()))
    return archive


def as_netcdf(path):
    stored = rioxarray.open_rasterio(path).squeeze("band", drop=True).transpose("x", "y")
    stored.to_dataset(name="elevation").to_netcdf(path.with_suffix(".nc"))
    return path.with_suffix(".nc")


ROUTES = {
    "file": open_dem,
    "zip": lambda path: open_dem(zipped(path)),
    "gzip": lambda path: open_dem(gzipped(path)),
    "array": rioxarray.open_rasterio,
    "masked array": lambda path: rioxarray.open_rasterio(path, masked=True, chunks=4),
    "unpacked array": lambda path: rioxarray.open_rasterio(path, mask_and_scale=True),
    "dataset": lambda path: rioxarray.open_rasterio(path).to_dataset(name="elevation"),
    "array through open_dem": lambda path: open_dem(rioxarray.open_rasterio(path, chunks=4)),
    "netcdf": lambda path: open_dem(as_netcdf(path)),
    "gzipped netcdf": lambda path: open_dem(gzipped(as_netcdf(path))),
    "netcdf in xarray": lambda path: xr.load_dataset(as_netcdf(path)),
    "raw netcdf in xarray": lambda path: xr.load_dataset(as_netcdf(path), decode_cf=False),
}


@pytest.fixture(scope="module")
def expected():
    return plain().to_dataset(name="elevation").snowgrid.return_level("swiss", 50).values


@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=4)
@given(
    unit=st.sampled_from(list(UNITS)),
    packing=st.sampled_from([(0.01, 0), (0.002, -300), (1, 0)]),
    nodata=st.sampled_from([0, -9999, 2**31 - 1]),
)
def test_any_route_gives_the_same_map(tmp_path_factory, expected, route, unit, packing, nodata):
    stored = np.nan_to_num((HEIGHTS / UNITS[unit] - packing[1]) / packing[0], nan=nodata)
    stored = np.where(np.isnan(HEIGHTS), nodata, stored.astype(float).round()).astype("int32")
    path = tmp_path_factory.mktemp("dem") / "dem.tif"
    write_dem(path, stored, nodata=nodata, units=unit, scales=packing[0], offsets=packing[1])
    level = ROUTES[route](path).snowgrid.return_level("swiss", 50)
    assert level.rio.crs.to_epsg() == 2056
    assert_allclose(level, expected, rtol=5e-4)


@pytest.mark.parametrize("unit", UNITS)
def test_every_unit_counts_in_an_open_grid(unit):
    grid = (plain() / UNITS[unit]).assign_attrs(units=unit)
    assert_allclose(target_grid_of(grid).elevation, HEIGHTS, rtol=1e-6)


def test_units_as_people_spell_them():
    assert {metres_in(text) for text in ("metre", "m a.s.l.", "m ü. M.", "masl", "Meters")} == {1}
    assert {metres_in(text) for text in ("ftUS", "us-ft", "US_survey_feet")} == {1200 / 3937}
    assert metres_in("feet above NAVD 88") == metres_in("0.3048 metre") == 0.3048
    with pytest.warns(SnowgridWarning, match="'cubits', which is no known length"):
        open_dem(plain().assign_attrs(units="cubits"))


def test_heights_that_cannot_be_metres_are_refused_on_the_accessor_too():
    with pytest.raises(InputError, match="cannot be metres"):
        (plain() * 100).snowgrid.mean_depth("swiss").compute()
    with pytest.raises(InputError, match="map of return_level, not terrain"):
        open_dem(plain().snowgrid.return_level("swiss", 50))


def test_a_compound_crs_states_the_unit_of_heights():
    grid = (plain() * 3937 / 1200).rio.write_crs("EPSG:2056+6360")
    assert_allclose(target_grid_of(grid).elevation, HEIGHTS, rtol=1e-6)


def without_wkt(**changes):
    grid = plain().to_dataset(name="elevation")
    attrs = grid.spatial_ref.attrs
    grid.spatial_ref.attrs = {k: attrs[k] for k in attrs if k not in ("crs_wkt", "spatial_ref")}
    grid.spatial_ref.attrs |= changes
    return grid


def test_the_swiss_grid_in_cf_parameters_alone(tmp_path, expected):
    without_wkt().to_netcdf(tmp_path / "dem.nc")
    for grid in (open_dem(tmp_path / "dem.nc"), xr.load_dataset(tmp_path / "dem.nc")):
        level = grid.snowgrid.return_level("swiss", 50)
        assert level.rio.crs.to_epsg() == 2056
        assert_array_equal(level, expected)
    with pytest.raises(InputError, match="how the grid is turned"):
        open_dem(without_wkt(false_easting=0.0))
    assert_array_equal(open_dem(without_wkt(false_easting=0.0), source_crs=2056).elevation, HEIGHTS)


def test_axes_in_km_and_in_bare_degrees(tmp_path, expected):
    axes = {axis: (axis, plain()[axis].values / 1000, {"units": "km"}) for axis in "xy"}
    level = plain().assign_coords(axes).snowgrid.return_level("swiss", 50)
    assert_allclose(level, expected, rtol=1e-6)
    with rasterio.open(to_geotiff(level, tmp_path / "map.tif")) as file:
        assert file.transform.almost_equals(LV95, 1e-3)
    bare = xr.DataArray(HEIGHTS, {"lat": 47 - np.arange(7) / 100, "lon": 8 + np.arange(11) / 100})
    assert bare.snowgrid.mean_depth("swiss").rio.crs.to_epsg() == 4326


def test_a_rotated_pole(tmp_path):
    rlat, rlon = np.arange(-20, 20) / 100, np.arange(-120, -60) / 100
    back = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(POLE), 2056, always_xy=True)
    east, north = back.transform(*np.meshgrid(rlon, rlat))
    slope = (("rlat", "rlon"), (east - 2.6e6) / 100, {"grid_mapping": "rotated_pole"})
    grid = xr.Dataset(
        {"elevation": slope, "rotated_pole": ((), 0, POLE)}, {"rlat": rlat, "rlon": rlon}
    )
    grid.to_netcdf(tmp_path / "dem.nc")
    opened = open_dem(tmp_path / "dem.nc", 2000).elevation[3:-3, 3:-3]
    assert_allclose(opened, ((opened.x - 2.6e6) / 100).broadcast_like(opened), atol=1)

    depth = grid.snowgrid.mean_depth("swiss")
    columns = {"x": east, "y": north, "elevation": slope[1]}
    sites = xr.Dataset({name: ("site", values.ravel()) for name, values in columns.items()})
    assert_allclose(depth.values.ravel(), sites.snowgrid.mean_depth("swiss"), rtol=1e-3, atol=1e-2)
    with pytest.raises(InputError, match="GeoTIFF cannot hold this raster's CRS"):
        to_geotiff(depth, tmp_path / "map.tif")
    with xr.open_dataset(to_netcdf(depth.to_dataset(), tmp_path / "map.nc")) as saved:
        assert saved.spatial_ref.grid_north_pole_latitude == 43
        assert saved.x.standard_name == "grid_longitude"


@pytest.mark.parametrize(
    "attrs",
    [
        {"scale_factor": 0.1, "nodata": -9999},
        {"scale_factor": 0.1, "missing_value": [-9999, -8888]},
        {"scales": (0.1,), "nodatavals": (-9999,)},
        {"scale_factor": 0.1, "valid_min": 0},
    ],
)
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_packed_raster_is_written_with_its_values(tmp_path, attrs, dtype):
    packed = raster(np.nan_to_num(HEIGHTS * 10, nan=-9999).astype(dtype), **attrs)
    assert_allclose(read(to_geotiff(packed, tmp_path / "map.tif")), HEIGHTS, rtol=1e-6)
    with xr.open_dataset(to_netcdf(packed.to_dataset(name="a"), tmp_path / "map.nc")) as saved:
        assert_allclose(saved.a, HEIGHTS, rtol=1e-6)


def test_a_folder_of_archives_even_half_unpacked(tmp_path):
    west = write_dem(tmp_path / "a.tif", HEIGHTS[:, :6])
    east = write_dem(tmp_path / "b.tif", HEIGHTS[:, 6:], LV95 @ Affine.translation(6, 0))
    zipped(west), gzipped(east)
    for path in (east, west):
        path.unlink()
        assert_array_equal(open_dem(tmp_path).elevation, HEIGHTS)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif.zip", "b.tif.gz"]
    (tmp_path / "a.tif.zip").write_bytes((tmp_path / "a.tif.zip").read_bytes()[:200])
    with pytest.raises(InputError, match=r"Cannot unpack .*a\.tif\.zip"):
        open_dem(tmp_path)


def test_srtm_as_nasa_ships_it(shared):
    folder = shared / "data/terrain/srtm-90m"
    with zipfile.ZipFile(folder / "N46E009.SRTMGL3.hgt.zip") as archive:
        tile = np.frombuffer(archive.read(archive.namelist()[0]), ">i2").reshape(1201, 1201)
    part = open_dem(folder, crs=4326, bounds=(9.8, 46.8, 9.9, 46.9)).elevation
    assert_array_equal(part, tile[120:241, 960:1081])


def test_two_arrays_do_not_share_their_keys():
    first, second = (open_dem(plain(HEIGHTS + shift)).elevation for shift in (0, 1))
    assert float((second - first).mean()) == 1


def test_what_is_no_dem_is_refused_with_its_cause():
    with pytest.raises(InputError, match=r"open_dem\(resolution=500\)"):
        open_dem(500)
    with pytest.raises(InputError, match="larger than the whole DEM"):
        open_dem(resolution=1e6)


def test_sites_keep_their_positions_and_lose_their_depth_at_another_elevation(model):
    columns = {"x": [2.69e6, 2.7e6], "y": [1.16e6, 1.17e6], "elevation": [500.0, 2000.0]}
    sites = xr.Dataset({name: ("site", values) for name, values in columns.items()})
    expected = sites.assign(elevation=("site", [1000, 1000])).snowgrid.return_level(model, 50)
    observed = sites.assign(mean_depth=("site", [5.0, 200.0]))
    for given_sites in (sites, observed, observed.set_coords(["x", "y", "mean_depth"])):
        moved = given_sites.snowgrid.at_elevation(1000)
        assert_array_equal(moved.x, sites.x)
        assert_array_equal(moved.snowgrid.return_level(model, 50), expected)


def test_a_list_of_sites_is_read_in_its_units_however_it_was_cut(model):
    stations = simulated.stations()
    levels = stations.snowgrid.return_level(model, 50).compute()
    other = stations[["mean_depth"]].assign(
        mean_depth=(stations.mean_depth / 100).assign_attrs(units="m"),
        elevation=(stations.elevation.variable / 0.3048).copy(),
    )
    other.elevation.attrs = {"units": "ft"}
    assert_allclose(other.snowgrid.return_level(model, 50), levels, rtol=1e-6)
    one = stations.sel(station="S3").snowgrid.return_level(model, 50)
    assert_allclose(one, levels.sel(station="S3"))
    masked = stations.where(stations.max_depth > 0)
    assert_allclose(masked.snowgrid.return_level(model, 50), levels)
