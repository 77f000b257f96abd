import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from snowgrid.stats.margins import gev
from snowgrid.stats.margins.gev_fit import fit_gev, fit_pooled


def sample(shape, size, seed=0, location=50):
    return stats.genextreme.rvs(-shape, location, 12, size=size, random_state=seed)


@pytest.mark.parametrize("data", ["snow", "rain"])
def test_fits_are_as_high_as_the_references(data, shared, request):
    stations = request.getfixturevalue(data)
    reference = pd.read_csv(shared / f"reference/{data}-gev.csv", index_col=0).loc[stations.station]
    maxima = stations.max_depth.values
    fits = fit_gev(maxima)
    location, scale, shape = fits.estimates.T[:, :, None]
    heights = stats.genextreme.logpdf(maxima, -shape, location, scale).sum(axis=1)
    np.testing.assert_allclose(fits.log_likelihood, heights, atol=1e-8)
    assert (heights >= reference.log_likelihood - 0.001).all()


@given(st.floats(-0.6, 0.8) | st.just(0.0), st.floats(1.01, 1e4))
def test_levels_match_scipy_and_invert(shape, period):
    parameters = np.array([[30.0], [9.0], [shape]])
    depth = gev.from_frechet(gev.frechet_level(period), *parameters)
    if shape == 0 or abs(shape) > 1e-8:
        assert depth[0] == pytest.approx(stats.genextreme.isf(1 / period, -shape, 30, 9))
    assert gev.to_frechet(depth, *parameters)[0] == pytest.approx(gev.frechet_level(period))


def test_standard_errors_match_the_scatter_of_estimates():
    fits = fit_gev(sample(0.2, (400, 200)))
    assert np.median(fits.estimates[:, 2]) == pytest.approx(0.2, abs=0.02)
    np.testing.assert_allclose(
        fits.standard_errors.mean(axis=0), fits.estimates.std(axis=0), rtol=0.1
    )


def test_missing_years_are_as_if_absent():
    full = sample(0.1, (1, 40))
    gappy = np.insert(full, [3, 3, 20], np.nan, axis=1)
    np.testing.assert_allclose(fit_gev(gappy).estimates, fit_gev(full).estimates, rtol=1e-6)


def test_ranks_average_ties_and_skip_gaps():
    levels = gev.ranks_to_frechet(np.array([[5, np.nan, 1, 5.0]]))
    np.testing.assert_allclose(np.exp(-1 / levels), [[2.5 / 4, np.nan, 1 / 4, 2.5 / 4]])


def test_pooling_finds_the_line_of_shapes():
    covariate = np.linspace(0, 1, 150)
    maxima = sample((0.2 - 0.4 * covariate)[:, None], (150, 80))
    line = fit_pooled(maxima, covariate, censor_zeros=False).shape_line
    np.testing.assert_allclose(line, [0.2, -0.4], atol=0.04)


def test_snowless_winters_are_censored():
    maxima = sample(0.1, (8, 60), location=5).clip(0)
    pooled = fit_pooled(maxima, np.zeros(8), censor_zeros=True)
    series, (*found, shape) = maxima[0], pooled.estimates[0]

    def deviance(point):
        dependence = stats.genextreme(-shape, *point)
        return -dependence.logpdf(series[series > 0]).sum() - (
            series == 0
        ).sum() * dependence.logcdf(0)

    assert (series == 0).sum() > 5
    np.testing.assert_allclose(found, optimize.fmin(deviance, [5, 12], disp=False), atol=1e-2)
