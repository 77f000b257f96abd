"""The panel beside the map: what `snowgrid site` says of the last chosen point."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, arg-type, call-arg"

import pandas as pd
from bokeh import models
from bokeh.layouts import column, row
from bokeh.plotting import figure

from snowgrid.explore.controls import text_block
from snowgrid.explore.view import PERIODS, View
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.site.answer import Answer

_COLUMNS = {
    "return_period": "Years",
    "design_level": "Design",
    "predictive_level": "Predictive",
    "level": "Level",
    "lower": "5 %",
    "upper": "95 %",
}
_TABLE = """
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: 1px 5px } th { border-bottom: 1px solid #bbb }
th { font-weight: normal } :is(th, td):nth-child(2) { font-weight: bold }
div { width: 100% }
"""


class SitePanel:
    """The design level and its warnings, the elevation, and the other levels."""

    def __init__(self) -> None:
        self._heading = text_block("place", font_weight="bold", font_size="15px")
        self._design = text_block("design", font_weight="bold", font_size="28px")
        self._purpose = text_block("purpose")
        self._caution = text_block("caution", color="#8a4b00")
        self.elevation = models.NumericInput(name="elevation", title="Elevation (m)", width=110)
        self.sheet = models.Button(name="sheet", label="Download the site sheet", align="end")
        self._origin = text_block("origin", color="#555")
        self._curve = models.ColumnDataSource({name: [] for name in _COLUMNS}, name="curve")
        self._table = models.Div(
            name="table", disable_math=True, sizing_mode="stretch_width", stylesheets=[_TABLE]
        )
        self._plot = plot = figure(
            height=210,
            sizing_mode="stretch_width",
            x_axis_type="log",
            x_range=(2, 340),
            x_axis_label="Return period (years)",
            tools="",
            toolbar_location=None,
        )
        plot.xaxis.update(ticker=[2, 5, *PERIODS], formatter=models.BasicTickFormatter())
        plot.axis.axis_label_text_font_style = "normal"
        shared = {"x": "return_period", "source": self._curve, "color": "#225ea8"}
        plot.line(y="design_level", width=2.5, legend_label="Design", **shared | {"color": "#222"})
        plot.line(y="predictive_level", width=2, dash="dashed", legend_label="Predictive", **shared)
        plot.varea(y1="lower", y2="upper", alpha=0.15, legend_label="Level, 5 to 95 %", **shared)
        plot.line(y="level", legend_label="Level, 5 to 95 %", **shared)
        plot.legend.update(location="bottom_right", padding=2, margin=2, spacing=-5)
        plot.legend.update(label_text_font_size="11px", border_line_color=None)
        plot.legend.background_fill_alpha = 0
        first = self._heading, self._design, self._purpose, self._caution
        rest = row(self.elevation, self.sheet), self._origin, self._table, plot
        self.layout = column(*first, *rest, name="site", sizing_mode="stretch_width")

    def show(self, view: View, curve: pd.DataFrame | None, problem: str = "") -> None:
        """`curve` is that of `SiteLevels`, or None with the `problem` if there is none."""
        pin = view.pins[-1]
        north, east = "NS"[pin.lat < 0], "EW"[pin.lon < 0]
        self._heading.text = f"{pin.label}, {abs(pin.lat):.3f}° {north} {abs(pin.lon):.3f}° {east}"
        self.elevation.value, self.sheet.disabled = pin.elevation, curve is None
        if curve is None:
            self._curve.data, self._caution.text = {name: [] for name in _COLUMNS}, problem
            self._design.text = self._purpose.text = self._origin.text = self._table.text = ""
            return
        rows = curve[curve["return_period"].isin(PERIODS)]
        chosen = rows[rows["return_period"] == view.period].iloc[0]
        answer = Answer(fitted_model_of(view.model), "", rows)  # for the sheet's rounding
        self._design.text = answer.with_units(chosen["design_level"])
        self._purpose.text = f"{view.period}-year design level of {answer.quantity}"
        self._caution.text = max(rows["warnings"], key=len)  # some hold for long periods only
        self._origin.text = f"The elevation is from {chosen['elevation_source']}."
        self._curve.data = {name: curve[name].to_numpy(float) for name in _COLUMNS}
        self._plot.yaxis.axis_label = models.PlainText(answer.heading)
        table = rows[list(_COLUMNS)].rename(columns=_COLUMNS)
        self._table.text = table.to_html(index=False, border=0, float_format=answer.shown)
