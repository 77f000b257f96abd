"""A natural cubic spline in elevation, as a drift for kriging."""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel

_QUANTILES = {3: (0.1, 0.5, 0.9), 4: (0.05, 0.35, 0.65, 0.95)}  # Harrell's customary places


@dataclass(frozen=True)
class Spline:
    """Straight outside its knots, and level outside the stations' span. Heights are in km."""

    lowest: float
    highest: float
    knots: list[float]

    @classmethod
    def through(cls, elevation: Array) -> "Spline":
        """Four knots, or fewer when there are too few stations to bend a line."""
        heights = np.unique(elevation)
        places = _QUANTILES.get(min(heights.size // 5, 4), ())
        knots = np.unique(np.quantile(elevation, places)).tolist()
        return cls(float(heights[0]), float(heights[-1]), knots if len(knots) > 2 else [])

    def basis(self, elevation: Array) -> Array:
        """(site, term), without the constant. The first term is the height above the lowest."""
        t = np.clip(elevation, self.lowest, self.highest, dtype=float)
        return _basis(t, float(self.lowest), np.array(self.knots, float), self.mixing()).T

    def mixing(self) -> Array:
        """The combinations of a line and the knots' truncated cubes that end up straight."""
        knots = self.knots
        mixing = np.zeros((len(knots) + 1, max(len(knots) - 1, int(self.highest > self.lowest))))
        mixing[0, :1] = 1
        for term, knot in enumerate(knots[:-2], start=1):
            own, last = 1 / (knots[-1] - knot), 1 / (knots[-1] - knots[-2])
            mixing[[term, -2, -1], term] = own, -last, last - own
        return mixing


@kernel
def _basis(t: Array, lowest: float, knots: Array, mixing: Array) -> Array:
    terms = np.empty((mixing.shape[1], len(t)))
    for term in range(len(terms)):
        row, slope = terms[term], mixing[0, term]
        for site in range(len(t)):
            row[site] = slope * (t[site] - lowest)
        for n in range(len(knots)):
            knot, weight = knots[n], mixing[n + 1, term]
            if weight:
                for site in range(len(t)):
                    row[site] += weight * max(t[site] - knot, 0.0) ** 3
    return terms
