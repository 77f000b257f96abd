"""What needs no browser: the command, the colours, the cutouts and the landmarks."""

import copy
import shlex
import socket
import subprocess
import sys
from dataclasses import replace
from urllib.parse import parse_qs

import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex

import snowgrid
from snowgrid.cli import main
from snowgrid.cli.maps import maps
from snowgrid.explore import data as data_module
from snowgrid.explore import server
from snowgrid.explore.address import address_of, restored
from snowgrid.explore.data import ExplorerData
from snowgrid.explore.map_figure import MapFigure, outlines, tick_labels
from snowgrid.explore.pins import Pin
from snowgrid.explore.view import LAYERS, View, shell_line
from snowgrid.export.geotiff import read_scale
from snowgrid.export.styles import scale_for
from snowgrid.places.finder import Finder
from snowgrid.results.snow_model import fitted_model_of

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


@pytest.fixture(scope="module")
def data():
    """The built-in terrain, treated as if it were large."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_module, "MOST_CELLS", 1500)
        yield ExplorerData("swiss-2024", None, {})


def fitted(data, name="swiss-2024"):
    return fitted_model_of(data.model(name))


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
        Pin.found(data, fitted(data), "DAV").for_model(fitted(data, name)),
        Pin.on_cell(data, data.whole, 2_632_000, 1_170_000, "a=b, c"),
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
    pin = Pin.found(data, fitted(data), code)
    assert pin.site == code
    found = old.site(pin.for_model(fitted(data, "swiss")).asked).table.iloc[0]
    columns = ["x", "y", "elevation"]
    assert found[columns].tolist() == pytest.approx(new.stations.loc[code, columns].tolist(), abs=1)


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("Stein", "Stein SG"),
        ("Stein/900", "Stein SG/900"),
        ("Buchs", "Buchs ZH"),
        ("Locarno", "Locarno TI"),
        ("Stein TI", "Stein AR"),
    ],
)
def test_each_namesake_on_offer_is_one_other_place(data, text, offered):
    choices = Finder(fitted(data)).choices(text)
    pins = [Pin.found(data, fitted(data), choice) for choice in choices]
    assert offered in choices
    assert len({(pin.lon, pin.lat) for pin in pins}) == len(choices)
    assert "/" not in text or {pin.elevation for pin in pins} == {900}


def test_pasted_coordinates_make_a_group(data):
    places = [(8.5, 47.0, 500), (9.0, 46.5, 1900)]
    pins = tuple(Pin.found(data, fitted(data), "{}, {}, {}".format(*place)) for place in places)
    view = View(data, "swiss", "joint_risk", 50, None, pins, data.whole.cutout)
    np.testing.assert_array_equal(
        view.raster(), data.whole.grid.snowgrid.joint_risk("swiss", places, 50)
    )


def query(text):
    found = parse_qs(text.lstrip("?"), keep_blank_values=True, encoding="latin-1")
    return {key: [value.encode("latin-1") for value in found[key]] for key in found}


def test_an_address_brings_back_the_view(data):
    extent = (2_600_000, 1_150_000, 2_660_000, 1_190_000)
    cutout = data.cutout_for(extent, data.whole.cutout)
    assert data.finest < cutout.resolution < data.whole.cell
    texts = "Zürich", "7260", "Brig/900", "a&b #1+=46°48'N 9°45'E", "2'700'000, 1'200'000"
    pins = (
        *(Pin.found(data, fitted(data), text) for text in texts),
        Pin.found(data, fitted(data), "Arosa/1700").at_height(1900),
        Pin.on_cell(data, data.whole, 2_700_000, 1_170_000, "Point 1"),
        Pin.on_cell(data, data.terrain(cutout), 2_632_000, 1_170_000, "Point 2"),
    )
    view = View(data, "swiss-2024", "joint_risk", 300, 1990, pins, cutout)
    assert restored(data, query(address_of(view, extent))) == (view, extent)


@pytest.mark.parametrize(
    "damaged",
    [
        *("layer=desig", "layre=joint_risk", "period=", "period=7", "period=10&period=50"),
        *("year=1066", "model=swiss&year=2000", "model=./other.json", "point=", "point=%FF"),
        *("point=places.csv", "point=Nowhere", "point=DAV&point=DAV", "point=DAV&cells=0.001"),
        *("extent=1,2,3", "extent=1,2,3,4", "extent=nan,0,inf,9e9", "extent=3e6,1e6,2e6,2e6"),
    ],
)
def test_a_damaged_address_is_refused(data, damaged):
    with pytest.raises(snowgrid.InputError):
        restored(data, query(damaged))


def test_the_usual_port_is_kept_while_it_is_free(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(server, "USUAL_PORT", usual := taken.getsockname()[1])
        with server._bound(None) as other:
            assert other.getsockname()[1] != usual
    with server._bound(None) as own:
        assert own.getsockname() == ("127.0.0.1", usual)


def test_powershell_gets_its_own_quotes():
    words = ["snowgrid", r"--dem=C:\it's $x & y’s.tif"]
    assert shell_line(words, powershell=True) == r"snowgrid '--dem=C:\it''s $x & y’’s.tif'"


@pytest.mark.parametrize(
    ("layer", "period"), [("extremal_coefficient", 50), *(("joint_risk", n) for n in (10, 50, 300))]
)
def test_cells_have_the_colours_of_the_pictures(data, layer, period, tmp_path):
    pin = Pin.found(data, fitted(data, "swiss"), "DAV")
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
    assert MapFigure(data).swiss
    colorado = copy.copy(data)
    vars(colorado).pop("towns")
    grid = data.whole.grid
    moved = grid.assign_coords(x=grid.x - 2.2e6, y=grid.y + 3.1e6)
    colorado.crs, colorado.dem = "EPSG:32613", "colorado.tif"
    colorado.whole = replace(data.whole, grid=moved)
    drawn = MapFigure(colorado)
    sources = [r.data_source for r in drawn.figure.renderers if r.data_source.name != "cells"]
    assert not drawn.swiss and not colorado.towns
    assert {len(source.data["x"]) for source in sources if "x" in source.data} == {0}


def refusal(*words):
    result = CliRunner().invoke(main, ["explore", "--no-browser", "--port=0", *map(str, words)])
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
