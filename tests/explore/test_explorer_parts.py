"""What needs no browser: the command, the colours, the cutouts and the landmarks."""

import copy
import shlex
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex

from snowgrid.cli import main
from snowgrid.cli.maps import maps
from snowgrid.explore import data as data_module
from snowgrid.explore.data import ExplorerData
from snowgrid.explore.map_figure import MapFigure, outlines, tick_labels
from snowgrid.explore.view import LAYERS, Pin, View, shell_line
from snowgrid.export.geotiff import read_scale
from snowgrid.export.styles import scale_for

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


@pytest.fixture(scope="module")
def data():
    """The built-in terrain, treated as if it were large."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_module, "MOST_CELLS", 1500)
        yield ExplorerData("swiss-2024", None)


@pytest.mark.parametrize(
    ("layer", "name", "year"),
    [*((layer, "swiss-2024", 2030) for layer in LAYERS), ("extremal_coefficient", "swiss", None)],
)
def test_the_command_asks_for_the_map_on_view(data, monkeypatch, layer, name, year):
    written = {}
    monkeypatch.setattr(
        "snowgrid.cli.map_folder.write_folder",
        lambda record, rasters, *args, **options: written.update(rasters) or [],
    )
    cutout = data.whole.cutout
    pins = (
        Pin.at_station(data.model("swiss-2024"), "DAV"),
        Pin.on_cell(data, cutout, 2_632_000, 1_170_000, "a=b, c"),
    )
    view = View(data, name, layer, 300, year, pins, cutout)
    result = CliRunner().invoke(maps, shlex.split(view.command()[0])[2:])
    assert result.exit_code == 0, result.output
    (raster,) = written.values()
    assert raster.name == layer
    np.testing.assert_array_equal(raster, view.raster())


def test_a_station_that_a_model_lacks_becomes_a_position(data):
    new, old = data.model("swiss-2024"), data.model("swiss")
    code = new.stations.index.difference(old.stations.index)[0]
    pin = Pin.at_station(new, code)
    assert pin.site(new) == code
    found = old.site(pin.site(old)).table.iloc[0]
    columns = ["x", "y", "elevation"]
    assert found[columns].tolist() == pytest.approx(new.stations.loc[code, columns].tolist(), abs=1)


def test_powershell_gets_its_own_quotes():
    words = ["snowgrid", r"--dem=C:\it's $x & y’s.tif"]
    assert shell_line(words, powershell=True) == r"snowgrid '--dem=C:\it''s $x & y’’s.tif'"


@pytest.mark.parametrize(
    ("layer", "period"), [("extremal_coefficient", 50), *(("joint_risk", n) for n in (10, 50, 300))]
)
def test_cells_have_the_colours_of_the_pictures(data, layer, period, tmp_path):
    pin = Pin.at_station(data.model("swiss"), "DAV")
    raster = View(data, "swiss", layer, period, None, (pin,), data.whole.cutout).raster()
    with rasterio.open(raster.snowgrid.to_geotiff(tmp_path / "map.tif")) as file:
        written = read_scale(file.tags())
    values = raster.values[np.isfinite(raster.values)]
    scale = scale_for(values, raster.attrs)
    painted = scale.paint(values, np.zeros_like(values)) / 255
    assert [*map(to_hex, painted)] == [written.colours[n] for n in written.classify(values)]
    pairs = zip(tick_labels(scale, values), written.edges, strict=True)
    assert all(tick in ("", written.tick(edge)) for tick, edge in pairs)


@pytest.mark.parametrize("layer", LAYERS)
@pytest.mark.parametrize("value", [np.nan, 0, 0.001])
def test_a_flat_or_empty_map_has_a_colour_bar(layer, value):
    values = np.full(4, value)
    scale = scale_for(values, {"layer": layer, "return_period": 50, "sites": "[{}, {}]"})
    assert len(tick_labels(scale, values)) == len(scale.colours) + 1
    assert (np.diff(scale.breaks) > 0).all()


def test_a_kept_scale_names_no_end_that_the_values_pass():
    first = np.linspace(100, 200, 50)
    scale = scale_for(first, {"layer": "return_level"})
    ends = [[tick_labels(scale, first + shift)[n] for n in (0, -1)] for shift in (0, -30, 30)]
    assert ends == [["100", "200"], ["", "200"], ["100", ""]]


@given(st.floats(2.4e6, 2.9e6), st.floats(1.0e6, 1.35e6), st.floats(1, 5e5))
def test_a_cutout_covers_the_view_with_few_cells(data, west, south, width):
    seen = (west, south, west + width, south + width / 2)
    cutout = data.cutout_for(seen, data.whole.cutout)
    box = shapely.box(*cutout.bounds or data.whole.box)
    assert (shapely.box(*seen) & shapely.box(*data.whole.box)).difference(box).area == 0
    assert box.area / (cutout.resolution or data.finest) ** 2 < 1.1 * data_module.MOST_CELLS
    assert data.cutout_for(seen, cutout) == cutout


def test_hatching_goes_round_the_flagged_cells():
    ring = outlines(np.array([[0, 0, 1], [0, 0, 0]], bool), (100, 20, 130, 40))
    ends = [f(ring[axis]) for f in (np.nanmin, np.nanmax) for axis in "xy"]
    assert ends == [120, 30, 130, 40]


def test_swiss_landmarks_stay_in_switzerland(data):
    assert "Bern" in MapFigure(data).figure.select_one({"name": "towns"}).data["name"]
    colorado = copy.copy(data)
    grid = data.whole.grid
    moved = grid.assign_coords(x=grid.x - 2.2e6, y=grid.y + 3.1e6)
    colorado.crs, colorado.dem = "EPSG:32613", "colorado.tif"
    colorado.whole = replace(data.whole, grid=moved)
    drawn = MapFigure(colorado)
    sources = [r.data_source for r in drawn.figure.renderers if r.data_source.name != "cells"]
    assert not drawn.swiss
    assert {len(source.data["x"]) for source in sources if "x" in source.data} == {0}


def refusal(*words):
    result = CliRunner().invoke(main, ["explore", "--no-browser", *map(str, words)])
    assert result.exit_code == 2
    return result.stderr


def test_bad_options_are_refused_before_a_page_opens(tmp_path):
    assert "absent.json" in refusal("--model", tmp_path / "absent.json")
    assert "absent.tif" in refusal("--dem", tmp_path / "absent.tif")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in refusal("--port", taken.getsockname()[1])


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert "snowgrid[explore]" in refusal()


def test_help_imports_neither_bokeh_nor_numpy():
    words = [sys.executable, "-X", "importtime", "-m", "snowgrid", "explore", "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported and not imported & {"bokeh", "tornado", "numpy"}
