"""Between a copula's scores and a winter's maxima, fast enough for every cell of a map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from snowgrid.stats import Array
from snowgrid.stats.compiled import exp, inline, kernel
from snowgrid.stats.dependence.families.base import Elliptical
from snowgrid.stats.margins.distribution import Distribution

_RAREST = 4.0  # a normal score, once in 30,000 winters; a GEV says nothing reliable beyond it
_KNOTS = 8193
_HALF_WAY = 4.0  # the score whose knot lies half way from the middle of the table to its end
_STEP = 0.05  # of the score, for slopes


@dataclass(frozen=True)
class Scores:
    """Arrays of scores are (place,) or (place, draw), and margins have one entry per place."""

    copula: Elliptical

    @cached_property
    def _table(self) -> Array:
        """Gumbel levels, at knots that are even in score / (_HALF_WAY + |score|)."""
        share = np.linspace(-1, 1, _KNOTS).clip(-1 + 1e-9, 1 - 1e-9)
        with np.errstate(divide="ignore", over="ignore"):
            levels = self.copula.level(_HALF_WAY * share / (1 - np.abs(share)))
        return np.log(np.clip(np.abs(levels), 1e-3, 1e12))

    def frechet(self, scores: Array) -> Array:
        return np.exp(_gumbel(self._table, np.ravel(scores))).reshape(np.shape(scores))

    def level(self, margins: Distribution, scores: Array) -> Array:
        """Zero for a snow-free winter."""
        return np.maximum(self._gev(margins, scores), 0)

    def of(self, margins: Distribution, levels: Array) -> Array:
        """The scores of these maxima. An impossible one counts as very rare."""
        ends = -1 / log_ndtr(np.array([-_RAREST, _RAREST]))
        return self.copula.score(np.clip(margins.frechet(levels), *ends))

    def gain(self, margins: Distribution, scores: Array) -> Array:
        """How far the score moves per unit of the level's logarithm; zero without snow."""
        below, above = (self._gev(margins, scores + step) for step in (-_STEP, _STEP))
        return _STEP * np.maximum(above + below, 0) / np.maximum(above - below, 1e-6 * abs(above))

    def _gev(self, margins: Distribution, scores: Array) -> Array:
        gumbel = _gumbel(self._table, np.ravel(scores)).reshape(
            len(scores), int(np.prod(scores.shape[1:]))
        )
        return _gev(gumbel, margins.parameters).reshape(np.shape(scores))


@kernel
def _gumbel(table: Array, scores: Array) -> Array:
    result = np.empty(len(scores))
    for n in range(len(scores)):
        at = (scores[n] / (_HALF_WAY + abs(scores[n])) + 1) * ((_KNOTS - 1) / 2)
        knot = np.uint64(min(at, _KNOTS - 2.0) if at > 0 else 0.0)
        result[n] = table[knot] + (at - knot) * (table[knot + np.uint64(1)] - table[knot])
    return result


@inline
def _level(gumbel: float, location: float, scale: float, shape: float) -> float:
    shape = shape if abs(shape) > 1e-6 else 1e-6
    return location + scale * (exp(shape * gumbel) - 1) / shape + 0 * gumbel  # NaN stays NaN


@kernel
def _gev(gumbel: Array, parameters: Array) -> Array:
    """In place, for (place, draw). The inner loop is the long one, to use the vector units."""
    location, scale, shape = parameters[0], parameters[1], parameters[2]
    if gumbel.shape[1] == 1:
        flat = gumbel.reshape(-1)
        for n in range(len(flat)):
            flat[n] = _level(flat[n], location[n], scale[n], shape[n])
        return gumbel
    for n in range(len(gumbel)):
        row, mu, sigma, xi = gumbel[n], location[n], scale[n], shape[n]
        for draw in range(len(row)):
            row[draw] = _level(row[draw], mu, sigma, xi)
    return gumbel
