"""The page's widgets: all that is not the map."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, name-defined, arg-type, call-arg"

import pandas as pd
from bokeh import models
from bokeh.layouts import column, row
from bokeh.plotting import figure

import snowgrid
from snowgrid.explore.data import ExplorerData
from snowgrid.explore.view import LAYERS, PERIODS, Pin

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
_COLUMNS = {
    "return_period": "Years",
    "level": "Level",
    "lower": "5 %",
    "upper": "95 %",
    "predictive_level": "Predictive",
}
_TABLE = """
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: 1px 6px } th { border-bottom: 1px solid #bbb }
div { width: 100% }
"""


class Controls:
    """The choices above the map, and the messages and buttons around it."""

    def __init__(self, data: ExplorerData):
        layers = [(name, name.replace("_", " ").capitalize()) for name in LAYERS]
        periods = [(str(period), f"{period} years") for period in PERIODS]
        self.model = _choice("model", "Model", [*data.model_labels.items()], data.first_model, 250)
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
        """Separate Bokeh roots, so that a new text does not make the browser lay out the map."""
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

    def list_choices(self, model: snowgrid.SnowModel) -> None:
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


def text_block(name: str, **styles: str) -> models.Div:
    """For text that may hold a user's words, which must not be read as HTML or TeX."""
    return models.Div(
        name=name,
        render_as_text=True,
        disable_math=True,
        margin=(2, 5),
        sizing_mode="stretch_width",
        styles={"overflow-wrap": "anywhere"} | {k.replace("_", "-"): v for k, v in styles.items()},
    )


class SitePanel:
    """The last chosen point: its elevation, its return-level curve and its table of levels."""

    def __init__(self) -> None:
        self._heading = text_block("place", font_weight="bold", font_size="15px")
        self._origin = text_block("origin", color="#555")
        self._caution = text_block("caution", color="#8a4b00")
        self.elevation = models.NumericInput(name="elevation", title="Elevation (m)", width=110)
        self._curve = models.ColumnDataSource({name: [] for name in _COLUMNS}, name="curve")
        self._table = models.Div(
            name="table", disable_math=True, sizing_mode="stretch_width", stylesheets=[_TABLE]
        )
        self._plot = plot = figure(
            height=230,
            sizing_mode="stretch_width",
            x_axis_type="log",
            x_range=(2, 320),
            x_axis_label="Return period (years)",
            tools="",
            toolbar_location=None,
        )
        plot.xaxis.update(ticker=[2, 5, *PERIODS], formatter=models.BasicTickFormatter())
        plot.axis.axis_label_text_font_style = "normal"
        shared = {"x": "return_period", "source": self._curve, "color": "#225ea8"}
        plot.varea(y1="lower", y2="upper", alpha=0.15, legend_label="5 to 95 %", **shared)
        plot.line(y="level", width=2, legend_label="Level", **shared)
        plot.line(y="predictive_level", width=2, dash="dashed", legend_label="Predictive", **shared)
        plot.legend.update(location="top_left", padding=2, margin=4, spacing=-4)
        plot.legend.update(label_text_font_size="11px", border_line_color=None)
        parts = self._heading, self.elevation, self._origin, plot, self._table, self._caution
        self.layout = column(*parts, name="site", sizing_mode="stretch_width")

    def show(self, pin: Pin, curve: pd.DataFrame | None, caution: str) -> None:
        """`curve` is that of `SiteLevels`, or None if the model has none for this place."""
        north, east = "NS"[pin.lat < 0], "EW"[pin.lon < 0]
        self._heading.text = f"{pin.label}, {abs(pin.lat):.3f}° {north} {abs(pin.lon):.3f}° {east}"
        self.elevation.value, self._origin.text = round(pin.elevation), pin.origin
        self._caution.text = caution
        if curve is None:
            self._curve.data, self._table.text = {name: [] for name in _COLUMNS}, ""
            return
        self._curve.data = {name: curve[name].to_numpy(float) for name in _COLUMNS}
        variable, units = curve[["variable", "units"]].iloc[0]
        label = variable[:1].upper() + variable[1:] + f" ({units})" * bool(units)
        self._plot.yaxis.axis_label = models.PlainText(label)
        rows = curve.loc[curve["return_period"].isin(PERIODS), list(_COLUMNS)]
        decimals = 0 if rows["level"].max() >= 30 else 1 if rows["level"].max() >= 10 else 2
        table = rows.rename(columns=_COLUMNS | {"level": f"Level {units}"})
        self._table.text = table.to_html(
            index=False, border=0, float_format=f"{{:.{decimals}f}}".format
        )
