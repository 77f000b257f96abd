"""`snowgrid footprint`, from files and from a download served on loopback."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
SIMULATED = sorted(Path(__file__).parents[2].glob("data/simulated-*.csv"))


def run(*words):
    words = ["footprint", *map(str, words), "--resolution", "10000", "--quiet"]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def stations_in(folder):
    about, _, _, columns = pyogrio.raw.read(folder / "stations.gpkg")
    return dict(zip(about["fields"], columns, strict=True))


def test_the_files_hold_the_maps_that_python_gives(tmp_path):
    run(*SIMULATED, "--winter", 1999, "--warming", 1, "--quantile", 0.9, "--out", tmp_path)
    observed = snowgrid.read_stations(*SIMULATED).sel(winter=1999)
    maps = partial(snowgrid.open_dem(resolution=10_000).snowgrid.footprint, "swiss-2024", observed)
    wanted = {
        "level_1999": maps()["level"],
        "level_1999_q0.9": maps(0.9)["level"],
        "return_period_1999": maps()["return_period"],
        "return_period_1999_climate_warming1C_q0.9": maps(0.9, warming=1)["return_period"],
    }
    for name, raster in wanted.items():
        with rasterio.open(tmp_path / f"footprint_{name}.tif") as file:
            np.testing.assert_allclose(file.read(1), raster, rtol=1e-3)
            assert file.tags()["title"] == raster.long_name
        assert all((tmp_path / f"footprint_{name}.{end}").exists() for end in ("png", "qml"))
    np.testing.assert_array_equal(
        stations_in(tmp_path)["maximum"], observed["max_depth"].dropna("station")
    )


def test_the_stations_are_drawn_in_their_values_colours():
    observed = snowgrid.read_stations(*SIMULATED).sel(winter=1999).dropna("station")
    level = snowgrid.open_dem(resolution=10_000).snowgrid.footprint("swiss-2024", observed)["level"]
    ax = level.snowgrid.plot(ax=Figure().add_subplot())
    classes = [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]
    positions = np.column_stack([observed["x"], observed["y"]])
    rows = [cdist(marks, positions).argmin(axis=1) for marks in classes if len(marks)]
    assert sorted(np.concatenate(rows)) == list(range(observed.sizes["station"]))
    depths = [np.sort(observed["max_depth"].values[one]) for one in rows]
    assert len(depths) > 3
    assert (np.diff(np.concatenate(depths)) >= 0).all()


def test_a_download_gives_a_map_of_the_models_variable(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=shared / "data/meteoswiss-mirror")
    chosen = [word for code in ("ABO", "DAV", "SMA", "BAS") for word in ("--station", code)]
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        mirror = ["--base-url", f"http://127.0.0.1:{server.server_port}", "--pause", "0"]
        CliRunner().invoke(
            main, ["fetch", "meteoswiss", *mirror, *chosen, "--out", str(tmp_path / "in")]
        )
        server.shutdown()
    out = tmp_path / "out"
    run(
        tmp_path / "in",
        "--winter",
        2006,
        "--model",
        "swiss-load-2024",
        "--quantile",
        0.5,
        "--out",
        out,
    )
    with rasterio.open(out / "footprint_level_load_2006.tif") as file:
        assert file.units == ("kN/m²",)
    found = stations_in(out)
    assert found["fitted"].all()
    assert found["return_period"][found["station"] == "BAS"] > 20
