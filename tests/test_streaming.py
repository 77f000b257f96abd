"""Writing from a real scheduler and worker processes on loopback."""

import os
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

from snowgrid import InputError, open_dem, streaming
from snowgrid.export.datasets import to_netcdf, to_zarr
from snowgrid.export.geotiff import to_geotiff, write_geotiffs
from snowgrid.streaming import check_workers_can_read, stream
from tests.fake_rasters import contents, failing, noise, raster, read, write_dem


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_output_equals_the_threaded_one(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers stay where they started
    heights = open_dem(write_dem("dem.tif", noise(600, 600)), chunks=200).elevation
    to_geotiff(heights, "cluster.tif")
    with dask.config.set(scheduler="threads"):
        to_geotiff(heights, "threads.tif")
    to_geotiff(heights.compute(), "eager.tif")
    assert_array_equal(read("cluster.tif"), noise(600, 600))
    assert Path("cluster.tif").read_bytes() == Path("threads.tif").read_bytes()
    assert Path("cluster.tif").stat().st_size == pytest.approx(
        Path("eager.tif").stat().st_size, 0.01
    )
    for write, name in ((to_netcdf, "maps.nc"), (to_zarr, "maps.zarr")):
        with xr.open_dataset(write(heights.to_dataset(), name)) as back:
            assert_array_equal(back.elevation, noise(600, 600))


def test_the_model_and_each_shared_block_are_made_once(client, tmp_path):
    log = tmp_path / "log"

    def note(mark, value):
        with log.open("a") as file:
            file.write(mark)
        return value

    base = raster(noise(96, 128), chunks=16)
    model = dask.delayed(note)("m", 2.0)
    kriged = da.map_blocks(lambda b, m: note("k", b * m), base.data, model, meta=base.data._meta)
    paths = write_geotiffs({tmp_path / f"{n}.tif": base.copy(data=kriged + n) for n in range(3)})
    assert log.read_text() == "m" + "k" * 48
    assert_array_equal(read(paths[1]), noise(96, 128) * 2 + 1)


def test_workers_do_not_run_far_ahead_of_a_slow_writer(client, tmp_path):
    def make(block, block_id=None):
        (tmp_path / str(block_id)).touch()
        return block

    leads = []

    def write(region, block):
        time.sleep(0 if leads else 0.5)
        leads.append(len(list(tmp_path.iterdir())) - len(leads))

    stream(
        [(da.ones((8, 8), chunks=1).map_blocks(make, meta=np.ones((0, 0))), write)],
        label="",
        show=False,
    )
    assert len(leads) == 64
    assert max(leads) <= 8


def test_a_failure_on_a_worker_reaches_the_caller(client, tmp_path):
    with pytest.raises(ZeroDivisionError):
        to_geotiff(failing(raster(noise(64, 64))), tmp_path / "map.tif")
    assert not contents(tmp_path)


def test_workers_that_cannot_see_the_dem_are_named_before_computing(client, tmp_path, monkeypatch):
    dem = write_dem(tmp_path / "dem.tif", noise(8, 8))
    check_workers_can_read([dem])
    if not Path("/proc/self/cwd").exists():
        pytest.skip("needs a path that differs between processes")
    monkeypatch.chdir(tmp_path)
    heights = open_dem("/proc/self/cwd/dem.tif").elevation
    with pytest.raises(InputError, match=r"workers tcp://127.* cannot read .*dem\.tif"):
        to_geotiff(heights + 1, tmp_path / "map.tif")


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    marker = tmp_path / "killed"

    def die_once(block, factor, block_id=None):
        if block_id == (2, 1) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return block * factor

    base = raster(noise(128, 128))
    risky = da.map_blocks(die_once, base.data, dask.delayed(2.0), meta=base.data._meta)
    path = to_geotiff(base.copy(data=risky), tmp_path / "map.tif")
    assert marker.exists()
    assert_array_equal(read(path), noise(128, 128) * 2)


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_a_large_raster_is_finished_place_by_place(monkeypatch, scheduler):
    """The graph is of the kind that makes Dask start every block while it waits for one task."""
    monkeypatch.setattr(streaming, "SINGLE_GRAPH_CELLS", 0)
    started, finished, tables, leads = [], [], [], []

    def table(corner):
        tables.append(time.sleep(0.2))
        return corner * 2

    def start(block, block_id=None):
        started.append(block_id)
        return block

    def write(region, block):
        finished.append(region)
        leads.append(len(started) - len(finished) / 3)
        result[region] = block

    values, result = noise(40, 40), np.zeros((3, 40, 40))
    base = da.from_array(values, 4).map_blocks(start, meta=values[:0, :0])
    shared = dask.delayed(table)(base[20, 20])
    layers = [da.map_blocks(np.add, base * n, shared, meta=values[:0, :0]) for n in range(3)]
    with dask.config.set(scheduler=scheduler, num_workers=2):
        stream([(da.stack(layers), write)], label="", show=False)
    assert_array_equal(result, [values * n + values[20, 20] * 2 for n in range(3)])
    assert (len(tables), len(finished)) == (1, 300)
    assert max(leads) <= 4


def test_large_rasters_may_differ_in_their_blocks_and_look_across_them(monkeypatch):
    monkeypatch.setattr(streaming, "SINGLE_GRAPH_CELLS", 0)
    values = noise(30, 40)
    base, found = da.from_array(values, 10), np.zeros((3, 30, 40))
    arrays = [base - base.mean(), base.rechunk((30, 7)), da.roll(base, 3, 1)]
    with dask.config.set(scheduler="threads"):
        stream([(a, found[n].__setitem__) for n, a in enumerate(arrays)], label="", show=False)
    expected = [values - values.mean(), values, np.roll(values, 3, 1)]
    np.testing.assert_allclose(found, expected, atol=1e-2)
