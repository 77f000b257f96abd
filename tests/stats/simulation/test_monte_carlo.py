import numpy as np
import pytest
from scipy import stats

from snowgrid.stats.margins.gev_fit import fit_gev
from snowgrid.stats.simulation import monte_carlo


def test_envelopes_hold_95_percent_of_fresh_curves():
    curves = np.sort(np.random.default_rng(0).gumbel(size=(10_000, 40)))
    bands, fresh = monte_carlo.envelopes(curves[:5000]), curves[5000:]
    pointwise = (fresh >= bands["lower"]) & (fresh <= bands["upper"])
    overall = (fresh >= bands["overall_lower"]) & (fresh <= bands["overall_upper"])
    assert pointwise.mean() == pytest.approx(0.95, abs=0.01)
    assert overall.all(axis=1).mean() == pytest.approx(0.95, abs=0.015)


def test_anderson_darling_is_scipys_and_skips_gaps():
    sample = stats.genextreme.rvs(-0.1, 50, 20, size=30, random_state=1)
    known = {"c": -0.1, "loc": 50, "scale": 20}
    expected = stats.goodness_of_fit(stats.genextreme, sample, known_params=known, n_mc_samples=2)
    found = monte_carlo.anderson_darling(np.r_[np.nan, sample][None], np.array([[50, 20, 0.1]]))
    assert found[0] == pytest.approx(expected.statistic)


def test_gev_p_values_are_uniform_for_a_gev_and_small_for_two_humps():
    rng = np.random.default_rng(0)
    maxima = rng.gumbel(size=(300, 40))
    maxima[0, :20] += 15
    p = monte_carlo.gev_p_values(maxima, fit_gev(maxima).estimates, 999, rng, refit=True)
    assert p[0] < 0.01
    assert stats.kstest(p[1:], "uniform").statistic < 0.1


def test_dependent_stations_are_not_separate_evidence_of_a_trend():
    rng, years, everyone = np.random.default_rng(0), np.arange(40), np.ones((1, 30), bool)

    def rejections(slope):
        records = rng.normal(size=(150, 1, 40)) + 0.5 * rng.normal(size=(150, 30, 40))
        records[rng.random(records.shape) < 0.1] = np.nan
        tests = [
            monte_carlo.trend_p_values(r + slope * years, years, everyone, 199, rng)
            for r in records
        ]
        return np.mean([p[0] <= 0.05 for _, p in tests])

    assert rejections(0) < 0.1
    assert rejections(0.06) > 0.8
