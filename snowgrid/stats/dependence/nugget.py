"""The short range over which the nugget fades in, estimated from a network's close pairs.

The likelihood is maximised with the whole nugget at every pair. Otherwise one pair of stations in
the same village, whose records never agree exactly, would decide the range.
"""

from dataclasses import replace

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.empirical import expected_coefficient, pair_estimates
from snowgrid.stats.dependence.families.base import NUGGET_RANGES, SWISS_NUGGET_RANGE, Family

FEWEST_PAIRS, _FEWEST_WINTERS = 5, 10
_CLOSE = 1.5 * NUGGET_RANGES[1]  # beyond this, every allowed range gives nearly the whole nugget
ASSUMED_RANGE = (
    f"The nugget fades in over the Swiss range of {SWISS_NUGGET_RANGE:g} km, as this model has no "
    f"estimate of its own: that takes a fit with {FEWEST_PAIRS} close pairs of stations. It "
    "matters only between places less than 20 km apart."
)


def estimate_range(dependence: Family, levels: Array, points: Array, pairs: Array) -> float | None:
    """Least squares on the close pairs' madogram coefficients; None if there are too few.

    `levels` are (station, winter), `points` are (5, station) climate coordinates, and `pairs`
    are (2, pair) indices. The range is in km of climate distance.
    """
    distance = np.linalg.norm(points[:, pairs[0]] - points[:, pairs[1]], axis=0)
    close = distance < _CLOSE
    seen = pair_estimates(levels, pairs[0, close], pairs[1, close], "madogram")
    long = seen.winters >= _FEWEST_WINTERS
    if long.sum() < FEWEST_PAIRS:
        return None

    def misfit(reach: float) -> float:
        trial = replace(dependence, nugget_range=reach)
        expected = expected_coefficient(trial, distance[close][long], "madogram")
        return float(seen.winters[long] @ (expected - seen.coefficient[long]) ** 2)

    return min(np.linspace(*NUGGET_RANGES, 15).tolist(), key=misfit)
