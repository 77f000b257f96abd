"""Storms sorted by the pattern of sites that they exceed, and each pattern's reach to other cells.

Given that a conditioning site is exceeded, the rest is Gaussian, so a pattern is an orthant.
It is sampled by Genz's sequential conditioning at fixed quasi-random points. Any other cell is
then exceeded with a normal probability per draw: a smooth function of the cell, with no speckle.
"""

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from snowgrid import limits
from snowgrid.errors import warn
from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, kernel, normal_cdf_single
from snowgrid.stats.dependence.families.base import Conditionable

_FEATURES = limits.GROUP_SITES + 1  # two for the conditioning site, one for each other
_PILOT, _DRAWS, _FOR_RATES = 128, 2**13, 8


class Patterns:
    """`signs` is (pattern, site): 1 exceeded, -1 not, 0 either. The first 1 is conditioned on."""

    def __init__(self, dependence: Conditionable, links: Array, levels: Array, signs: Array):
        self.dependence, self.links, self.levels, self.signs = dependence, links, levels, signs
        self.conditioning_sites = (signs == 1).argmax(axis=1)
        self._factors = {given: self._factor(given) for given in np.unique(self.conditioning_sites)}
        self.rates = self._rates(np.full(len(signs), _PILOT))

    def refine(self, importance: Array) -> None:
        """Share out the draws by each pattern's importance, and keep them for `reach`."""
        share = np.maximum(importance, 0) ** 0.75 + 1e-300
        # With nearly collinear sites, the integrand has steps and needs more draws.
        steep = any(f.diagonal().min() < 0.02 * f.diagonal().max() for f in self._factors.values())
        wanted = _DRAWS * (4 if steep else 1) * share / share.sum()
        sizes = 2 ** np.rint(np.log2(np.maximum(wanted, 8))).astype(int)
        self.rates = self._rates(np.maximum(_FOR_RATES * sizes, _PILOT))
        self._draws = {}
        for given, (rows, features, weights) in self._sample(sizes).items():
            ends = np.cumsum(sizes[rows])
            totals = np.repeat(np.add.reduceat(weights, ends - sizes[rows]), sizes[rows])
            units = np.abs(features).max(axis=0) + 1e-300  # to fit single precision
            padded = np.pad(features / units, ((0, 0), (0, _FEATURES - len(units))))
            shares = weights / np.maximum(totals, 1e-300)
            self._draws[given] = rows, units, ends, np.float32(padded), np.float32(shares)

    def reach(self, links: Array, level: Array) -> Array:
        """The rate, (pattern, cell), of storms that exceed the cell too, from (site, cell)."""
        result = np.empty((len(self.signs), links.shape[1]))
        for given, (rows, units, ends, features, shares) in self._draws.items():
            scaled = np.clip(self._coefficients(given, links, level) * units[:, None], -1e18, 1e18)
            coefficients = np.zeros((_FEATURES, TILE), np.float32)
            coefficients[: len(units), : links.shape[1]] = scaled
            result[rows] = _reached(features, shares, ends, coefficients)[:, : links.shape[1]]
        return self.rates[:, None] * np.minimum(result, 1)

    def _others(self, given: int) -> Array:
        return np.delete(np.arange(len(self.levels)), given)

    def _factor(self, given: int) -> Array:
        others = self._others(given)
        to_given = self.links[given, others]
        between = self.links[np.ix_(others, others)]
        covariance = self.dependence.conditional_covariance(to_given[:, None], to_given, between)
        # Smith's storms, and sites that coincide, make it singular.
        jitter = 1e-7 + 1e-10 * np.abs(covariance).max(initial=0)
        return np.linalg.cholesky(covariance + jitter * np.eye(len(others)))

    def _coefficients(self, given: int, links: Array, level: Array) -> Array:
        """(feature, cell): a draw's features times these is the cell's normal score."""
        dependence, others, own = self.dependence, self._others(given), links[given]
        cross = dependence.conditional_covariance(
            self.links[given, others, None], own, links[others]
        )
        loadings = _solve_lower(self._factors[given], np.ascontiguousarray(cross))
        variance = dependence.conditional_covariance(own, own, np.asarray(dependence.same_site))
        left = variance - (loadings**2).sum(axis=0)
        if dependence.unit_variance and (left < -1e-3).any():
            warn(
                f"The {dependence.correlation} correlation is not positive definite at some cells; "
                "their variance given the sites was raised to zero."
            )
        means = dependence.conditional_mean(own, level)
        return np.vstack([means, loadings]) / np.sqrt(np.maximum(left, 1e-10))

    def _rates(self, sizes: Array) -> Array:
        rates = np.empty(len(sizes))
        for rows, _, weights in self._sample(sizes).values():
            rates[rows] = np.add.reduceat(weights, np.cumsum(sizes[rows]) - sizes[rows])
        return rates / sizes

    def _sample(self, sizes: Array) -> dict[int, tuple[Array, Array, Array]]:
        """By conditioning site: its patterns' rows, and their draws' features and weights."""
        sobol = scipy.stats.qmc.Sobol(len(self.levels) + 1, rng=0)
        points = np.clip(sobol.random_base2(int(np.ceil(np.log2(sizes.sum())))), 1e-12, 1 - 1e-12)
        # Sobol blocks are balanced if they start at a multiple of their size: largest first.
        order = np.argsort(-sizes, kind="stable")
        starts = np.empty_like(sizes)
        starts[order] = np.cumsum(sizes[order]) - sizes[order]
        found = {}
        for given in self._factors:
            rows = np.flatnonzero(self.conditioning_sites == given)
            uniforms = np.vstack([points[starts[row] : starts[row] + sizes[row]] for row in rows])
            signs = np.repeat(self.signs[rows], sizes[rows], axis=0)
            found[given] = rows, *self._condition(given, uniforms, signs)
        return found

    def _condition(self, given: int, uniforms: Array, signs: Array) -> tuple[Array, Array]:
        dependence, level, others = self.dependence, self.levels[given], self._others(given)
        # Importance sampling: cubed uniforms favour the large storms that reach many sites.
        weights = 3 * uniforms[:, 0] ** 2 * dependence.exceedance_rate(level)
        draws = dependence.exceedance_draws(uniforms[:, :2] ** [3, 1], level)
        means = draws @ dependence.conditional_mean(self.links[given, others], self.levels[others])
        factor, noise = self._factors[given], np.zeros_like(means)
        for n, sign in enumerate(signs[:, others].T):
            score = (means[:, n] + noise[:, :n] @ factor[n, :n]) / factor[n, n]
            allowed = np.where(sign == 0, 1, ndtr(sign * score))
            quantile = ndtri(np.maximum(uniforms[:, n + 2] * allowed, 1e-300))
            noise[:, n] = np.where(sign > 0, -quantile, quantile)
            weights = weights * allowed
        return np.hstack([draws, noise]), weights


@kernel
def _solve_lower(factor: Array, columns: Array) -> Array:
    """LAPACK would start threads for so small a system, and they would hold up Dask's."""
    solved = columns.copy()
    for row in range(len(factor)):
        for earlier in range(row):
            for cell in range(solved.shape[1]):
                solved[row, cell] -= factor[row, earlier] * solved[earlier, cell]
        for cell in range(solved.shape[1]):
            solved[row, cell] /= factor[row, row]
    return solved


@kernel
def _reached(features: Array, shares: Array, ends: Array, coefficients: Array) -> Array:
    result = np.zeros((len(ends), TILE))
    partial = np.zeros(TILE, np.float32)
    start = 0
    for pattern in range(len(ends)):
        for draw in range(start, ends[pattern]):
            share = shares[draw]
            if share > 1e-12:
                for cell in range(TILE):
                    score = np.float32(0)
                    for n in range(_FEATURES):
                        score += features[draw, n] * coefficients[n, cell]
                    partial[cell] += share * normal_cdf_single(score)
            if draw % 8 == 7:  # every pattern has a multiple of eight draws
                for cell in range(TILE):
                    result[pattern, cell] += partial[cell]
                    partial[cell] = 0
        start = ends[pattern]
    return result
