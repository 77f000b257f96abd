"""Pairwise fits and kriging as one would write them in plain NumPy and SciPy."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special
from scipy.spatial.distance import cdist

from snowgrid.model.preparation import Sample
from snowgrid.stats.kriging.universal import Kriging
from tests import plain


def _observed_pairs(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    return sample.levels[sample.pairs[0]], sample.levels[sample.pairs[1]]


def _apart(sample: Sample, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[sample.pairs[0]] - points[sample.pairs[1]], axis=1)[:, None]


def papers_fit(sample: Sample, start: dict[str, float]) -> float:
    """Schlather's spherical model by the paper's profiling. Returns the log-likelihood."""
    z1, z2 = _observed_pairs(sample)
    product, squares, inverses = z1 * z2, z1 * z1 + z2 * z2, 1 / z1 + 1 / z2

    def height(values: dict[str, float]) -> float:
        distance = _apart(sample, plain.climate(values, *sample.sites))
        rho = plain.CORRELATIONS["spherical"](distance / values["range"], None)
        root = np.sqrt(squares - 2 * rho * product)
        both = (root + z2 - rho * z1) * (root + z1 - rho * z2) / (2 * root * product) ** 2
        mixed = (1 - rho**2) / (2 * root * root * root)
        return float(np.sum(np.log(both + mixed) - (inverses + root / product) / 2))

    def moved(name: str, step: float) -> dict[str, float]:
        angle = name.startswith("angle")
        return values | {name: values[name] + step if angle else values[name] * np.exp(step)}

    values, best, before = dict(start), height(start), -np.inf
    while best - before > 0.01:
        before = best
        for name in start:
            line: Callable[[float], float] = lambda step, name=name: -height(moved(name, step))  # noqa: E731
            found = optimize.minimize_scalar(line, bounds=(-1, 1), method="bounded")
            if -found.fun > best:
                values, best = moved(name, found.x), -found.fun
    return best


def simplex_fit(sample: Sample, family: str) -> float:
    """An isotropic powered-exponential model by Nelder-Mead. Returns the log-likelihood."""
    z1, z2 = _observed_pairs(sample)
    distance = _apart(sample, np.column_stack(sample.sites[:2]))
    a, b = special.ndtri(np.exp(-1 / z1)), special.ndtri(np.exp(-1 / z2))
    logs = -2 * np.log(z1 * z2)

    def copula(rho: np.ndarray) -> np.ndarray:
        form = (rho**2 * (a * a + b * b) - 2 * rho * a * b) / (1 - rho**2)
        return -(np.log(1 - rho**2) + form) / 2 - 1 / z1 - 1 / z2

    def extremal_t(rho: np.ndarray, nu: float) -> np.ndarray:
        n, ratio = nu + 1, (z2 / z1) ** (1 / nu)
        slope = np.sqrt(n / (1 - rho**2))
        w, v = slope * (ratio - rho), slope * (1 / ratio - rho)
        first, second = special.stdtr(n, w), special.stdtr(n, v)
        peak = special.gamma((n + 1) / 2) / special.gamma(n / 2) / np.sqrt(n * np.pi)
        mixed = peak * (1 + w * w / n) ** (-(n + 1) / 2) * slope * ratio * z2 / nu
        return np.log(first * second + mixed) - first / z1 - second / z2

    def depth(point: np.ndarray) -> float:
        reach, smooth, *rest = np.exp(point)
        rho = np.exp(-((distance / reach) ** min(smooth, 2)))
        return -float(np.sum(logs + (extremal_t(rho, *rest) if rest else copula(rho))))

    start = np.log([50, 0.9, 3] if family == "extremal-t" else [50, 0.9])
    return -optimize.minimize(
        depth, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 0.01}
    ).fun


def dual_kriging(kriging: Kriging, x: np.ndarray, y: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Predictions alone, from a system that is already solved: one sum over the stations each."""
    distance = cdist(np.column_stack([x, y]), kriging.positions)
    distance /= -kriging.covariance.range
    residual = np.exp(distance, out=distance) @ (kriging.covariance.sill * kriging.weights)
    return kriging.trend[0] + drift @ kriging.trend[1:] + residual
