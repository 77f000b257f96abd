import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from click.testing import CliRunner
from rio_cogeo.cogeo import cog_validate

import snowgrid
from snowgrid.cli import main
from tests import simulated

DATA = Path(__file__).parents[2] / "data"
TABLES = [DATA / "simulated-stations.csv", DATA / "simulated-winters.csv"]
COARSE = ["--resolution", 5000, "--quiet"]


def run(*words, status=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def names(folder):
    return {path.stem for path in folder.glob("*.tif")}


def read(path):
    with rasterio.open(path) as file:
        return file.read(1)


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is most of a small run's time."""
    monkeypatch.setattr("snowgrid.plotting.map_picture._PngWriter.write", lambda *_, **__: None)


def test_real_stations_to_maps(shared, tmp_path):
    folder, model = shared / "data/swiss-snow", tmp_path / "model.json"
    fitted = run("fit", folder / "stations.csv", folder / "winters.csv", "--out", model)
    assert "angle_north" in fitted.stdout
    assert "Warning" in fitted.stderr
    assert "far from" not in fitted.stderr
    dem = shared / "data/terrain/dem_globe_30arcsec_wgs84.tif"
    sites = ["--reference", "KOP", "--reference", "DAV", "--return-period", 50]
    made = run(
        "maps", "--model", model, "--dem", dem, "--resolution", 500, *sites, "--out", tmp_path
    )
    assert names(tmp_path) == {
        *("mean_depth", "return_level_50y", "extrapolated"),
        *("extremal_coefficient_KOP", "extremal_coefficient_DAV"),
        *("joint_risk_KOP_50y", "joint_risk_DAV_50y"),
    }
    for path in tmp_path.glob("*.tif"):
        assert cog_validate(path, quiet=True)[0]
        assert path.with_suffix(".png").exists()
        assert str(path) in made.stdout
    with rasterio.open(tmp_path / "extremal_coefficient_KOP.tif") as file:
        assert (file.crs.to_epsg(), file.res) == (2056, (500, 500))
        koppigen, lugano = (
            v[0] for v in file.sample([(2_612_700, 1_218_700), (2_717_900, 1_095_900)])
        )
    assert koppigen < 1.15
    assert lugano == pytest.approx(1 + 0.5**0.5)


def test_no_options_and_no_network(tmp_path, monkeypatch, no_pictures):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was tried"))
    run("maps", "--out", tmp_path)
    assert {f"extremal_coefficient_{s}" for s in ("KOP", "ABO", "DAV", "Maloja")} < names(tmp_path)
    with rasterio.open(tmp_path / "mean_depth.tif") as file:
        assert "MeteoSwiss" in file.tags()["credits"]
    assert json.loads((tmp_path / "catalog.json").read_text())["type"] == "Catalog"


def test_every_layer_and_format(tmp_path, no_pictures):
    from snowgrid.maps.registry import layer_names

    sites = ["--reference", "Julier=9.728/46.472", "--group", "DAV,KOP", "--depth", 150]
    formats = [word for name in ("geotiff", "netcdf", "zarr") for word in ("--format", name)]
    area = ["--bounds", "9,46.3,10,47", "--crs", "EPSG:32632", "--layers", ",".join(layer_names())]
    run("maps", "--out", tmp_path, *COARSE, *sites, *formats, *area)
    wanted = {"joint_risk_DAV-KOP_50y", "any_risk_Julier_150cm", "return_period_150cm", "gev_shape"}
    assert wanted < names(tmp_path)
    for store in (xr.open_dataset(tmp_path / "maps.nc"), xr.open_zarr(tmp_path / "maps.zarr")):
        with store:
            for name in names(tmp_path):
                np.testing.assert_array_equal(store[name], read(tmp_path / f"{name}.tif"))


def test_one_elevation(tmp_path, no_pictures):
    run("maps", "--out", tmp_path, *COARSE, "--layers", "return_level", "--elevation", 1000)
    assert np.nanmax(read(tmp_path / "return_level_50y_at1000m.tif")) < 300


def test_the_copulas_coefficient_has_a_return_period(tmp_path, no_pictures):
    words = ["maps", "--model", "swiss-gaussian-copula", "--reference", "DAV", "--out", tmp_path]
    run(*words, *COARSE)
    assert names(tmp_path) == {
        "mean_depth",
        "extremal_coefficient_DAV_50y",
        "joint_risk_DAV_50y",
        "return_level_50y",
        "extrapolated",
    }
    theta, both = (
        read(tmp_path / f"{n}_DAV_50y.tif") for n in ("extremal_coefficient", "joint_risk")
    )
    np.testing.assert_allclose(0.98**theta, 0.96 + both, rtol=1e-6)


def test_bounds_are_written_beside_the_estimate(tmp_path, no_pictures):
    words = ["--reference", "DAV", "--layers", "joint_risk", "--quantile", 0.05, "--quantile", 0.95]
    run("maps", *words, "--out", tmp_path, *COARSE)
    files = [tmp_path / f"joint_risk_DAV_50y{tag}.tif" for tag in ("_q0.05", "", "_q0.95")]
    assert set(tmp_path.glob("*.tif")) == set(files)
    lower, best, upper = (np.nanmedian(read(path)) for path in files)
    assert lower < best < upper
    with rasterio.open(files[0]) as file:
        assert file.tags()["title"].endswith("at Davos (5 % quantile)")


def test_rain_needs_no_mean_depth(shared, tmp_path, no_pictures):
    folder, model = shared / "data/swiss-rain", tmp_path / "rain.json"
    tables = folder / "stations.csv", folder / "maxima.csv"
    run(
        "fit",
        *tables,
        "--coordinates",
        "none",
        "--isotropic",
        "--correlation",
        "exponential",
        "--out",
        model,
    )
    assert snowgrid.load_model(model).log_likelihood == pytest.approx(-598355.555, abs=0.1)
    run("maps", "--model", model, "--reference", "R7", "--out", tmp_path, *COARSE)
    assert "mean_depth" not in names(tmp_path)
    assert 40 < np.nanmedian(read(tmp_path / "return_level_50y.tif")) < 150


def test_fit_options_reach_the_model(tmp_path):
    choices = ["--family", "extremal-t", "--regions", "stepped", "--transformations", 1, "--nugget"]
    rest = ["--fix", "degrees_of_freedom=4", "--holdout", "SIM02,SIM03", "--winters", "1970-2000"]
    run("fit", *TABLES, *choices, *rest, "--credits", "Simulated", "--out", tmp_path / "m.json")
    model = snowgrid.load_model(tmp_path / "m.json")
    assert model.parameters.estimate["degrees_of_freedom"] == 4
    assert {"nugget", "region", "angle"} < set(model.parameters.index)
    assert model.stations.held_out.sum() == 2
    assert (model._fitted.source.period, model._fitted.source.credits) == (
        (1970, 2000),
        "Simulated",
    )


def test_a_station_far_from_the_terrain_is_named(tmp_path, no_pictures):
    table = pd.read_csv(TABLES[0])
    table.loc[4, "elevation"] += 1500
    table.to_csv(tmp_path / "stations.csv", index=False)
    fitted = run("fit", tmp_path / "stations.csv", TABLES[1], "--out", tmp_path / "m.json")
    words = ["--model", tmp_path / "m.json", "--layers", "extrapolated", "--quiet"]
    for result in (fitted, run("maps", *words, "--out", tmp_path)):
        assert "far from that of the built-in terrain: SIM05 (" in result.stderr


def test_hostile_codes_stay_inside_the_folder(tmp_path, no_pictures):
    codes = ["../../up", "<script>", "=1+1", "a/b", "A_B"]
    stations = simulated.stations()
    stations["station"] = [*codes, *stations.station.values[5:]]
    simulated.fit(stations).save(tmp_path / "m.json")
    sites = [word for code in codes for word in ("--reference", code)]
    out = tmp_path / "a/b/maps"
    run(
        "maps",
        "--model",
        tmp_path / "m.json",
        *sites,
        "--layers",
        "joint_risk",
        "--out",
        out,
        *COARSE,
    )
    assert len(names(out)) == len({path.name.lower() for path in tmp_path.rglob("*.tif")}) == 5


def test_a_terminated_run_leaves_earlier_maps_whole(tmp_path, no_pictures, monkeypatch):
    words = ["maps", "--out", tmp_path, "--layers", "mean_depth", "--quiet"]
    run(*words)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    monkeypatch.setattr(
        rasterio.shutil, "copy", lambda *_, **__: signal.raise_signal(signal.SIGTERM)
    )
    run(*words, "--resolution", 2000, status=1)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_select(tmp_path):
    small = ["--family", "schlather,gaussian-copula", "--correlation", "exponential"]
    result = run("select", *TABLES, *small, "--coordinates", "elevation", "--out", tmp_path)
    assert "Fits" in result.stderr
    ranking = pd.read_csv(tmp_path / "ranking.csv")
    assert snowgrid.load_model(tmp_path / "model.json").clic == pytest.approx(ranking.clic.min())
    assert snowgrid.load_model(tmp_path / "max-stable.json").family == "schlather"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "nowhere.csv", TABLES[1]], "nowhere.csv does not exist"),
        (["fit", "no-elevation.csv", TABLES[1]], "elevation"),
        (["fit", *TABLES, "--family", "smyth"], "Did you mean 'smith'"),
        (["maps", "--model", "nowhere.json"], "nowhere.json does not exist"),
        (["maps", "--dem", "nowhere.tif"], "nowhere.tif does not exist"),
        (["maps", "--reference", "Davoss"], "Did you mean 'Davos'"),
        (["maps", "--dem", "far.tif"], "far.tif misses the model's stations"),
        (["maps", "--return-period", 1], "more than 1 year"),
        (["maps", "--return-period", "nan"], "more than 1 year"),
        (["maps", "--quantile", 95], "between 0 and 1"),
        (["maps", "--resolution", 0.5], "limit"),
        (["maps", "--layers", "mean-depth"], "Did you mean 'mean_depth'"),
        (["maps", "--layers", "return_period"], "--depth"),
        (["maps", "--group", ","], "No site"),
        (["maps", "--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.read_csv(TABLES[0]).drop(columns="elevation").to_csv("no-elevation.csv", index=False)
    far = simulated.grid()
    far.assign_coords(x=far.x + 6e5).elevation.rio.to_raster("far.tif")
    assert message in run(*words, "--out", "result", status=2).stderr
    assert not Path("result").exists()


@pytest.mark.parametrize("command", [[], ["fit"], ["maps"], ["select"], ["report"], ["fetch"]])
def test_help_needs_no_numerical_stack(command):
    words = [sys.executable, "-X", "importtime", "-m", "snowgrid", *command, "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "xarray", "dask", "numba", "scipy"}


@pytest.mark.parametrize("order", ["snowgrid, xarray", "xarray, snowgrid"])
def test_the_accessor_is_there_in_any_import_order(order):
    code = f"import {order}; print(xarray.Dataset().snowgrid.fit.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "fit\n"
