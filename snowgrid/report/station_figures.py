"""Figures of the stations one by one: gaps, margins, validation and trend."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.special import ndtri

from snowgrid.checks.suite import Checks
from snowgrid.checks.validation import PERIOD
from snowgrid.checks.verdict import POOR_MARGIN
from snowgrid.report import style
from snowgrid.report.style import ACCENT, GREY, INK, MODEL, POINTWISE

_QQ_PANELS = 24


def stations(checks: Checks) -> Figure:
    table, comparison = checks.stations, checks.comparison
    figure, (place, gaps) = style.panels(2, 2, 3.4)
    style.draw_network(place, checks, 0)
    size = 24 if len(table) < 300 else 8
    colours = {"vmin": table["elevation"].min(), "vmax": table["elevation"].max(), "s": size}
    fitted = table["role"] == "fitted"
    for name, own, marker in (("fitted", table[fitted], "o"), ("not fitted", table[~fitted], "^")):
        if len(own):
            edge = {"edgecolors": "none"} if marker == "o" else {"edgecolors": ACCENT}
            x, y = own["x"] / 1000, own["y"] / 1000
            dots = place.scatter(x, y, c=own["elevation"], marker=marker, **colours, **edge)
            place.scatter([], [], color=GREY, marker=marker, label=name, **edge)
    figure.colorbar(dots, ax=place, label="Elevation (m)", shrink=0.8)
    figure.get_layout_engine().set(wspace=0.06)  # type: ignore[union-attr, call-arg]
    place.set(xlabel="x (km)", ylabel="y (km)")

    first, last = comparison.years[[0, -1]]
    present = np.zeros((len(table), last - first + 1))
    present[:, comparison.years - first] = np.isfinite(comparison.maxima)
    gaps.imshow(
        present[np.argsort(table["elevation"].to_numpy())],
        cmap=ListedColormap([ACCENT, POINTWISE]),
        clim=(0, 1),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(first - 0.5, last + 0.5, 0.5, len(table) + 0.5),
    )
    gaps.scatter([], [], color=POINTWISE, marker="s", label="observed")
    gaps.scatter([], [], color=ACCENT, marker="s", label="missing")
    gaps.set(xlabel="Year", ylabel="Stations, lowest to highest")
    gaps.locator_params(integer=True)
    style.legend(figure, place, gaps)
    return figure


def margins(checks: Checks) -> Figure:
    """Every station, or else the poorest fits and as many others from low to high."""
    table = checks.margins.assign(elevation=checks.stations["elevation"])
    shown = list(table.sort_values("anderson_darling", ascending=False).index)
    if len(shown) > _QQ_PANELS:
        half = _QQ_PANELS // 2
        others = table.drop(shown[:half]).sort_values("elevation").index
        shown = shown[:half] + list(others[np.linspace(0, len(others) - 1, half).astype(int)])
    figure, axes = style.panels(len(shown), 6 if len(shown) > 8 else 4, 1.8)
    points = checks.quantiles.groupby("station")
    for panel, code in zip(axes, shown, strict=True):
        own, row = points.get_group(code), table.loc[code]
        colour = ACCENT if row["p_value"] <= POOR_MARGIN else INK
        panel.scatter(own["fitted"], own["observed"], s=7, color=colour, linewidths=0, zorder=2)
        style.diagonal(panel)
        panel.locator_params(nbins=4)
        text = f"{row['name'][:20]}\n{row['elevation']:.0f} m, p = {row['p_value']:.2g}"
        style.title(panel, text, size=8.5)
    detrended = ", in the model's climate" if checks.model.trend else ""
    figure.supxlabel(style.with_units("Quantile of the station's GEV", checks), fontsize=10)
    figure.supylabel(style.with_units(f"Observed maximum{detrended}", checks), fontsize=10)
    return figure


def validation(checks: Checks) -> Figure:
    table = checks.left_out
    targets = {"mean_depth": "Mean depth", "level": f"{PERIOD}-year level"}
    targets = {
        name: text
        for name, text in targets.items()
        if (table[name] - table[f"predicted_{name}"]).count()
    }
    if not targets:
        return style.blank("No station could be left out and predicted.")
    figure, axes = style.panels(len(targets), 2, 4)
    for panel, (name, text) in zip(axes, targets.items(), strict=True):
        own, predicted = table[name], table[f"predicted_{name}"]
        reach = ndtri(0.95) * table[f"{name}_error"]
        missed = (own - predicted).abs() > reach
        low, high = np.maximum(predicted - reach, 0), predicted + reach
        for at, colour, label in ((~missed, INK, "station"), (missed, ACCENT, "not covered")):
            panel.scatter(own[at], predicted[at], s=12, color=colour, label=label, zorder=3)
        style.diagonal(panel)
        panel.vlines(own, low, high, color=GREY, linewidth=0.6, label="90 % interval")
        style.title(panel, text)
        sides = "From the station's own record", "Predicted without it"
        labels = [
            f"{s} (cm)" if name == "mean_depth" else style.with_units(s, checks) for s in sides
        ]
        panel.set(xlabel=labels[0], ylabel=labels[1])
    style.legend(figure, axes[0])
    return figure


def trend(checks: Checks) -> Figure:
    table = checks.yearly_ranks
    table = table.reindex(range(table.index[0], table.index[-1] + 1))
    figure, (axes,) = style.panels(1, 1, 2.8)
    for name, colour in zip(table.columns[1:], (ACCENT, "#009e73", MODEL), strict=False):
        axes.plot(table[name], color=colour, linewidth=0.8, alpha=0.8, label=name)
    axes.plot(table.iloc[:, 0], "o-", color=INK, markersize=3, label=table.columns[0])
    axes.axhline(0.5, color=GREY, linewidth=0.8, zorder=0)
    axes.set(xlabel="Year", ylabel="Mean rank, low to high", ylim=(0, 1))
    axes.locator_params("x", integer=True)
    style.legend(figure, axes)
    return figure
