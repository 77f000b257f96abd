"""The chance that all, or any, of a group of dependent sites exceed, with and without a cell."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.pairs import chance
from snowgrid.stats.risk.patterns import Patterns

if TYPE_CHECKING:
    from snowgrid.stats.dependence.families.base import Anchored


class GroupLaw(Protocol):
    alone: float  # the chance of the event at the sites

    def with_cells(self, links: Array, level: Array) -> Array:
        """Its chance with each of up to TILE cells added in turn, from (site, cell) links."""


class WinterGroup:
    """For a family in which a winter is one draw, so that patterns exclude each other."""

    def __init__(self, dependence: Anchored, links: Array, levels: Array, any_: bool):
        signs = _by_first_exceeded(len(levels)) if any_ else np.ones((1, len(levels)))
        self.any, self.patterns = any_, Patterns(dependence, links, levels, signs)
        self.patterns.refine(self.patterns.rates)
        self.alone = float(self.patterns.rates.sum())

    def with_cells(self, links: Array, level: Array) -> Array:
        reached = self.patterns.reach(links, level).sum(axis=0)
        return self.alone + chance(level) - reached if self.any else reached


class StormGroup:
    """For a max-stable family. Several storms may share the work, so every subset counts."""

    def __init__(self, dependence: Anchored, links: Array, levels: Array, any_: bool):
        signs = _by_first_exceeded(len(levels)) if any_ else _every_subset(len(levels))
        self.any = any_
        self.patterns = patterns = Patterns(dependence, links, levels, signs)
        patterns.refine(patterns.rates * (1 if any_ else _sensitivity(patterns.rates)))
        alone = -np.expm1(-patterns.rates.sum()) if any_ else _cover(patterns.rates)
        self.alone = max(float(alone), 0.0)

    def with_cells(self, links: Array, level: Array) -> Array:
        rates, reached = self.patterns.rates, self.patterns.reach(links, level)
        if self.any:
            return -np.expm1(-(rates.sum() + 1 / level - reached.sum(axis=0)))
        # Take away the years in which the sites are covered but no storm exceeds the cell.
        return self.alone - np.exp(-1 / level) * _cover(rates[:, None] - reached)


def _by_first_exceeded(sites: int) -> Array:
    return np.eye(sites) - np.tri(sites, k=-1)


def _every_subset(sites: int) -> Array:
    return 2 * (np.arange(1, 2**sites)[:, None] >> np.arange(sites) & 1) - 1


def _subset_sums(values: Array) -> Array:
    """Row S becomes the sum of the rows whose bits all lie in S."""
    values = values.copy()
    for bit in range(len(values).bit_length() - 1):
        halves = values.reshape(-1, 2, 2**bit, *values.shape[1:])
        halves[:, 1] += halves[:, 0]
    return values


def _alternating_terms(rates: Array) -> Array:
    """Row S: the signed chance, less one, that every storm stays within the sites S."""
    inside = _subset_sums(np.concatenate([np.zeros_like(rates[:1]), rates]))
    outside = np.bitwise_count(len(rates) - np.arange(len(inside)))
    return (np.expm1(inside - inside[-1]).T * np.where(outside % 2, -1, 1)).T


def _cover(rates: Array) -> Array:
    """The chance that Poisson storms, at these rates by pattern, together exceed every site."""
    return _alternating_terms(rates).sum(axis=0)


def _sensitivity(rates: Array) -> Array:
    """What one more storm of each pattern adds to that chance."""
    with_storm = _subset_sums(_alternating_terms(rates)[::-1])[::-1]
    with_storm[-1] += 1
    return np.maximum(with_storm[1:] - with_storm[0], 0)
