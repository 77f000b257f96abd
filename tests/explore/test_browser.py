"""The page in Chromium, on a model file and a DEM that is too large to show whole."""

import http.client
import json
import os
import re
import shlex
import subprocess
from contextlib import chdir, closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
import rasterio
from click.testing import CliRunner
from pyproj import Transformer

import snowgrid
from snowgrid.cli import main
from tests.explore.browsing import CHROMIUM, browsing, served

pytestmark = [
    pytest.mark.xdist_group("explore"),
    pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning"),
]
NAME = "<img src=x> $$D$$"
BOX = (2_730_000, 1_140_000, 2_810_000, 1_215_000)
OVERVIEW = 200  # metres; the DEM's own cells are of 150 m
HERE, THERE, ELSEWHERE = (2_760_000, 1_190_000), (2_790_000, 1_165_000), (2_745_000, 1_160_000)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore") / "it's $(touch ran); `touch ran` &"
    folder.mkdir()
    model, dem = folder / "my model.json", folder / "dem.tif"
    content = json.loads(snowgrid.load_model("swiss-2024").save(model).read_bytes())
    next(station for station in content["stations"] if station["code"] == "DAV")["name"] = NAME
    model.write_text(json.dumps(content))
    # Heights only around the clicks, since empty cells cost no time.
    heights = snowgrid.open_dem(resolution=150, bounds=BOX).elevation
    near = sum(np.hypot(heights.x - x, heights.y - y) < 5000 for x, y in (HERE, THERE, ELSEWHERE))
    del heights.attrs["credits"]  # or `site` knows it for the built-in terrain
    heights.where(near > 0).rio.to_raster(dem)
    return model, dem


@pytest.fixture(scope="module")
def address(inputs):
    model, dem = inputs
    # Relative names, which a copied command must not keep; and a setting that must not count.
    settings = {
        "BOKEH_RESOURCES": "relative",
        "PYTHONPATH": str(Path(snowgrid.__file__).parents[1]),
    }
    options = "--model", model.name, "--dem", dem.name
    with served(*options, cwd=dem.parent, env=os.environ | settings) as found:
        yield found


@pytest.fixture(scope="module")
def opened(address):
    if not CHROMIUM:
        pytest.skip("no Chromium on PATH")
    with browsing(address) as explorer:
        yield explorer


@pytest.fixture
def page(opened):
    yield opened
    own = rf"(blob:)?(http|ws)://{re.escape(urlsplit(opened.address).netloc)}/.*"
    assert len(opened.requests) >= 4
    assert [url for url in opened.requests if not re.fullmatch(own, url)] == []
    assert opened.errors == []


@pytest.fixture(scope="module")
def grid(inputs):
    return snowgrid.open_dem(inputs[1], OVERVIEW).persist()


def cell(data, near):
    return data.sel(x=near[0], y=near[1], method="nearest")


def centre(grid, near):
    return float(cell(grid, near).x), float(cell(grid, near).y)


def site(grid, near):
    """The cell as a position, rounded as the page says it is."""
    lon, lat = Transformer.from_crs(2056, 4326, always_xy=True).transform(*centre(grid, near))
    return round(lon, 5), round(lat, 5), round(float(cell(grid, near).elevation))


def numbers(text):
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*\.?\d*", text)]


def copied(page):
    page.until("named('copy').label != 'Copied'")
    listen = "() => named('copy').properties.label.change.connect(() => { window.copied = true })"
    page.page.evaluate(f"window.copied = false; ({listen})()")
    page.element("copy", "button").click()
    page.until("window.copied")
    return page.page.evaluate("navigator.clipboard.readText()")


