"""A real scheduler and worker processes, on loopback."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import WorkerPlugin

import snowgrid
from tests.cli.test_commands import TABLES, names, read, run

MAPS = ["maps", "--resolution", 150, "--reference", "DAV", "--layers", "joint_risk,return_level"]
SELECT = [
    "select",
    *TABLES,
    "--family",
    "schlather",
    "--correlation",
    "cauchy",
    "--coordinates",
    "elevation",
]


class DieOnce(WorkerPlugin):
    """Kills the first worker that starts its sixth task."""

    def __init__(self, mark):
        self.mark, self.started = mark, 0

    def transition(self, key, start, finish, **_):
        self.started += finish == "executing"
        if self.started == 6:
            try:
                self.mark.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture
def killing(cluster, tmp_path):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.register_plugin(DieOnce(tmp_path / "killed"), name="die-once")
    yield
    assert (tmp_path / "killed").exists()


def test_maps_equal_the_threaded_ones_when_a_worker_is_killed(cluster, killing, tmp_path):
    run(*MAPS, "--out", tmp_path / "threads")
    result = run(*MAPS, "--out", tmp_path / "cluster", "--scheduler", cluster.scheduler_address)
    assert "Computing" in result.stderr
    assert len(names(tmp_path / "cluster")) == 2
    for path in (tmp_path / "cluster").glob("*.tif"):
        np.testing.assert_array_equal(read(path), read(tmp_path / "threads" / path.name))


def test_select_equals_the_threaded_one_when_a_worker_is_killed(cluster, killing, tmp_path):
    run(*SELECT, "--out", tmp_path / "threads")
    run(*SELECT, "--out", tmp_path / "cluster", "--scheduler", cluster.scheduler_address)
    rankings = (pd.read_csv(tmp_path / name / "ranking.csv") for name in ("threads", "cluster"))
    pd.testing.assert_frame_equal(*rankings)


def test_an_active_client_is_used(cluster):
    risk = snowgrid.open_dem(resolution=8000, chunks=16).snowgrid.joint_risk(
        "swiss", ["DAV", "KOP"], 50
    )
    expected = risk.values
    with Client(cluster) as client:
        before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        np.testing.assert_array_equal(risk, expected)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


def test_workers_starts_its_own_cluster(tmp_path):
    run("maps", "--layers", "mean_depth", "--workers", 1, "--out", tmp_path)
    expected = snowgrid.open_dem().snowgrid.mean_depth("swiss")
    np.testing.assert_array_equal(read(tmp_path / "mean_depth.tif"), expected)
