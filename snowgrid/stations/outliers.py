"""Winter maxima that neither their station's record nor its neighbours make believable.

Every rule is about ratios, so that it suits any variable in any unit.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.spatial import KDTree

from snowgrid.stats import Array

_CANDIDATES = 20  # nearest stations, among which the best are chosen for each winter
_COMPARED = 5  # neighbours that a value is compared with
_FARTHEST = 150e3  # m
_HEIGHT_WEIGHT = 50  # 200 m of height count as 10 km
_COMMON = 4  # winters that two stations must share to be compared
_FEWEST = 5  # winters with snow that a record needs to be judged on its own
_OFFSET = 0.05  # of a station's upper quartile, added before taking logs: zeros are common
_LEAST_SCATTER = 0.12  # a short record can look steadier than any station is
_LONG_ENOUGH = 10  # winters that two stations must share to be correlated
_BLOCK = 500  # stations at a time, to bound memory


def find_outliers(maxima: Array, places: Array) -> tuple[Array, Array]:
    """Which maxima (station, winter) are implausible, and what was to be expected of each.

    `places` holds each station's x, y and elevation in metres.
    """
    if not maxima.size:
        return np.zeros(maxima.shape, dtype=bool), np.zeros(maxima.shape)
    # Ratios say nothing about a quantity that can be negative.
    usable = np.isfinite(maxima) & ~(maxima < 0).any(axis=1, keepdims=True)
    maxima = np.where(usable, maxima, np.nan)
    snowy = np.where(maxima > 0, maxima, np.nan)
    shift = _OFFSET * _quantile(snowy, 0.75)
    logs = np.log(maxima + shift)
    usual = _quantile(logs, 0.5)
    lowest, middle, highest = _implied_range(logs, places)

    residual = logs - middle
    scatter = _scatter(residual)
    high = (residual > np.maximum(np.log(3), 3 * scatter)) & (logs > highest + np.log(2))
    low = (-residual > np.maximum(np.log(4), 5 * scatter)) & (logs < lowest - np.log(2))
    # If the value is ordinary for its own station, the fault lies with the neighbours.
    by_neighbours = (high & (logs > usual + np.log(1.5))) | (low & (logs < usual - np.log(1.5)))

    # A whole winter in the wrong unit agrees with its neighbours, so judge each record alone too.
    alone = np.isnan(middle)
    by_record = _beyond_record(np.log(snowy), np.log(np.where(alone, 3, 5)))
    expected = np.where(by_neighbours, middle, usual)
    return by_neighbours | by_record, np.maximum(np.exp(expected) - shift, 0)


def find_shifts(maxima: Array, winters: Array, places: Array) -> NDArray[np.int64]:
    """The years to add to each station's winters to bring them in step with its neighbours'.

    Each pair of neighbours is correlated at lags of -1, 0 and 1. The pairs whose best lag is
    clearest form a spanning tree, along which the lags are added up.
    """
    count, shifts = len(maxima), np.zeros(len(maxima), dtype=np.int64)
    if count < 2 or len(winters) < _LONG_ENOUGH:
        return shifts
    years = (winters - winters.min()).astype(int)
    ranks = np.full((count + 1, min(years.max(), 5000) + 3), np.nan)
    ranks[:-1, 1 + years.clip(max=5000)] = pd.DataFrame(maxima).rank(axis=1).to_numpy()
    near = _neighbours(places)[:, : _CANDIDATES // 2 + 1]
    own, others = np.repeat(np.arange(count), near.shape[1]), near.ravel()
    # Fisher's z of each pair and lag, in standard errors.
    scores = np.array(
        [_agreement(np.roll(ranks, lag, 1)[own], ranks[others]) for lag in (0, 1, -1)]
    )
    lags, (_, second, best) = np.array([0, 1, -1])[scores.argmax(axis=0)], np.sort(scores, axis=0)
    clear = np.where(lags == 0, best - second > 1, (best > 4.5) & (best - second > 3))
    if not lags[clear].any():
        return shifts
    pairs = own[clear], others[clear]
    tree = minimum_spanning_tree(csr_array((1 / (best - second)[clear], pairs), (count, count)))
    lag_of = dict(zip(zip(*pairs, strict=True), lags[clear], strict=True))
    groups = connected_components(tree, directed=False)[1]
    for root in np.unique(groups, return_index=True)[1]:
        members, parents = breadth_first_order(tree, root, directed=False)
        for station, parent in zip(members[1:], parents[members[1:]], strict=True):
            lag = lag_of.get((station, parent), -lag_of.get((parent, station), 0))
            shifts[station] = shifts[parent] + lag
        # Winters named by their autumn come a year early, so a large later group is the right one.
        values, sizes = np.unique(shifts[members], return_counts=True)
        shifts[members] -= values[sizes >= sizes.max() / 3][0]
    return shifts


def _agreement(first: Array, second: Array) -> Array:
    both = np.isfinite(first + second)
    count = both.sum(axis=1)
    first, second = (np.where(both, one, 0) for one in (first, second))
    first, second = (
        both * (one - (one.sum(axis=1) / count.clip(1))[:, None]) for one in (first, second)
    )
    spread = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    correlation = ((first * second).sum(axis=1) / spread.clip(1e-9)).clip(0, 0.99)
    return np.arctanh(correlation) * np.sqrt((count - 3) * (count >= _LONG_ENOUGH))


def _beyond_record(logs: Array, margin: Array) -> Array:
    """Far from a station's median, and by `margin` outside nearly all of its other winters."""
    count = np.isfinite(logs).sum(axis=1, keepdims=True)
    # More than the one value is set aside in a long record, or two slips would hide each other.
    aside = (1 + count // 20) / np.maximum(count - 1, 1)
    aside = np.minimum(aside, 1)
    residual = logs - _quantile(logs, 0.5)
    scatter = _scatter(residual)
    high = (logs > _quantile(logs, 1 - aside) + margin) & (residual > 3 * scatter)
    low = (logs < _quantile(logs, aside) - margin) & (-residual > 6 * scatter)
    return (high | low) & (count >= _FEWEST)


def _implied_range(logs: Array, places: Array) -> Array:
    """The lowest, median and highest value that the neighbours imply; NaN with fewer than two."""
    near = _neighbours(places)
    padded = np.vstack([logs, np.full(logs.shape[1], np.nan)])
    implied_range = np.empty((3, *logs.shape))
    for first in range(0, len(logs), _BLOCK):
        block = slice(first, first + _BLOCK)
        theirs = padded[near[block]]  # station, neighbour, winter
        difference = logs[block, None] - theirs
        offset = _quantile(difference, 0.5)
        common = np.isfinite(difference).sum(axis=-1, keepdims=True)
        implied = np.where(common >= _COMMON, theirs + offset, np.nan)
        # The best neighbours are those that have followed the station most closely, for longest.
        uncertainty = _quantile(abs(difference - offset), 0.75) + 1 / np.maximum(common, 1)
        implied = np.take_along_axis(
            implied, np.argsort(uncertainty, axis=1, kind="stable"), axis=1
        )
        used = np.isfinite(implied).cumsum(axis=1)
        implied[(used > _COMPARED) | (used[:, -1:] < 2)] = np.nan
        found = _quantile(implied.transpose(0, 2, 1), np.array([0, 0.5, 1]))
        implied_range[:, block] = found.transpose(2, 0, 1)
    return implied_range


def _neighbours(places: Array) -> Array:
    """Each station's nearest others. The number of stations stands for none."""
    count = len(places)
    near = np.full((count, _CANDIDATES + 1), count)
    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    points = places[placed] * [1, 1, _HEIGHT_WEIGHT]
    _, found = KDTree(points).query(points, _CANDIDATES + 1, distance_upper_bound=_FARTHEST)
    near[placed] = np.append(placed, count)[found]
    return np.where(near == np.arange(count)[:, None], count, near)


def _scatter(errors: Array) -> Array:
    """A standard deviation that a few wild values do not move."""
    return np.hypot(_quantile(abs(errors), 0.75) / 1.15, _LEAST_SCATTER)


def _quantile(values: Array, share: float | Array) -> Array:
    """Along the last axis, which stays. NumPy's nanquantile loops over the rows in Python."""
    ordered = np.sort(values, axis=-1)
    place = np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0) * share
    below = np.take_along_axis(ordered, np.floor(place).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), axis=-1)
    return below + (above - below) * (place % 1)
