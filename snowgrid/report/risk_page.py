"""A portfolio's risk as one HTML page that needs no other file."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from affine import Affine
from matplotlib import style as matplotlib_style
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from snowgrid._version import __version__
from snowgrid.export.asset_layers import loss_scale
from snowgrid.plotting.map_picture import map_figure
from snowgrid.portfolio.assessment import ENOUGH, Assessment
from snowgrid.portfolio.losses import at_periods
from snowgrid.portfolio.remarks import percent
from snowgrid.report import risk_text, style
from snowgrid.report.pages import data_url, filled
from snowgrid.report.style import ACCENT, GREY, MODEL, OVERALL
from snowgrid.terrain.layout import georeference

_CELLS = 110  # along the map's longer side, at most
_MOST_GROUPS, _MOST_ASSETS = 30, 10


def page(assessment: Assessment) -> str:
    with matplotlib_style.context("default"):
        figures = {
            draw.__name__: data_url(partial(draw, assessment), "tight")
            for draw in (loss_curve, loss_map)
        }
    groups, curve, total = assessment.group_table, assessment.curve, assessment.any_winter.total
    periods = [period for period in (50, 200) if period in curve.index]
    by_group = groups.groupby("group", sort=False)[["value", "expected_loss", "chance"]].first()
    return filled(
        "risk.html",
        assessment=assessment,
        title=path.name if (path := assessment.inventory.rows.path) else "portfolio",
        model=assessment.inventory.model,
        unit=assessment.inventory.unit,
        basis=risk_text.basis(assessment),
        event=risk_text.event(assessment),
        per_winter=risk_text.per_winter(assessment),
        figures=figures,
        curve=curve[curve.index.isin(risk_text.SHOWN_PERIODS)],
        mean=total.mean(),
        chance=(total > 0).mean(),
        groups=by_group.sort_values("expected_loss", ascending=False, kind="stable"),
        group_curves=groups,
        periods=periods,
        most_groups=_MOST_GROUPS,
        largest=_largest(assessment),
        amount=risk_text.amount,
        how_often=partial(risk_text.how_often, winters=assessment.winters),
        percent=percent,
        version=__version__,
    )


def _largest(assessment: Assessment) -> pd.DataFrame:
    inventory = assessment.inventory
    rows = pd.Series(assessment.expected_loss).nlargest(_MOST_ASSETS)
    rows = rows[rows > 0]
    columns = {"value": inventory.values[rows.index], "chance": assessment.chance[rows.index]}
    return pd.DataFrame(
        columns | {"loss": rows.to_numpy()}, list(map(inventory.rows.where, rows.index))
    )


def loss_curve(assessment: Assessment) -> Figure:
    losses, longest = (
        assessment.any_winter,
        max(min(assessment.winters, assessment.curve.index[-1]), 3),
    )
    periods = np.geomspace(2, longest, 200)
    loss, lower, upper = losses.curve(periods.tolist())
    figure, (axes,) = style.panels(1, 1, 3.6)
    figure.set_figwidth(style.WIDTH)
    axes.plot(periods, loss, color=MODEL, linewidth=2, label="loss", zorder=3)
    axes.fill_between(periods, lower, upper, color=OVERALL, linewidth=0, label="5 % to 95 %")
    axes.plot(
        periods, at_periods(losses.independent, periods), ":", color=ACCENT, label="if independent"
    )
    axes.plot(
        periods, at_periods(losses.identical, periods), "--", color=GREY, label="if identical"
    )
    if longest > (reliable := assessment.winters / ENOUGH):
        hatch = {"facecolor": "none", "edgecolor": GREY, "hatch": "//", "linewidth": 0}
        axes.axvspan(reliable, longest, label="too few winters", **hatch)
    ticks = [period for period in (2, 5, *risk_text.SHOWN_PERIODS) if period <= longest]
    axes.set(xscale="log", xlim=(2, longest), ylim=(0, None), xlabel="Return period (years)")
    axes.set_xticks(ticks, map("{:,}".format, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    if axes.get_ylim()[1] > 1e4:
        axes.yaxis.set_major_formatter(EngFormatter())
    axes.set_ylabel(f"Loss in one winter ({assessment.inventory.unit[:40]})", parse_math=False)
    axes.grid(color="#e6e9ed")
    style.legend(figure, axes)
    return figure


def loss_map(assessment: Assessment) -> Figure:
    samples, loss = assessment.inventory.samples, assessment.expected_by_point()
    x, y = samples.x, samples.y
    span = max(np.ptp(x), np.ptp(y), 5000) * 1.15
    sizes = (step * 10**power for power in range(1, 7) for step in (1, 2, 3, 5))
    cell = next(size for size in sizes if span / size <= _CELLS)
    edges = []
    for axis in (y, x):
        half = max(np.ptp(axis) / 2 + 0.06 * span, span / 4)
        middle = (axis.min() + axis.max()) / 2
        edges.append(cell * np.arange((middle - half) // cell, (middle + half) // cell + 2))
    sums, counts = (np.histogram2d(y, x, edges, weights=w)[0] for w in (loss, None))
    side = f"{cell / 1000:g} km" if cell >= 1000 else f"{cell} m"
    raster = xr.DataArray(
        np.where(counts > 0, sums, np.nan).astype(np.float32),
        {name: (edge[1:] + edge[:-1]) / 2 for name, edge in zip("yx", edges, strict=True)},
        ("y", "x"),
        attrs={
            "long_name": f"Expected loss {risk_text.per_winter(assessment)}, in cells of {side}",
            "units": assessment.inventory.unit[:40],
        },
    )
    corner = Affine(cell, 0, edges[1][0], 0, cell, edges[0][0])
    placed = georeference(
        raster.to_dataset(name="loss"), assessment.inventory.model.frame.crs, corner
    )
    return map_figure(placed["loss"], loss_scale(sums))
