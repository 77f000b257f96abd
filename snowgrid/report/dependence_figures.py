"""Figures 10 to 12 of Blanchet and Davison (2011), and how often large maxima coincide."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from snowgrid.checks.suite import Checks
from snowgrid.report import style
from snowgrid.report.style import ACCENT, GREY, INK, MODEL, POINTWISE
from snowgrid.stats.dependence.empirical import expected_coefficient

_MOST_POINTS = 10_000


def coefficients(checks: Checks) -> Figure:
    pairs, bins, dependence = checks.pairs, checks.coefficients, checks.model.dependence
    pairs = pairs.sample(min(len(pairs), _MOST_POINTS), random_state=0)
    figure, (plain, climate) = style.panels(2, 2, 3.8)
    finite = pairs["climate_distance"][np.isfinite(pairs["climate_distance"])]
    reach = finite.max() if len(finite) else 1
    size, alpha = (3, 0.35) if len(pairs) > 2000 else (8, 0.6)
    dots = {"s": size, "alpha": alpha, "color": GREY, "linewidths": 0, "rasterized": True}
    for axes, name in ((plain, "distance_km"), (climate, "climate_distance")):
        across = pairs[name].replace(np.inf, 1.1 * reach)
        axes.scatter(across, pairs["extremal_coefficient"], **dots, zorder=0)
        axes.axhline(2, color=GREY, linewidth=0.6)
        axes.set_ylim(0.95, max(2.2, min(pairs["extremal_coefficient"].max(), 2.6)))
    plain.scatter([], [], s=12, color=GREY, label="pair of stations")

    across = _binned_bands(climate, bins, 1.1 * reach)
    distance = reach * np.linspace(0, 1, 300) ** 2
    curve = expected_coefficient(dependence, distance, "madogram")
    climate.plot(distance, curve, color=MODEL, label="model")
    climate.plot(across, bins["extremal_coefficient"], "o", color=INK, markersize=4, label="binned")
    quantity = "Extremal coefficient" if dependence.max_stable else "Madogram coefficient"
    plain.set(xlabel="Distance on the map (km)", ylabel=quantity)
    climate.set_xlabel(_distance_label(bins))
    style.legend(figure, plain, climate)
    return figure


def group_maxima(checks: Checks) -> Figure:
    figure, axes = style.panels(len(checks.groups), 3, 3.4)
    for panel, (name, own) in zip(
        axes, checks.group_maxima.groupby("group", sort=False), strict=True
    ):
        style.bands(panel, own["median"], own)
        panel.plot(own["median"], own["median"], color=MODEL, linewidth=1, label="model")
        _observed(panel, own["median"], own)
        _name_group(panel, checks, name, (0.02, 0.68, 0.42, 0.3))
    figure.supxlabel("Model quantile of the group's maximum (Gumbel scale)", fontsize=10)
    figure.supylabel("Observed quantile", fontsize=10)
    style.legend(figure, *axes)
    return figure


def joint_survival(checks: Checks) -> Figure:
    figure, axes = style.panels(len(checks.groups), 3, 3.4)
    groups = checks.joint_survival.groupby("group", sort=False)
    for panel, (name, own) in zip(axes, groups, strict=True):
        periods = own["return_period"]
        style.bands(panel, periods, own)
        panel.plot(periods, own["model"], color=MODEL, label="model")
        panel.plot(periods, own["independence"], ":", color=INK, label="independence")
        panel.plot(periods, own["full_dependence"], "--", color=GREY, label="full dependence")
        _observed(panel, periods, own)
        panel.set_yscale("function", functions=style.ROOT_SCALE)
        panel.set(xscale="log", ylim=(-5e-4, 1))
        panel.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))
        panel.set_yticks(shares := [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1], map(str, shares))
        panel.xaxis.set_minor_locator(NullLocator())
        _name_group(panel, checks, name, (0.56, 0.68, 0.42, 0.3))
    figure.supxlabel("Return period at each station (years)", fontsize=10)
    figure.supylabel("Yearly chance that all exceed", fontsize=10)
    style.legend(figure, *axes)
    return figure


def coincidence(checks: Checks) -> Figure:
    table = checks.coincidence
    figure, (axes,) = style.panels(1, 1, 0.5 + 0.5 * len(table))
    rows = np.arange(len(table))
    limits = table["lower"], table["upper"]
    axes.hlines(rows, *limits, color=POINTWISE, linewidth=12, label="model, 95 %")
    axes.plot(table["median"], rows, "|", color=MODEL, markersize=14, label="model, median")
    axes.plot(table["independent"], rows, "x", color=GREY, label="independence")
    axes.plot(table["observed"], rows, "o", color=INK, label="observed")
    axes.set_yticks(rows, [f"k = {k}" for k in table.index])
    axes.set(xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
    axes.set_xlabel("Share of a station's k largest years that are also another's")
    style.legend(figure, axes)
    return figure


def shares(checks: Checks) -> Figure:
    figure, axes = style.panels(2, 2, 3.4)
    for panel, (period, own) in zip(axes, checks.shares.groupby("return_period"), strict=True):
        style.bands(panel, own["rank"], own)
        panel.plot(own["rank"], own["median"], color=MODEL, label="model")
        _observed(panel, own["rank"], own)
        for row in own[own["observed"] > 0].head(3).itertuples():
            offset = {"xytext": (4, 4), "textcoords": "offset points"}
            panel.annotate(row.winter, (row.rank, row.observed), fontsize=8, **offset)
        panel.set(xscale="log", ylim=(-0.02, 1.02))
        ticks = [rank for rank in (1, 2, 3, 5, 10, 20, 50, 100, 500) if rank <= len(own)]
        panel.set_xticks(ticks, map(str, ticks))
        panel.xaxis.set_minor_locator(NullLocator())
        style.title(panel, f"{period}-year level")
    axes[0].set_ylabel("Share of stations above their level")
    figure.supxlabel("Winters, from the largest share down", fontsize=10)
    style.legend(figure, *axes)
    return figure


def held_out_pairs(checks: Checks) -> Figure:
    table = checks.held_out_pairs
    if table.empty:
        return style.blank("There are too few winters to hold half of them out.")
    figure, axes = style.panels(table["return_period"].nunique(), 3, 3.4)
    near = np.isfinite(table["climate_distance"])
    reach = table["climate_distance"][near].max() if near.any() else 1
    for panel, (period, own) in zip(axes, table.groupby("return_period"), strict=True):
        across = _binned_bands(panel, own, 1.2 * reach)
        panel.plot(across, own["model"], "_-", color=MODEL, label="model, from the other winters")
        panel.axhline(1 / period, color=INK, linestyle=":", linewidth=1, label="independence")
        _observed(panel, across, own)
        panel.set(xlim=(0, None), ylim=(-0.02, 1.02))
        style.title(panel, f"{period}-year level")
    axes[0].set_ylabel("Chance that the other station passes too")
    figure.supxlabel(_distance_label(table), fontsize=10)
    style.legend(figure, *axes)
    return figure


def _binned_bands(axes: Any, bins: Any, apart: float) -> Any:
    """Draws the envelopes, and gives each bin's place. Pairs across the divide stand `apart`."""
    near = np.isfinite(bins["climate_distance"])
    across = bins["climate_distance"].replace(np.inf, apart)
    style.bands(axes, across[near], bins[near])
    alone = ~near | (near.sum() == 1)
    for kind, colour in (("overall_", style.OVERALL), ("", POINTWISE)):
        limits = bins[f"{kind}lower"][alone], bins[f"{kind}upper"][alone]
        axes.vlines(across[alone], *limits, color=colour, linewidth=10, zorder=1)
    return across


