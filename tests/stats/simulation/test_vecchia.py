import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from snowgrid.stats.compiled import exp_single, log_single
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.simulation.vecchia import ACCURATE, SHORT_RANGE, GaussianField
from snowgrid.stats.simulation.winters import CopulaWinters
from tests import plain

NUGGET = {"range": 300, "smooth": 1.3, "nugget": 0.2}
MODELS = {
    "nugget": FAMILIES["gaussian-copula"](NUGGET, "powered-exponential"),
    "rough": FAMILIES["gaussian-copula"]({"range": 260, "smooth": 0.7}, "powered-exponential"),
    "smooth": FAMILIES["gaussian-copula"]({"range": 100}, "gaussian"),
}


def clustered(count):
    """Five coordinates, with neighbours from 10 m to 500 km apart."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, [300, 400, 200, 0, 0], (40, 5))[rng.integers(40, size=count)]
    return (centres + rng.normal(size=(count, 5)) * 10 ** rng.uniform(-2.5, 1, (count, 1))).T


@pytest.mark.parametrize("name", MODELS)
def test_the_weights_imply_the_models_correlations(name):
    points, link = clustered(1000), MODELS[name].link
    found = plain.implied_covariance(GaussianField.at(points, link), np.arange(0, 1000, 5))
    np.testing.assert_allclose(found, link(cdist(points.T, points.T[::5])), atol=0.008)


def test_few_neighbours_keep_the_variance_at_a_short_range():
    points = clustered(10_000)[:2]
    field = GaussianField.at(points, lambda distance: np.exp(-distance / 5), SHORT_RANGE)
    some = np.arange(0, 10_000, 250)
    expected = np.exp(-cdist(points.T, points.T[some]) / 5)
    np.testing.assert_allclose(plain.implied_covariance(field, some), expected, atol=0.02)


def test_draws_are_normal_with_those_correlations():
    points, link = clustered(200), MODELS["nugget"].link
    values = GaussianField.at(points, link).draw(20_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(values), link(cdist(points.T, points.T)), atol=0.04)


def test_the_random_numbers_are_independent_and_normal_far_into_the_tail():
    field = GaussianField.at(np.arange(100.0)[None], lambda distance: 1.0 * (distance == 0))
    values = field.draw(40_000, np.random.default_rng(0))
    assert stats.kstest(values[:5].ravel(), "norm").pvalue > 0.01
    assert (np.abs(values) > 3.5).mean() == pytest.approx(2 * stats.norm.sf(3.5), rel=0.08)
    for series in values, values**2, values.reshape(100, 2, -1).swapaxes(0, 1).reshape(2, -1) ** 2:
        assert np.abs(np.corrcoef(series) - np.eye(len(series))).max() < 0.025


def test_the_order_of_the_points_and_repeated_points_change_nothing():
    points = np.indices((12, 12, 3)).reshape(3, -1) * 5.0  # a lattice is full of ties
    rows = np.r_[np.random.default_rng(0).permutation(432), 7, 7]
    plain_order, shuffled = (
        GaussianField.at(p, MODELS["rough"].link, ACCURATE).draw(16, np.random.default_rng(1))
        for p in (points, points[:, rows])
    )
    np.testing.assert_array_equal(shuffled, plain_order[rows])


@pytest.mark.parametrize("nu", [1, 4, None])
def test_winters_are_gumbel_and_independent_between_independent_regions(nu):
    family = FAMILIES["student-copula" if nu else "gaussian-copula"]
    dependence = family({"range": 30, "smooth": 0.01, "degrees_of_freedom": nu}, "cauchy")
    points = np.zeros((5, 3))
    points[0, 1], points[4, 2] = 3000, 1e10
    values = CopulaWinters(dependence, points)(200_000, np.random.default_rng(0))
    assert stats.kstest(values[1], "gumbel_r").pvalue > 0.01
    high = values > -np.log(-np.log(0.9))
    level = -1 / np.log(0.9)
    name = "student-copula" if nu else "gaussian-copula"
    below = plain.distribution(name, "cauchy", dependence.values, np.array(3000), level, level)
    assert (high[0] & high[1]).mean() == pytest.approx(below - 0.8, rel=0.03)
    assert (high[0] & high[2]).mean() == pytest.approx(0.01, rel=0.08)


def test_single_precision_functions_match_numpy():
    x = np.float32(np.linspace(-70, 70, 501))
    np.testing.assert_allclose([exp_single(v) for v in x], np.exp(x), rtol=1e-5)
    np.testing.assert_allclose([log_single(v) for v in np.exp(x)], x, rtol=1e-6, atol=2e-7)
