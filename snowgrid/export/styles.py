"""Colour classes and relief shading, shared by the pictures, the explorer and the QGIS styles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from snowgrid.files import printable
from snowgrid.maps.layer import Style
from snowgrid.maps.registry import REGISTRY, layer_of

MOST_CLASSES = 12
SKEWED = 8  # largest over smallest value, past which classes grow in ratio rather than in steps
# Round numbers within a power of ten for logarithmic classes, from the finest set to the coarsest.
LOG_STEPS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))
PLAIN = Style("", "viridis", (0.12, 1))  # for a raster of no known layer
_QGIS_DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"


@dataclass(frozen=True)
class Scale:
    """Classes (low, high] between `breaks`; open ends add a class below or above them."""

    style: Style
    breaks: tuple[float, ...]
    open_below: bool
    open_above: bool

    @property
    def edges(self) -> list[float]:
        return [-math.inf] * self.open_below + [*self.breaks] + [math.inf] * self.open_above

    @property
    def colours(self) -> list[str]:
        positions = np.linspace(*self.style.part, len(self.edges) - 1)
        return [to_hex(colour) for colour in colormaps[self.style.colours](positions)]

    def classify(self, values: NDArray[Any]) -> NDArray[np.intp]:
        return np.searchsorted(self.edges[1:-1], values)

    def paint(self, values: NDArray[Any], light: NDArray[Any] | None) -> NDArray[np.uint8]:
        """RGBA on a last axis, transparent for NaN. `light` is the same cells' `hillshade`."""
        colours = to_rgba_array(self.colours).astype(np.float32)[self.classify(values)]
        if light is not None:
            rgb, light = colours[..., :3], light[..., None]
            # Gentle, and none on flat ground, so that colours can still be matched to the bar.
            rgb += np.where(light < 0, 0.3 * rgb, 0.25 - rgb / 4) * light
        colours[..., 3] = ~np.isnan(values)
        return np.round(colours * 255).astype(np.uint8)

    @property
    def labelled_breaks(self) -> tuple[float, ...]:
        """Those for which a colour bar has room."""
        return self.breaks[:: 1 if len(self.breaks) <= 15 else 2]

    def tick(self, value: float) -> str:
        """How a colour bar writes one of the breaks."""
        return f"{float(f'{1 / value:.6g}'):,.12g}" if self.style.in_years else number(value)

    def caption(self, units: object) -> str:
        """What a colour bar with those ticks is called. Empty for an unknown layer."""
        label, unit = self.style.label, unit_text(units)
        if self.style.in_years:
            return "Once in so many years"
        if label == "Extremal coefficient":
            unit = "1: fully dependent, 2: independent"
        return f"{label} ({unit})" if label and unit else label

    def labels(self, units: str) -> list[str]:
        if self.style.names:
            return ["Other"] * self.open_below + [*self.style.names] + ["Other"] * self.open_above
        if self.style.in_years:
            years = [self.tick(chance) for chance in self.breaks]
            texts = [f"{often} – {rare} years" for rare, often in pairwise(years)]
            texts[:0] = [f"{years[0]} years or more"] * self.open_below
            texts += [f"under {years[-1]} years"] * self.open_above
            return [f"once in {text}" for text in texts]
        texts = [f"{number(low)} – {number(high)}" for low, high in pairwise(self.breaks)]
        texts[:0] = [f"≤ {number(self.breaks[0])}"] * self.open_below
        texts += [f"> {number(self.breaks[-1])}"] * self.open_above
        return [f"{text} {unit_text(units)}".strip() for text in texts]


def hillshade(terrain: xr.DataArray, east: float = 1, north: float = 1) -> xr.DataArray:
    """From -1 on slopes that face away from a north-western sun to 1 on those that face it.

    `terrain` is (y, x) in metres. `east` and `north` are the metres in one unit of x and of y.
    """
    if min(terrain.shape) < 2:
        return xr.zeros_like(terrain)
    rise = (terrain.differentiate("x") / east - terrain.differentiate("y") / north).fillna(0)
    # Slopes flatten as cells grow, so the exaggeration follows the terrain, up to a limit.
    steep = max(1.5 * float(np.percentile(np.abs(rise), 90)), 0.05)
    return rise.copy(data=np.tanh(rise.values / steep))


def number(value: float) -> str:
    return f"{value:.6g}" if 0 < abs(value) < 1e-6 else np.format_float_positional(value, trim="-")


def unit_text(units: object) -> str:
    return {"1": "", "1/year": "per year"}.get(str(units or ""), str(units or ""))


def known_styles() -> dict[str, Style]:
    """By the name of the raster."""
    found: dict[str, Style] = {}
    for name in REGISTRY:
        style = layer_of(name).style
        found |= {name: style} if isinstance(style, Style) else dict(style)
    return found


