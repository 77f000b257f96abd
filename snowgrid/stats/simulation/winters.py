"""Many winters at many points: copulas by Vecchia's method, and other families exactly.

Winters come as (point, winter) arrays in single precision, on the Gumbel scale, which is the
logarithm of the unit Fréchet scale.
"""

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel, log_single
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Elliptical, Family
from snowgrid.stats.dependence.pairs import dependent_sets, distances
from snowgrid.stats.simulation.simulate import site_sampler
from snowgrid.stats.simulation.vecchia import GaussianField

_STEPS, _REACH = 256, 24  # a score's table: steps per unit of log(1 + |score|), and its end
_GUMBEL_SPAN = (-6.0, 40.0)


def regions(points: Array) -> Array:
    """For (5, point) climate coordinates: 1 in an independent southern region, else 0."""
    return (points[4] > INDEPENDENT).astype(np.uint8)


class CopulaWinters:
    """At (5, point) climate coordinates. The number of winters is a multiple of LANES."""

    def __init__(self, dependence: Elliptical, points: Array):
        self.dependence, self.regions = dependence, regions(points)
        self.field, self.table = GaussianField.at(points, dependence.link), gumbel_table(dependence)

    def __call__(self, winters: int, rng: np.random.Generator) -> Array:
        values = self.field.draw(winters, rng)
        divisors = self.dependence.divisors(2 * winters, rng).reshape(2, winters)
        return to_gumbel(values, self.regions, np.float32(1 / divisors), self.table)


class ExactWinters:
    """The same for any family that can be simulated at sites, at a far higher cost."""

    def __init__(self, dependence: Family, points: Array):
        distinct, self.nodes = np.unique(points, axis=1, return_inverse=True)
        sets = dependent_sets(dependence, distances(distinct, distinct))
        self.samplers = [(members, site_sampler(dependence, links)) for members, links in sets]

    def __call__(self, winters: int, rng: np.random.Generator) -> Array:
        values = np.empty((self.nodes.max() + 1, winters), np.float32)
        for members, draw in self.samplers:
            values[members] = np.log(draw(winters, rng).T).clip(*_GUMBEL_SPAN)
        return values[self.nodes]


def gumbel_table(dependence: Elliptical) -> Array:
    """For `to_gumbel`."""
    steps = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS
    with np.errstate(divide="ignore", over="ignore"):
        levels = np.abs(dependence.level(np.sign(steps) * np.expm1(np.abs(steps))))
        return np.log(levels).clip(*_GUMBEL_SPAN).astype(np.float32)


@kernel
def to_gumbel(values: Array, regions: Array, factors: Array, table: Array) -> Array:
    """In place, from the Gaussian field and one over the (region, winter) divisors."""
    knots = np.empty(values.shape[1], np.uint32)
    for point in range(len(values)):
        row, factor = values[point], factors[regions[point]]
        for n in range(len(row)):
            score = row[n] * factor[n]
            size = min(log_single(np.float32(1) + abs(score)), np.float32(_REACH))
            at = ((size if score > 0 else -size) + np.float32(_REACH)) * np.float32(_STEPS)
            whole = np.floor(at)
            knots[n], row[n] = np.int32(whole), at - whole
        for n in range(len(row)):
            below = table[knots[n]]
            row[n] = below + row[n] * (table[knots[n] + np.uint32(1)] - below)
    return values
