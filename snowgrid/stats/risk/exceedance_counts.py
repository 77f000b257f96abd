"""How many sites of a portfolio exceed their levels in one winter.

Only storms that exceed somewhere are drawn, so rare levels cost no more than common ones.
"""

import numpy as np

from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.joint_law import dependent_sets, square_root
from snowgrid.stats.dependence.pairs import chance

_BATCHES = 40  # their scatter gives the standard error


def count_distribution(
    law: Family, distance: Array, levels: Array, rng: np.random.Generator
) -> Array:
    """Independent estimates, (batch, count), of the chance that exactly so many sites exceed."""
    draws = min(100_000, 2_000_000 // len(levels))
    estimate = _from_storms if law.max_stable else _from_winters
    result = np.ones((_BATCHES, 1))
    for members, links in dependent_sets(law, distance):
        sampler = _Exceedances(law, links, levels[members], rng)
        result = np.array([np.convolve(row, estimate(sampler, draws)) for row in result])
    return result


class _Exceedances:
    def __init__(self, law: Family, links: Array, levels: Array, rng: np.random.Generator):
        self.law, self.links, self.levels, self.rng = law, links, levels, rng
        self._root = square_root(law.latent_covariance(links))

    def given(self, anchor: int, count: int) -> Array:
        """Which sites exceed, (draw, site), given that the anchor does."""
        means = self.law.anchored_mean(self.links[anchor], self.levels)
        draws = self.law.anchor_draws(1 - self.rng.random((count, 2)), self.levels[anchor])
        latent = self.rng.standard_normal((count, len(self.levels))) @ self._root
        exceeds = draws @ means + latent - means[0] * latent[:, anchor, None] > 0
        exceeds[:, anchor] = True
        return exceeds


def _from_storms(sampler: _Exceedances, draws: int) -> Array:
    """Storms fall on winters at random; each is drawn at the first site that it exceeds."""
    rates, rng = 1 / sampler.levels, sampler.rng
    winters = max(int(draws / rates.sum()), 1)
    counts = rng.poisson(winters * rates)
    found = [sampler.given(anchor, count) for anchor, count in enumerate(counts)]
    storms = np.vstack([s[~s[:, :anchor].any(axis=1)] for anchor, s in enumerate(found)])
    when = np.sort(rng.integers(winters, size=len(storms)))
    starts = np.flatnonzero(np.diff(when, prepend=-1))
    hit = np.logical_or.reduceat(rng.permutation(storms), starts) if len(storms) else storms
    tally = np.bincount(hit.sum(axis=1), minlength=len(rates) + 1) / winters
    tally[0] = 1 - len(starts) / winters
    return tally


def _from_winters(sampler: _Exceedances, draws: int) -> Array:
    """A winter with k exceedances can be drawn at any of k anchors, so it counts 1/k."""
    sites = len(sampler.levels)
    each, tally = draws // sites, np.zeros(sites + 1)
    for anchor, weight in enumerate(chance(sampler.levels)):
        counts = sampler.given(anchor, each).sum(axis=1)
        tally += weight / each * np.bincount(counts, 1 / counts, minlength=sites + 1)
    tally[0] = 1 - tally.sum()
    return tally
