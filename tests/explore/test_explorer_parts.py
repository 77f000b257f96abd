"""What needs no browser: the command, the colours, the cutouts and the names that are used."""

import ast
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex

import snowgrid
from snowgrid.cli import main
from snowgrid.cli.maps import maps
from snowgrid.explore import atlas as atlas_module
from snowgrid.explore.atlas import BUILT_IN, Atlas
from snowgrid.explore.colouring import colour_key
from snowgrid.explore.orientation import Surroundings, outlines
from snowgrid.explore.view import LAYERS, Pin, View, shell_line
from snowgrid.export.styles import choose_scale
from snowgrid.model import storage

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


@pytest.fixture(scope="module")
def atlas():
    """The built-in terrain, treated as if it were large."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(atlas_module, "MOST_CELLS", 1500)
        yield Atlas("swiss-2024", None)


def test_only_public_names_are_used():
    paths = list(Path(atlas_module.__file__).parent.glob("*.py"))
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    used = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            used |= {f"{owner}.{node.attr}"} if owner == "snowgrid" else set()
            assert owner == "self" or node.attr.startswith("__") or not node.attr.startswith("_")
    ours = {name.split(".")[1] for name in used if name.startswith("snowgrid.")}
    assert {"load_model", "open_dem"} <= ours <= {*snowgrid.__all__, "explore"}


def test_every_built_in_model_is_offered():
    assert set(BUILT_IN) == set(storage.BUILT_IN)


@pytest.mark.parametrize(
    ("layer", "name", "year"),
    [*((layer, "swiss-2024", 2030) for layer in LAYERS), ("extremal_coefficient", "swiss", None)],
)
def test_the_command_asks_for_the_map_on_view(atlas, monkeypatch, layer, name, year):
    written = {}
    monkeypatch.setattr(
        "snowgrid.cli.map_folder.write_folder",
        lambda record, rasters, *args, **options: written.update(rasters) or [],
    )
    cutout = atlas.whole.cutout
    pins = (
        Pin.at_station(atlas.model("swiss-2024"), "DAV"),
        Pin.on_cell(atlas, cutout, 2_632_000, 1_170_000, "a=b, c"),
    )
    view = View(atlas, name, layer, 300, year, pins, cutout)
    result = CliRunner().invoke(maps, shlex.split(view.command()[0])[2:])
    assert result.exit_code == 0, result.output
    (raster,) = written.values()
    assert raster.name == layer
    np.testing.assert_array_equal(raster, view.raster())


def test_a_station_that_a_model_lacks_becomes_a_position(atlas):
    new, old = atlas.model("swiss-2024"), atlas.model("swiss")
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
def test_cells_have_the_colours_of_the_pictures(atlas, layer, period):
    raster = LAYERS[layer].make(atlas.whole.grid.snowgrid, "swiss", ["DAV"], period)
    values = raster.values[np.isfinite(raster.values)]
    scale = choose_scale(layer, values, values.min(), values.max(), raster.attrs)
    key = colour_key(layer, values, "", period, 1)
    painted = key.paint(values, np.zeros_like(values))[:, None].view(np.uint8) / 255
    assert [*map(to_hex, painted)] == [scale.colours[n] for n in scale.classify(values)]
    pairs = zip(key.ticks, scale.breaks, strict=True)
    assert all(tick in ("", scale.tick(edge)) for tick, edge in pairs)


@pytest.mark.parametrize("layer", LAYERS)
@pytest.mark.parametrize("value", [np.nan, 0, 0.001])
def test_a_flat_or_empty_map_has_a_colour_bar(layer, value):
    key = colour_key(layer, np.full(4, value), "cm", 50, 2)
    assert len(key.ticks) == len(key.colours) + 1 and (np.diff(key.breaks) > 0).all()


@given(st.floats(2.4e6, 2.9e6), st.floats(1.0e6, 1.35e6), st.floats(1, 5e5))
def test_a_cutout_covers_the_view_with_few_cells(atlas, west, south, width):
    seen = (west, south, west + width, south + width / 2)
    cutout = atlas.cutout_for(seen, atlas.whole.cutout)
    box = shapely.box(*cutout.bounds or atlas.whole.box)
    assert (shapely.box(*seen) & shapely.box(*atlas.whole.box)).difference(box).area == 0
    assert box.area / (cutout.resolution or atlas.finest) ** 2 < 1.1 * atlas_module.MOST_CELLS
    assert atlas.cutout_for(seen, cutout) == cutout


def test_hatching_goes_round_the_flagged_cells():
    ring = outlines(np.array([[0, 0, 1], [0, 0, 0]], bool), (100, 20, 130, 40))
    ends = [f(ring[axis]) for f in (np.nanmin, np.nanmax) for axis in "xy"]
    assert ends == [120, 30, 130, 40]


def test_swiss_landmarks_stay_in_switzerland(atlas):
    assert "Bern" in Surroundings(atlas.crs, atlas.whole.box).towns()["name"]
    colorado = Surroundings("EPSG:32613", (3e5, 4.2e6, 5e5, 4.4e6))
    drawn = colorado.towns(), colorado.border(), colorado.lakes(), colorado.divide(None)
    assert [len(part["x"]) for part in drawn] == [0] * 4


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
