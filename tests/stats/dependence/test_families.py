from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, Specification, usable_pairs
from snowgrid.stats.places import Places
from tests import plain

MODELS = [("smith", None), ("brown-resnick", None)] + [
    (family, correlation)
    for family in ("schlather", "extremal-t", "gaussian-copula")
    for correlation in plain.CORRELATIONS
]
MODELS += [("student-copula", name) for name in ("spherical", "matern", "powered-exponential")]
FULL = Structure(("elevation", "mean_depth", "region"), "transformed", "blended", 2)
STRUCTURES = [
    FULL,
    Structure((), "isotropic", "none", 1),
    Structure(("elevation", "region"), "euclidean", "blended", 1),
    Structure(("mean_depth", "region"), "transformed", "stepped", 1),
    Structure(("elevation",), "transformed", "independent", 2),
]
SPANS = {
    "range": (120, 400),
    "smooth": (0.4, 1.7),
    "degrees_of_freedom": (0.5, 25),
    "nugget": (0.01, 0.3),
    "angle": (-1, 1),
    "across": (0.5, 3),
    "elevation": (5, 50),
    "mean_depth": (0.1, 1),
    "region": (10, 60),
    "band": (10, 60),
}
seeds = st.integers(0, 2**32 - 1)


def random_case(specification, seed, stations=7):
    rng = np.random.default_rng(seed)
    values = {p.name: rng.uniform(*SPANS[p.stem]) for p in specification.parameters()}
    sites = Places(*rng.uniform([-40, -40, 0, 0, -25], [40, 40, 2, 90, 25], (stations, 5)).T.copy())
    levels = -1 / np.log(rng.uniform(0.2, 0.8, 11) + rng.uniform(-0.1, 0.1, (stations, 11)))
    levels[rng.random(levels.shape) < 0.15] = np.nan
    return values, sites, levels


def likelihood(specification, sites, levels):
    return PairwiseLikelihood(specification, levels, sites, usable_pairs(levels, sites))


@pytest.mark.parametrize(("family", "correlation"), MODELS)
@settings(max_examples=8)
@given(seed=seeds, nugget=st.booleans(), structure=st.sampled_from(STRUCTURES))
def test_gradient_equals_finite_differences(family, correlation, seed, nugget, structure):
    specification = Specification(family, correlation, nugget, structure)
    values, sites, levels = random_case(specification, seed)
    function = likelihood(specification, sites, levels)
    gradient = function(values)[1]
    for name, value in values.items():
        step = 1e-5 * max(abs(value), 0.1)
        up, down = (function(values | {name: value + d})[0] for d in (step, -step))
        assert gradient[name] == pytest.approx((up - down) / (2 * step), rel=2e-4, abs=2e-5), name


@pytest.mark.parametrize(("family", "correlation"), MODELS)
@settings(max_examples=8)
@given(seed=seeds, nugget=st.booleans())
def test_density_is_the_derivative_of_the_distribution(family, correlation, seed, nugget):
    specification = Specification(family, correlation, nugget, FULL)
    values, sites, levels = random_case(specification, seed, stations=2)
    distance = pdist(plain.climate(values, *astuple(sites)[:5]))[0]
    expected = plain.density(family, correlation, values, distance, *levels)
    levels[:, ~(expected > 1e-4)] = np.nan  # where differences lose their digits
    found = likelihood(specification, sites, levels)(values)[0] if (expected > 1e-4).any() else 0
    assert found == pytest.approx(np.log(expected[expected > 1e-4]).sum(), abs=2e-3)


@pytest.mark.parametrize(("family", "correlation"), MODELS)
@settings(max_examples=5)
@given(seed=seeds, nugget=st.booleans(), z1=st.floats(0.3, 500), z2=st.floats(0.3, 500))
def test_pair_risk_and_coefficient_follow_the_distribution(
    family, correlation, seed, nugget, z1, z2
):
    specification = Specification(family, correlation, nugget, STRUCTURES[1])
    values = random_case(specification, seed)[0]
    dependence, distance = specification.dependence(values), np.geomspace(5, 2000, 12)
    if nugget:
        values = values | {
            "nugget": values["nugget"] * (1 - np.exp(-((distance / dependence.nugget_range) ** 2)))
        }
    below = plain.distribution(family, correlation, values, distance, z1, z2)
    expected = 1 - np.exp(-1 / z1) - np.exp(-1 / z2) + below
    np.testing.assert_allclose(pairs.both_exceed(dependence, z1, z2, distance), expected, atol=1e-7)
    if dependence.max_stable:
        theta = -np.log(plain.distribution(family, correlation, values, distance, 1.0, 1.0))
        np.testing.assert_allclose(
            pairs.extremal_coefficient(dependence, distance), theta, atol=1e-6
        )
        assert pairs.extremal_coefficient(dependence, np.zeros(1)) == 1


def test_independent_regions_multiply():
    specification = Specification("brown-resnick", None, False, STRUCTURES[-1])
    values, sites, levels = random_case(specification, 1, stations=2)
    sites = replace(sites, south=np.array([-1.0, 1.0]))
    both = levels[:, np.isfinite(levels).all(axis=0)]
    found = likelihood(specification, sites, levels)(values)[0]
    assert found == pytest.approx((-2 * np.log(both) - 1 / both).sum())


def test_winters_scores_add_up_to_the_gradient():
    specification = Specification("extremal-t", "matern", True, FULL)
    values, sites, levels = random_case(specification, 2)
    function = likelihood(specification, sites, levels)
    total = function.winter_scores(values, list(values)).sum(axis=0)
    np.testing.assert_allclose(total, list(function(values)[1].values()), rtol=1e-9)


@pytest.mark.parametrize(("family", "correlation"), MODELS[:2] + MODELS[8::9] + MODELS[-1:])
def test_very_different_neighbours_stay_finite(family, correlation):
    specification = Specification(family, correlation, False, STRUCTURES[1])
    values = random_case(specification, 0)[0]
    sites = Places(np.array([0, 0.011]), *np.zeros((4, 2)))
    height, gradient = likelihood(specification, sites, np.array([[0.2, 900], [900, 0.2]]))(values)
    assert np.isfinite([height, *gradient.values()]).all()


def test_tables_match_their_function():
    dependence = Specification("extremal-t", "spherical", False, FULL).dependence(
        {"range": 300, "degrees_of_freedom": 4}
    )
    points = np.zeros((5, 4001))
    points[2, 1:] = np.geomspace(1e-4, 1e10, 4000)
    points[2, (points[2] > 1e7) & (points[2] < 1e10)] = 1e10
    table = pairs.tabulate(lambda distance: pairs.extremal_coefficient(dependence, distance))
    exact = pairs.extremal_coefficient(dependence, points[2])
    np.testing.assert_allclose(pairs.look_up(table, points, np.zeros(5)), exact, atol=2e-6)
