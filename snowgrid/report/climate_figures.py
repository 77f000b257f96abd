"""The trend by elevation, and promised against observed exceedance."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from snowgrid.checks.protocols import LEVELS, PERIODS
from snowgrid.checks.suite import Checks
from snowgrid.report import style
from snowgrid.report.style import ACCENT, GREY, INK, MODEL, POINTWISE

_PROTOCOLS = {"later": "Later winters", "elsewhere": "Unseen stations"}
_SHARES = np.array([0, 1, 2, 5, 10, 20, 30, 50, 75, 100])


def trend_by_elevation(checks: Checks) -> Figure:
    table, shown = checks.trend_by_elevation, checks.shown
    if table.empty:
        return style.blank("Changes in per cent need maxima that are never negative.")
    titles = {"maxima": f"Maxima of {checks.model.variable.long_name}", "mean_depth": "Mean depth"}
    curves = shown.trend.table(30) if shown.trend else pd.DataFrame()
    whose = "the model's trend" if shown.is_own else "trial trend, not the model's"
    figure, axes = style.panels(table["quantity"].nunique(), 2, 3.4)
    for panel, (quantity, own) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        if quantity in curves.index:
            curve = curves.loc[quantity]
            # Beyond most of the stations, the trend changes no further.
            ends = (
                min(own["lowest"].min(), curve.index[0]),
                max(own["highest"].max(), curve.index[-1]),
            )
            heights = np.r_[ends[0], curve.index, ends[1]]
            change, *bounds = np.pad(curve.to_numpy().T, ((0, 0), (1, 1)), "edge")
            panel.fill_between(
                heights, *bounds, color=POINTWISE, linewidth=0, label="its 90 % band"
            )
            panel.plot(heights, change, color=MODEL, label=whose)
            panel.axhline(0, color=GREY, linewidth=0.8)
        else:
            panel.axhline(0, color=MODEL, label="no trend")
        panel.hlines(own["plain"], own["lowest"], own["highest"], color=GREY, linewidth=0.8)
        panel.vlines(own["elevation"], own["plain_lower"], own["plain_upper"], color=INK, lw=1)
        label = "plain slope of an elevation band, with 90 % bounds"
        panel.plot(own["elevation"], own["plain"], "o", color=INK, markersize=4, label=label)
        style.title(panel, titles[str(quantity)])
        panel.set_xlabel("Elevation (m)")
    axes[0].set_ylabel(f"Change per {shown.step[1]} (%)", parse_math=False)
    style.legend(figure, *axes)
    return figure


def calibration(checks: Checks) -> Figure:
    table = checks.calibration
    if table.empty:
        return style.blank("There are too few winters and stations to fit again without some.")
    figure, axes = style.panels(table["protocol"].nunique(), 2, 3.8)
    top = 1.15 * table[["observed", "overall_upper"]].max(axis=None)
    for panel, (protocol, own) in zip(axes, table.groupby("protocol", sort=False), strict=True):
        guess, predictive = (own[own["level"] == level] for level in LEVELS)
        promised, row = guess["promised"], own.iloc[0]
        style.bands(panel, promised, guess)
        panel.plot(promised, promised, color=MODEL, label="as promised")
        panel.plot(promised, guess["observed"], "o-", color=INK, lw=0.8, ms=5, label="best guess")
        panel.plot(
            promised, predictive["observed"], "D--", color=ACCENT, lw=0.8, ms=4, label="predictive"
        )
        _share_axes(panel, top)
        scope = f"{row['first']}-{row['last']}, {row['stations']} stations"
        trial = "" if checks.shown.is_own else f"\nTrial with {checks.shown.name}, not the model's"
        style.title(panel, f"{_PROTOCOLS[str(protocol)]}: {scope}{trial}")
    axes[0].set_ylabel("Share of the maxima above the level")
    style.legend(figure, *axes)
    return figure


def _share_axes(axes: Any, top: float) -> None:
    axes.set_xscale("function", functions=style.ROOT_SCALE)
    axes.set_yscale("function", functions=style.ROOT_SCALE)
    axes.set_xticks(1 / PERIODS, [f"{100 / years:g} %\n{years} years" for years in PERIODS])
    axes.set_yticks(_SHARES / 100, [f"{share} %" for share in _SHARES])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(0.014, 0.225), ylim=(-2e-4, top), xlabel="Promised share, and return period")
    note = {"color": "#525c68", "fontsize": 9, "transform": axes.transAxes}
    axes.text(0.03, 0.97, "levels too low: unsafe", va="top", **note)
    axes.text(0.97, 0.03, "levels too high", ha="right", **note)
