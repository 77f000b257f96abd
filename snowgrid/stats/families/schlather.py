"""Schlather's model: extremal-t with one degree of freedom, where all is in closed form."""

import numpy as np

from snowgrid.stats.compiled import Array, kernel, log, split
from snowgrid.stats.families.extremal_t import ExtremalT


class Schlather(ExtremalT):
    title = "Schlather"
    density_parameter = None

    @property
    def power(self) -> float:
        return 1.0

    def prepare(self, levels: Array, present: Array) -> Array:
        return np.stack([levels, 1 / levels])

    def pair_terms(self, prepared: Array, present: Array, pairs: Array, link: Array) -> Array:
        return _pair_terms(prepared[0], prepared[1], present, pairs, link)

    def exponent(self, first: Array, second: Array, link: Array) -> Array:
        a, b = 1 / first, 1 / second
        return (a + b + np.sqrt((a - b) ** 2 + 2 * (1 - link) * a * b)) / 2


@kernel
def _pair_terms(levels: Array, inverse: Array, present: Array, pairs: Array, link: Array) -> Array:
    terms = np.empty((2, len(link)))
    for pair in range(len(link)):
        i, j, rho = pairs[0, pair], pairs[1, pair], link[pair]
        gap = (1 - rho) * (1 + rho)
        # Densities are multiplied, their powers of two apart, so a pair needs one logarithm.
        exponents, slope, factors, twos = 0.0, 0.0, 1.0, 0
        for k in range(present.shape[1]):
            z1, z2 = levels[i, k], levels[j, k]
            product = z1 * z2
            per_root = 1 / np.sqrt((z1 - z2) ** 2 + 2 * (1 - rho) * product)
            sine1, sine2 = (z2 - rho * z1) * per_root, (z1 - rho * z2) * per_root
            # The floor guards against rounding when the correlation is all but one.
            t1, t2 = max(1 + sine1, 0.0), max(1 + sine2, 0.0)
            ratio = product * per_root * per_root
            mixed = 2 * product * ratio * per_root
            bracket = t1 * t2 + gap * mixed  # four times its usual form
            by_rho = mixed * (3 * gap * ratio - 2 * rho)
            by_rho -= (t2 * z1 * z1 * sine2 + t1 * z2 * z2 * sine1) * per_root * per_root
            weight = present[i, k] * present[j, k]
            factor, whole = split(bracket / 4 if weight else 1.0)
            factors *= factor
            twos += whole
            exponents += weight * (t1 * inverse[i, k] + t2 * inverse[j, k])
            slope += weight * (by_rho / bracket + per_root / 2)
        terms[0, pair], terms[1, pair] = log(factors) + twos * np.log(2) - exponents / 2, slope
    return terms
