"""The chance that a cell and a group of sites exceed their levels in the same year."""

import numpy as np

from snowgrid.stats.compiled import TILE, Array
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.joint_law import dependent_sets
from snowgrid.stats.dependence.pairs import both_exceed, chance
from snowgrid.stats.risk.patterns import Patterns

EVENTS = ("all", "any", "conditional")
RESOLUTION = 1e-12  # inclusion and exclusion cannot tell smaller chances from rounding


class GroupRisk:
    """For sites with a matrix of climate distances and unit Fréchet levels.

    `event` is "all" (the cell and every site), "any" (at least one of them) or "conditional"
    (the cell, given every site).
    """

    def __init__(self, law: Family, distance: Array, levels: Array, event: str):
        self.event = event
        # Rarest first, since a pattern is drawn from its first site; the order given is no matter.
        order = np.lexsort((distance.sum(axis=0).round(6), -levels))
        self._regions = [
            (order[members], _Region(law, links, levels[order[members]], event == "any"))
            for members, links in dependent_sets(law, distance[np.ix_(order, order)])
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

    def __init__(self, law: Family, links: Array, levels: Array, any_: bool):
        self.law, self.levels, self.any = law, levels, any_
        count = len(levels)
        self.alone = float(chance(levels[0]))
        if count == 1:
            return
        if any_:  # by the first site exceeded
            signs = np.eye(count) - np.tri(count, k=-1)
        elif law.max_stable:  # several storms may share the work, so every subset counts
            signs = 2 * (np.arange(1, 2**count)[:, None] >> np.arange(count) & 1) - 1
        else:
            signs = np.ones((1, count))
        self.patterns = patterns = Patterns(law, links, levels, signs)
        covering = law.max_stable and not any_
        patterns.refine(patterns.rates * (_sensitivity(patterns.rates) if covering else 1))
        alone = _cover(patterns.rates) if covering else self._some(patterns.rates.sum())
        self.alone = max(float(alone), 0)

    def with_cells(self, distance: Array, level: Array) -> Array:
        pairs = both_exceed(self.law, self.levels[:, None], level, distance)
        if self.any:
            pairs = chance(self.levels[:, None]) + chance(level) - pairs
        if len(self.levels) == 1:
            return pairs[0]
        risk, links = np.empty(len(level)), self.law.link(distance)
        for start in range(0, len(level), TILE):
            part = slice(start, start + TILE)
            risk[part] = self._tile(links[:, part], level[part])
        # Exact bounds, which also make the answer right where the cell is one of the sites.
        if self.any:
            return np.clip(risk, np.maximum(pairs.max(axis=0), self.alone), 1)
        return np.clip(risk, 0, np.minimum(pairs.min(axis=0), self.alone))

    def _tile(self, links: Array, level: Array) -> Array:
        rates, reached = self.patterns.rates, self.patterns.reach(links, level)
        if self.any:
            own = 1 / level if self.law.max_stable else chance(level)
            return self._some(rates.sum() + own - reached.sum(axis=0))
        if not self.law.max_stable:
            return reached[0]
        # Take away the years in which the sites are covered but no storm exceeds the cell.
        return self.alone - np.exp(-1 / level) * _cover(rates[:, None] - reached)

    def _some(self, rate: Array) -> Array:
        return -np.expm1(-rate) if self.law.max_stable else rate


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
