"""DEM files as users have them. Each must give the heights of the clean file."""

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal

from snowgrid import InputError, MissingFileError, open_dem
from snowgrid.export.geotiff import to_geotiff
from tests.fake_rasters import LEFT, LV95, TOP, noise, raster, read, write_dem

pytestmark = pytest.mark.filterwarnings("error", "ignore::PendingDeprecationWarning")
HEIGHTS = noise(7, 11).round()


def assert_clean(grid, expected=HEIGHTS):
    assert grid.rio.crs.to_epsg() == 2056
    assert grid.rio.transform().almost_equals(LV95)
    assert_allclose(grid.elevation, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("values", "transform"),
    [
        (HEIGHTS[::-1], Affine(100, 0, LEFT, 0, 100, TOP - 700)),
        (HEIGHTS[:, ::-1], Affine(-100, 0, LEFT + 1100, 0, -100, TOP)),
        (HEIGHTS.T, Affine(0, 100, LEFT, -100, 0, TOP)),
    ],
)
def test_any_axis_order_with_a_one_cell_edge_chunk(tmp_path, values, transform):
    assert_clean(open_dem(write_dem(tmp_path / "dem.tif", values, transform), chunks=(6, 10)))


@pytest.mark.parametrize(
    "change",
    [
        lambda dem: dem,
        lambda dem: dem.transpose("x", "y").sortby("y"),
        lambda dem: dem.expand_dims(time=[0]).rename(x="E", y="N"),
        lambda dem: dem.assign_coords(
            {axis: (axis, dem[axis].values / 1000, {"units": "km"}) for axis in "xy"}
        ),
    ],
)
def test_netcdf(tmp_path, change):
    heights = change(raster(HEIGHTS, chunks=None, units="m"))
    packing = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1, **heights.encoding}
    heights.encoding = packing | {"grid_mapping": "spatial_ref"}
    xr.Dataset({"slope": heights * 0, "DEM": heights}).to_netcdf(tmp_path / "dem.nc")
    assert_clean(open_dem(tmp_path / "dem.nc", chunks=4))


def test_netcdf_in_degrees_needs_no_grid_mapping(tmp_path):
    coords = {
        "lat": np.float32(46 + np.arange(7) / 120),
        "lon": np.float32(8 + np.arange(11) / 120),
    }
    xr.DataArray(HEIGHTS, coords).to_dataset(name="Band1").to_netcdf(tmp_path / "dem.nc")
    assert_array_equal(open_dem(tmp_path / "dem.nc", crs=4326).elevation, HEIGHTS[::-1])


def test_unclear_netcdf_is_refused(tmp_path):
    heights = raster(HEIGHTS, chunks=None)
    xr.Dataset({"a": heights, "b": heights}).to_netcdf(tmp_path / "two.nc")
    with pytest.raises(InputError, match="which variable"):
        open_dem(tmp_path / "two.nc")
    heights.isel(x=[0, 1, 5]).to_netcdf(tmp_path / "uneven.nc")
    with pytest.raises(InputError, match="not evenly spaced"):
        open_dem(tmp_path / "uneven.nc")


