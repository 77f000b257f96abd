"""Each family against a closed form or SciPy. None of it needs real data."""

import numpy as np
import pytest
from scipy import stats

from snowgrid.stats.dependence import pairs, student
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, Specification, usable_pairs
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places

HALF = np.array([np.log(2)])  # the distance at which the correlation is one half


def dependence(family, **values):
    return FAMILIES[family]({"range": 1, **values}, "exponential")


@pytest.mark.parametrize(
    ("found", "distance", "expected"),
    [
        (dependence("smith"), 2 * 1.959964, 1.95),  # 2 Φ(a / 2)
        (dependence("brown-resnick", smooth=1), 2 * 1.644854**2, 1.9),  # 2 Φ(√(γ / 2))
        (dependence("schlather"), HALF, 1.5),
        (dependence("schlather"), 1000, 1 + 0.5**0.5),  # the 1.707 of Blanchet and Davison (2011)
        (dependence("extremal-t", degrees_of_freedom=2), 1000, 1.5 + 1 / np.pi),  # 2 T₃(√3)
        (dependence("student-copula", degrees_of_freedom=2), 1000, 1.5 + 1 / np.pi),
    ],
    ids=lambda value: getattr(value, "title", ""),
)
def test_extremal_coefficients_have_their_closed_forms(found, distance, expected):
    assert pairs.extremal_coefficient(found, np.asarray(distance)) == pytest.approx(expected)


@pytest.mark.parametrize("family", ["gaussian-copula", "student-copula"])
def test_two_sites_pass_their_medians_as_sheppard_found(family):
    median = frechet_level(2)
    found = pairs.both_exceed(dependence(family, degrees_of_freedom=2.5), median, median, HALF)
    assert found == pytest.approx(1 / 4 + np.arcsin(0.5) / (2 * np.pi), rel=1e-7)


@pytest.mark.parametrize("nu", [1, 4.5, 500])
def test_students_density_equals_scipys(nu):
    scores = stats.t.ppf(np.random.default_rng(0).random((2, 30)) ** 4, nu)
    levels, sites = -1 / stats.t.logcdf(scores, nu), Places(np.r_[0, HALF], *np.zeros((4, 2)))
    plane = Structure((), "isotropic", "none", 1)
    specification = Specification("student-copula", "exponential", False, plane)
    likelihood = PairwiseLikelihood(specification, levels, sites, usable_pairs(levels, sites))
    joint = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=nu).logpdf(scores.T).sum()
    margins = (stats.invweibull.logpdf(levels, 1) - stats.t.logpdf(scores, nu)).sum()
    found = likelihood({"range": 1, "degrees_of_freedom": nu})[0]
    assert found == pytest.approx(joint + margins, rel=1e-7)


@pytest.mark.parametrize("nu", [1, 7.3, 500])
def test_students_quantiles_equal_scipys(nu):
    normal = np.linspace(0.01, 7, 50)
    expected = stats.t.isf(stats.norm.sf(normal), nu)
    np.testing.assert_allclose(student.quantiles(-normal, nu)[0], -expected, rtol=1e-7)


def test_student_lies_between_the_gaussian_copula_and_extremal_t():
    distance, level = np.array([0, 0.1, 1, 5]), frechet_level(20)
    light = pairs.both_exceed(
        dependence("student-copula", degrees_of_freedom=1e6), level, level, distance
    )
    gaussian = pairs.both_exceed(dependence("gaussian-copula"), level, level, distance)
    np.testing.assert_allclose(light, gaussian, rtol=1e-4)
    heavy, level = dependence("student-copula", degrees_of_freedom=3), frechet_level(1e9)
    limit = pairs.extremal_coefficient(dependence("extremal-t", degrees_of_freedom=3), distance)
    found = 2 - 1e9 * pairs.both_exceed(heavy, level, level, distance)
    np.testing.assert_allclose(found, limit, rtol=1e-5)


def test_students_conditional_level_can_lie_below_that_of_independence():
    """A great winter at one site makes a far site's winter extreme, either way."""
    heavy, given, far = (
        dependence("student-copula", degrees_of_freedom=2),
        frechet_level(100),
        np.r_[99.0],
    )
    level = pairs.level_given(heavy, given, 0.9, far)
    assert pairs.chance(level) > 0.95
    share = stats.t.ppf(np.linspace(0.99, 1, 20_001)[:-1] + 2.5e-7, 2)
    above = stats.t.sf(stats.t.ppf(np.exp(-1 / level), 2) / np.sqrt((2 + share**2) / 3), 3)
    assert above.mean() == pytest.approx(0.9, abs=1e-4)
