"""Slopes on simulated networks, whose stations share their winters."""

import numpy as np
import pytest
from scipy.optimize import minimize

from snowgrid.stats.margins.trend import Extent, fit_slopes, plain_slopes
from snowgrid.stats.places import Places

WARMING = np.linspace(0.25, 1.3, 60)


def network(rng, slope, by_height=0.0, stations=40, memory=0.0):
    x, y = rng.uniform(-100, 100, (2, stations))
    elevation = rng.uniform(0.3, 2.3, stations)
    terms = Extent.of(Places(x, y, elevation)).terms(Places(x, y, elevation))
    shared = rng.standard_normal((2, len(WARMING)))
    for winter in range(1, len(WARMING)):
        shared[:, winter] = (
            memory * shared[:, winter - 1] + np.sqrt(1 - memory**2) * shared[:, winter]
        )
    logs = 0.25 * shared[0] + 0.15 * np.outer(terms[1], shared[1])
    logs += 0.25 * rng.standard_normal(logs.shape)
    return 100 * np.exp(logs + np.outer(slope + by_height * terms[1], WARMING)), terms


def estimates(slope, by_height=0.0, **options):
    rng = np.random.default_rng(1)
    fits = []
    for _ in range(200):
        values, terms = network(rng, slope, by_height, **options)
        fits.append(fit_slopes(values, WARMING, terms, 1))
    found = np.array([fit.coefficients for fit in fits])
    return found, np.sqrt([np.diagonal(fit.covariance) for fit in fits])


def test_plain_slopes_are_those_of_a_gamma_regression():
    rng = np.random.default_rng(0)
    values, terms = network(rng, -0.4, 0.2, stations=8)
    values[rng.random(values.shape) < 0.2] = np.nan
    values[0, :5] = 0

    def deviance(point):
        logs = point[2:, None] + np.outer(point[:2] @ terms[:2], WARMING)
        return np.nansum(values / np.exp(logs) + logs)

    expected = minimize(deviance, np.r_[0, 0, np.full(8, 4.5)]).x[:2]
    np.testing.assert_allclose(plain_slopes(values, WARMING, terms[:2])[0], expected, atol=1e-4)


@pytest.mark.parametrize(("slope", "by_height"), [(-0.2, 0.1), (-0.4, 0.2), (-0.9, 0.0)])
def test_a_known_trend_is_recovered_within_its_interval(slope, by_height):
    found, errors = estimates(slope, by_height)
    covered = (np.abs(found[:, :2] - [slope, by_height]) < 1.96 * errors[:, :2]).mean(axis=0)
    assert (covered > 0.88).all()
    assert 0.6 < found[:, 0].mean() / slope < 1


@pytest.mark.parametrize("memory", [0, 0.3])
def test_no_trend_is_invented(memory):
    found, errors = estimates(0, memory=memory)
    assert np.median(np.abs(found[:, 0])) < 0.05
    assert np.mean(np.abs(found[:, 0]) > 1.96 * errors[:, 0]) < 0.05


def test_more_stations_do_not_stand_in_for_more_winters():
    few, many = (estimates(-0.3, stations=count)[1][:, 0].mean() for count in (20, 200))
    assert many > 0.85 * few


def test_a_regional_difference_is_found_only_where_there_is_one():
    values, terms = network(np.random.default_rng(2), -0.3)
    tilted = values * np.exp(np.outer(0.003 * terms[2], WARMING))
    assert abs(fit_slopes(values, WARMING, terms, 1).coefficients[2]) < 3e-4
    assert fit_slopes(tilted, WARMING, terms, 1).coefficients[2] == pytest.approx(0.003, rel=0.3)
