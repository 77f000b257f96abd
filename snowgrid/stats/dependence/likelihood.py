"""The pairwise log-likelihood and its exact gradient."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.families.base import (
    LEAST_DISTANCE,
    NUGGET,
    NUGGET_RANGES,
    SWISS_NUGGET_RANGE,
    Family,
)
from snowgrid.stats.dependence.parameter import Parameter, Values
from snowgrid.stats.places import Places

# Closer than this (km), two different records are all but impossible under any smooth model,
# and their one pair would decide the whole fit.
SAME_POSITION = 0.01
_LANES = 8  # winters are padded to a whole number of vectors
_REMEMBERED = 1000
_BLOCK = 16384  # pairs at a time, so that working arrays stay in the cache


@dataclass(frozen=True)
class Specification:
    """Everything about a dependence model but the values of its parameters."""

    family: str
    correlation: str | None
    nugget: bool
    structure: Structure
    nugget_range: float | None = None  # set after the fit; None stands for the Swiss value

    def __post_init__(self) -> None:
        least, most = NUGGET_RANGES
        if self.nugget_range is not None and not least <= self.nugget_range <= most:
            raise ValueError(f"nugget_range cannot be {self.nugget_range}")

    def __str__(self) -> str:
        extras = [self.correlation, "nugget" if self.nugget else None]
        details = ", ".join(extra for extra in extras if extra)
        return (
            f"{FAMILIES[self.family].title}{f' ({details})' if details else ''}, {self.structure}"
        )

    def parameters(self) -> list[Parameter]:
        own = FAMILIES[self.family].parameters(self.correlation)
        return own + ([NUGGET] if self.nugget else []) + self.structure.parameters()

    def dependence(self, values: Values) -> Family:
        # An axis that shrinks distances must not carry the fading past 20 km on the ground.
        shrink = min([1, *(value for name, value in values.items() if name.startswith("across"))])
        reach = (self.nugget_range or SWISS_NUGGET_RANGE) * shrink
        return FAMILIES[self.family](values, self.correlation, reach)


def usable_pairs(levels: Array, sites: Places, max_distance: float | None = None) -> Array:
    """Indices, (2, pair), of the stations that share a winter and are neither too near nor far."""
    present = np.isfinite(levels).astype(np.float32)
    first, second = np.triu_indices(len(levels), 1)
    apart = pdist(np.column_stack([sites.x, sites.y]))
    keep = ((present @ present.T)[first, second] > 0) & (apart >= SAME_POSITION)
    if max_distance is not None:
        keep &= apart <= max_distance
    return np.stack([first[keep], second[keep]]).astype(np.uint32)


def rescaling(levels: Array, pairs: Array) -> float:
    """How many pairs each station is in: stations - 1 when all pairs are used."""
    return 2 * pairs.shape[1] / len(levels)


class PairwiseLikelihood:
    """For unit Fréchet `levels`, (station, winter), in which NaN marks a missing winter."""

    def __init__(self, specification: Specification, levels: Array, sites: Places, pairs: Array):
        self.specification, self.levels, self.sites = specification, levels, sites
        self.all_pairs, self.rescaling = pairs, rescaling(levels, pairs)
        padded = np.pad(levels, ((0, 0), (0, -levels.shape[1] % _LANES)), constant_values=np.nan)
        self._present = np.ascontiguousarray(np.isfinite(padded), dtype=float)
        self._filled = np.ascontiguousarray(np.nan_to_num(padded, nan=1.0))
        self._prepared: tuple[float | None, Array] | None = None
        self._seen: dict[tuple, tuple[float, dict[str, float]]] = {}
        self._split = np.zeros(pairs.shape[1], dtype=bool)
        if specification.structure.regions == "independent":
            self._split = (sites.south[pairs[0]] > 0) != (sites.south[pairs[1]] > 0)
        self.pairs = np.ascontiguousarray(pairs[:, ~self._split])

    def __call__(self, values: Values) -> tuple[float, dict[str, float]]:
        total, gradient = self.varying_part(values)
        return total + self._constant, gradient

    def varying_part(self, values: Values) -> tuple[float, dict[str, float]]:
        """The log-likelihood less the terms that no parameter changes, and its gradient."""
        # Optimisers often come back to a point, to compare it or to start again from it.
        key = tuple(values.items())
        if key not in self._seen:
            if len(self._seen) >= _REMEMBERED:
                self._seen.clear()
            self._seen[key] = self._evaluate(values)
        return self._seen[key]

    def _evaluate(self, values: Values) -> tuple[float, dict[str, float]]:
        dependence, structure = self.specification.dependence(values), self.specification.structure
        points = structure.locate(self.sites, values)
        prepared = self._prepare(dependence)
        total, own, by_point = 0.0, dict.fromkeys(values, 0.0), np.zeros_like(points)
        for pairs in self._blocks():
            distance = _distances(points, pairs)
            link, by_distance, slopes = dependence.link_slopes(distance)
            terms = dependence.pair_terms(prepared, self._present, pairs, link)
            total += terms[0].sum()
            for name, slope in slopes.items():
                own[name] += terms[1] @ slope
            if dependence.density_parameter:
                own[dependence.density_parameter.name] += terms[2].sum()
            _spread(points, pairs, terms[1] * by_distance / distance, by_point)
        spatial = structure.pull_back(self.sites, values, by_point)
        return float(total), {name: spatial.get(name, own[name]) for name in values}

    def thinned(self, count: int) -> "PairwiseLikelihood":
        """The same likelihood over a reproducible random sample of the pairs."""
        chosen = np.random.default_rng(0).choice(self.all_pairs.shape[1], count, replace=False)
        pairs = self.all_pairs[:, np.sort(chosen)]
        return PairwiseLikelihood(self.specification, self.levels, self.sites, pairs)

    def winter_scores(self, values: Values, names: list[str]) -> Array:
        """The gradient of each winter's share of the log-likelihood, as (winter, parameter)."""
        winters = (
            PairwiseLikelihood(self.specification, levels[:, None], self.sites, self.pairs)
            for levels in self.levels.T
        )
        gradients = (winter.varying_part(values)[1] for winter in winters)
        return np.array([[gradient[name] for name in names] for gradient in gradients])

    @cached_property
    def _constant(self) -> float:
        """The terms -2 log(z1 z2) of all pairs, and -1/z1 - 1/z2 of the independent ones."""

        def over(pairs: Array, term: Array) -> float:
            shared = (term * self._present) @ self._present.T
            return float((shared + shared.T)[pairs[0], pairs[1]].sum())

        independent = over(self.all_pairs[:, self._split], -1 / self._filled)
        return over(self.all_pairs, -2 * np.log(self._filled)) + independent

    def _prepare(self, dependence: Family) -> Array:
        key = (
            dependence.values[dependence.density_parameter.name]
            if dependence.density_parameter
            else None
        )
        if self._prepared is None or self._prepared[0] != key:
            self._prepared = key, dependence.prepare(self._filled, self._present)
        return self._prepared[1]

    def _blocks(self) -> Iterator[Array]:
        for start in range(0, self.pairs.shape[1], _BLOCK):
            yield np.ascontiguousarray(self.pairs[:, start : start + _BLOCK])


@kernel
def _distances(points: Array, pairs: Array) -> Array:
    result = np.empty(pairs.shape[1])
    for pair in range(len(result)):
        square = 0.0
        for axis in range(5):
            square += (points[axis, pairs[0, pair]] - points[axis, pairs[1, pair]]) ** 2
        result[pair] = max(np.sqrt(square), LEAST_DISTANCE)
    return result


@kernel
def _spread(points: Array, pairs: Array, weights: Array, by_point: Array) -> None:
    """Add each pair's pull to the gradient in the coordinates of its two stations."""
    for pair in range(len(weights)):
        i, j, weight = pairs[0, pair], pairs[1, pair], weights[pair]
        for axis in range(5):
            pull = weight * (points[axis, i] - points[axis, j])
            by_point[axis, i] += pull
            by_point[axis, j] -= pull
