"""The colours and classes of each layer, shared by the drawn maps and the QGIS styles."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

MOST_CLASSES = 12
SKEWED = 8  # largest over smallest value, past which classes grow in ratio rather than in steps
LADDERS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))


@dataclass(frozen=True)
class Style:
    label: str
    colours: str  # a Matplotlib colour map
    part: tuple[float, float] = (0.0, 1.0)  # of that map; its darkest end would hide the relief
    breaks: tuple[float, ...] = ()  # fixed classes; otherwise they follow the values
    top_percentile: float = 99
    widest_ratio: float = 100
    centred: bool = False
    names: tuple[str, ...] = ()  # of the categories 0, 1, ...


def _depth(label: str) -> Style:
    return Style(label, "YlGnBu", (0.03, 0.92))


def _risk(label: str) -> Style:
    # The peak around a reference site is small but is the point of the map.
    return Style(label, "inferno_r", (0.02, 0.8), top_percentile=100, widest_ratio=1000)


def _error(label: str) -> Style:
    return Style(label, "RdPu", (0.03, 0.9))


_ONE_TO_TWO = tuple(step / 20 for step in range(20, 41))
_ZERO_TO_ONE = tuple(step / 10 for step in range(11))
STYLES = {
    "mean_depth": _depth("Mean depth"),
    "return_level": _depth("Return level"),
    "conditional_return_level": _depth("Return level"),
    "gev_location": _depth("GEV location"),
    "gev_scale": _depth("GEV scale"),
    "gev_shape": Style("GEV shape", "PuOr_r", (0.1, 0.9), centred=True),
    "simulated_field": _depth("Simulated value"),
    "extremal_coefficient": Style("Extremal coefficient", "magma", (0.15, 1), _ONE_TO_TWO),
    "empirical_extremal_coefficient": Style(
        "Extremal coefficient", "magma", (0.15, 1), _ONE_TO_TWO
    ),
    "joint_risk": _risk("Chance"),
    "any_risk": _risk("Chance"),
    "conditional_risk": Style("Conditional chance", "inferno_r", (0.02, 0.8), _ZERO_TO_ONE),
    "return_period": Style("Return period", "viridis", (0.12, 1), widest_ratio=10_000),
    "mean_depth_error": _error("Standard error"),
    "return_level_error": _error("Standard error"),
    "extremal_coefficient_error": _error("Standard error"),
    "extrapolated": Style(
        "", "Oranges", (0.05, 0.7), (-0.5, 0.5, 1.5), names=("Like the stations", "Extrapolated")
    ),
}
PLAIN = Style("", "viridis", (0.12, 1))
LONGEST_PERIOD = 10_000  # years; longer ones share the last class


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

    def labels(self, units: str) -> list[str]:
        if self.style.names:
            return ["Other"] * self.open_below + [*self.style.names] + ["Other"] * self.open_above
        texts = [f"{number(low)} – {number(high)}" for low, high in pairwise(self.breaks)]
        texts[:0] = [f"≤ {number(self.breaks[0])}"] * self.open_below
        texts += [f"> {number(self.breaks[-1])}"] * self.open_above
        return [f"{text} {unit_text(units)}".strip() for text in texts]


def number(value: float) -> str:
    return f"{value:.6g}" if 0 < abs(value) < 1e-6 else np.format_float_positional(value, trim="-")


def unit_text(units: object) -> str:
    return {"1": "", "1/year": "per year"}.get(str(units or ""), str(units or ""))


def style_of(layer: object) -> Style:
    return STYLES.get(str(layer), PLAIN)


def choose_scale(layer: object, sample: NDArray[Any], lowest: float, highest: float) -> Scale:
    """Classes for a layer, from a sample of its cells and its true extremes."""
    style = style_of(layer)
    values = sample[np.isfinite(sample)].astype(float)
    if not values.size:
        values = np.nan_to_num([lowest, highest], posinf=1, neginf=0)
    low, high = np.percentile(values, [1, style.top_percentile])
    if style.top_percentile == 100 and math.isfinite(highest):
        high = highest
    if layer == "return_period":
        low, high = min(low, LONGEST_PERIOD / 10), min(high, LONGEST_PERIOD)
    breaks = style.breaks or _breaks(style, float(low), float(high))
    slack = 1e-6 * max(abs(breaks[0]), abs(breaks[-1]))  # float32 rounding opens no class
    return Scale(
        style, breaks, bool(lowest < breaks[0] - slack), bool(highest > breaks[-1] + slack)
    )


def _breaks(style: Style, low: float, high: float) -> tuple[float, ...]:
    if style.centred:
        high = max(abs(low), abs(high), 0.05)
        low = -high
    elif low >= 0 and high > SKEWED * low:
        return _ladder(max(low, high / style.widest_ratio), high)
    if high - low <= 1e-4 * abs(high):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if high else (0, 1)
    locator = MaxNLocator(MOST_CLASSES, steps=[1, 2, 2.5, 5, 10], symmetric=style.centred)
    return tuple(float(f"{tick:.10g}") + 0.0 for tick in locator.tick_values(low, high))


def _ladder(low: float, high: float) -> tuple[float, ...]:
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    for ladder in LADDERS:
        rungs = [float(f"{rung}e{power}") for power in powers for rung in ladder]
        first = int(np.searchsorted(rungs, low * (1 + 1e-6))) - 1
        last = int(np.searchsorted(rungs, high * (1 - 1e-6)))
        if last - first <= MOST_CLASSES:
            break
    return tuple(rungs[first : last + 1])
