"""What the report's figures share."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from snowgrid.checks.suite import Checks

INK, MODEL, ACCENT, GREY = "#1c2430", "#0072b2", "#d55e00", "#9aa3ad"
POINTWISE, OVERALL = "#a9cfe8", "#dcecf6"
WIDTH = 10  # inches
# A root scale spreads the small chances and still has room for an observed zero.
ROOT_SCALE = (lambda p: np.sign(p) * np.abs(p) ** 0.5, lambda root: root * np.abs(root))


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    """A figure of so many panels; `height` is that of one row."""
    rows = -(-count // columns)
    size = WIDTH * max(min(count, columns) / columns, 0.6), rows * height + 0.5
    figure = Figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, min(count, columns), n + 1) for n in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
    return figure, axes


def blank(reason: str) -> Figure:
    """In place of a check that could not be made."""
    figure, (axes,) = panels(1, 1, 0.3)
    axes.set_axis_off()
    title(axes, reason, 120)
    return figure


def title(axes: Any, text: str, width: int = 60, size: float = 10) -> None:
    """Users' text is drawn as it is, never read as a formula."""
    lines = [part for line in text.splitlines() for part in textwrap.wrap(line, width, max_lines=2)]
    axes.set_title("\n".join(lines), loc="left", fontsize=size, parse_math=False)


def legend(figure: Figure, *axes: Any) -> None:
    found: dict[str, Any] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    options: dict[str, Any] = {"loc": "outside upper left", "frameon": False, "fontsize": 9}
    figure.legend(
        found.values(), found, ncols=6 if figure.get_figwidth() >= WIDTH else 3, **options
    )


def bands(axes: Any, x: Any, table: pd.DataFrame) -> None:
    for kind, colour, name in (("overall_", OVERALL, "overall"), ("", POINTWISE, "pointwise")):
        limits = table[f"{kind}lower"], table[f"{kind}upper"]
        axes.fill_between(x, *limits, color=colour, linewidth=0, label=f"95 % {name}")


def diagonal(axes: Any) -> None:
    limits = np.array([axes.get_xlim(), axes.get_ylim()])
    span = limits.min(), limits.max()
    axes.plot(span, span, color=MODEL, linewidth=1, zorder=1)
    axes.set(xlim=span, ylim=span)


def with_units(text: str, checks: Checks) -> str:
    units = checks.model.variable.units.replace("$", r"\$")
    return f"{text} ({units})" if units else text


def draw_network(axes: Any, checks: Checks, size: float) -> None:
    """All stations in grey and the divide, in km."""
    table, divide = checks.stations, checks.model.frame.divide
    axes.scatter(table["x"] / 1000, table["y"] / 1000, s=size, color=GREY, linewidths=0)
    if divide:
        # As a bare artist, the line does not widen the view.
        line = np.transpose(divide) / 1000
        axes.add_artist(Line2D(*line, color=GREY, linewidth=0.8, linestyle="--"))
    axes.set_aspect("equal", adjustable="datalim")