def _distance_label(bins: Any) -> str:
    divided = np.isinf(bins["climate_distance"]).any()
    return "Climate distance" + (" (far right: across the divide)" if divided else "")


def _observed(axes: Any, across: Any, table: Any) -> None:
    outside = ~table["observed"].between(
        table["overall_lower"] - 1e-9, table["overall_upper"] + 1e-9
    )
    axes.scatter(across, table["observed"], s=12, color=INK, label="observed", zorder=3)
    axes.scatter(across[outside], table["observed"][outside], s=16, color=ACCENT, zorder=4)


def _name_group(axes: Any, checks: Checks, name: Any, box: tuple[float, ...]) -> None:
    members = checks.stations.loc[list(checks.groups.loc[name, "stations"])]
    style.title(axes, f"{name[0].upper()}{name[1:]}\n{', '.join(members['name'])}", 38, 9)
    inset = axes.inset_axes(box)
    style.draw_network(inset, checks, 2)
    colours = np.where(members["role"] == "fitted", INK, "#009e73")
    inset.scatter(members["x"] / 1000, members["y"] / 1000, s=18, c=colours, marker="^", zorder=3)
    inset.set(xticks=[], yticks=[], facecolor="#f6f7f9")
    inset.spines[:].set_color("#d5dae0")
