"""Tests whose null distribution is drawn: envelopes, goodness of fit and trend."""

import numpy as np
import scipy

from snowgrid.stats import Array
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.gev_fit import fit_gev

LEVEL = 0.05
BLOCK = 3  # winters that stay together in a permutation, to allow for serial correlation


def envelopes(simulated: Array) -> dict[str, Array]:
    """95 % bands for curves, (simulation, point): at each point, and for the curve as a whole.

    The overall band is the narrowest pointwise one that 95 % of the curves never leave
    (Davison and Hinkley 1997, section 4.2.4).
    """
    ordered, count = np.sort(simulated, axis=0), len(simulated)
    depth = np.minimum(
        scipy.stats.rankdata(simulated, "max", axis=0),
        scipy.stats.rankdata(-simulated, "max", axis=0),
    )
    pointwise = int(count * LEVEL / 2)
    overall = min(int(np.sort(depth.min(axis=1))[int(count * LEVEL)]) - 1, pointwise)
    return {
        "median": np.median(ordered, axis=0),
        "lower": ordered[pointwise],
        "upper": ordered[-1 - pointwise],
        "overall_lower": ordered[overall],
        "overall_upper": ordered[-1 - overall],
    }


def anderson_darling(maxima: Array, parameters: Array) -> Array:
    """Each row against the GEV in its row of `parameters`. Infinite outside the support."""
    count = np.isfinite(maxima).sum(axis=1, keepdims=True)
    weight = (2 * np.arange(maxima.shape[1]) + 1) / count
    with np.errstate(divide="ignore", over="ignore"):
        log_below = -1 / gev.to_frechet(np.sort(maxima), *parameters.T[:, :, None])
        terms = weight * log_below + (2 - weight) * np.log(-np.expm1(log_below))
    return -count[:, 0] - np.nansum(terms, axis=1)


def gev_p_values(
    maxima: Array, parameters: Array, draws: int, rng: np.random.Generator, *, refit: bool
) -> Array:
    """A parametric bootstrap of Anderson-Darling; `refit` if the parameters came from these rows.

    The rows share one null distribution, which depends little on their shapes and lengths.
    """
    rows = rng.integers(len(maxima), size=draws)
    shape = np.clip(parameters[rows, 2], -0.5, 0.5)
    truth = np.column_stack([np.zeros(draws), np.ones(draws), shape])
    frechet = 1 / rng.exponential(size=maxima[rows].shape) + 0 * maxima[rows]
    drawn = gev.from_frechet(frechet, *truth.T[:, :, None])
    null = anderson_darling(drawn, fit_gev(drawn).estimates if refit else truth)
    return _p_values(anderson_darling(maxima, parameters), null)


def rank_scores(maxima: Array) -> Array:
    """Each station's ranks, from -1/2 to 1/2."""
    count = np.isfinite(maxima).sum(axis=1, keepdims=True)
    return scipy.stats.rankdata(maxima, axis=1, nan_policy="omit") / (count + 1) - 0.5


def trend_p_values(
    maxima: Array, years: Array, sets: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For sets of stations, a (set, station) mask: z of a trend in their ranks, and its p-value.

    Whole blocks of winters are permuted, so stations keep their dependence. The p-values are
    two-sided and allow for testing every set: each is set against the largest |z| of any.
    """
    totals, time = sets @ np.nan_to_num(rank_scores(maxima)), years - years.mean()
    block = np.arange(len(years)) // BLOCK
    orders = np.argsort(rng.random((draws, block[-1] + 1))[:, block], axis=1, kind="stable")
    null = np.array([row[orders] @ time for row in totals])
    spread = np.maximum(null.std(axis=1), 1e-12)
    z = totals @ time / spread
    return z, _p_values(np.abs(z), np.abs(null / spread[:, None]).max(axis=0))


def _p_values(observed: Array, null: Array) -> Array:
    return (len(null) - np.searchsorted(np.sort(null), observed) + 1) / (len(null) + 1)
