"""How a quantity changes with a covariate, such as warming: by a factor that varies with place.

All stations share their winters, so a slope rests on a few dozen values however many stations
there are. Its error comes from whole winters, and draws the slope towards zero.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel
from snowgrid.stats.places import Places

# Standard deviations of the prior, in log change per degree of global warming; docs/climate.md
# gives the reasons. The terms: the network's mean, per km of height, per km east and north.
_PRIOR = np.array([0.2, 0.15, 0.001, 0.001])
# Multiples of that prior and their chances: no change at all, the expected size, and far more.
_SIZES = {0: 0.3, 1: 0.65, 3: 0.05}
_REGIONAL = 0.5  # the chance that a change also differs between regions
_OUTERMOST = 0.025  # the share of stations at either end that is too small to carry a slope on
# The steepest mean log slope per degree of global warming. Mountains warm about twice as fast as
# the globe, and even low snow packs lose no more than about a fifth per local degree.
STEEPEST_FALL = 2 * np.log(0.8)
BLOCK = 5  # winters; good and poor ones come in runs


@dataclass(frozen=True)
class Extent:
    """Of most stations' elevations and positions, in km. A slope changes no further beyond it."""

    lowest: tuple[float, float, float]
    middle: tuple[float, float, float]
    highest: tuple[float, float, float]

    @classmethod
    def of(cls, stations: Places) -> "Extent":
        axes = np.stack([stations.elevation, stations.x, stations.y])
        lowest, highest = np.quantile(axes, [_OUTERMOST, 1 - _OUTERMOST], axis=1)
        return cls(*(tuple(row.tolist()) for row in (lowest, axes.mean(axis=1), highest)))

    def terms(self, places: Places) -> Array:
        """(term, place): one, and then elevation, x and y from the middle of the network."""
        terms = np.ones((4, len(places)))
        for n, values in enumerate((places.elevation, places.x, places.y)):
            terms[n + 1] = np.clip(values, self.lowest[n], self.highest[n]) - self.middle[n]
        return terms

    def slope(self, slopes: "Slopes", places: Places) -> Array:
        """`slopes.at(self.terms(places))` in one pass, for maps."""
        box = np.array([self.lowest, self.middle, self.highest])
        return _slope(np.array(slopes.coefficients), box, places.elevation, places.x, places.y)


@dataclass(frozen=True)
class Slopes:
    """The log change per unit of the covariate, as one coefficient for each of `Extent.terms`."""

    coefficients: list[float]
    covariance: list[list[float]]
    unbounded: float | None = None  # the network's mean slope as fitted, if `bounded` changed it

    def at(self, terms: Array) -> Array:
        return np.array(self.coefficients) @ terms

    def variance(self, terms: Array) -> Array:
        return np.maximum(np.einsum("ab,as,bs->s", self.covariance, terms, terms), 0)


def fit_slopes(values: Array, covariate: Array, terms: Array, degree: float) -> Slopes:
    """For values, (station, winter), that are never negative, with NaN in the gaps.

    `degree` is the change in the covariate that the prior counts as one degree of warming.
    """
    prior = _PRIOR / degree
    found, covariance = plain_slopes(values, covariate, terms * prior[:, None])
    # A few dozen winters tell each term's error, but hardly how those errors go together.
    mean, spread = _shrunk(found, covariance.diagonal())
    return Slopes((mean * prior).tolist(), (spread * np.outer(prior, prior)).tolist())


def bounded(slopes: Slopes, terms: Array, degree: float) -> Slopes:
    """With the network's mean fall held to `STEEPEST_FALL`. A rise is never lessened.

    A steeper fall is a run of poor winters, which will not go on. `degree` is as for
    `fit_slopes`, but negative for a covariate that falls as time goes on. The slopes are drawn
    towards zero, or towards the greatest rise at any station, and keep their errors.
    """
    coefficients = np.array(slopes.coefficients) * degree
    if coefficients[0] >= STEEPEST_FALL:
        return slopes
    pivot = max(float((coefficients @ terms).max()), 0)
    coefficients *= (STEEPEST_FALL - pivot) / (coefficients[0] - pivot)
    coefficients[0] = STEEPEST_FALL
    return Slopes((coefficients / degree).tolist(), slopes.covariance, slopes.coefficients[0])


