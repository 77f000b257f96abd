"""How many sites of a portfolio exceed their levels in one winter.

Only storms that exceed somewhere are drawn, so rare levels cost no more than common ones.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.joint_law import dependent_sets, square_root
from snowgrid.stats.dependence.pairs import chance

if TYPE_CHECKING:
    from snowgrid.stats.dependence.families.base import Anchored, Family

_BATCHES = 40  # their scatter gives the standard error


def batch_size(sites: int) -> int:
    return min(100_000, 2_000_000 // sites)


def count_distribution(
    dependence: Family,
    distance: Array,
    levels: Array,
    rng: np.random.Generator,
    batches: int = _BATCHES,
    draws: int | None = None,
) -> Array:
    """Independent estimates, (batch, count), of the chance that exactly so many sites exceed."""
    draws = draws or batch_size(len(levels))
    result = np.ones((batches, 1))
    for members, links in dependent_sets(dependence, distance):
        estimate = dependence.count_sampler(links, levels[members])
        result = np.array([np.convolve(row, estimate(draws, rng)) for row in result])
    return result


def chances_of_at_least(batches: Array) -> tuple[Array, Array]:
    """By count: the chance that so many sites or more exceed, and its standard error."""
    at_least = np.cumsum(batches[:, ::-1], axis=1)[:, ::-1]
    # Where some site all but always exceeds, the estimates' noise can carry them past one.
    chances = np.minimum.accumulate(np.r_[1, np.clip(at_least.mean(axis=0)[1:], 0, 1)])
    return chances, at_least.std(axis=0, ddof=1) / np.sqrt(len(batches))


class Exceedances:
    def __init__(self, dependence: Anchored, links: Array, levels: Array):
        self.dependence, self.links, self.levels = dependence, links, levels
        self._root = square_root(dependence.latent_covariance(links))

    def given(self, anchor: int, count: int, rng: np.random.Generator) -> Array:
        """Which sites exceed, (draw, site), given that the anchor does."""
        means = self.dependence.anchored_mean(self.links[anchor], self.levels)
        draws = self.dependence.anchor_draws(1 - rng.random((count, 2)), self.levels[anchor])
        latent = rng.standard_normal((count, len(self.levels))) @ self._root
        exceeds = draws @ means + latent - means[0] * latent[:, anchor, None] > 0
        exceeds[:, anchor] = True
        return exceeds


def counts_from_storms(sampler: Exceedances, draws: int, rng: np.random.Generator) -> Array:
    """Storms fall on winters at random; each is drawn at the first site that it exceeds."""
    rates = 1 / sampler.levels
    winters = max(int(draws / rates.sum()), 1)
    counts = rng.poisson(winters * rates)
    found = [sampler.given(anchor, count, rng) for anchor, count in enumerate(counts)]
    storms = np.vstack([s[~s[:, :anchor].any(axis=1)] for anchor, s in enumerate(found)])
    when = np.sort(rng.integers(winters, size=len(storms)))
    starts = np.flatnonzero(np.diff(when, prepend=-1))
    hit = np.logical_or.reduceat(rng.permutation(storms), starts) if len(storms) else storms
    tally = np.bincount(hit.sum(axis=1), minlength=len(rates) + 1) / winters
    tally[0] = 1 - len(starts) / winters
    return tally


def counts_from_winters(sampler: Exceedances, draws: int, rng: np.random.Generator) -> Array:
    """A winter with k exceedances can be drawn at any of k anchors, so it counts 1/k."""
    sites = len(sampler.levels)
    each, tally = draws // sites, np.zeros(sites + 1)
    for anchor, weight in enumerate(chance(sampler.levels)):
        counts = sampler.given(anchor, each, rng).sum(axis=1)
        tally += weight / each * np.bincount(counts, 1 / counts, minlength=sites + 1)
    tally[0] = 1 - tally.sum()
    return tally
