"""Schlather's model: extremal-t with one degree of freedom, where all is in closed form."""

import numpy as np

from snowgrid.stats.compiled import Array, kernel, log
from snowgrid.stats.families.extremal_t import ExtremalT


class Schlather(ExtremalT):
    title = "Schlather"
    density_parameter = None

    @property
    def power(self) -> float:
        return 1.0

    def prepare(self, levels: Array) -> Array:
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
        total = slope = 0.0
        for k in range(present.shape[1]):
            z1, z2 = levels[i, k], levels[j, k]
            product = z1 * z2
            square = (z1 - z2) ** 2 + 2 * (1 - rho) * product
            per_root = 1 / np.sqrt(square)
            per_square = per_root * per_root
            # The floor guards against rounding when the correlation is all but one.
            t1 = max(1 + (z2 - rho * z1) * per_root, 0.0) / 2
            t2 = max(1 + (z1 - rho * z2) * per_root, 0.0) / 2
            half_cube = per_root * per_square / 2
            mixed = product * product * half_cube
            bracket = t1 * t2 + gap * mixed
            by_rho = half_cube * (
                t2 * z1 * z1 * (rho * z2 - z1) + t1 * z2 * z2 * (rho * z1 - z2)
            ) + mixed * (3 * gap * product * per_square - 2 * rho)
            weight = present[i, k] * present[j, k]
            total += weight * (log(bracket) - t1 * inverse[i, k] - t2 * inverse[j, k])
            slope += weight * (by_rho / bracket + per_root / 2)
        terms[0, pair], terms[1, pair] = total, slope
    return terms
