"""Short records referred to the whole period, through the winters that their neighbours saw.

Arrays are (station, winter), never negative, with NaN in the gaps.
Complete records stay as they are.
"""

import numpy as np
from scipy.spatial.distance import cdist

from snowgrid.stats import Array
from snowgrid.stats.places import Places

OWN_SHARE = 0.5  # of a record's sampling variance; its neighbours tell the rest
NEIGHBOURS = 8
_CLIMB = 50  # km of level ground that part two stations' winters as much as 1 km of height does
_PRIOR_WINTERS = 10  # a station's response to its neighbours starts from 1, with this weight


def common_winters(present: Array) -> Array:
    """A few very long records do not stretch the period: it needs a tenth of the best coverage."""
    counts = present.sum(axis=0)
    return counts >= counts.max() / 10


def shortfalls(values: Array) -> Array:
    """1 / a record's winters, less that of a complete one: what sampling variances grow with."""
    present = np.isfinite(values)
    return np.maximum(1 / present.sum(axis=1) - 1 / common_winters(present).sum(), 0)


def factors(stations: Places, values: Array) -> Array:
    """Each station's mean over the common period, as a multiple of that over its own winters."""
    present = np.isfinite(values)
    if (present == present.any(axis=0)).all():
        return np.ones(len(values))
    return _Neighbourhood(stations, present).factors(values)


class _Neighbourhood:
    """For each station and winter, the nearest other stations that observed that winter."""

    def __init__(self, stations: Places, present: Array):
        self.present, self.common = present, common_winters(present)
        self.short = (present != self.common).any(axis=1)
        places = stations.points * [1, 1, _CLIMB]
        distance = cdist(places, places)
        np.fill_diagonal(distance, np.inf)
        shape = (*present.shape, NEIGHBOURS)
        self._members, self._weights = np.zeros(shape, int), np.zeros(shape)
        for winter, seen in enumerate(present.T):
            others = np.flatnonzero(seen)
            if count := min(NEIGHBOURS, len(others)):
                nearest = others[np.argpartition(distance[:, others], count - 1)[:, :count]]
                weights = 1 / (np.take_along_axis(distance, nearest, 1) + _CLIMB / 5)
                self._members[:, winter, :count] = nearest
                self._weights[:, winter, :count] = weights
        self._weights /= np.maximum(self._weights.sum(axis=2, keepdims=True), 1e-300)

    def factors(self, values: Array) -> Array:
        own = np.nanmean(values, axis=1, keepdims=True)
        ratios = np.nan_to_num(values / np.where(own > 0, own, np.nan), nan=1)
        factors = np.ones(len(values))
        for _ in range(100):  # the neighbours' records may be short too
            index = self._around(ratios / factors[:, None])
            usual, seen = index[:, self.common].mean(axis=1), self._mean(index)
            shift = np.log(np.maximum(usual, 1e-3) / np.maximum(seen, 1e-3))
            target = np.exp(np.clip(self._response(ratios, index) * shift, -2, 2))
            target = np.where(self.short, target, 1)
            if np.abs(target - factors).max() < 1e-5:
                break
            factors = np.sqrt(factors * target)
        return target

    def _around(self, values: Array) -> Array:
        winters = np.arange(values.shape[1])[:, None]
        total = (values[self._members, winters] * self._weights).sum(axis=2)
        return np.where(self._weights.any(axis=2), total, 1)

    def _mean(self, values: Array) -> Array:
        return (values * self.present).sum(axis=1) / self.present.sum(axis=1)

    def _response(self, ratios: Array, index: Array) -> Array:
        """How strongly a station follows its neighbours: high ones vary less than valleys."""
        swing = index / np.maximum(self._mean(index), 1e-3)[:, None] - 1
        slope = self._mean((ratios - 1) * swing) / np.maximum(self._mean(swing**2), 1e-6)
        count = self.present.sum(axis=1)
        return np.clip((count * slope + _PRIOR_WINTERS) / (count + _PRIOR_WINTERS), 0, 2)
