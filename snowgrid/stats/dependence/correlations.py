"""The paper's nine correlation functions, of u = distance / range, and their matrices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import gammaln, kve

from snowgrid.errors import warn
from snowgrid.stats import Array
from snowgrid.stats.dependence.parameter import Parameter

# The correlation and its derivatives in u and in the smoothness, if it has one.
Curve = tuple[Array, Array, Array | None]


@dataclass(frozen=True)
class Correlation:
    curve: Callable[[Array, float], Curve]
    smooth: Parameter | None = None


def _spherical(u: Array, _: float) -> Curve:
    u = np.minimum(u, 1)
    return (1 - u) ** 2 * (1 + u / 2), 1.5 * (u * u - 1), None


def _circular(u: Array, _: float) -> Curve:
    u = np.minimum(u, 1)
    root = np.sqrt(1 - u * u)
    return 2 / np.pi * (np.arccos(u) - u * root), -4 / np.pi * root, None


def _cubic(u: Array, _: float) -> Curve:
    u = np.minimum(u, 1)
    square = u * u
    value = 1 + square * (-7 + u * (8.75 + square * (-3.5 + 0.75 * square)))
    return value, u * (-14 + u * (26.25 + square * (-17.5 + 5.25 * square))), None


def _gneiting(u: Array, _: float) -> Curve:
    u = np.minimum(u, 1)
    seventh = (1 - u) ** 7
    value = (1 + u * (8 + u * (25 + 32 * u))) * seventh * (1 - u)
    return value, -22 * u * (1 + u * (7 + 16 * u)) * seventh, None


def _exponential(u: Array, _: float) -> Curve:
    value = np.exp(-u)
    return value, -value, None


def _gaussian(u: Array, _: float) -> Curve:
    value = np.exp(-u * u)
    return value, -2 * u * value, None


def _powered_exponential(u: Array, smooth: float) -> Curve:
    log_u = np.log(u)
    power = np.exp(smooth * log_u)
    value = np.exp(-power)
    return value, -smooth * power * value / u, -power * log_u * value


def _cauchy(u: Array, smooth: float) -> Curve:
    log_base = np.log1p(u * u)
    value = np.exp(-smooth * log_base)
    return value, -2 * smooth * u * value / (1 + u * u), -log_base * value


def _log_matern(u: Array, smooth: float) -> Array:
    scale = (1 - smooth) * np.log(2) - gammaln(smooth)
    return scale + smooth * np.log(u) + np.log(kve(smooth, u)) - u


def _matern(u: Array, smooth: float) -> Curve:
    """A spline through the logarithm, since a Bessel function per pair would dominate a fit.

    The knots sit on a fixed lattice in log u, so the result is a smooth function of the range.
    """
    u = np.clip(u, 1e-14, 600)
    log_u, step, nudge = np.log(u), 1 / 32, 1e-4 * smooth
    low, high = (log_u.min(), log_u.max()) if u.size else (0, 0)
    knots = step * np.arange(np.floor(low / step) - 12, np.ceil(high / step) + 13)
    below, at, above = (_log_matern(np.exp(knots), smooth + d) for d in (-nudge, 0, nudge))
    spline = scipy.interpolate.CubicSpline(
        knots, np.column_stack([at, (above - below) / (2 * nudge)])
    )
    piece = ((log_u - knots[0]) / step).astype(np.intp)
    t = log_u - knots[piece]
    (a, b, c, d), (e, f, g, h) = (spline.c[:, :, column].take(piece, axis=1) for column in (0, 1))
    value = np.minimum(np.exp(((a * t + b) * t + c) * t + d), 1)
    return value, value * ((3 * a * t + 2 * b) * t + c) / u, value * (((e * t + f) * t + g) * t + h)


CORRELATIONS = {
    "spherical": Correlation(_spherical),
    "circular": Correlation(_circular),
    "cubic": Correlation(_cubic),
    "gneiting": Correlation(_gneiting),
    "exponential": Correlation(_exponential),
    "matern": Correlation(_matern, Parameter("smooth", 0.5, 0.02, 10)),
    "gaussian": Correlation(_gaussian),
    "powered-exponential": Correlation(_powered_exponential, Parameter("smooth", 1, 0.02, 2)),
    "cauchy": Correlation(_cauchy, Parameter("smooth", 0.5, 0.001, 50)),
}


def square_root(covariance: Array) -> Array:
    """R with R.T @ R equal to a covariance that may be singular."""
    sizes, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T


def repaired(links: Array, correlation: str) -> Array:
    """A valid correlation matrix. Compact correlations may be invalid above three dimensions."""
    least = np.linalg.eigvalsh(links)[0]
    if least > -1e-8:
        return links
    warn(
        f"The {correlation} correlation is not positive definite at these sites (least "
        f"eigenvalue {least:.2g}), so its negative eigenvalues were set to zero. The exponential, "
        "powered-exponential, matern and cauchy correlations are valid everywhere."
    )
    root = square_root(links)
    root /= np.linalg.norm(root, axis=0)
    return np.clip(root.T @ root, -1, 1)
