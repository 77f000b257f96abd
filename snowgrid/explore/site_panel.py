"""The last chosen point: its elevation, its return-level curve and the figures on it."""

# Bokeh's type stubs lack its widgets and many keywords.
# mypy: disable-error-code="attr-defined, name-defined, arg-type, call-arg"

import pandas as pd
from bokeh import models
from bokeh.layouts import column
from bokeh.plotting import figure

from snowgrid.explore.view import PERIODS, Pin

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