def test_a_click_redraws_the_coefficient_and_shows_the_curve(page, grid, inputs):
    page.choose(model=inputs[0], layer="extremal_coefficient", period=50, year="")
    before = page.page.screenshot(clip={"x": 200, "y": 200, "width": 600, "height": 400})
    page.click(*centre(grid, HERE))
    model = snowgrid.load_model("swiss-2024")
    expected = grid.snowgrid.extremal_coefficient(model, site(grid, HERE), 50).compute()
    np.testing.assert_array_equal(page.values(), expected)
    assert page.page.screenshot(clip={"x": 200, "y": 200, "width": 600, "height": 400}) != before

    # The pointer has not moved, and its reading must be that of the new map.
    under = f"{float(cell(expected, HERE)):.3f}"
    page.page.locator(".reading", has_text=under).wait_for()
    value, height = numbers(page.hover(*centre(grid, THERE)))
    assert value == pytest.approx(float(cell(expected, THERE)), abs=5.1e-4)
    assert height == site(grid, THERE)[2]
    flagged = expected.is_extrapolated.coarsen(x=5, y=5, boundary="trim").reduce(np.mean)
    for wanted, spot in ((True, flagged.argmax(...)), (False, flagged.argmin(...))):
        at = flagged.isel(spot)
        assert ("extrapolated" in page.hover(*centre(grid, (at.x, at.y)))) == wanted

    table = model.site(site(grid, HERE)[:2], dem=grid).table
    rows = [numbers(line) for line in page.text("table").strip().splitlines()[1:]]
    columns = ["return_period", "design_level", "predictive_level", "level", "lower", "upper"]
    np.testing.assert_allclose(rows, table[columns], atol=0.501)
    curve = page.page.evaluate("Array.from(named('curve').data.predictive_level)")
    np.testing.assert_allclose(
        curve, model.site(site(grid, HERE)[:2], dem=grid).curve.predictive_level
    )
    assert "dem.tif (200 m cells)" in page.text("origin")
    assert page.text("caution") == table.warnings[0] and "only a guess" in table.warnings[0]
    assert model.climate in page.text("meaning")
    assert all(credit in page.text("notes") for credit in ("MeteoSwiss", "GeoNames", "zoom in"))


def test_a_group_is_mapped_downloaded_and_made_again_by_its_command(page, grid, inputs, tmp_path):
    page.choose(model=inputs[0], period=100)
    page.click(*centre(grid, THERE))
    page.element("adding", "input").check()
    page.click(*centre(grid, ELSEWHERE))
    page.element("adding", "input").uncheck()
    sites = [site(grid, THERE), site(grid, ELSEWHERE)]
    expected = grid.snowgrid.joint_risk("swiss-2024", sites, 100).compute()
    np.testing.assert_array_equal(page.values(), expected)
    years, chance, _ = numbers(page.hover(*centre(grid, HERE)))
    assert [1 / years, chance] == pytest.approx([float(cell(expected, HERE))] * 2, rel=6e-3)

    with page.page.expect_download() as download:
        page.element("download", "button").click()
    with rasterio.open(download.value.path()) as file:
        np.testing.assert_array_equal(file.read(1), expected)
        assert (file.crs, file.transform) == (grid.rio.crs, grid.rio.transform())
    np.testing.assert_array_equal(made_by(copied(page), tmp_path), expected)

    table, address = page.text("table"), page.page.url
    assert "cells=200,200" in address and inputs[0].parent.parent.name not in address
    page.page.reload()
    page.wait_for_start()
    np.testing.assert_array_equal(page.values(), expected)
    assert (page.text("table"), page.page.url) == (table, address)

    with page.changing():
        page.element("undo", "button").click()
    np.testing.assert_array_equal(
        page.values(), grid.snowgrid.joint_risk("swiss-2024", sites[0], 100)
    )


def made_by(command, folder):
    """A real shell splits the line, in a folder where an expansion would leave a trace."""
    script = f'snowgrid() {{ printf "%s\\n" "$@"; }}; {command}'
    words = subprocess.check_output(["sh", "-c", script], cwd=folder, text=True).splitlines()
    assert words == shlex.split(command)[1:]
    assert not list(folder.iterdir())
    with chdir(folder):
        result = CliRunner().invoke(main, words)
        assert result.exit_code == 0, result.output
        (path,) = Path().glob("*/*.tif")
        with rasterio.open(path) as file:
            return file.read(1)


