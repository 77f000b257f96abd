"""The page's lists, buttons and lines of text."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, name-defined"

from bokeh import models
from bokeh.layouts import column, row

import snowgrid
from snowgrid.explore.atlas import Atlas
from snowgrid.explore.site_panel import text_block
from snowgrid.explore.view import LAYERS, PERIODS

_COPY = """
try {
  await navigator.clipboard.writeText(command.text)
  button.label = "Copied"
  setTimeout(() => button.label = "Copy the command", 1500)
} catch {
  problem.text = "The browser does not allow copying. Select the command and copy it by hand."
}
"""
_SAVE = """
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([cb_obj.data.content[0]], {type: "image/tiff"}))
link.download = cb_obj.data.name[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""


class Controls:
    def __init__(self, atlas: Atlas):
        layers = [(name, offer.label) for name, offer in LAYERS.items()]
        periods = [(str(period), f"{period} years") for period in PERIODS]
        self.model = _choice(
            "model", "Model", [*atlas.model_labels.items()], atlas.first_model, 250
        )
        self.layer = _choice("layer", "Layer", layers, "extremal_coefficient", 170)
        self.period = _choice("period", "Return period", periods, "50", 110)
        self.year = _choice("year", "Year", [], "", 170)
        self.station = _choice("station", "Station", [], "", 190)
        self.adding = models.Checkbox(name="adding", label="Add points to a group", align="end")
        self.undo = models.Button(name="undo", label="Remove the last point", align="end")
        self.title = text_block("title", font_size="17px", font_weight="bold")
        self.meaning = text_block("meaning", color="#555")
        self.status = text_block("status", color="#555", min_height="1.4em")
        self.problem = text_block("problem", color="#b00020", font_weight="bold")
        self.warning = text_block("warning", color="#8a4b00")
        self.notes = text_block("notes", color="#555", font_size="11px")
        self.command = text_block("command", font_family="monospace", user_select="all")
        self.command.styles |= {
            "white-space": "pre-wrap",
            "word-break": "break-all",
            "font-size": "12px",
        }
        self.download = models.Button(name="download", label="Download the GeoTIFF")
        self.copy = models.Button(name="copy", label="Copy the command")
        names = {"command": self.command, "button": self.copy, "problem": self.problem}
        code = f"export default async ({{{', '.join(names)}}}) => {{{_COPY}}}"
        self.copy.js_on_click(models.CustomJS(args=names, code=code))
        # The file travels over the page's own connection, so the server has no address for files.
        self.file = models.ColumnDataSource({"name": [], "content": []})
        self.file.js_on_change("data", models.CustomJS(code=_SAVE))
        # A model reaches the browser only if another one refers to it.
        self.download.js_on_click(models.CustomJS(args={"file": self.file}, code=""))

    def roots(self) -> list[models.LayoutDOM]:
        """Apart from each other, so that a new text does not make the browser lay out the map."""
        lists = self.model, self.layer, self.period, self.year, self.station
        parts = {
            "heading": (self.title, self.meaning),
            "messages": (self.status, self.problem, self.warning),
            "export": (row(self.download, self.copy), self.command),
        }
        return [
            row(*lists, self.adding, self.undo, name="choices", styles={"flex-wrap": "wrap"}),
            *(
                column(*part, name=name, sizing_mode="stretch_width")
                for name, part in parts.items()
            ),
            self.notes,
        ]

    def offer(self, model: snowgrid.SnowModel) -> None:
        """List a model's years and stations."""
        years = [(str(year), str(year)) for year in reversed(model.years)]
        self.year.options = [("", model.climate.split(" (")[0]), *years]
        self.year.disabled = not years
        names = model.stations["name"].sort_values().items()
        self.station.options = [("", "Choose one"), *((c, f"{name} ({c})") for c, name in names)]


def _choice(
    name: str, title: str, options: list[tuple[str, str]], value: str, width: int
) -> models.Select:
    return models.Select(name=name, title=title, options=options, value=value, width=width)
