"""Return levels against maxima that the fit never saw, on the Swiss and Austrian networks."""

from collections.abc import Iterator

from benchmarks import score
from benchmarks.measure import SHARED, Result

# Network, protocol, whether the levels are predictive, and each figure's least and greatest.
TARGETS = [
    (
        "swiss-snow-long",
        "later",
        False,
        {"crps": (0, 22.3), "loss_10y": (0, 16.9), "above_10y": (8, 12.5), "above_50y": (1.2, 3)},
    ),
    ("swiss-snow-long", "elsewhere", False, {"crps": (0, 26.5)}),
    ("swiss-snow-long", "elsewhere", True, {"above_10y": (9, 11.5), "above_50y": (1.5, 2.6)}),
    ("austria-snow", "later", True, {"loss_10y": (0, 22.68 * 1.01), "above_50y": (0, 3)}),
    ("austria-snow", "elsewhere", True, {"loss_10y": (0, 23.52 * 1.01), "above_50y": (0, 3)}),
]


def run() -> Iterator[Result]:
    for network, protocol, predictive, targets in TARGETS:
        stations = score.read(SHARED / "data" / network)
        level = score.predictive_level if predictive else score.return_level
        figures = score.figures(score.cases(stations, protocol, level, trend="warming"))
        for name in ("crps", "loss_10y", "above_10y", "above_50y"):
            work = f"{network}, {protocol}{', predictive' * predictive}: {name}"
            span = targets.get(name)
            met = span and bool(span[0] <= figures[name] <= span[1])
            target = "{:g} to {:.4g}".format(*span) if span else ""
            yield Result(work, f"{figures[name]:.2f}", "", "", target, met)
