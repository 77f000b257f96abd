"""Starts `snowgrid explore` and uses its page in Chromium, for the tests and the benchmark."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
PATIENCE = 300_000  # ms; a busy machine that must also compile the kernels is slow
_HELPERS = """
window.named = name => window.Bokeh?.documents[0]?.get_model_by_name(name)
window.viewOf = name => Bokeh.index.find_one(named(name))
window.frames_ = async () => { for (const _ of [1, 2]) await new Promise(requestAnimationFrame) }
"""


@contextmanager
def served(*options, **popen):
    """The address of a running `snowgrid explore`, which must end cleanly."""
    words = [sys.executable, "-m", "snowgrid", "explore", "--no-browser", "--port=0"]
    words += map(str, options)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **popen) as process:
        try:
            line = process.stdout.readline()
            assert line.startswith("The page is at "), line
            yield line.split()[-1]
        finally:
            process.terminate()
    assert process.returncode == 0 or sys.platform == "win32"


@contextmanager
def browsing(address):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS, timeout=PATIENCE)
        context = browser.new_context(viewport={"width": 1360, "height": 800})
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        context.set_default_timeout(PATIENCE)
        context.add_init_script(_HELPERS)
        yield Explorer(context.new_page(), address)
        browser.close()


class Explorer:
    def __init__(self, page, address):
        self.page, self.address, self.requests, self.errors = page, address, [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda socket: self.requests.append(socket.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.goto(address)
        self.wait_for_start()

    def wait_for_start(self):
        self.until("named('labels')?.data.x.length && Bokeh.documents[0].is_idle")

    def open(self, query=""):
        self.page.goto(self.address + query)
        self.wait_for_start()

    def search(self, text, changes="address"):
        with self.changing(changes):
            self.element("search", "input").fill(text)
            self.page.keyboard.press("Enter")

    def press(self, name, label):
        with self.changing("address"):
            labels = self.page.evaluate("name => named(name).labels", name)
            self.element(name, f"button:nth-child({labels.index(label) + 1})").click()

    def seen(self):
        """West, south, east and north, and the width and height in pixels, once all is still."""
        self.until("""(({x_range: x, y_range: y, inner_width: w, inner_height: h}) =>
          [x.start, y.start, x.end, y.end, w, h].join() == named('seen').tags.join()
        )(named('map'))""")
        return self.page.evaluate("named('seen').tags")

    def until(self, condition, argument=None):
        """Wait until the condition holds, and the page has nothing left to compute or draw."""
        ready = f"arg => ({condition}) && named('status').text.startsWith('Click')"
        self.page.wait_for_function(ready, arg=argument, polling=50)
        self.page.evaluate("frames_()")

    @contextmanager
    def changing(self, name="command"):
        before = self.page.evaluate("name => named(name).text", name)
        yield
        self.until(f"named('{name}').text != arg", before)

    def text(self, name):
        """As the page shows it."""
        return self.page.evaluate("name => viewOf(name).markup_el.innerText", name)

    def element(self, name, selector):
        find = "([name, selector]) => viewOf(name).shadow_el.querySelector(selector)"
        return self.page.evaluate_handle(find, [name, selector]).as_element()

    def choose(self, **choices):
        for name, value in choices.items():
            if name == "layer":
                if f"layer={value}" not in self.page.url:
                    self.press(name, value.replace("_", " ").capitalize())
            elif self.page.evaluate("name => named(name).value", name) != str(value):
                with self.changing("address"):
                    label = "([name, value]) => new Map(named(name).options).get(value)"
                    label = self.page.evaluate(label, [name, str(value)])
                    self.element(name, "select").select_option(label=label)

    def pixel(self, x, y):
        """The whole pixel of the window that is nearest to a position on the map."""
        self.seen()
        find = """([x, y]) => {
          const {frame, canvas_view} = viewOf("map"), box = canvas_view.el.getBoundingClientRect()
          return [box.left + frame.x_scale.compute(x), box.top + frame.y_scale.compute(y)]
        }"""
        return [round(part) for part in self.page.evaluate(find, [float(x), float(y)])]

    def click(self, x, y):
        with self.changing("address"):
            self.page.mouse.click(*self.pixel(x, y))

    def hover(self, x, y):
        self.page.mouse.move(0, 0)
        self.page.locator(".reading").wait_for(state="hidden")
        self.page.mouse.move(*self.pixel(x, y))
        return self.page.locator(".reading").inner_text()

    def values(self):
        """Those that the browser holds, north-up."""
        read = "() => (v => [v.shape, Array.from(v).join()])(named('cells').data.value[0])"
        shape, cells = self.page.evaluate(read)
        return np.array(cells.split(","), np.float32).reshape(shape)[::-1]
