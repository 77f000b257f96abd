"""The outputs in real QGIS and the system's GDAL, where those are installed."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.image import imread

from snowgrid.export.datasets import to_netcdf, to_zarr
from snowgrid.export.geopackage import write_stations
from snowgrid.export.geotiff import to_geotiff
from tests.fake_rasters import ATTRS, LEFT, LV95, TOP, noise, raster

PYTHON = "/usr/bin/python3"
VALUES = np.where(np.eye(30, 40), np.nan, noise(30, 40) / 30 + 50)


def run(*command, home):
    # A clean environment: rasterio's wheel points PROJ and GDAL at its own data.
    clean = {"PATH": os.environ["PATH"], "HOME": str(home), "QT_QPA_PLATFORM": "offscreen"}
    return subprocess.run(command, env=clean, capture_output=True, text=True, timeout=120)


@pytest.fixture
def sources(tmp_path):
    level = raster(VALUES)
    dataset = level.to_dataset(name="level")
    return [
        str(to_geotiff(level, tmp_path / "level.tif")),
        f'NETCDF:"{to_netcdf(dataset, tmp_path / "maps.nc")}":level',
        f'ZARR:"{to_zarr(dataset, tmp_path / "maps.zarr")}":/level',
    ]


def test_qgis_opens_everything_in_place_and_in_colour(tmp_path, sources):
    find = "import importlib.util as u; assert u.find_spec('qgis')"
    if not Path(PYTHON).exists() or run(PYTHON, "-c", find, home=tmp_path).returncode:
        pytest.skip("QGIS is not installed (Debian: python3-qgis)")
    corners = pd.DataFrame({"x": [LEFT, LEFT + 4000], "y": [TOP - 3000, TOP]}, index=["A", "B"])
    stations = write_stations(corners, 2056, tmp_path / "stations.gpkg")
    probe = Path(__file__).with_name("qgis_probe.py")
    result = run(PYTHON, probe, tmp_path, *sources, stations, home=tmp_path)
    assert result.returncode == 0, result.stderr
    layers = json.loads(result.stdout.splitlines()[-1])
    for layer in layers:
        assert (layer["valid"], layer["crs"]) == (True, "EPSG:2056")
        assert layer["bounds"] == pytest.approx([LEFT, TOP - 3000, LEFT + 4000, TOP], abs=1e-3)
    assert ATTRS["credits"] in layers[0]["information"]
    labels, colours = zip(*layers[0]["legend"], strict=True)
    assert labels == tuple(f"{low} – {low + 10} cm" for low in range(50, 150, 10))
    expected = to_rgba_array(colours)[np.nan_to_num((VALUES - 50) // 10).astype(int)]
    expected[np.isnan(VALUES)] = 1  # the white canvas shows through
    np.testing.assert_allclose(imread(tmp_path / "qgis_0.png"), expected, atol=0.005)


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="gdalinfo is not installed")
def test_gdalinfo_finds_the_crs_and_the_grid(tmp_path, sources):
    for source in sources:
        result = run("gdalinfo", "-json", source, home=tmp_path)
        assert (result.returncode, result.stderr) == (0, "")
        info = json.loads(result.stdout)
        assert info["coordinateSystem"]["wkt"].endswith('ID["EPSG",2056]]')
        assert info["geoTransform"] == list(LV95.to_gdal())
        assert (info["bands"][0]["unit"], str(info["bands"][0]["noDataValue"]).lower()) == (
            "cm",
            "nan",
        )
