"""The copula that stands in for a max-stable model, which is too hard to condition."""

import numpy as np
from scipy.optimize import least_squares

from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.families.base import Elliptical, Family, chance
from snowgrid.stats.dependence.families.student_copula import StudentCopula
from snowgrid.stats.dependence.pairs import both_exceed
from snowgrid.stats.margins.gev import frechet_level

_LEVELS = frechet_level([1.25, 2, 5, 20, 100])[:, None]
_SHARES = np.geomspace(0.002, 0.95, 24)  # of the pairs; close ones matter most for a map


def closest_copula(dependence: Family, distances: Array) -> Elliptical:
    """A copula is its own. For another family, the Student copula whose pairs are most like its.

    Pairs are compared by the chance that one site passes its level when the other does, for
    return periods of 1.25 to 100 years, at quantiles of the stations' climate `distances`.
    """
    if isinstance(dependence, Elliptical):
        return dependence
    lags = np.quantile(distances[(distances > 0) & (distances < INDEPENDENT)], _SHARES)
    wanted = both_exceed(dependence, _LEVELS, _LEVELS, lags)
    names = ["range", "smooth", "degrees_of_freedom"] + ["nugget"] * ("nugget" in dependence.values)
    start, least, most = np.log(
        [(lags[-1], 1, 6, 0.05), (lags[0] / 100, 0.1, 3, 1e-4), (lags[-1] * 1e3, 2, 100, 0.9)]
    )[:, : len(names)]

    def copula(logs: Array) -> StudentCopula:
        values = dict(zip(names, np.exp(logs).tolist(), strict=True))
        return StudentCopula(values, "powered-exponential", dependence.nugget_range)

    def misses(logs: Array) -> Array:
        found = both_exceed(copula(logs), _LEVELS, _LEVELS, lags)
        return ((found - wanted) / chance(_LEVELS)).ravel()

    return copula(least_squares(misses, start, bounds=(least, most), diff_step=1e-5).x)
