"""The paper's Figures 10 to 12, and how often the largest maxima coincide."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from snowgrid.model.checks.suite import Checks
from snowgrid.report import style
from snowgrid.report.style import ACCENT, GREY, INK, MODEL, POINTWISE
from snowgrid.stats.dependence.empirical import expected_coefficient

_MOST_POINTS = 10_000


def coefficients(checks: Checks) -> Figure:
    pairs, bins, law = checks.pairs, checks.coefficients, checks.record.law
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

    near = np.isfinite(bins["climate_distance"])
    across = bins["climate_distance"].replace(np.inf, 1.1 * reach)
    style.bands(climate, across[near], bins[near])
    alone = ~near | (near.sum() == 1)
    for kind, colour in (("overall_", style.OVERALL), ("", POINTWISE)):
        limits = bins[f"{kind}lower"][alone], bins[f"{kind}upper"][alone]
        climate.vlines(across[alone], *limits, color=colour, linewidth=10, zorder=1)
    distance = reach * np.linspace(0, 1, 300) ** 2
    curve = expected_coefficient(law, distance, "madogram")
    climate.plot(distance, curve, color=MODEL, label="model")
    climate.plot(across, bins["extremal_coefficient"], "o", color=INK, markersize=4, label="binned")
    quantity = "Extremal coefficient" if law.max_stable else "Madogram coefficient"
    plain.set(xlabel="Distance on the map (km)", ylabel=quantity)
    apart = "" if near.all() else " (far right: across the divide)"
    climate.set_xlabel(f"Climate distance{apart}")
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
        # A root scale spreads the small chances and still has room for an observed zero.
        panel.set_yscale("function", functions=(lambda p: np.sign(p) * np.abs(p) ** 0.5, _square))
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


def _square(root: Any) -> Any:
    return root * np.abs(root)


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
