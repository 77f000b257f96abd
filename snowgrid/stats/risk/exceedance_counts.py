"""How many sites of a portfolio exceed their levels in one winter.

Only storms that exceed somewhere are drawn, so rare levels cost no more than common ones.
"""

from functools import partial, singledispatch

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.correlations import square_root
from snowgrid.stats.dependence.families.base import Conditionable, Elliptical, Family, MaxStable
from snowgrid.stats.dependence.pairs import chance, dependent_sets
from snowgrid.stats.simulation.simulate import Sampler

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
    """Independent estimates, (batch, count), of the chance that exactly so many sites exceed.

    `distance` is (site, site) in the climate space, and `levels` are unit Fréchet.
    """
    draws = draws or batch_size(len(levels))
    result = np.ones((batches, 1))
    for members, links in dependent_sets(dependence, distance):
        estimate = count_sampler(dependence, links, levels[members])
        result = np.array([np.convolve(row, estimate(draws, rng)) for row in result])
    return result


@singledispatch
def count_sampler(dependence: Family, links: Array, levels: Array) -> Sampler:
    """Estimates the chances that exactly 0, 1, 2, ... dependent sites exceed their levels."""
    raise dependence.lacks("exceedance counts")


@count_sampler.register(MaxStable)
@count_sampler.register(Elliptical)
def _conditional_sampler(dependence: Conditionable, links: Array, levels: Array) -> Sampler:
    count = counts_from_storms if dependence.max_stable else counts_from_winters
    return partial(count, Exceedances(dependence, links, levels))


def chances_of_at_least(batches: Array) -> tuple[Array, Array]:
    """By count: the chance that so many sites or more exceed, and its standard error."""
    at_least = np.cumsum(batches[:, ::-1], axis=1)[:, ::-1]
    # Where some site all but always exceeds, the estimates' noise can carry them past one.
    chances = np.minimum.accumulate(np.r_[1, np.clip(at_least.mean(axis=0)[1:], 0, 1)])
    return chances, at_least.std(axis=0, ddof=1) / np.sqrt(len(batches))


class Exceedances:
    def __init__(self, dependence: Conditionable, links: Array, levels: Array):
        self.dependence, self.links, self.levels = dependence, links, levels
        self._root = square_root(dependence.latent_covariance(links))

    def given(self, site: int, count: int, rng: np.random.Generator) -> Array:
        """Which sites exceed, (draw, site), given that `site` does."""
        means = self.dependence.conditional_mean(self.links[site], self.levels)
        draws = self.dependence.exceedance_draws(1 - rng.random((count, 2)), self.levels[site])
        latent = rng.standard_normal((count, len(self.levels))) @ self._root
        exceeds = draws @ means + latent - means[0] * latent[:, site, None] > 0
        exceeds[:, site] = True
        return exceeds


def counts_from_storms(sampler: Exceedances, draws: int, rng: np.random.Generator) -> Array:
    """Storms fall on winters at random; each is drawn at the first site that it exceeds."""
    rates = 1 / sampler.levels
    winters = max(int(draws / rates.sum()), 1)
    counts = rng.poisson(winters * rates)
    found = [sampler.given(site, count, rng) for site, count in enumerate(counts)]
    storms = np.vstack([s[~s[:, :site].any(axis=1)] for site, s in enumerate(found)])
    when = np.sort(rng.integers(winters, size=len(storms)))
    starts = np.flatnonzero(np.diff(when, prepend=-1))
    hit = np.logical_or.reduceat(rng.permutation(storms), starts) if len(storms) else storms
    tally = np.bincount(hit.sum(axis=1), minlength=len(rates) + 1) / winters
    tally[0] = 1 - len(starts) / winters
    return tally


def counts_from_winters(sampler: Exceedances, draws: int, rng: np.random.Generator) -> Array:
    """A winter with k exceedances can be drawn from any of those k sites, so it counts 1/k."""
    sites = len(sampler.levels)
    each, tally = draws // sites, np.zeros(sites + 1)
    for site, weight in enumerate(chance(sampler.levels)):
        counts = sampler.given(site, each, rng).sum(axis=1)
        tally += weight / each * np.bincount(counts, 1 / counts, minlength=sites + 1)
    tally[0] = 1 - tally.sum()
    return tally
