import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import genextreme, norm

from snowgrid.stats.margins import predictive
from snowgrid.stats.margins.distribution import Distribution, MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level


@given(
    st.floats(-0.5, 8),
    st.floats(-0.35, 0.35),
    st.floats(0.01, 0.4),
    st.sampled_from([1.05, 2, 10, 50, 300]),
)
def test_the_predictive_level_is_the_mixtures_quantile(location, shape, spread, period):
    dependence, scores = (
        genextreme(-shape, 30 * location, 30),
        norm.ppf((np.arange(4000) + 0.5) / 4000),
    )

    def surplus(level):
        return dependence.sf(level * np.exp(spread * scores)).mean() - 1 / period

    expected = brentq(surplus, 1e-9, 1e5) if surplus(1e-9) > 0 else 0
    arrays = np.array([[30 * location], [30], [shape], [spread]])
    found = predictive.levels(*arrays, float(frechet_level(period)))[0]
    assert found == pytest.approx(expected, rel=0.01, abs=1e-3)


def uncertainty(variance=0.04):
    parameters = np.array([[5.0, 60, 250], [10, 25, 60], [0.2, 0, -0.2]])
    shared = np.array([[0.02, 0.002, 0], [0.002, 0.006, -0.001], [0, -0.001, 0.002]])
    return MarginUncertainty(
        Distribution(parameters), np.full(3, variance), np.full(3, 0.005), shared
    )


def test_predictive_levels_rise_with_the_period_and_with_the_doubt():
    levels = frechet_level(np.geomspace(1.01, 1e6, 80))
    found = np.array([uncertainty().predictive_level(level) for level in levels])
    assert (np.diff(found, axis=0) >= 0).all()
    z = float(frechet_level(50))
    assert (uncertainty().estimate.level(z) < uncertainty().predictive_level(z)).all()
    assert (uncertainty().predictive_level(z) < uncertainty(0.09).predictive_level(z)).all()


def test_errors_bounds_and_draws_tell_one_story():
    rng, z = np.random.default_rng(0), float(frechet_level(50))
    drawn = np.array([uncertainty(0.01).draw(rng).level(z) for _ in range(3000)])
    np.testing.assert_allclose(drawn.std(axis=0), uncertainty(0.01).error(z), rtol=0.06)
    for chance in (0.05, 0.95):
        expected = np.quantile(drawn, chance, axis=0)
        np.testing.assert_allclose(uncertainty(0.01).quantile(z, chance), expected, rtol=0.03)
