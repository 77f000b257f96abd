import os
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import dask
import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import snowgrid
from tests import simulated

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

collect_ignore = ["export/qgis_probe.py"]  # runs under QGIS's own Python

SHARED = Path(__file__).resolve().parents[2] / "shared"


# What simulated inputs are meant to draw: invented heights on Swiss ground, and snowless winters.
OF_SIMULATED_TERRAIN = (
    "The elevation of these stations is far from",
    "The elevation does not fit the ground",
    "The elevation of .* is read from a cell",
    ".*You gave an elevation of",
)
OF_EXAMPLE_DATA = ("4 maxima are implausible .* SIM", "Snowless winters .* SIM")


def pytest_collection_modifyitems(items):
    for item in items:
        module = getattr(item, "module", None)
        simulates = hasattr(module, "simulated") or "model" in getattr(item, "fixturenames", ())
        expected = OF_SIMULATED_TERRAIN if simulates else ()
        if isinstance(item, pytest.DoctestItem):
            expected = OF_EXAMPLE_DATA
        for text in expected:
            item.add_marker(pytest.mark.filterwarnings(f"ignore:{text}:snowgrid.SnowgridWarning"))


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Small matrices crawl when BLAS threads compete with other test processes."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers, which is not ours to ship."""
    if not (SHARED / "data").is_dir() or not (SHARED / "reference").is_dir():
        reason = "the real data and reference answers are not at ../shared"
        required = os.environ.get("CI") and not os.environ.get("SNOWGRID_WITHOUT_SHARED")
        (pytest.fail if required else pytest.skip)(reason)
    return SHARED


@pytest.fixture(scope="session")
def snow(shared):
    folder = shared / "data/swiss-snow"
    return snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv")


@pytest.fixture(scope="session")
def rain(shared):
    folder = shared / "data/swiss-rain"
    return snowgrid.read_stations(folder / "stations.csv", folder / "maxima.csv")


@pytest.fixture
def no_compute():
    """A context in which any Dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    @contextmanager
    def context():
        with dask.config.set(scheduler=refuse):
            yield

    return context


@pytest.fixture(scope="session")
def models():
    """By family, a model of the simulated stations."""
    return cache(
        lambda family: simulated.fit(
            simulated.stations(), family, "exponential", transformations=1, fixed={"band": 8}
        )
    )


@pytest.fixture(scope="session")
def model(models):
    return models("schlather")


@pytest.fixture(scope="session")
def today():
    return snowgrid.load_model("swiss-2024")
