"""The chance that a cell and a group of sites exceed their levels in the same year."""

from functools import singledispatch
from typing import Protocol

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Conditionable, Elliptical, Family, MaxStable
from snowgrid.stats.dependence.pairs import both_exceed, chance, dependent_sets
from snowgrid.stats.risk.patterns import Patterns

EVENTS = ("all", "any", "conditional")
RESOLUTION = 1e-12  # inclusion and exclusion cannot tell smaller chances from rounding


class GroupRisk:
    """For sites with (site, site) climate distances and (site,) unit Fréchet levels.

    `event` is "all" (the cell and every site), "any" (at least one of them) or "conditional"
    (the cell, given every site).
    """

    def __init__(self, dependence: Family, distance: Array, levels: Array, event: str):
        self.event = event
        # Rarest first, as sampling conditions on the first site. Ties do not go by input order.
        order = np.lexsort((distance.sum(axis=0).round(6), -levels))
        self._regions = [
            (order[members], _Region(dependence, links, levels[order[members]], event == "any"))
            for members, links in dependent_sets(dependence, distance[np.ix_(order, order)])
        ]
        self.sites_alone = self._combine([region.alone for _, region in self._regions])

    def __call__(self, distance: Array, level: Array | float) -> Array:
        """For cells at distances (site, cell) from the sites, with their own level or levels."""
        level = np.broadcast_to(level, distance.shape[1])
        parts, placed = [], np.zeros(len(level), dtype=bool)
        for members, region in self._regions:
            inside = np.flatnonzero(distance[members[0]] < INDEPENDENT)
            part = np.full(len(level), region.alone)
            part[inside] = region.with_cells(distance[np.ix_(members, inside)], level[inside])
            placed[inside] = True
            parts.append(part)
        risk = self._combine([*parts, np.where(placed, self.event != "any", chance(level))])
        return np.minimum(risk / self.sites_alone, 1) if self.event == "conditional" else risk

    def _combine(self, independent: list) -> Array:
        if self.event == "any":
            with np.errstate(divide="ignore"):
                return -np.expm1(np.log1p(-np.array(independent)).sum(axis=0))
        return np.prod(independent, axis=0)


class _Region:
    """Sites that depend on each other, and the cells that depend on them."""

    def __init__(self, dependence: Family, links: Array, levels: Array, any_: bool):
        self.dependence, self.levels, self.any = dependence, levels, any_
        self.alone = float(chance(levels[0]))
        if len(levels) > 1:
            self.group = group_event(dependence, links, levels, any_)
            self.alone = self.group.alone

    def with_cells(self, distance: Array, level: Array) -> Array:
        pairs = both_exceed(self.dependence, self.levels[:, None], level, distance)
        if self.any:
            pairs = chance(self.levels[:, None]) + chance(level) - pairs
        if len(self.levels) == 1:
            return pairs[0]
        risk, links = np.empty(len(level)), self.dependence.link(distance)
        for start in range(0, len(level), TILE):
            part = slice(start, start + TILE)
            risk[part] = self.group.with_cells(links[:, part], level[part])
        # Exact bounds, which also make the answer right where the cell is one of the sites.
        if self.any:
            return np.clip(risk, np.maximum(pairs.max(axis=0), self.alone), 1)
        return np.clip(risk, 0, np.minimum(pairs.min(axis=0), self.alone))


class GroupEvent(Protocol):
    alone: float  # the chance of the event at the sites

    def with_cells(self, links: Array, level: Array) -> Array:
        """Its chance with each of up to TILE cells added in turn, from (site, cell) links."""


@singledispatch
def group_event(dependence: Family, links: Array, levels: Array, any_: bool) -> GroupEvent:
    """That all, or any, of two or more sites exceed their levels. Sites come rarest first."""
    raise dependence.lacks("risk for a group of sites")


@group_event.register(Elliptical)
class WinterGroup:
    """For a family in which a winter is one draw, so that patterns exclude each other."""

    def __init__(self, dependence: Conditionable, links: Array, levels: Array, any_: bool):
        signs = _by_first_exceeded(len(levels)) if any_ else np.ones((1, len(levels)))
        self.any, self.patterns = any_, Patterns(dependence, links, levels, signs)
        self.patterns.refine(self.patterns.rates)
        self.alone = float(self.patterns.rates.sum())

    def with_cells(self, links: Array, level: Array) -> Array:
        reached = self.patterns.reach(links, level).sum(axis=0)
        return self.alone + chance(level) - reached if self.any else reached


@group_event.register(MaxStable)
class StormGroup:
    """For a max-stable family. Several storms may share the work, so every subset counts."""

    def __init__(self, dependence: Conditionable, links: Array, levels: Array, any_: bool):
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