def test_a_folder_with_an_ascii_grid_and_other_files(tmp_path):
    lv03 = Affine.translation(-2e6, -1e6) @ LV95
    write_dem(tmp_path / "DHM200.asc", HEIGHTS, lv03, None, "AAIGrid")
    for name in ("README.txt", "data.zip", ".hidden.tif", ".cache/old.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("no raster")
    with pytest.raises(InputError, match=r"DHM200\.asc.*EPSG:21781.*source_crs"):
        open_dem(tmp_path)
    stated = open_dem(tmp_path, source_crs="EPSG:21781").elevation.compute()
    (tmp_path / "DHM200.prj").write_text(pyproj.CRS(21781).to_wkt("WKT1_ESRI"))
    (tmp_path / "CREDITS.txt").write_text("© Owner.\n", encoding="utf-8")
    assert_array_equal(open_dem(tmp_path).elevation, stated)
    assert open_dem(tmp_path).attrs["credits"] == "Terrain: © Owner"
    assert_allclose(stated.dropna("x", how="all").dropna("y", how="all"), HEIGHTS, atol=0.5)


@pytest.mark.parametrize("resolution", [None, 30, 300])
def test_tiles_have_no_seams(tmp_path, resolution):
    folder = tmp_path / "tiles"
    folder.mkdir()
    for row, column in [(0, 0), (0, 6), (4, 0)]:
        tile = HEIGHTS[row : row + 4, column : column + 6]
        write_dem(folder / f"{9 - row}{column}.TIF", tile, LV95 @ Affine.translation(column, row))
    holed = HEIGHTS.copy()
    holed[4:, 6:] = np.nan
    expected = open_dem(write_dem(tmp_path / "whole.tif", holed), resolution).elevation
    for path in (folder, folder / "*.TIF"):
        grid = open_dem(path, resolution, chunks=5)
        xr.testing.assert_allclose(grid.elevation, expected)
        assert len(grid.encoding["sources"]) == 3


def test_tiles_in_two_utm_zones_and_cell_sizes_join(tmp_path):
    write_dem(
        tmp_path / "a.tif", np.full((90, 90), 800.0), Affine(100, 0, 720e3, 0, -100, 521e4), 32632
    )
    write_dem(
        tmp_path / "b.tif", np.full((45, 45), 800.0), Affine(200, 0, 270e3, 0, -200, 521e4), 32633
    )
    assert_allclose(open_dem(tmp_path, bounds=(11.92, 46.95, 12.06, 46.99)).elevation, 800)


def test_vrt(tmp_path):
    tile = write_dem(tmp_path / "tile.tif", HEIGHTS)
    rasterio.shutil.copy(tile, tmp_path / "dem.vrt", driver="VRT")
    for path in (tmp_path / "dem.vrt", tmp_path):
        assert_clean(open_dem(path))
        assert open_dem(path).encoding["sources"] == [str(tmp_path / "dem.vrt"), str(tile)]
    tile.unlink()
    with pytest.raises(InputError, match=r"tile\.tif"):
        open_dem(tmp_path / "dem.vrt").compute()


@pytest.mark.parametrize(
    ("code", "dtype", "nodata"),
    [(-9999, "float32", None), (-32768, "int16", None), (65535, "uint16", None), (0, "int16", 0)],
)
def test_a_rim_and_an_empty_chunk_are_nan_and_nothing_else(tmp_path, code, dtype, nodata):
    stored = np.pad(HEIGHTS, 1, constant_values=code).astype(dtype)
    stored[4:8, 4:8] = code
    grid = open_dem(write_dem(tmp_path / "dem.tif", stored, nodata=nodata), chunks=4)
    assert_clean(grid, np.where(stored == code, np.nan, stored))


def test_a_mask_band_is_respected(tmp_path):
    with rasterio.open(write_dem(tmp_path / "dem.tif", HEIGHTS), "r+") as file:
        file.write_mask(HEIGHTS > 1000)
    assert_clean(open_dem(tmp_path / "dem.tif"), np.where(HEIGHTS > 1000, HEIGHTS, np.nan))


def test_scaled_integers_never_reach_the_output(tmp_path):
    stored = ((HEIGHTS - 1000) * 10).astype("int16")
    grid = open_dem(write_dem(tmp_path / "dem.tif", stored, scales=0.1, offsets=1000))
    assert_clean(grid)
    with rasterio.open(to_geotiff(grid.elevation / 7, tmp_path / "out.tif")) as file:
        assert (file.dtypes, file.scales, file.offsets) == (("float32",), (1,), (0,))
    assert_allclose(read(tmp_path / "out.tif"), HEIGHTS / 7, rtol=1e-6)


def test_other_units_are_converted_or_refused(tmp_path):
    assert_clean(open_dem(write_dem(tmp_path / "feet.tif", HEIGHTS / 0.3048, units="ft")))
    with pytest.raises(InputError, match="cannot be metres"):
        open_dem(write_dem(tmp_path / "dm.tif", HEIGHTS * 10)).compute()


def test_a_rewritten_file_gets_new_keys(tmp_path):
    before = open_dem(write_dem(tmp_path / "dem.tif", HEIGHTS)).elevation.data.name
    after = open_dem(write_dem(tmp_path / "dem.tif", HEIGHTS.astype("int16"))).elevation.data.name
    assert before != after


def test_what_is_not_a_dem_is_refused(tmp_path):
    with pytest.raises(MissingFileError, match="no DEM in"):
        open_dem(tmp_path)
    dem = write_dem(tmp_path / "dem.tif", noise(200, 200))
    with pytest.raises(MissingFileError, match=r"Did you mean 'dem\.tif'"):
        open_dem(tmp_path / "dme.tif")
    with pytest.raises(InputError, match="not degrees"):
        open_dem(dem, source_crs=4326)
    write_dem(tmp_path / "water.tif", noise(200, 200))
    with pytest.raises(InputError, match="cover the same cells"):
        open_dem(tmp_path)
    with pytest.raises(InputError, match="snowgrid map of return_level"):
        open_dem(to_geotiff(raster(HEIGHTS), tmp_path / "map.tif"))
    with pytest.raises(InputError, match="3 bands"):
        open_dem(to_geotiff(raster(noise(3, 4, 4), leading={"n": [1, 2, 3]}), tmp_path / "rgb.tif"))
    dem.write_bytes(dem.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"Cannot read the DEM .*dem\.tif"):
        open_dem(dem).compute()
    for name in ("page.tif", "page.nc"):
        (tmp_path / name).write_text("<html>Not found</html>")
        with pytest.raises(InputError, match=f"Cannot read .*{name}"):
            open_dem(tmp_path / name)
