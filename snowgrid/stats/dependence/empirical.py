"""Dependence read from the maxima alone. Arrays are (station, winter); NaN marks a gap."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import roots_legendre

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Family, MaxStable

ESTIMATORS = ("madogram", "schlather-tawn")


class PairEstimates(NamedTuple):
    winters: Array
    madogram: Array
    coefficient: Array


def pair_estimates(maxima: Array, first: Array, second: Array, estimator: str) -> PairEstimates:
    """For the stations `first[n]` and `second[n]`, ranked anew on the winters that they share."""
    maxima = np.ascontiguousarray(maxima, dtype=float)
    order, tawn = np.argsort(maxima, axis=1), estimator == "schlather-tawn"
    winters, madogram, by_minima = _pair_means(maxima, order, first, second, tawn)
    return PairEstimates(
        winters.astype(int), madogram, by_minima if tawn else from_madogram(madogram)
    )


def from_madogram(madogram: Array) -> Array:
    return (1 + 2 * madogram) / (1 - 2 * madogram)


def pooled(coefficient: Array, weights: Array, bin_of: Array, estimator: str) -> Array:
    """One coefficient per bin, from each pair's: the mean of their madograms, or of 1 / θ."""
    offset = float(estimator == "madogram")
    with np.errstate(invalid="ignore", divide="ignore"):
        totals = np.bincount(bin_of, weights / (coefficient + offset))
        return np.bincount(bin_of, weights) / totals - offset


def expected_coefficient(dependence: Family, distance: Array, estimator: str) -> Array:
    """An estimator's limit for many winters: the extremal coefficient, if max-stable."""
    if isinstance(dependence, MaxStable):
        return pairs.extremal_coefficient(dependence, distance)
    nodes, weights = roots_legendre(48)
    below, weights = (nodes + 1) / 2, weights / 2
    reach = distance[distance < INDEPENDENT].max(initial=1)
    knots = np.r_[0, reach * np.geomspace(1e-9, 1, 600), INDEPENDENT * 1.01]
    level = -1 / np.log(below)
    both_below = 2 * below - 1 + pairs.both_exceed(dependence, level, level, knots[:, None])
    if estimator == "madogram":
        curve = from_madogram((below - both_below) @ weights)
    else:
        curve = 1 / (both_below / below @ weights)
    return np.interp(distance, knots, curve)


def coincidence(maxima: Array, deepest: Array) -> Array:
    """For each k of `deepest`, the share of a station's k deepest winters that are another's too.

    Winters tied for the last places share them. A winter counts only towards the other stations
    that observed it.
    """
    present = np.isfinite(maxima)
    falling = np.where(present, -maxima, np.inf)
    above, through = (
        scipy.stats.rankdata(falling, "min", axis=1) - 1,
        scipy.stats.rankdata(falling, "max", axis=1),
    )
    among = present * np.clip((deepest[:, None, None] - above) / (through - above), 0, 1)
    total = among.sum(axis=1)
    together = (total**2).sum(axis=1) - (among**2).sum(axis=(1, 2))
    return together / (total @ (present.sum(axis=0) - 1))


def in_order_of(simulated: Array, observed: Array) -> Array:
    """Each station's observed values, rearranged to rise and fall as its simulated ones do.

    The result has the simulation's dependence, and the record's own margins, ties and gaps.
    `simulated` may have leading axes.
    """
    order = np.argsort(np.where(np.isnan(observed), np.inf, simulated), axis=-1)
    result = np.empty_like(simulated)
    np.put_along_axis(result, order, np.sort(observed, axis=-1), axis=-1)
    return result


@kernel
def _shared_ranks(values: Array, order: Array, other: Array, ranks: Array) -> int:
    """Fills `ranks` in the winters that `other` has too, and counts those."""
    count = start = 0
    while start < len(order) and not np.isnan(values[order[start]]):
        stop, tied = start, 0
        while stop < len(order) and values[order[stop]] == values[order[start]]:
            tied += not np.isnan(other[order[stop]])
            stop += 1
        for place in range(start, stop):
            ranks[order[place]] = count + (tied + 1) / 2
        start, count = stop, count + tied
    return count


@kernel
def _compare(a: Array, b: Array, shared: Array, count: int, tawn: bool) -> tuple[float, float]:
    """Sums over the shared winters, for two series of ranks that it may overwrite."""
    apart = total_a = total_b = minima = 0.0
    for k in range(len(a)):
        if shared[k]:
            apart += abs(a[k] - b[k])
            if tawn:
                a[k], b[k] = np.log((count + 1) / a[k]), np.log((count + 1) / b[k])
                total_a, total_b = total_a + a[k], total_b + b[k]
    for k in range(len(a) if tawn else 0):
        if shared[k]:
            minima += min(a[k] / total_a, b[k] / total_b)
    return apart, minima


@kernel
def _pair_means(maxima: Array, order: Array, first: Array, second: Array, tawn: bool) -> Array:
    """Rows: shared winters, the F-madogram, and Schlather and Tawn's coefficient if asked."""
    result = np.full((3, len(first)), np.nan)
    own, counts = np.zeros_like(maxima), np.empty(len(maxima), np.int64)
    for n in range(len(maxima)):
        counts[n] = _shared_ranks(maxima[n], order[n], maxima[n], own[n])
    a, b = np.empty(maxima.shape[1]), np.empty(maxima.shape[1])
    for pair in range(len(first)):
        i, j = first[pair], second[pair]
        count, apart, minima = 0, 0.0, 0.0
        for k in range(len(a)):
            count += own[i, k] * own[j, k] > 0
            apart += abs(own[i, k] - own[j, k])
        if tawn or count < max(counts[i], counts[j]):
            _shared_ranks(maxima[i], order[i], maxima[j], a)
            _shared_ranks(maxima[j], order[j], maxima[i], b)
            apart, minima = _compare(a, b, own[i] * own[j], count, tawn)
        result[0, pair], result[2, pair] = count, 1 / minima
        result[1, pair] = apart / (2 * count * (count + 1))
    return result
