"""What a model says about two sites at a given climate distance.

Levels are on the unit Fréchet scale. Levels and distances broadcast against each other.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, inline, kernel, same_bits
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Family, chance

# Knots in squared distance, 128 to the octave, so that a float's leading bits are the index.
_SHIFT = 52 - 7
_FIRST, _LAST = (int(np.float64(2.0**power).view(np.int64)) >> _SHIFT for power in (-40, 50))
_KNOTS = np.sqrt((np.arange(_FIRST, _LAST + 1) << _SHIFT).view(np.float64))
_KNOTS[0], _KNOTS[-1] = 0, 10 * INDEPENDENT


def extremal_coefficient(dependence: Family, distance: Array) -> Array:
    """In the limit of rare winters. A family that has none refuses."""
    return np.where(
        distance > INDEPENDENT, 2.0, dependence.extremal_coefficient(dependence.link(distance))
    )


def both_exceed(dependence: Family, first: ArrayLike, second: ArrayLike, distance: Array) -> Array:
    """The yearly chance that one site exceeds level `first` and the other level `second`."""
    first, second = np.asarray(first), np.asarray(second)
    apart, most = chance(first) * chance(second), np.minimum(chance(first), chance(second))
    least = apart if dependence.never_below_independence else 0
    together = np.clip(
        dependence.both_exceed(first, second, dependence.link(distance)), least, most
    )
    return np.where(distance > INDEPENDENT, apart, together)


def level_given(dependence: Family, given: float, probability: float, distance: Array) -> Array:
    """The level exceeded with this probability in years when the other site exceeds `given`."""

    def surplus(log_level: Array, distance: Array) -> Array:
        return (
            both_exceed(dependence, np.exp(log_level), given, distance) / chance(given)
            - probability
        )

    # The answer lies between those for independence and for full dependence.
    lower, upper = -np.log(-np.log1p(-probability * np.array([1, chance(given)])))
    if not dependence.never_below_independence:  # then only full opposition bounds it
        lower = -np.log(-np.log((1 - probability) * chance(given)))
    found = find_root(
        surplus, (lower - 0.1, upper + 0.1), args=(distance,), tolerances={"xatol": 1e-9}
    )
    return np.exp(found.x)


def distances(points: Array, others: Array) -> Array:
    """Climate distances, (other, point), between two sets of (5, site) coordinates."""
    return np.sqrt(sum((a[None, :] - b[:, None]) ** 2 for a, b in zip(points, others, strict=True)))


def dependent_sets(dependence: Family, distance: Array) -> Iterator[tuple[Array, Array]]:
    """The sites of each independent region, as indices, with their (site, site) links."""
    with_first = distance[0] < INDEPENDENT
    for members in (np.flatnonzero(with_first), np.flatnonzero(~with_first)):
        if members.size:
            yield (
                members,
                dependence.valid_links(dependence.link(distance[np.ix_(members, members)])),
            )


def tabulate(function: Callable[[Array], Array]) -> Array:
    """A function of distance, ready for `look_up`, which then errs by about 2e-6 of its value."""
    values = function(_KNOTS)
    return np.r_[values, values[-1]]


@inline
def tabulated(table: Array, square: float) -> float:
    """The tabulated function at a squared distance."""
    bits = min(max(same_bits(square), _FIRST << _SHIFT), _LAST << _SHIFT)
    knot = np.uint64((bits >> _SHIFT) - _FIRST)
    beyond = (bits & ((1 << _SHIFT) - 1)) / (1 << _SHIFT)
    return table[knot] + beyond * (table[knot + np.uint64(1)] - table[knot])


@kernel
def look_up(table: Array, points: Array, reference: Array) -> Array:
    """The tabulated function of the distance from (5, cell) points to a (5,) reference."""
    result, squares = np.empty(points.shape[1], points.dtype), np.empty(TILE)
    for start in range(0, len(result), TILE):
        count, first = np.uint64(min(TILE, len(result) - start)), np.uint64(start)
        for n in range(count):
            square = 0.0
            for axis in range(5):
                square += np.float64(points[axis, first + n] - reference[axis]) ** 2
            squares[n] = square
        for n in range(count):
            result[first + n] = tabulated(table, squares[n])
    return result
