"""The Student copula, whose dependence weakens with rarity towards that of extremal-t.

With many degrees of freedom it is the Gaussian copula. It is not max-stable.
"""

import numpy as np
from scipy.special import chdtri, digamma, ndtri, ndtri_exp, poch, stdtr

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel, log, split
from snowgrid.stats.dependence import student
from snowgrid.stats.dependence.families.base import Elliptical, chance
from snowgrid.stats.dependence.families.extremal_t import ExtremalT
from snowgrid.stats.dependence.parameter import Parameter


class StudentCopula(Elliptical):
    title = "Student copula"
    density_parameter = Parameter("degrees_of_freedom", 10, 1, 500)

    @property
    def nu(self) -> float:
        return float(self.values["degrees_of_freedom"])

    def score(self, level: Array) -> Array:
        return student.quantiles(ndtri_exp(-1 / level), self.nu)[0]

    def level(self, score: Array) -> Array:
        tail = stdtr(self.nu, -np.abs(score))
        return -1 / np.where(score > 0, np.log1p(-tail), np.log(tail))

    def divisors(self, winters: int, rng: np.random.Generator) -> Array:
        return np.sqrt(rng.chisquare(self.nu, winters) / self.nu)

    def prepare(self, levels: Array, present: Array) -> Array:
        """Scores over √ν, and each station's own terms; each with its derivative in ν."""
        nu = self.nu
        score, score_by_nu = student.quantiles(ndtri_exp(-1 / levels), nu)
        x, x_by_nu = score / np.sqrt(nu), (score_by_nu - score / (2 * nu)) / np.sqrt(nu)
        log_base = np.log1p(x * x)
        constant = np.log(np.sqrt(nu / 2) / poch(nu / 2, 0.5))
        constant_by_nu = (1 / nu + digamma(nu / 2) - digamma((nu + 1) / 2)) / 2
        own = constant + (nu + 1) / 2 * log_base - 1 / levels
        own_by_nu = constant_by_nu + log_base / 2 + (nu + 1) * x * x_by_nu / (1 + x * x)
        return np.stack([x, x_by_nu, own, own_by_nu])

    def pair_terms(self, prepared: Array, present: Array, pairs: Array, link: Array) -> Array:
        return _pair_terms(prepared, present, pairs, link, self.nu)

    def both_exceed(self, first: Array, second: Array, link: Array) -> Array:
        return student.both_above(self.score(first), self.score(second), link, self.nu)

    def extremal_coefficient(self, link: Array) -> Array:
        return ExtremalT(self.values, self.correlation).extremal_coefficient(link)

    def exceedance_draws(self, uniforms: Array, level: float) -> Array:
        score = student.quantiles(-ndtri(uniforms[:, 0] * chance(level)), self.nu)[0]
        divisor = np.sqrt(chdtri(self.nu + 1, uniforms[:, 1]) / (self.nu + score**2))
        return np.column_stack([score * divisor, divisor])


@kernel
def _pair_terms(prepared: Array, present: Array, pairs: Array, link: Array, nu: float) -> Array:
    scores, slopes, own, own_by_nu = prepared[0], prepared[1], prepared[2], prepared[3]
    terms = np.empty((3, len(link)))
    for pair in range(len(link)):
        i, j, rho = pairs[0, pair], pairs[1, pair], link[pair]
        gap = (1 - rho) * (1 + rho)
        # The forms are multiplied, their powers of two apart, so a pair needs one logarithm.
        count = total = total_by_nu = by_rho = twos = 0.0
        running = 1.0
        for k in range(present.shape[1]):
            x, y, weight = scores[i, k], scores[j, k], present[i, k] * present[j, k]
            form = gap + (x - y) ** 2 + 2 * (1 - rho) * x * y
            pull = weight * (nu + 2) / form
            factor, power = split(form if weight else 1.0)
            running *= factor
            twos += np.int32(power)
            count += weight
            by_rho += pull * (rho + x * y)
            total += weight * (own[i, k] + own[j, k])
            total_by_nu += weight * (own_by_nu[i, k] + own_by_nu[j, k])
            total_by_nu -= pull * ((x - rho * y) * slopes[i, k] + (y - rho * x) * slopes[j, k])
        log_gaps, log_forms = count * log(gap), log(running) + twos * np.log(2)
        terms[0, pair] = total + ((nu + 1) * log_gaps - (nu + 2) * log_forms) / 2
        terms[1, pair] = by_rho - count * (nu + 1) * rho / gap
        terms[2, pair] = total_by_nu + (log_gaps - log_forms) / 2
    return terms
