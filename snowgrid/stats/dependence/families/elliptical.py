"""Copulas in which a winter is one Gaussian field, divided by one random number."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import Anchored, Correlated, Sampler
from snowgrid.stats.dependence.joint_law import square_root
from snowgrid.stats.dependence.pairs import chance
from snowgrid.stats.risk.exceedance_counts import Exceedances, counts_from_winters
from snowgrid.stats.risk.group_laws import GroupLaw, WinterGroup


class Elliptical(Correlated, Anchored):
    """That quotient is a site's score. An anchor's draws are its Gaussian value and the divisor."""

    @abstractmethod
    def score(self, level: Array) -> Array:
        """The score that is exceeded as often as a level."""

    @abstractmethod
    def level(self, score: Array) -> Array:
        """The inverse of `score`."""

    @abstractmethod
    def divisors(self, winters: int, rng: np.random.Generator) -> Array:
        """One for each winter."""

    def anchor_rate(self, level: Array) -> Array:
        return chance(level)

    def anchored_mean(self, to_anchor: Array, level: Array) -> Array:
        return np.stack(np.broadcast_arrays(to_anchor, -self.score(level)))

    def site_sampler(self, links: Array) -> Sampler:
        return partial(self._winters, square_root(links))

    def field(self, knots: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        return partial(self._cells, rng.standard_normal(knots.shape[1]) / self.divisors(1, rng))

    def group_law(self, links: Array, levels: Array, any_: bool) -> GroupLaw:
        return WinterGroup(self, links, levels, any_)

    def count_sampler(self, links: Array, levels: Array) -> Sampler:
        return partial(counts_from_winters, Exceedances(self, links, levels))

    def _winters(self, root: Array, winters: int, rng: np.random.Generator) -> Array:
        latent = rng.standard_normal((winters, len(root))) @ root
        return self.level(latent / self.divisors(winters, rng)[:, None])

    def _cells(self, weights: Array, features: Array) -> Array:
        return self.level(features @ weights)
