"""Small invented rasters and DEM files for the tests of reading, writing and drawing."""

import json
import resource
from contextlib import contextmanager

import numpy as np
import rasterio
import xarray as xr
from affine import Affine

from snowgrid.terrain.layout import georeference

LEFT, TOP = 2_700_000, 1_200_000
LV95 = Affine(100, 0, LEFT, 0, -100, TOP)
ATTRS = {
    "layer": "return_level",
    "long_name": "Return level",
    "units": "cm",
    "source": "snowgrid 0.1.0",
    "model": "invented",
    "period": "1966-2008",
    "credits": "Simulated data, © nobody",
    "sites": json.dumps(
        [
            {"name": "A", "label": "Alpha", "lon": 8.77, "lat": 46.93},
            {"name": "B", "label": "Beta", "lon": 8.78, "lat": 46.92},
        ]
    ),
    "divide": "LINESTRING (8 46.925, 9.5 46.925)",
}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(200, 3000, shape).astype("float32")


def raster(values, *, chunks=32, crs="EPSG:2056", transform=LV95, leading=None, **attrs):
    rows, columns = values.shape[-2:]
    coords = {
        **(leading or {}),
        "y": transform.f + transform.e * (np.arange(rows) + 0.5),
        "x": transform.c + transform.a * (np.arange(columns) + 0.5),
    }
    array = xr.DataArray(values, coords, list(coords), attrs=ATTRS | attrs)
    return georeference(array.chunk(y=chunks, x=chunks) if chunks else array, crs, transform)


def write_dem(
    path, values, transform=LV95, crs="EPSG:2056", driver="GTiff", nodata=None, **settings
):
    rows, columns = values.shape
    with rasterio.open(
        path, "w", driver, columns, rows, 1, crs, transform, values.dtype, nodata
    ) as file:
        file.write(values, 1)
        for name, value in settings.items():
            setattr(file, name, (value,))
    return path


def read(path, **options):
    with rasterio.open(path, **options) as file:
        return file.read().squeeze()


def failing(array):
    def fail(block):
        raise ZeroDivisionError

    return array.copy(data=array.data.map_blocks(fail, meta=array.data._meta))


@contextmanager
def disk_full_at(size):
    """No file can grow past `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