def test_zooming_in_shows_the_cells_of_the_dem_itself(page, inputs, tmp_path):
    page.choose(model="swiss-load-2024", layer="return_level", period=30, year=1990)
    whole = page.values()
    page.page.mouse.move(*page.pixel(*HERE))
    with page.changing():
        page.page.mouse.wheel(0, -500)
    assert "Cells of 150 m." in page.text("notes")
    command = copied(page)
    bounds = numbers(re.search(r"--bounds=(\S+)", command)[1].replace(",", " "))
    fine = snowgrid.open_dem(inputs[1], bounds=bounds)
    model = snowgrid.load_model("swiss-load-2024").at(year=1990)
    expected = fine.snowgrid.return_level(model, 30).compute()
    assert expected.size < whole.size
    np.testing.assert_array_equal(page.values(), expected)
    np.testing.assert_array_equal(made_by(command, tmp_path), expected)
    reading = page.hover(*centre(fine, HERE))
    assert numbers(reading)[0] == pytest.approx(float(cell(expected, HERE)), rel=6e-3)
    assert "kN/m²" in reading and "1990" in page.text("meaning")
    with page.changing("place"):  # this layer stays as it is, and the curve follows the click
        page.page.mouse.click(*page.pixel(*centre(fine, HERE)))
    assert "150 m cell" in page.text("origin")
    thirty = numbers(page.text("table").strip().splitlines()[2])
    assert thirty[::3] == pytest.approx([30, float(cell(expected, HERE))], rel=0.01)
    page.page.set_viewport_size({"width": 1200, "height": 800})
    square = """(({x_range: x, y_range: y, inner_width: w, inner_height: h}) =>
      w < 850 && Math.abs((x.end - x.start) / w / ((y.end - y.start) / h) - 1) < 0.01)"""
    page.until(f"{square}(named('map'))")
    page.page.set_viewport_size({"width": 1360, "height": 800})
    with page.changing():
        page.page.get_by_text("Whole map").click()
    np.testing.assert_array_equal(page.values(), whole)


def test_errors_appear_on_the_page_and_names_stay_text(page, inputs):
    page.choose(model=inputs[0], layer="extremal_coefficient")
    page.search("DAV")
    assert NAME in page.text("title") and NAME in page.text("place")
    assert "--reference=DAV" in page.text("command")

    with page.changing("problem"):
        page.page.mouse.click(*page.pixel(HERE[0] - 9000, HERE[1]))
    assert "no height there" in page.text("problem")

    def enter(metres):
        with page.changing():
            page.element("elevation", "input").fill(metres)
            page.page.keyboard.press("Enter")

    enter("99999")
    assert "99999" in page.text("problem")
    assert (page.text("title"), page.text("command"), page.text("table")) == ("No map", "", "")
    assert page.element("download", "button").is_disabled()
    enter("2000")
    assert page.text("problem") == "" and "/2000'" in page.text("command")


def test_a_message_from_the_browser_cannot_name_a_model_file(page, inputs, tmp_path):
    other = snowgrid.load_model("swiss").save(tmp_path / "other.json")
    command = page.text("command")
    with page.changing("problem"):
        choose = "path => named('model').setv({options: [[path, 'other']], value: path})"
        page.page.evaluate(choose, str(other))
    assert "There is no model" in page.text("problem")
    assert page.text("command") == command
    page.open()


def status(address, path, headers):
    place = urlsplit(address)
    headers = {name: value.format(port=place.port) for name, value in headers.items()}
    if path == "/ws":
        headers |= {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
        headers |= {"Sec-WebSocket-Key": "c25vd2dyaWQtZXhwbG9yZQ=="}
    with closing(http.client.HTTPConnection(place.hostname, place.port)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


@pytest.mark.parametrize(
    ("path", "headers", "expected"),
    [
        ("/static/js/bokeh.min.js", {}, 200),
        ("/static/js/bokeh.min.js", {"Host": "localhost:{port}"}, 200),
        ("/ws", {"Origin": "http://127.0.0.1:{port}"}, 101),
        ("/", {"Host": "other.invalid:{port}"}, 403),
        ("/", {"Host": "localhost:1"}, 403),
        ("/", {"Origin": "http://other.invalid"}, 403),
        ("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ("/ws", {}, 403),
        ("/ws", {"Origin": "null"}, 403),
        ("/ws", {"Origin": "http://127.0.0.1:1"}, 403),
        ("/ws", {"Origin": "https://127.0.0.1:{port}"}, 403),
        ("/ws", {"Host": "other.invalid:{port}", "Origin": "http://other.invalid:{port}"}, 403),
        ("/ws", {"Host": "other.invalid:{port}", "Origin": "http://127.0.0.1:{port}"}, 403),
        ("/autoload.js", {}, 404),
        ("/static/../__init__.py", {}, 404),
    ],
)
def test_only_its_own_origin_is_answered(address, path, headers, expected):
    assert status(address, path, headers) == expected


def test_it_listens_on_loopback_alone(address):
    listening = {
        connection.laddr.ip
        for child in psutil.Process().children()
        if "explore" in child.cmdline()
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert listening == {"127.0.0.1"}
