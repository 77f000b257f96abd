"""The page's widgets: all but the map and the panel for a point."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, name-defined, arg-type, call-arg"

from bokeh import models
from bokeh.layouts import column, row

import snowgrid
from snowgrid.explore.data import ExplorerData
from snowgrid.explore.pins import LONGEST_TEXT
from snowgrid.explore.view import LAYERS, PERIODS, View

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
const file = new Blob([cb_obj.data.content[0]], {type: "application/octet-stream"})
link.href = URL.createObjectURL(file)
link.download = cb_obj.data.name[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""
_WRAPPING = """
:host { max-width: calc(100% - 10px) }
.bk-btn-group { flex-wrap: wrap; gap: 4px }
.bk-btn-group > .bk-btn.bk-btn { flex: none; width: auto; height: auto; padding: 6px 9px }
.bk-btn.bk-btn.bk-active { background: #225ea8; color: white; box-shadow: none }
"""


class Controls:
    """The choices above the map, and the messages and buttons around it."""

    def __init__(self, data: ExplorerData, view: View):
        periods = [(str(period), f"{period} years") for period in PERIODS]
        self.search = models.TextInput(
            name="search",
            title="Find a place, then press Enter",
            placeholder="Davos, 8001, Stein SG, Brig/900 or 46.8, 9.83",
            max_length=LONGEST_TEXT,
            sizing_mode="stretch_width",
        )
        self.notice = text_block("notice", color="#b00020", font_weight="bold")
        self.namesakes = _buttons("namesakes", [])
        self._other = text_block("other", color="#555")
        self.offer("", [])
        self.model = _choice("model", "Model", [*data.model_labels.items()], view.model_name, 220)
        self.period = _choice("period", "Return period", periods, str(view.period), 100)
        self.year = _choice("year", "Year", [], str(view.year or ""), 160)
        self.list_years(data.model(view.model_name))
        self.layer = _buttons("layer", [name.replace("_", " ").capitalize() for name in LAYERS])
        self.layer.active = list(LAYERS).index(view.layer)
        self.address = models.Div(name="address", visible=False, render_as_text=True)
        remember = models.CustomJS(code="history.replaceState(null, '', cb_obj.text)")
        self.address.js_on_change("text", remember)
        self.adding = models.Checkbox(name="adding", label="Add points to a group", align="center")
        self.undo = models.Button(name="undo", label="Remove the last", align="center")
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
        """Separate Bokeh roots, so that a new text does not make the browser lay out the map."""
        rows = {
            "choices": (self.model, self.period, self.year),
            "layers": (self.layer,),
            "group": (self.adding, self.undo),
        }
        parts = {
            "found": (self.search, self.notice, self._other, self.namesakes, self.address),
            "heading": (self.title, self.meaning),
            "messages": (self.status, self.problem, self.warning),
            "export": (row(self.download, self.copy), self.command),
        }
        return [
            *(
                row(*part, name=name, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
                for name, part in rows.items()
            ),
            *(
                column(*part, name=name, sizing_mode="stretch_width")
                for name, part in parts.items()
            ),
            self.notes,
        ]

    def offer(self, notice: str, choices: list[str]) -> None:
        """Under the search box: what went wrong, and the places that may have been meant."""
        self.notice.update(text=notice, visible=bool(notice))
        self._other.update(text="Or did you mean:", visible=bool(choices and not notice))
        self.namesakes.update(labels=choices, active=None, visible=bool(choices))

    def list_years(self, model: snowgrid.SnowModel) -> None:
        years = [(str(year), str(year)) for year in reversed(model.years)]
        self.year.options = [("", model.climate.split(" (")[0]), *years]
        self.year.disabled = not years


def _buttons(name: str, labels: list[str]) -> models.RadioButtonGroup:
    return models.RadioButtonGroup(name=name, labels=labels, stylesheets=[_WRAPPING])


def _choice(
    name: str, title: str, options: list[tuple[str, str]], value: str, width: int
) -> models.Select:
    return models.Select(name=name, title=title, options=options, value=value, width=width)


def text_block(name: str, **styles: str) -> models.Div:
    """For text that may hold a user's words, which must not be read as HTML or TeX."""
    return models.Div(
        name=name,
        render_as_text=True,
        disable_math=True,
        margin=(2, 5),
        stylesheets=[".bk-clearfix { display: block !important }"],  # no height while empty
        sizing_mode="stretch_width",
        styles={"overflow-wrap": "anywhere"} | {k.replace("_", "-"): v for k, v in styles.items()},
    )
