import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

from snowgrid.stats.dependence import empirical
from snowgrid.stats.dependence.families import FAMILIES


def ragged(seed, stations=4, winters=25):
    """Whole numbers, so with ties, and with gaps at all but the first two stations."""
    rng = np.random.default_rng(seed)
    maxima = (rng.gumbel(size=winters) + rng.gumbel(size=(stations, winters))).round()
    maxima[2:][rng.random((stations - 2, winters)) < 0.25] = np.nan
    return maxima


@given(st.integers(0, 1000))
def test_pairs_are_ranked_on_the_winters_that_they_share(seed):
    maxima, (first, second) = ragged(seed), np.triu_indices(4, 1)
    found = empirical.pair_estimates(maxima, first, second, "madogram")
    tawn = empirical.pair_estimates(maxima, first, second, "schlather-tawn")
    for n, pair in enumerate(maxima[np.column_stack([first, second])]):
        shared = pair[:, np.isfinite(pair).all(axis=0)]
        uniform = rankdata(shared, axis=1) / (shared.shape[1] + 1)
        inverse = np.log(uniform) / np.log(uniform).mean(axis=1, keepdims=True)
        assert found.winters[n] == shared.shape[1]
        assert found.madogram[n] == pytest.approx(np.abs(uniform[0] - uniform[1]).mean() / 2)
        assert tawn.coefficient[n] == pytest.approx(1 / inverse.min(axis=0).mean())


@pytest.mark.parametrize("estimator", empirical.ESTIMATORS)
def test_the_copula_curve_is_what_the_estimator_gives_on_normal_pairs(estimator):
    dependence = FAMILIES["gaussian-copula"]({"range": 10}, "exponential")
    distance = np.array([0.5, 5, 20, 1e10])
    rho = np.exp(-distance / 10)[:, None]
    normal = np.random.default_rng(0).normal(size=(5, 100_000))
    normal[1:] = rho * normal[0] + np.sqrt(1 - rho**2) * normal[1:]
    found = empirical.pair_estimates(normal, np.zeros(4, int), np.arange(1, 5), estimator)
    expected = empirical.expected_coefficient(dependence, distance, estimator)
    np.testing.assert_allclose(found.coefficient, expected, atol=0.015)


def test_coincidence_averages_over_every_way_to_break_ties():
    maxima = np.array([[3, 3, 1, 0], [2, 5, 2, 2], [1, 0, 4, 4.0]])

    def choices(row, k):
        sets = map(list, itertools.combinations(range(4), k))
        return [set(s) for s in sets if row[s].sum() == np.sort(row)[-k:].sum()]

    for k in (1, 2, 3):
        shares = [
            np.mean([len(a & b) / k for a in choices(one, k) for b in choices(other, k)])
            for one, other in itertools.combinations(maxima, 2)
        ]
        assert empirical.coincidence(maxima, np.array([k]))[0] == pytest.approx(np.mean(shares))


def test_a_missing_winter_is_not_a_missed_coincidence():
    maxima = np.array([[9, 1, 2, 3], [9, 1, 2, 3], [np.nan, 1, 2, 3]])
    # Two hits among the first two; the third's deepest winter is missed by both others.
    assert empirical.coincidence(maxima, np.array([1]))[0] == 2 / 4


@given(st.integers(0, 1000))
def test_a_simulated_record_takes_the_observed_values_and_gaps(seed):
    observed = ragged(seed)
    simulated = np.random.default_rng(seed).random((3, *observed.shape))
    for drawn, result in zip(simulated, empirical.in_order_of(simulated, observed), strict=True):
        np.testing.assert_array_equal(np.isnan(result), np.isnan(observed))
        np.testing.assert_array_equal(np.sort(result), np.sort(observed))
        assert not (np.diff(np.take_along_axis(result, np.argsort(drawn), 1)) < 0).any()
