"""The distribution of the winter maximum at some places, and its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from snowgrid.stats import Array
from snowgrid.stats.margins import gev, predictive

FRECHET_10Y = float(gev.frechet_level(10))


@dataclass(frozen=True)
class Distribution:
    """The winter maximum at some sites: a GEV, of which all below zero is a snowless winter."""

    parameters: Array  # location, scale and shape, (3, site)

    def level(self, frechet: ArrayLike) -> Array:
        return np.maximum(gev.from_frechet(frechet, *self.parameters), 0)

    def frechet(self, value: ArrayLike) -> Array:
        """Unit Fréchet levels, kept finite where a value is certain or impossible."""
        return np.clip(gev.to_frechet(value, *self.parameters), 0.03, 1e12)

    def times(self, factor: Array) -> "Distribution":
        parameters = self.parameters.copy()
        parameters[:2] *= factor
        return Distribution(parameters)


@dataclass(frozen=True)
class MarginUncertainty:
    """How far the true distribution at some sites may lie from the best estimate."""

    estimate: Distribution
    size_variance: Array  # of the log of a factor on all levels: interpolation, trend, conversion
    share_variance: Array  # of the log of the scale, with the 10-year level held
    # Of the sampling errors in the location (in scales), the log scale and the shape.
    shared_covariance: Array

    def error(self, frechet: float) -> Array:
        """The standard error of the level, by the delta method."""
        return self._levels_and_errors(frechet)[1]

    def quantile(self, frechet: float, chance: float) -> Array:
        """A bound that the true level stays below with this chance. Errors are log-normal."""
        level, error = self._levels_and_errors(frechet)
        size = np.maximum(level, self.estimate.parameters[1])  # a level of zero is uncertain too
        spread = np.minimum(error / size, predictive.WIDEST)
        return np.maximum(level + size * np.expm1(ndtri(chance) * spread), 0)

    def predictive_level(self, frechet: float) -> Array:
        """The level that is exceeded as rarely as promised, on average over what may be true."""
        level, error = self._levels_and_errors(max(frechet, FRECHET_10Y))
        spread = error / np.maximum(level, 1e-300)
        location, scale, shape = self.estimate.parameters
        return predictive.levels(location, scale, shape, spread, frechet)

    def draw(self, rng: np.random.Generator) -> Distribution:
        """One possible true distribution. Its errors are the same multiple of their standard
        errors at every place."""
        location, scale, shape = self.estimate.parameters
        size, share = rng.standard_normal(2)
        shared = rng.multivariate_normal(np.zeros(3), self.shared_covariance, check_valid="ignore")
        wider = scale * np.exp(share * np.sqrt(self.share_variance))
        location = (
            location + gev.from_frechet(FRECHET_10Y, 0, scale - wider, shape) + shared[0] * scale
        )
        drawn = Distribution(np.stack([location, wider * np.exp(shared[1]), shape + shared[2]]))
        return drawn.times(np.exp(size * np.sqrt(self.size_variance)))

    def times(self, factor: Array, variance: Array) -> "MarginUncertainty":
        """With every level scaled by an uncertain factor, whose log has this variance."""
        size_variance = self.size_variance + variance
        return replace(self, estimate=self.estimate.times(factor), size_variance=size_variance)

    def _levels_and_errors(self, frechet: float) -> Array:
        variances = self.size_variance, self.share_variance, self.shared_covariance
        logs = np.log([frechet, FRECHET_10Y]).tolist()
        return predictive.levels_and_errors(*self.estimate.parameters, *variances, *logs)
