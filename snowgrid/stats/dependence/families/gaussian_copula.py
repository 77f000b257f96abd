"""The Gaussian copula, whose dependence fades in the tail. It is not max-stable."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, owens_t

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel, log
from snowgrid.stats.dependence.families.base import Elliptical


class GaussianCopula(Elliptical):
    title = "Gaussian copula"
    never_below_independence = True

    def score(self, level: Array) -> Array:
        return ndtri_exp(-1 / level)

    def level(self, score: Array) -> Array:
        return -1 / log_ndtr(score)

    def divisors(self, winters: int, rng: np.random.Generator) -> Array:
        return np.ones(winters)

    def prepare(self, levels: Array, present: Array) -> Array:
        """Sums over shared winters, (sum, station, station): the likelihood needs no more."""
        scores = self.score(levels) * present
        squares, margins = ((term @ present.T) for term in (scores**2, present / levels))
        return np.stack(
            [present @ present.T, scores @ scores.T, squares + squares.T, margins + margins.T]
        )

    def pair_terms(self, prepared: Array, present: Array, pairs: Array, link: Array) -> Array:
        return _pair_terms(prepared, pairs, link)

    def both_exceed(self, first: Array, second: Array, link: Array) -> Array:
        # Owen's formula for the bivariate normal, which divides by both limits.
        h, k = -self.score(first), -self.score(second)
        h, k = np.where(h == 0, 1e-100, h), np.where(k == 0, 1e-100, k)
        root = np.sqrt(np.maximum(1 - link * link, 1e-200))
        wedges = owens_t(h, (k / h - link) / root) + owens_t(k, (h / k - link) / root)
        return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges

    def exceedance_draws(self, uniforms: Array, level: float) -> Array:
        above = -ndtri(uniforms[:, 0] * -np.expm1(-1 / level))
        return np.column_stack([above, np.ones(len(uniforms))])


@kernel
def _pair_terms(sums: Array, pairs: Array, link: Array) -> Array:
    terms = np.empty((2, len(link)))
    for pair in range(len(link)):
        i, j, rho = pairs[0, pair], pairs[1, pair], link[pair]
        count, products, margins = sums[0, i, j], sums[1, i, j], sums[3, i, j]
        differences = max(sums[2, i, j] - 2 * products, 0.0)
        gap = (1 - rho) * (1 + rho)
        terms[0, pair] = (
            products * rho / (1 + rho) - (count * log(gap) + differences * rho * rho / gap) / 2
        ) - margins
        terms[1, pair] = products / (1 + rho) ** 2 + (count - differences / gap) * rho / gap
    return terms
