import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

from snowgrid import InputError, SnowgridError, open_dem
from snowgrid.export.datasets import to_netcdf, to_zarr
from tests.fake_rasters import ATTRS, LV95, contents, disk_full_at, failing, noise, raster

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize(("write", "name"), [(to_netcdf, "maps.nc"), (to_zarr, "maps.zarr")])


@pytest.fixture
def maps():
    values = noise(2, 50, 70)
    values[:, :9] = np.nan
    return xr.Dataset(
        {
            "depth": raster(values[0]),
            "level": raster(values, leading={"return_period": [10.0, 50.0]}),
            "theta": raster(values, leading={"reference": ["DAV", "Zürich"]}, units="1"),
        }
    )


@both
def test_xarray_and_gdal_read_it_back(tmp_path, maps, write, name):
    given = maps.assign_coords(terrain=failing(maps.depth).variable)
    path = write(given.sortby("y").transpose("x", "y", ...), tmp_path / name)
    with xr.open_dataset(path, decode_coords="all") as back:
        xr.testing.assert_equal(back, maps)
        assert ATTRS.items() <= back.level.attrs.items()
        assert (back.attrs["Conventions"], back.attrs["credits"]) == ("CF-1.8", ATTRS["credits"])
        assert (back.rio.crs.to_epsg(), back.x.standard_name) == (2056, "projection_x_coordinate")
    for variable in ["depth", "level", "theta"] if write is to_netcdf else ["depth"]:
        address = f'NETCDF:"{path}":' if write is to_netcdf else f'ZARR:"{path}":/'
        with rasterio.open(address + variable) as file:
            assert (file.crs.to_epsg(), file.transform) == (2056, LV95)
            assert_array_equal(file.read().squeeze(), maps[variable])


@both
def test_it_is_compressed_and_keeps_scalar_labels(tmp_path, write, name):
    fives = raster(np.full((600, 600), 5.0), chunks=250).assign_coords(reference="DAV")
    path = write(fives.to_dataset(name="fives"), tmp_path / name)
    assert sum(len(data or b"") for data in contents(tmp_path).values()) < 100_000
    with xr.open_dataset(path) as back:
        assert (back.fives == 5).all()
        assert back.fives.reference == "DAV"


def test_a_netcdf_dem_can_be_read_while_netcdf_is_written(tmp_path):
    to_netcdf(raster(noise(90, 90), units="m").to_dataset(name="elevation"), tmp_path / "dem.nc")
    with xr.open_dataset(
        to_netcdf(open_dem(tmp_path / "dem.nc", chunks=9), tmp_path / "b.nc")
    ) as b:
        assert_array_equal(b.elevation, noise(90, 90))


@both
def test_failures_leave_the_earlier_output(tmp_path, maps, write, name):
    write(maps[["depth"]], tmp_path / name)
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError):
        write(maps.assign(bad=failing(maps.depth)), tmp_path / name)
    with disk_full_at(200_000), pytest.raises(SnowgridError, match="Cannot write"):
        write(raster(noise(400, 400), chunks=200).to_dataset(name="large"), tmp_path / name)
    assert contents(tmp_path) == before
    with xr.open_dataset(write(maps[["level"]], tmp_path / name)) as back:
        assert list(back.data_vars) == ["level"]


def test_only_a_zarr_store_is_replaced(tmp_path, maps):
    store = to_zarr(maps, tmp_path / "maps.zarr")
    (store / "thesis.txt").write_text("keep me")
    before = contents(tmp_path)
    for target in (tmp_path, store / "thesis.txt"):
        with pytest.raises(InputError, match="not a Zarr store"):
            to_zarr(maps, target)
    with pytest.raises(InputError, match=r"also holds thesis\.txt"):
        to_zarr(maps, store)
    assert contents(tmp_path) == before


@pytest.fixture
def cf_file(tmp_path, maps):
    winters = raster(noise(2, 50, 70), leading={"winter": [1, 2]}).drop_attrs(deep=False)
    return to_netcdf(maps.assign(simulated=winters), tmp_path / "maps.nc")


def test_netcdf_has_what_cf_asks_for(cf_file):
    with netCDF4.Dataset(cf_file) as file:
        assert {"title", "history", "Conventions"} <= set(file.ncattrs())
        for variable in file.variables.values():
            assert variable.dtype in (str, "i4", "f4", "f8")
            assert "long_name" in variable.ncattrs()
        assert "_FillValue" not in file["x"].ncattrs()
        assert file["spatial_ref"].azimuth == file["spatial_ref"].azimuth_of_central_line == 90


def test_netcdf_passes_the_ioos_checker(cf_file):
    if not (checker := shutil.which("compliance-checker") or shutil.which("cchecker.py")):
        pytest.skip("the IOOS compliance-checker is not installed")
    words = [checker, "--test", "cf:1.8", "--criteria", "strict", cf_file]
    result = subprocess.run(words, capture_output=True, text=True, check=False)
    assert "All tests passed" in result.stdout, result.stdout
