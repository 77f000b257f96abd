"""Classes and colours that read like those of the pictures from `snowgrid maps`."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import NDArray

_STEPS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))
_MOST_BREAKS = 13


@dataclass(frozen=True)
class ColourKey:
    """One more class than `breaks`, which part them. `ticks` label the ends and the breaks."""

    caption: str
    breaks: tuple[float, ...]
    ticks: tuple[str, ...]
    colour_map: str
    part: tuple[float, float]

    @property
    def colours(self) -> NDArray[np.float64]:
        return colormaps[self.colour_map](np.linspace(*self.part, len(self.breaks) + 1))

    def paint(
        self, values: NDArray[np.floating], light: NDArray[np.floating]
    ) -> NDArray[np.uint32]:
        """Packed RGBA with the relief shaded in, and clear where there is no value."""
        rgb = self.colours[:, :3].astype(np.float32)[np.searchsorted(self.breaks, values)]
        sun = light[..., None]
        pixels = np.empty((*values.shape, 4), np.uint8)
        pixels[..., :3] = 255 * (rgb + sun * np.where(sun < 0, 0.3 * rgb, (1 - rgb) / 4)) + 0.5
        pixels[..., 3] = 255 * ~np.isnan(values)
        return pixels.view(np.uint32)[..., 0]


BARE = ColourKey("", (), ("", ""), "Greys", (0.2, 0.2))  # terrain without a map


def colour_key(
    layer: str, values: NDArray[np.floating], units: str, period: int, sites: int
) -> ColourKey:
    known = values[np.isfinite(values)]
    if layer == "extremal_coefficient":
        edges = [n / 20 for n in range(20, 41)]
        ticks = tuple("" if n % 2 else f"{edge:g}" for n, edge in enumerate(edges))
        caption = "1: fully dependent, 2: independent"
        return ColourKey(caption, tuple(edges[1:-1]), ticks, "magma", (0.15, 1))
    if layer == "joint_risk":
        # No cell is hit with a group more often than the group is, which the map's peak shows.
        peak = float(known.max(initial=0))
        often = float(f"{1 / peak:.2g}") if sites > 1 and peak > 0 else period
        rare = often * period
        years = [n for n in _rungs(often, rare)[::-1] if 1.1 * often < n < rare / 1.1]
        ticks = tuple(f"{n:,.0f}" for n in (rare, *years, often))
        if sites > 1:
            ticks = ("rarer", *ticks[1:-1], "more often")
        chances = tuple(1 / n for n in years)
        return ColourKey("Once in so many years", chances, ticks, "inferno_r", (0.02, 0.8))
    low, high = np.percentile(known, [1, 99]) if known.size else (0, 1)
    if low >= 0 and high > 8 * low:
        breaks = _rungs(max(low, high / 100), high)
    else:
        breaks = [*MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)]
    ticks = ("", *(f"{value:g}" for value in breaks), "")
    return ColourKey(units, tuple(breaks), ticks, "YlGnBu", (0.03, 0.92))


def _rungs(low: float, high: float) -> list[float]:
    """Round numbers in roughly equal ratios, from `low` to `high`."""
    for steps in _STEPS:
        ladder = LogLocator(subs=steps, numticks=99).tick_values(low, high)
        rungs = [float(f"{rung:.3g}") for rung in ladder if low < rung < high]
        if len(rungs) + 2 <= _MOST_BREAKS:
            break
    return rungs
