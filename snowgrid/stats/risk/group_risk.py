"""The chance that a cell and a group of sites exceed their levels in the same year."""

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.joint_law import dependent_sets
from snowgrid.stats.dependence.pairs import both_exceed, chance

EVENTS = ("all", "any", "conditional")
RESOLUTION = 1e-12  # inclusion and exclusion cannot tell smaller chances from rounding


class GroupRisk:
    """For sites with a matrix of climate distances and unit Fréchet levels.

    `event` is "all" (the cell and every site), "any" (at least one of them) or "conditional"
    (the cell, given every site).
    """

    def __init__(self, dependence: Family, distance: Array, levels: Array, event: str):
        self.event = event
        # Rarest first, since a pattern is drawn from its first site; the order given is no matter.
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
            self.group = dependence.group_law(links, levels, any_)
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
