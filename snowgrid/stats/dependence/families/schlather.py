"""Schlather's model: extremal-t with one degree of freedom, where all is in closed form."""

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel, log, split
from snowgrid.stats.dependence.families.extremal_t import ExtremalT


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
    terms, factors = np.empty((2, len(link))), np.empty(len(link))
    for pair in range(len(link)):
        i, j, rho = pairs[0, pair], pairs[1, pair], link[pair]
        gap = (1 - rho) * (1 + rho)
        # Densities are multiplied, their powers of two apart, so a pair needs one logarithm.
        total, slope, running = 0.0, 0.0, 1.0
        for k in range(present.shape[1]):
            z1, z2 = levels[i, k], levels[j, k]
            product = z1 * z2
            root = np.sqrt((z1 - z2) ** 2 + 2 * (1 - rho) * product)
            lead1, lead2 = z2 - rho * z1, z1 - rho * z2
            # The floor guards against rounding when the correlation is all but one.
            t1, t2 = max(root + lead1, 0.0), max(root + lead2, 0.0)
            mixed = 2 * product * product
            top = t1 * t2 * root + gap * mixed  # over 4 root³, the density's bracket
            per_both = 1 / (top * root)  # one division serves for two
            per_root = per_both * top
            by_rho = mixed * (3 * gap * product * per_root * per_root - 2 * rho)
            by_rho -= (t2 * z1 * z1 * lead2 + t1 * z2 * z2 * lead1) * per_root
            exponent = (t1 * inverse[i, k] + t2 * inverse[j, k]) * per_root / 2
            weight = present[i, k] * present[j, k]
            factor, twos = split(top * per_root**3 / 4 if weight else 1.0)
            running *= factor
            total += twos * np.log(2) - weight * exponent
            slope += weight * (by_rho * per_both * root + per_root / 2)
        terms[0, pair], terms[1, pair], factors[pair] = total, slope, running
    for pair in range(len(link)):
        terms[0, pair] += log(factors[pair])
    return terms