def style_of(layer: object) -> Style:
    return PLAIN if layer is None else known_styles().get(str(layer), PLAIN)


def scale_for(values: NDArray[Any], attrs: Mapping[Any, Any]) -> Scale:
    """Classes for a raster whose `values` are in memory."""
    lowest, highest = (float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax))
    return choose_scale(attrs.get("layer"), values, lowest, highest, attrs)


def choose_scale(
    layer: object,
    sample: NDArray[Any],
    lowest: float,
    highest: float,
    attrs: Mapping[Any, Any] | None = None,
) -> Scale:
    """Classes for a layer, from a sample of its cells and its true extremes.

    With the raster's `attrs`, joint risk runs from independence to full dependence.
    """
    style = style_of(layer)
    values = sample[np.isfinite(sample)].astype(float)
    if not values.size:
        values = np.nan_to_num([lowest, highest], posinf=1, neginf=0)
    low, high = np.percentile(values, [1, style.top_percentile])
    if style.top_percentile == 100 and math.isfinite(highest):
        high = highest
    low, high = float(min(low, style.highest_break / 10)), float(min(high, style.highest_break))
    if style.in_years:
        ends = style.ends(attrs, high) if style.ends and attrs else None
        breaks = _chances_in_years(style, low, high, ends)
    else:
        breaks = style.breaks or _breaks(style, low, high)
    slack = 1e-6 * max(abs(breaks[0]), abs(breaks[-1]))  # float32 rounding opens no class
    below = breaks[0] - (1e-5 * breaks[0] if style.in_years else slack)
    return Scale(style, breaks, bool(lowest < below), bool(highest > breaks[-1] + slack))


def _chances_in_years(
    style: Style, low: float, high: float, ends: tuple[float, float] | None
) -> tuple[float, ...]:
    """Chances whose inverses are round numbers of years."""
    if ends:
        first, last = 1 / ends[1], 1 / ends[0]
        between = [value for value in _log_breaks(first, last) if 1.1 * first < value < last / 1.1]
        years = (first, *between, last)
    else:
        high = min(max(high, 1e-30), 1)
        first, last = 1 / high, 1 / min(max(low, high / style.widest_ratio), high)
        years = _log_breaks(first, last) if last > 3 * first else _breaks(style, first, last)
    return tuple(1 / period for period in reversed(years))


def _breaks(style: Style, low: float, high: float) -> tuple[float, ...]:
    if style.centred:
        high = max(abs(low), abs(high), 0.05)
        low = -high
    elif low >= 0 and high > SKEWED * low:
        return _log_breaks(max(low, high / style.widest_ratio), high)
    if high - low <= 1e-4 * abs(high):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if high else (0, 1)
    locator = MaxNLocator(MOST_CLASSES, steps=[1, 2, 2.5, 5, 10], symmetric=style.centred)
    return tuple(float(f"{tick:.10g}") + 0.0 for tick in locator.tick_values(low, high))


def _log_breaks(low: float, high: float) -> tuple[float, ...]:
    """Round numbers in roughly equal ratios, which enclose `low` and `high`."""
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    for steps in LOG_STEPS:
        values = [float(f"{value}e{power}") for power in powers for value in steps]
        first = int(np.searchsorted(values, low * (1 + 1e-6))) - 1
        last = int(np.searchsorted(values, high * (1 - 1e-6)))
        if last - first <= MOST_CLASSES:
            break
    return tuple(values[first : last + 1])


def qgis_style(scale: Scale, units: str) -> str:
    """The XML of a style for band 1. QGIS applies `name.qml` when it opens `name.tif`."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    ends = {"Min": repr(scale.breaks[0]), "Max": repr(scale.breaks[-1])}
    renderer = SubElement(
        SubElement(root, "pipe"),
        "rasterrenderer",
        {f"classification{end}": value for end, value in ends.items()},
        type="singlebandpseudocolor",
        band="1",
        opacity="1",
        alphaBand="-1",
    )
    # Without this, QGIS would stretch the classes to the band's own extremes.
    SubElement(SubElement(renderer, "minMaxOrigin"), "limits").text = "None"
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        {f"{end.lower()}imumValue": value for end, value in ends.items()},
        colorRampType="DISCRETE",
        clip="0",
    )
    uppers = [*map(repr, scale.edges[1:-1]), "inf"]
    for upper, colour, label in zip(uppers, scale.colours, scale.labels(units), strict=True):
        SubElement(shader, "item", value=upper, color=colour, label=label, alpha="255")
    indent(root)
    return _QGIS_DOCTYPE + printable(tostring(root, encoding="unicode")) + "\n"