def plain_slopes(values: Array, covariate: Array, terms: Array) -> tuple[Array, Array]:
    """Unshrunk coefficients and their covariance, from a gamma regression with a mean per station.

    Ratios to the mean need no logarithm, so snowless winters count like any other.
    """
    used = np.nansum(values, axis=1) > 0
    present, values, terms = np.isfinite(values[used]), np.nan_to_num(values[used]), terms[:, used]
    count = present.sum(axis=1, keepdims=True)
    apart = (covariate - (present * covariate).sum(axis=1, keepdims=True) / count) * present
    squares = (apart**2).sum(axis=1)
    information = terms * squares @ terms.T
    # A term that the stations cannot tell from the others is given no value and no precision.
    ridge = 1e-9 * (np.trace(information) or 1)
    inverse = np.linalg.inv(information + ridge * np.eye(len(terms)))
    found = np.zeros(len(terms))
    for _ in range(50):
        level = values * np.exp(np.clip(-(found @ terms)[:, None] * apart, -20, 20))
        scores = terms @ ((level * count / level.sum(axis=1, keepdims=True) - 1) * apart)
        found += (step := inverse @ scores.sum(axis=1))
        if np.abs(step).max() < 1e-7:
            break
    # Winters at either end pull the line towards themselves, which hides some of their error.
    leverage = 1 / len(covariate) + (apart**2).sum(axis=0) / max(squares.sum(), 1e-300)
    influence = inverse @ scores / (1 - np.minimum(leverage, 0.9))
    unknown = 1e6 * (ridge * inverse) @ (ridge * inverse) @ (ridge * inverse)
    return found, influence @ influence.T * _runs(influence[0]) + unknown


def _runs(influence: Array) -> float:
    """How much runs of like winters raise a variance (Newey and West); never less than 1."""
    place = np.arange(len(influence))
    weights = np.maximum(1 - np.abs(place - place[:, None]) / BLOCK, 0)
    return max(influence @ weights @ influence / max(influence @ influence, 1e-300), 1)


def _shrunk(found: Array, variance: Array) -> tuple[Array, Array]:
    """The posterior mean over the priors, and its mean squared error, in units of `_PRIOR`.

    The error leaves out the chance of no change at all, since no record can prove that.
    """
    cases = list(product(_SIZES, (0, 1)))
    priors = np.array([size**2 * np.array([1, 1, regional, regional]) for size, regional in cases])
    chances = [
        _SIZES[size] * (_REGIONAL if regional else 1 - _REGIONAL) for size, regional in cases
    ]
    totals = priors + variance + 1e-12
    logs = np.log(chances) - (found**2 / totals + np.log(totals)).sum(axis=1) / 2
    means, spreads = priors / totals * found, priors / totals * variance
    mean = softmax(logs) @ means
    weights, apart = softmax(np.where(priors.any(axis=1), logs, -np.inf)), means - mean
    return mean, np.diag(weights @ spreads) + apart.T * weights @ apart


@kernel
def _slope(coefficients: Array, box: Array, elevation: Array, x: Array, y: Array) -> Array:
    result = np.empty(len(x))
    for site in range(len(x)):
        total = coefficients[0]
        total += coefficients[1] * (min(max(elevation[site], box[0, 0]), box[2, 0]) - box[1, 0])
        total += coefficients[2] * (min(max(x[site], box[0, 1]), box[2, 1]) - box[1, 1])
        result[site] = total + coefficients[3] * (
            min(max(y[site], box[0, 2]), box[2, 2]) - box[1, 2]
        )
    return result
