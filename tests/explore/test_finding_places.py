"""A new user's way through the page in Chromium: search, zoom, bookmark, sheet and screen sizes."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main
from snowgrid.explore.view import LAYERS
from tests.checks import networks
from tests.explore.browsing import CHROMIUM, browsing, served
from tests.model.test_covariates import RAIN, TERRAIN, rain_at

pytestmark = [
    pytest.mark.xdist_group("explore"),
    pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning"),
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH"),
]
LAUSANNE = 2_538_000, 1_154_000
# As they are painted, in pixels.
LABELS = """() => {
  const {glyph} = Bokeh.index.find_one(named("names"))
  return glyph.labels.map((label, n) => {
    const {width, height} = label.size(), {align, baseline, dx, dy} = named("labels").data
    const x = glyph.sx[n] + dx[n] - width * (align[n] == "right")
    const y = glyph.sy[n] + dy[n] - height * (baseline[n] == "bottom")
    return [label.text, x, y, x + width, y + height]
  })
}"""


@pytest.fixture(scope="module")
def opened():
    with served() as address, browsing(address) as explorer:
        yield explorer


@pytest.fixture
def page(opened):
    yield opened
    assert opened.errors == []


def assert_panel_is(page, levels):
    """That of `site`, in whole centimetres."""
    row = levels.table.set_index("return_period").loc[50]
    assert page.text("design") == f"{row.design_level:.0f} cm"
    assert page.text("caution") == row.warnings
    assert row.elevation_source in page.text("origin")


def names_on(page):
    """No two may touch, and none may be cut off."""
    width, height = page.seen()[4:]
    for _ in range(100):  # the names for a new view arrive a moment after it
        labels = page.page.evaluate(LABELS)
        boxes = [shapely.box(*label[1:]) for label in labels]
        apart = not any(one.intersects(other) for one, other in combinations(boxes, 2))
        if apart and shapely.box(0, 0, width, height).covers(shapely.union_all(boxes)):
            return {label[0] for label in labels}
        page.page.wait_for_timeout(100)
    raise AssertionError(labels)


def test_it_opens_on_the_design_level(page):
    expected = snowgrid.open_dem().snowgrid.design_level("swiss-2024", 50)
    np.testing.assert_array_equal(page.values(), expected)
    assert_panel_is(page, snowgrid.load_model("swiss-2024").site("DAV"))
    assert page.page.url.endswith("?model=swiss-2024&layer=design_level&period=50&point=DAV")


def test_the_box_takes_what_site_takes_and_offers_namesakes(page):
    model = snowgrid.load_model("swiss-2024")
    for text in ("8001", "Brig/900", "46°48'00\"N 9°49'48\"E", "Stein"):
        page.search(text, changes="place")
        assert_panel_is(page, model.site(text))
    assert "is taken as Stein AG" in page.text("caution")
    page.press("namesakes", "Stein SG")
    assert_panel_is(page, model.site("Stein SG"))

    for text, said in (("<img src=x>", "town '<img src=x>'"), ("list.csv", "opens no files")):
        page.search(text, changes="notice")
        assert said in page.text("notice") and "Stein SG" in page.text("place")
    page.search("Buchs TI", changes="notice")
    page.press("namesakes", "Buchs ZH")
    assert "Buchs ZH" in page.text("place") and not page.page.get_by_text("No place in").count()


def test_the_sheet_is_that_of_the_command(page, tmp_path):
    page.search("<b>../Hut=9.83/46.8/1560", changes="place")
    assert page.text("place").startswith("<b>../Hut")
    with page.page.expect_download() as download:
        page.element("sheet", "button").click()
    path = tmp_path / "sheet.html"
    CliRunner().invoke(main, ["site", "<b>../Hut=9.83/46.8/1560", "--out", str(path)])
    assert download.value.suggested_filename == "site_b_Hut.html"
    assert download.value.path().read_bytes() == path.read_bytes()


def test_the_map_fills_a_phone_and_names_never_collide(page):
    for width in (390, 900, 1360):
        page.page.set_viewport_size({"width": width, "height": 800})
        least = width if width == 390 else width - 420
        page.until(f"named('map').inner_width >= {least} && named('map').inner_width <= {width}")
        page.until(f"named('labels').data.x.length > {width / 50}")
        assert {"Bern", "Genève"} < names_on(page)
        assert page.page.evaluate("document.documentElement.scrollWidth") == width


def test_zooming_is_bounded_and_a_reload_keeps_the_view(page):
    def scroll(amount):
        page.page.mouse.move(*page.pixel(*LAUSANNE))
        for _ in range(8):
            page.page.mouse.wheel(0, amount)
        page.page.evaluate("frames_()")
        return page.seen()

    page.choose(model="swiss-load-2024", layer="joint_risk", period=100, year=1990)
    whole, wide = page.seen(), names_on(page)
    west, south, east, north, width, height = close = scroll(-500)
    assert north - south == pytest.approx(15_000)
    assert (east - west) / width == pytest.approx((north - south) / height)
    assert west < LAUSANNE[0] < east and south < LAUSANNE[1] < north
    assert scroll(-500) == pytest.approx(close, abs=1)
    page.until("!named('labels').data.name.includes('Bern')")
    assert len(names_on(page) - wide) > 10

    def state():
        choices = "['model', 'period', 'year'].map(name => named(name).value)"
        return page.page.evaluate(choices), *map(page.text, ("title", "table", "command"))

    before = state()
    page.page.reload()
    page.wait_for_start()
    assert state() == before and page.seen() == pytest.approx(close, abs=2)
    assert scroll(500) == pytest.approx(whole, abs=1)
    page.page.mouse.down()
    page.page.mouse.move(700, 300, steps=3)
    page.page.mouse.up()
    assert page.seen() == pytest.approx(whole, abs=1)


def test_a_search_moves_the_map_and_a_damaged_address_gives_a_notice(page):
    page.open("?extent=2530000,1150000,2550000,1170000")
    page.search("Davos", changes="address")
    page.until("named('map').x_range.start > 2.7e6")
    assert page.seen()[0] < 2_783_500 < page.seen()[2]
    page.open("?layer=joint_risk&point=%3Cb%3ENowhere")
    assert "default view" in page.text("notice") and "'<b>Nowhere'" in page.text("notice")
    assert "design level" in page.text("title") and "Nowhere" not in page.page.url


def test_a_simulated_model_with_a_covariate_has_every_layer(page, tmp_path):
    plain = networks.network(30, 30)
    rain = rain_at(plain.x, plain.y)
    stations = plain.assign_coords(rain=("station", rain, {"units": "mm"}))
    stations["max_depth"].values *= (rain[:, None] / 1200) ** 0.8
    model = networks.fit(stations, covariates=["rain"], interpolation="regional")
    file, dem, wet = model.save(tmp_path / "model.json"), tmp_path / "dem.tif", tmp_path / "r.tif"
    TERRAIN.rio.to_raster(dem)
    RAIN.rio.to_raster(wet)
    options = ["--model", str(file), "--dem", str(dem)]
    refused = CliRunner().invoke(main, ["explore", "--no-browser", "--port=0", *options])
    assert refused.exit_code == 2 and "--covariate rain=FILE" in refused.stderr

    maps = snowgrid.open_dem(dem, covariates={"rain": wet}).snowgrid
    with served(*options, "--covariate", f"rain={wet}") as address:
        page.page.goto(address)
        page.wait_for_start()
        page.search("S3", changes="place")
        assert_panel_is(page, model.with_covariates({"rain": wet}).site("S3", dem=dem))
        expected = {
            "design_level": maps.design_level(model, 50),
            "extremal_coefficient": maps.extremal_coefficient(model, "S3", 50),
            "joint_risk": maps.joint_risk(model, "S3", 50),
            "return_level": maps.return_level(model, 50),
            "predictive_level": maps.return_level(model, 50, predictive=True),
            "mean_depth": maps.mean_depth(model),
        }
        for layer in LAYERS:
            page.choose(layer=layer)
            np.testing.assert_array_equal(page.values(), expected[layer])
        assert f"--covariate=rain={wet}" in page.text("command")
        page.page.goto("about:blank")
