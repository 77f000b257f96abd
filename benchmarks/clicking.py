"""From a click in `snowgrid explore` to the redrawn map, against the layer's bare computation."""

import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import snowgrid
from benchmarks.measure import Result, seconds
from tests.explore.browsing import CHROMIUM, Explorer, browsing, served

TIMES, PLUS = 3, 0.3  # the target: so many bare computations, and so many seconds
CLICKS = [(2_600_500 + 30_000 * n, 1_170_500 + 4000 * n) for n in range(6)]
GROUP = [(2_560_500, 1_160_500), (2_720_500, 1_220_500)]
# By the browser's own clock, from the button's release to the frame after the one that is painted.
_STOPWATCH = """() => {
  addEventListener("pointerup", event => { window.clicked = event.timeStamp }, true)
  named("cells").properties.data.change.connect(async () => {
    await viewOf("map").ready
    await frames_()
    window.taken = (performance.now() - clicked) / 1000
  })
}"""


def run() -> Iterator[Result]:
    if not CHROMIUM:
        print("Skipped clicking: no Chromium on PATH.", file=sys.stderr)
        return
    with served() as address, browsing(address) as page:
        page.choose(layer="extremal_coefficient")
        page.page.evaluate(_STOPWATCH)
        yield _timed(page, "extremal coefficient, 1 km")
        page.choose(layer="joint_risk")
        yield _timed(page, "joint risk, 1 km")
        page.click(*GROUP[0])
        page.element("adding", "input").check()
        page.click(*GROUP[1])
        yield _timed(page, "joint risk with three points, 1 km", undo=True)
    with tempfile.TemporaryDirectory() as folder:
        dem = Path(folder, "dem.tif")
        snowgrid.open_dem(resolution=100).elevation.rio.to_raster(dem, tiled=True)
        with served("--dem", dem) as address, browsing(address) as page:
            page.choose(layer="extremal_coefficient")
            page.page.evaluate(_STOPWATCH)
            yield _timed(page, "extremal coefficient, all of a 100 m DEM on view")


def _timed(page: Explorer, work: str, undo: bool = False) -> Result:
    """Medians over new places. The first click, which may compile, is left out of both."""
    clicks, bare, grid = [], [], None
    for place in CLICKS:
        page.page.evaluate("window.taken = null")
        page.click(*place)
        clicks.append(page.page.wait_for_function("() => window.taken").json_value())
        asked = dict(word[2:].split("=", 1) for word in shlex.split(page.text("command"))[2:])
        if grid is None:  # the same cells as on the page, and in memory as they are there
            grid = snowgrid.open_dem(asked.get("dem"), asked.get("resolution")).persist()
        layer = getattr(grid.snowgrid, asked["layers"])
        sites = asked.get("reference") or asked["group"].split(",")
        bare.append(seconds(lambda: layer(asked["model"], sites, 50).values, 1))  # noqa: B023
        if undo:
            with page.changing():
                page.element("undo", "button").click()
    ours, theirs = median(clicks[1:]), median(bare[1:])
    return Result(
        f"`snowgrid explore`, click to redrawn map: {work}",
        f"{ours:.3g} s",
        f"{theirs:.3g} s, the accessor alone",
        f"{TIMES} times {ours - TIMES * theirs:+.2f} s",
        f"at most {TIMES} times +{PLUS} s",
        ours <= TIMES * theirs + PLUS,
    )
