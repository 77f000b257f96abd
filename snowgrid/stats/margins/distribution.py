"""The distribution of the winter maximum at some places, and its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from snowgrid.stats import Array
from snowgrid.stats.margins import gev, predictive

FRECHET_10Y = float(gev.frechet_level(10))
_COMMONEST, _RAREST = 0.03, 1e12  # unit Fréchet levels of values that are certain, or impossible


@dataclass(frozen=True)
class Distribution:
    """The winter maximum at some sites: a GEV, of which all below zero is a snowless winter."""

    parameters: Array  # location, scale and shape, (3, site)

    def level(self, frechet: ArrayLike) -> Array:
        return np.maximum(gev.from_frechet(frechet, *self.parameters), 0)

    def frechet(self, value: ArrayLike) -> Array:
        """Unit Fréchet levels, kept finite where a value is certain or impossible."""
        return np.clip(gev.to_frechet(value, *self.parameters), _COMMONEST, _RAREST)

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

    def spread(self, frechet: Array | float) -> Array:
        """The standard deviation of the log-normal factor behind `predictive_level`.

        It is the relative error of that level, or of the 10-year level for commoner ones.
        """
        level, error = self._levels_and_errors(np.maximum(frechet, FRECHET_10Y))
        return np.minimum(error / np.maximum(level, 1e-300), predictive.WIDEST)

    def predictive_level(self, frechet: float) -> Array:
        """The level that is exceeded as rarely as promised, on average over what may be true."""
        location, scale, shape = self.estimate.parameters
        return predictive.levels(location, scale, shape, self.spread(frechet), frechet)

    def predictive_frechet(self, value: ArrayLike) -> Array:
        """The inverse of `predictive_level`, for one positive value or one for each place.

        The spread depends on the answer, so the two are brought to agree by the secant method.
        """
        count = len(self.size_variance)
        values, (least, most) = np.resize(value, count) * 1.0, np.log([FRECHET_10Y, _RAREST])

        def implied(rows: Array, y: Array) -> Array:
            part = self if len(rows) == count else self[rows]
            (location, scale, shape), spread = part.estimate.parameters, part.spread(np.exp(y))
            found = predictive.gumbel_levels(location, scale, shape, spread, values[rows])
            return np.minimum(found, most)

        result = implied(np.arange(count), np.full(count, least))
        rows = np.flatnonzero(result > least)
        low, high = np.full(len(rows), least), np.full(len(rows), most)
        last, last_miss, y = low, result[rows] - least, result[rows]
        for _ in range(50):
            miss, result[rows] = implied(rows, y) - y, y
            low, high = np.where(miss > 0, y, low), np.where(miss > 0, high, y)
            with np.errstate(divide="ignore", invalid="ignore"):
                step = y - miss * (y - last) / (miss - last_miss)
            step = np.where((low < step) & (step < high), step, (low + high) / 2)
            if not (open_ := (np.abs(miss) > 1e-4) & (high - low > 1e-4)).any():
                break
            rows, low, high, last, last_miss, y = (
                a[open_] for a in (rows, low, high, y, miss, step)
            )
        return np.where(np.isnan(values), np.nan, np.maximum(np.exp(result), _COMMONEST))

    def __getitem__(self, rows: Array) -> "MarginUncertainty":
        estimate = Distribution(np.ascontiguousarray(self.estimate.parameters[:, rows]))
        variances = self.size_variance[rows], self.share_variance[rows]
        return MarginUncertainty(estimate, *variances, self.shared_covariance)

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

    def _levels_and_errors(self, frechet: Array | float) -> Array:
        variances = self.size_variance, self.share_variance, self.shared_covariance
        logs = np.full(len(self.size_variance), np.log(frechet)), np.log(FRECHET_10Y)
        return predictive.levels_and_errors(*self.estimate.parameters, *variances, *logs)
