"""What one winter's stations say about the copula's scores and the margins' errors.

A maximum is exp(e) G(t). G is the estimated quantile function of its place, t the copula's score,
and e the error of the margins, a Gaussian field. Near a station's most likely (t, e), its record
fixes the sum t + k e, where k is `Scores.gain`. So the records are linear in two fields, and the
rest is kriging. Four things hang on the answer, and are iterated together:

- the points at which the records are linearised (Gauss-Newton);
- a normal stand-in for each snow-free record, which is only an upper limit (expectation
  propagation);
- the winter's own variance under a Student copula, whose scores share one random divisor;
- the extra variance of a record that is far out of line.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri
from scipy.special import log_ndtr

from snowgrid.stats import Array
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import Distribution

OUT_OF_LINE = 5.0  # standard deviations from what the other stations predict
_ROUNDS, _SETTLED, _DAMPING = 60, 2e-3, 0.7
_NO_NEWS = 1e-6  # the least precision of a snow-free record's stand-in


@dataclass(frozen=True)
class Posterior:
    """Given the stations, the fields are Student with `freedom`, and `variance` times kriging's.

    Covariances are in units of `variance`. Arrays have one value for each station.
    """

    weights: Array  # the records, times the inverse of their covariance
    whitening: Array  # W, (station, station), such that W.T @ W is that inverse
    errors: Array  # k times the standard deviation of e, over the root of `variance`
    noise: Array  # the variance of what a record shares with no other place
    variance: float
    freedom: float  # infinite for a Gaussian copula
    surprise: Array  # each record less its prediction from the others, in standard deviations
    own_scores: Array  # of the stations themselves, noise included: means and scales, (2, station)

    @classmethod
    def given(
        cls,
        scores: Scores,
        maxima: Array,
        margins: Distribution,
        spread: Array,
        correlation: Array,
        error_correlation: Array,
        noise: Array,
    ) -> "Posterior":
        """
        Parameters
        ----------
        maxima, margins, spread
            By station: its record, its estimated distribution, and the standard deviation of e.
        correlation, error_correlation
            Of t and of e, (station, station).
        noise
            The variance by which a station's score departs from that of its place.
        """
        count, bare = len(maxima), maxima <= 0
        nu = scores.copula.values.get("degrees_of_freedom", np.inf)
        if not count:
            return cls(noise, correlation, noise, noise, 1.0, nu, noise, np.empty((2, 0)))
        prior = correlation + np.diag(noise)
        limits = scores.of(margins, np.zeros(count))[bare]
        error, doubt, variance = np.zeros(count), np.zeros(count), 1.0
        precision, pull = np.ones(len(limits)), limits.copy()  # the stand-ins' natural parameters
        last = np.full(count + 1, np.inf)
        for left in reversed(range(_ROUNDS)):
            records, gain = _linearised(scores, maxima, margins, error)
            extra = doubt.copy()
            records[bare] = pull / precision
            extra[bare] += 1 / precision
            errors = gain * spread / np.sqrt(variance)
            of_errors = error_correlation * np.outer(errors, errors) + np.diag(extra / variance)
            whitening = dtrtri(cholesky(prior + of_errors, lower=True), lower=1)[0]
            inverse = whitening.T @ whitening
            weights, own = inverse @ records, inverse.diagonal()
            # What the others predict for each record, with its variance.
            expected, width = records - weights / own, np.maximum(variance / own - extra, 1e-9)
            miss = records - expected
            miss[bare] = np.minimum(limits - expected[bare], 0)
            freedom, fitted = nu + np.vdot(prior, inverse), prior @ weights
            if np.abs(np.r_[fitted, variance] - last).max() < _SETTLED or not left:
                break
            last = np.r_[fitted, variance]
            likely = spread * (error_correlation @ (errors * weights)) / np.sqrt(variance)
            error += _DAMPING * (likely - error)
            # Past the limit, the further out a record is, the less it pulls.
            excess = (miss**2 / width / OUT_OF_LINE**2) ** 2
            doubt = (1 - _DAMPING) * doubt + _DAMPING * width * np.maximum(excess - 1, 0)
            new = _stand_ins(limits, expected[bare], (width + doubt)[bare])
            precision += _DAMPING * (new[0] - precision)
            pull += _DAMPING * (new[1] - pull)
            if np.isfinite(nu):
                variance = float((nu + weights @ fitted) / freedom)
        unexplained = prior.diagonal() - ((whitening @ prior) ** 2).sum(axis=0)
        return cls(
            weights,
            whitening,
            errors,
            noise + extra / variance,
            variance,
            float(freedom),
            miss / np.sqrt(width),
            np.stack([fitted, np.sqrt(variance * np.maximum(unexplained, 0))]),
        )


def _linearised(
    scores: Scores, maxima: Array, margins: Distribution, error: Array
) -> tuple[Array, Array]:
    """t + k e and k, at the point that gives each maximum and is nearest to this error."""
    score = scores.of(margins, maxima * np.exp(-error))
    level, snowy = scores.level(margins, score), maxima > 0
    error = np.log(np.divide(maxima, level, out=np.ones(len(level)), where=snowy & (level > 0)))
    gain = scores.gain(margins, score) * snowy
    return score + gain * error, gain


def _stand_ins(limits: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The precision, and precision times value, of the normal record that has the same effect on
    the mean and the variance of a score as knowing that it is below its limit."""
    z = (limits - mean) / np.sqrt(variance)
    ratio = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
    left = np.clip(1 - ratio * (z + ratio), 1e-6, 1)
    precision = np.maximum((1 / left - 1) / variance, _NO_NEWS)
    return precision, precision * mean - ratio / (left * np.sqrt(variance))
