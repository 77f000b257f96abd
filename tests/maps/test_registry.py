"""Layers as the registry and the accessor offer them."""

import inspect
import pydoc
import warnings
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main
from snowgrid.maps import registry
from snowgrid.maps.catalogue import build_maps, completed
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.layer import Request
from tests import simulated


def test_a_layer_is_one_file_and_one_line(monkeypatch, tmp_path):
    monkeypatch.setitem(registry.REGISTRY, "level_gain", registry.Listed("tests.maps.toy_layer"))
    words = ["maps", "--layers", "level_gain", "--resolution", "10000", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, words, catch_exceptions=False).exit_code == 0
    levels = snowgrid.open_dem(resolution=10_000).snowgrid.return_level("swiss", [10, 100]).values
    with rasterio.open(tmp_path / "level_gain_10-100y.tif") as file:
        np.testing.assert_allclose(file.read(1), levels[1] - levels[0], rtol=1e-4)
        assert file.tags()["title"] == "Gain in snow depth from 10 to 100 years"
    assert "25 – 50 cm" in (tmp_path / "level_gain_10-100y.qml").read_text(encoding="utf-8")
    assert (tmp_path / "level_gain_10-100y.png").exists()


def test_the_help_names_every_layer():
    words = CliRunner().invoke(main, ["maps", "--help"]).output.replace(".", ",").split()
    assert {f"{name}," for name in registry.layer_names()} <= set(words)


def test_titles_and_file_names_follow_the_variable(model):
    source = replace(model._fitted.source, variable="ground snow load", units="kN/m²")
    record = replace(model._fitted, source=source)
    request = completed(Request(references=["S3"], depths=[2.5]), record)
    maps = build_maps(ModelOnGrid(simulated.grid().snowgrid._target(), record), request)
    assert set(maps) == {
        *("mean_depth", "extrapolated", "extremal_coefficient_load_S3", "return_level_load_50y"),
        *("joint_risk_load_S3_50y", "joint_risk_load_S3_2.5kNm2", "return_period_load_2.5kNm2"),
    }
    assert maps["return_level_load_50y"].long_name == "50-year return level of ground snow load"
    assert (maps["return_level_load_50y"].units, maps["mean_depth"].units) == ("kN/m²", "cm")
    with pytest.raises(snowgrid.InputError, match="ground snow load in kN/m² must be positive"):
        completed(Request(depths=[-1]), record)


@pytest.mark.parametrize(
    ("given", "flag"), [({"depths": [150]}, "--depth"), ({"groups": [["S3", "S4"]]}, "--group")]
)
def test_an_option_that_no_layer_uses_is_named(model, given, flag):
    with pytest.warns(snowgrid.SnowgridWarning, match=f"{flag} is ignored.*joint_risk"):
        completed(Request(["return_level"], **given), model._fitted)


def test_help_sees_the_accessors_methods():
    assert "joint_risk(self, model" in pydoc.plain(pydoc.render_doc(xr.Dataset.snowgrid))
    for accessor in (xr.Dataset.snowgrid, xr.DataArray.snowgrid):
        for name, method in inspect.getmembers(accessor, inspect.isfunction):
            if not name.startswith("_"):
                listed = method.__doc__.split("Parameters")[1].split("Returns\n")[0]
                assert not [
                    p for p in list(inspect.signature(method).parameters)[1:] if p not in listed
                ]
                assert ">>>" in method.__doc__


def test_a_bare_array_of_elevations_is_a_grid(model):
    grid = simulated.grid()
    bare = grid.elevation.rename(None).snowgrid
    xr.testing.assert_equal(bare.return_level(model, 50), grid.snowgrid.return_level(model, 50))
    xr.testing.assert_equal(
        bare.at_elevation(900).snowgrid.mean_depth(model),
        grid.snowgrid.at_elevation(900).snowgrid.mean_depth(model),
    )


def test_a_dem_in_unlabelled_feet_is_named_when_a_map_is_computed(no_compute):
    grid = snowgrid.open_dem().compute()
    with warnings.catch_warnings(action="error", category=snowgrid.SnowgridWarning):
        assert grid.snowgrid.mean_depth("swiss").values.size
        with no_compute():
            feet = grid.assign(elevation=grid.elevation.where(grid.elevation < 2700) / 0.3048)
            depth = feet.snowgrid.mean_depth("swiss")
    with pytest.warns(snowgrid.SnowgridWarning, match=r"far from that of the DEM: ABO \(13"):
        depth.compute()
