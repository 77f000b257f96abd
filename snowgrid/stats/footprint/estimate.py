"""The one formula by which maps and draws of a winter get their values."""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import Distribution


@dataclass(frozen=True)
class Estimate:
    """The winter at some places. A deviate says how far it lay from the median, in scales.

    Deviates are (place,) or (place, draw). Maps pass the quantiles of their distribution and
    simulations pass draws from it, so the two agree.
    """

    scores: Scores
    margins: Distribution  # corrected by what the winter's records say of their error
    score: Array  # the median
    recorded: tuple[Array, Array]  # the places that are stations, and their maxima
    # For each unit of the deviate: the step in the score when only that matters; and the steps in
    # the score and in the log of the margins that together move the level. (3, place)
    steps: Array | None = None

    def level(self, deviate: Array | None = None) -> Array:
        level = self.scores.level(self.margins, self._moved(1, deviate))
        if deviate is not None and self.steps is not None:
            level *= np.exp(self.steps[2] * deviate.T).T
        rows, maxima = self.recorded
        level.T[..., rows] = maxima
        return level

    def frechet(self, deviate: Array | None = None) -> Array:
        """How rare the winter was at each place, whatever the error of its margins."""
        return self.scores.frechet(self._moved(0, deviate))

    def _moved(self, step: int, deviate: Array | None) -> Array:
        if deviate is None:
            return self.score
        assert self.steps is not None
        return (self.score + self.steps[step] * deviate.T).T
