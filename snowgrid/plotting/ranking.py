"""The CLIC of each candidate model: Figure 8 of Blanchet and Davison (2011), for every family."""

import pandas as pd
from matplotlib.figure import Figure

from snowgrid.stats.dependence.families import FAMILIES

_COLOURS = ("#999999", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "sov^DPX"


def ranking_figure(ranking: pd.DataFrame) -> Figure:
    """`ranking` is that of a `Selection`: one row for each fit."""
    fits = ranking[ranking["converged"]] if ranking["converged"].any() else ranking.head(1)
    figure = Figure(figsize=(11, 8), layout="constrained")
    axes, key = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    excess = fits["rescaled_clic"] - fits["rescaled_clic"].min()
    for n, (name, family) in enumerate(FAMILIES.items()):
        if (own := fits["family"] == name).any():
            style = {"c": _COLOURS[n % 7], "marker": _MARKERS[n % 7], "s": 16, "linewidths": 0}
            shift = 0.14 * (n - (len(FAMILIES) - 1) / 2)
            axes.scatter(fits["structure"][own] + shift, excess[own], label=family.title, **style)
    axes.set_yscale("symlog", linthresh=20, linscale=0.7)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_yticks(
        [t for t in (0, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000) if t <= max(excess.max(), 20)]
    )
    axes.set_ylim(bottom=-2)
    axes.set_ylabel(f"Rescaled CLIC above the best, {fits['rescaled_clic'].min():.1f}")
    axes.set_title(
        f"{len(fits)} converged fits, one point per correlation; lower is better", loc="left"
    )
    axes.legend(loc="lower left", markerscale=1.5)

    structures = ranking.drop_duplicates("structure").set_index("structure")
    features = {"transformed space": structures["space"] == "transformed"}
    for name in ("elevation", "mean_depth", "region"):
        features[name.replace("_", " ")] = structures["coordinates"].str.contains(name)
    for name in ("independent", "stepped", "blended"):
        features[f"{name} regions"] = structures["regions"] == name
    features["two transformations"] = structures["transformations"] == 2
    features = {name: has for name, has in features.items() if has.any()}
    for row, has in enumerate(features.values()):
        key.scatter(has.index[has], [row] * has.sum(), c="#333333", marker="s", s=36)
    key.set_yticks(range(len(features)), list(features))
    key.set(ylim=(len(features) - 0.4, -0.6), xlim=(0.4, len(structures) + 0.6), xlabel="Structure")
    key.xaxis.get_major_locator().set_params(integer=True)
    for panel in (axes, key):
        for number in structures.index[structures.index % 2 == 0]:
            panel.axvspan(number - 0.5, number + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    return figure
