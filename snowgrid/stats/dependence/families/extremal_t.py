"""Extremal-t: storms that are a power of the positive part of a Gaussian field."""

from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import chdtri, digamma, gammaln, hyp2f1, stdtr

from snowgrid.stats import Array
from snowgrid.stats.compiled import exp, horner, inline, kernel, log
from snowgrid.stats.dependence.families.base import Correlated, MaxStable
from snowgrid.stats.dependence.parameter import Parameter

_NODES = chebyshev.chebpts1(17)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))

Polynomial = tuple[float, ...]


class ExtremalT(Correlated, MaxStable):
    title = "extremal-t"
    density_parameter: ClassVar[Parameter | None] = Parameter("degrees_of_freedom", 3, 0.2, 40)

    @property
    def power(self) -> float:
        return self.values["degrees_of_freedom"]

    def prepare(self, levels: Array, present: Array) -> Array:
        logs = np.log(levels)
        return np.stack([levels, 1 / levels, logs, np.exp(logs / self.power)])

    def pair_terms(self, prepared: Array, present: Array, pairs: Array, link: Array) -> Array:
        return _pair_terms(prepared, present, pairs, link, self.power, *_student(self.power + 1))

    def exponent(self, first: Array, second: Array, link: Array) -> Array:
        n = self.power + 1
        b = np.sqrt(n / np.maximum(1 - link * link, 1e-200))
        ratio = (second / first) ** (1 / self.power)
        below = stdtr(n, b * (ratio - link))  # slow, so not done twice for equal levels
        other = below if np.all(ratio == 1) else stdtr(n, b * (1 / ratio - link))
        return below / first + other / second

    def storms(
        self, latent: Array, at_given: Array, to_given: Array, rng: np.random.Generator
    ) -> Array:
        radius = np.sqrt(rng.chisquare(self.power + 1, (len(latent), 1)))
        return np.maximum(to_given + (latent - to_given * at_given) / radius, 0) ** self.power

    def field_storms(self, given: Array, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(given.shape)
        radius = np.sqrt(rng.chisquare(self.power + 1, len(given)))
        return noise + given * (radius - (noise * given).sum(axis=1))[:, None]

    def log_profiles(self, storms: Array, features: Array) -> Array:
        return self.power * np.log(np.maximum(storms @ features.T, 1e-300))

    def exceedance_draws(self, uniforms: Array, level: float) -> Array:
        at_given = np.sqrt(chdtri(self.power + 1, uniforms[:, 1]))
        unit = at_given * (uniforms[:, 0] / level) ** (1 / self.power)
        return np.column_stack([at_given, unit])

    def conditional_mean(self, to_given: Array, level: Array) -> Array:
        return np.stack(np.broadcast_arrays(to_given, -(level ** (1 / self.power))))


@lru_cache(maxsize=4)
def _student(n: float) -> tuple[float, float, float, Polynomial, Polynomial]:
    """Student's distribution with n degrees of freedom, tabulated for the kernel.

    At sqrt(n) tan θ, the tail is cos(θ)^n times a smooth function of sin θ. Returned: the
    constant of the density in θ, its logarithmic derivative in n, the stretch that `_below`
    applies to sin θ, and polynomials for the smooth function and for its derivative in n.
    """
    stretch = 0.5 + np.sqrt(n) / 4
    sine = (1 - _NODES) / (2 + stretch * (1 + _NODES))

    def constant(n: float) -> float:
        return np.exp(gammaln((n + 1) / 2) - gammaln(n / 2)) / np.sqrt(np.pi)

    def smooth(n: float) -> Array:
        # A quadratic transformation of 2F1(n/2, 1/2; n/2 + 1; cos²θ) that converges quickly.
        return constant(n) / n * hyp2f1(n, 1, n / 2 + 1, (1 - sine) / 2)

    nudge = 1e-4 * n
    by_n = (smooth(n + nudge) - smooth(n - nudge)) / (2 * nudge)
    return (
        constant(n),
        (digamma((n + 1) / 2) - digamma(n / 2)) / 2,
        stretch,
        tuple((_TO_POWERS @ smooth(n)).tolist()),
        tuple((_TO_POWERS @ by_n).tolist()),
    )


@inline
def _below(
    sine: float, power: float, log_cosine: float, stretch: float, at: Polynomial, by_n: Polynomial
) -> tuple[float, float]:
    """Student's distribution function and its derivative in n, given cos(θ)^n as `power`."""
    t = (1 - (2 + stretch) * abs(sine)) / (1 + stretch * abs(sine))
    tail = power * horner(at, t)
    tail_by_n = tail * log_cosine + power * horner(by_n, t)
    return (tail if sine < 0 else 1 - tail), (tail_by_n if sine < 0 else -tail_by_n)


@kernel
def _pair_terms(
    prepared: Array,
    present: Array,
    pairs: Array,
    link: Array,
    nu: float,
    constant: float,
    constant_by_n: float,
    stretch: float,
    at: Polynomial,
    by_n: Polynomial,
) -> Array:
    levels, inverse, logs, roots = prepared[0], prepared[1], prepared[2], prepared[3]
    terms = np.empty((3, len(link)))
    n, per_nu = nu + 1, 1 / nu
    for pair in range(len(link)):
        i, j, rho = pairs[0, pair], pairs[1, pair], link[pair]
        gap = (1 - rho) * (1 + rho)
        per_gap = 1 / gap
        total = by_rho = by_nu = 0.0
        for k in range(present.shape[1]):
            z1, z2, y1, y2 = levels[i, k], levels[j, k], roots[i, k], roots[j, k]
            log_y1, log_y2 = logs[i, k] * per_nu, logs[j, k] * per_nu
            per_root = 1 / np.sqrt((y1 - y2) ** 2 + 2 * (1 - rho) * y1 * y2)
            per_d = per_root * per_root
            sine1, sine2 = (y2 - rho * y1) * per_root, (y1 - rho * y2) * per_root
            log_g = log(gap * per_d) / 2  # the two cosines are g y1 and g y2
            g_n = exp(n * log_g)
            t1, t1_by_n = _below(sine1, g_n * z1 * y1, log_g + log_y1, stretch, at, by_n)
            t2, t2_by_n = _below(sine2, g_n * z2 * y2, log_g + log_y2, stretch, at, by_n)
            common = constant * g_n * y1 * y2 * per_root
            mixed = common * z1 * z2 * per_nu
            bracket = t1 * t2 + mixed
            per_bracket = 1 / bracket

            # How the log density responds to each distribution function and to the mixed term.
            pull1, pull2 = t2 * per_bracket - inverse[i, k], t1 * per_bracket - inverse[j, k]
            share = mixed * per_bracket
            tilt = -constant * g_n * per_gap
            t1_by_rho, t2_by_rho = tilt * z1 * y1 * sine2, tilt * z2 * y2 * sine1
            mixed_by_rho = (n + 1) * y1 * y2 * per_d - n * rho * per_gap
            turn = common * (log_y1 - log_y2) * per_nu
            d_by_nu = -(y1 * sine2 * log_y1 + y2 * sine1 * log_y2) * per_root * per_nu
            mixed_by_nu = constant_by_n + log_g - (1 + log_y1 + log_y2) * per_nu - (n + 1) * d_by_nu

            weight = present[i, k] * present[j, k]
            total += weight * (log(bracket) - t1 * inverse[i, k] - t2 * inverse[j, k])
            by_rho += weight * (pull1 * t1_by_rho + pull2 * t2_by_rho + share * mixed_by_rho)
            by_nu += weight * (
                pull1 * (t1_by_n + turn * z1) + pull2 * (t2_by_n - turn * z2) + share * mixed_by_nu
            )
        terms[0, pair], terms[1, pair], terms[2, pair] = total, by_rho, by_nu
    return terms
