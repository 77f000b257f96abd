"""What the commands leave on the disk, and how they end when they cannot finish."""

import errno
import json
import shutil
from pathlib import Path

import pytest
import rasterio

from snowgrid import SnowgridWarning, progress
from snowgrid.export.geotiff import to_geotiff
from tests import simulated
from tests.cli.test_commands import TABLES, names, run
from tests.fake_rasters import contents, disk_full_at

SMALL = ["--resolution", 10_000, "--quiet"]
COPULA = ["--model", "swiss-gaussian-copula"]


@pytest.fixture(autouse=True)
def in_an_empty_folder_without_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("snowgrid.plotting.map_picture._PngWriter.write", lambda *_, **__: None)


@pytest.fixture
def no_work(monkeypatch):
    for name in ("snowgrid.stations.reading.read_stations", "snowgrid.streaming._stream_here"):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("the work was started"))


def maps(layers, *words, status=0):
    return run("maps", "--out", "out", "--layers", layers, *SMALL, *words, status=status)


def catalogued():
    collection = json.loads(Path("out/stac/collection.json").read_text())
    linked = {Path(link["href"]).stem for link in collection["links"] if link["rel"] == "item"}
    assert linked == {path.stem for path in Path("out/stac/items").iterdir()}
    return linked | set(collection["assets"]) - {"stations"}


@pytest.mark.parametrize(
    "words",
    [
        "fit s.csv daily/w.csv --out daily/w.csv",
        "fit s.csv daily/w.csv --out daily/../s.csv",
        "fit s.csv daily --out daily/w.csv",
        "fit s.csv daily/*.csv --out linked/w.csv",
        "fit s.csv daily --divide model.json --out model.json",
        "select s.csv daily --divide model.json --out .",
        "report model.json s.csv daily --out ./model.json",
    ],
)
def test_no_command_overwrites_an_input(tmp_path, no_work, words):
    Path("daily").mkdir()
    Path("linked").symlink_to("daily")
    for name in ("s.csv", "daily/w.csv", "model.json"):
        Path(name).write_text("mine")
    before = contents(tmp_path)
    assert "would overwrite the input" in run(*words.split(), status=2).stderr
    assert contents(tmp_path) == before


def test_maps_do_not_overwrite_a_tile_of_their_dem(no_work):
    Path("out").mkdir()
    simulated.grid().elevation.rio.to_raster("out/mean_depth.tif")
    words = ["maps", "--dem", "out", "--layers", "mean_depth", "--out", "out"]
    assert "would overwrite the input" in run(*words, status=2).stderr


def test_a_used_folder_is_catalogued_as_one_run():
    maps("mean_depth,extrapolated", "--format", "geotiff", "--format", "netcdf")
    Path("out/extrapolated.tif").unlink()
    Path("out/notes.txt").write_text("mine")
    assert "Warning" not in maps("return_level").stderr
    assert catalogued() == {"mean_depth", "return_level_50y", "netcdf"}

    warning = maps("return_level", *COPULA).stderr
    assert "earlier run" in warning
    assert "maps.nc, mean_depth.tif." in warning
    assert catalogued() == {"return_level_50y"}

    assert "return_level_50y.tif" in maps("mean_depth", *COPULA, "--resolution", 9000).stderr
    assert catalogued() == {"mean_depth"}
    maps("mean_depth", "--format", "zarr")
    assert not Path("out/catalog.json").exists()
    assert names(Path("out")) == {"mean_depth", "return_level_50y"}
    assert Path("out/notes.txt").read_text() == "mine"


def test_another_dem_on_the_same_grid_is_another_run():
    for name, rise in (("a.tif", 0), ("b.tif", 50)):
        (simulated.grid().elevation + rise).rio.to_raster(name)
    maps("mean_depth", "--dem", "a.tif")
    assert "grid: mean_depth.tif." in maps("return_level", "--dem", "b.tif").stderr


def test_ctrl_c_while_drawing_changes_nothing(tmp_path, monkeypatch):
    maps("mean_depth")
    before = contents(tmp_path)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("snowgrid.plotting.map_picture._PngWriter.write", interrupt)
    maps("mean_depth", *COPULA, status=1)
    assert contents(tmp_path) == before


def test_maps_of_one_layer_share_their_scale():
    maps("return_level,joint_risk", "--return-period", 5, "--return-period", 300, "--group", "DAV")
    for layer in ("return_level", "joint_risk"):
        paths = sorted(Path("out").glob(f"{layer}*.tif"))
        classes = {rasterio.open(path).tags()["colour_classes"] for path in paths}
        assert (len(paths), len(classes)) == (2, 1)


def test_an_earlier_max_stable_model_is_named():
    stations = simulated.stations()
    found = stations.snowgrid.select("gaussian-copula", "exponential", coordinates=())
    Path("max-stable.json").write_text("earlier")
    with pytest.warns(SnowgridWarning, match=r"max-stable\.json is left from an earlier search"):
        assert Path("max-stable.json") not in found.save(".")


def test_a_job_that_cannot_fit_is_refused_at_once(no_work, monkeypatch):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=200e6))
    result = run("maps", "--out", "out", "--resolution", 50, status=2)
    assert "of disk space" in result.stderr
    assert "200 MB free" in result.stderr
    assert not Path("out").exists()


def test_empty_ground_needs_no_room(monkeypatch):
    usage, grid = shutil.disk_usage("."), simulated.grid(1500, 1500, 40).chunk(512)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=5e6))
    assert to_geotiff(grid.elevation.where(grid.x < grid.x[100]), "strip.tif").exists()


def test_a_full_disk_names_the_file():
    with disk_full_at(1000):
        result = run("fit", *TABLES, "--coordinates", "none", "--out", "m.json", status=1)
    assert "Cannot write m.json" in result.stderr


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "Out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "Cannot write out: No space left"),
    ],
)
def test_a_lack_of_room_is_status_1(monkeypatch, error, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("snowgrid.stations.reading.read_stations", fail)
    assert message in run("select", *TABLES, "--out", "out", status=1).stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", *TABLES, "--out", "new/"], "new/ is a folder"),
        (["fit", *TABLES, "--out", f"{TABLES[0]}/m.json"], "is a file, not a folder"),
        (["maps", "--resolution", 1e6, "--out", "out"], "larger than the whole DEM"),
        (["maps", "--dem", "~nobody-at-all/dem.tif", "--out", "out"], "does not exist"),
        (["maps", "--dem", "x" * 300, "--out", "out"], "does not exist"),
        (["report", *TABLES, "absent.json", "--out", "a.html"], "model file absent.json does not"),
    ],
)
def test_mistakes_are_named_before_the_work(no_work, words, message):
    assert message in run(*words, status=2).stderr


def test_report_takes_the_model_last(monkeypatch):
    seen = []

    def stop(*words, **_):
        seen.extend(words)
        raise MemoryError

    monkeypatch.setattr("snowgrid.stations.reading.read_stations", stop)
    run("report", *TABLES, "swiss", "--out", "a.html", status=1)
    assert seen == list(map(str, TABLES))


def test_a_log_gets_few_plain_lines(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    with progress.bar("Computing", show=True, total=3600) as bar:
        for now[0] in range(3600):
            bar.update()
    log = capsys.readouterr().err
    assert "\r" not in log
    assert log.startswith("Computing: 0 of 3600")
    assert 4 <= log.count("\n") <= 8
