"""The conditioning against plain NumPy, on small cases."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.pairs import both_exceed
from snowgrid.stats.footprint.closest_copula import closest_copula
from snowgrid.stats.footprint.conditional import Located, Region
from snowgrid.stats.footprint.correlation_table import CorrelationTable
from snowgrid.stats.footprint.scores import Scores
from snowgrid.stats.margins.distribution import Distribution

KM = np.array([0.0, 35, 80, 130, 20, 100])  # four stations, then two places between them
CORRELATION = np.exp(-cdist(KM[:, None], KM[:, None]) / 100)
LOCATION, SCALE, SHAPE = 30.0, 25.0, 0.05
GEV = stats.genextreme(-SHAPE, LOCATION, SCALE)


def copula(nu=None):
    values = {"range": 100} | ({"degrees_of_freedom": nu} if nu else {})
    return FAMILIES["student-copula" if nu else "gaussian-copula"](values, "exponential")


def error_link(distance):
    return np.exp(-distance / 60)


def located(km, spread=0.0):
    line = np.zeros((5, len(km)))
    line[0] = km
    parameters = np.tile([[LOCATION], [SCALE], [SHAPE]], len(km))
    return Located(line, line[:3], Distribution(parameters), np.full(len(km), spread))


def region(maxima, nu=None, spread=0.0, km=KM[:4]):
    new = np.zeros(len(km), bool)
    return Region.given(Scores(copula(nu)), error_link, located(km, spread), np.array(maxima), new)


@pytest.mark.parametrize("nu", [None, 4])
def test_a_copula_is_conditioned_as_in_the_textbook(nu):
    maxima = [150.0, 60, 110, 20]
    scores = (stats.t(nu) if nu else stats.norm).ppf(GEV.cdf(maxima))
    weights = np.linalg.solve(CORRELATION[:4, :4], CORRELATION[:4, 4:])
    covariance = CORRELATION[4:, 4:] - CORRELATION[4:, :4] @ weights
    if nu:
        covariance *= (nu + scores @ np.linalg.solve(CORRELATION[:4, :4], scores)) / (nu + 4)
    given, places = region(maxima, nu), located(KM[4:])
    np.testing.assert_allclose(given.means(places)[0], scores @ weights, atol=2e-3)
    widths = given.widths(places, np.zeros(2))[0]
    np.testing.assert_allclose(widths, np.sqrt(covariance.diagonal()), rtol=3e-3)
    assert given.quantile(0.95) == pytest.approx((stats.t(nu + 4) if nu else stats.norm).ppf(0.95))

    rng = np.random.default_rng(1)
    field = np.float32(rng.multivariate_normal(np.zeros(6), CORRELATION, 100_000).T)
    draws = given.deviations(places, np.zeros(2), 0, [field[4:]] * 2, [field[:4]] * 2, rng)
    wider = (nu + 4) / (nu + 2) if nu else 1
    np.testing.assert_allclose(np.cov(draws), wider * covariance, atol=0.02 * covariance.max())


def test_snow_free_stations_are_upper_limits():
    rng, limit = np.random.default_rng(2), stats.norm.ppf(GEV.cdf(0))
    score = stats.norm.ppf(GEV.cdf(15))
    others = np.delete(np.arange(6), 3)
    link = CORRELATION[others, 3]
    rest = CORRELATION[np.ix_(others, others)] - np.outer(link, link)
    drawn = rng.multivariate_normal(link * score, rest, 1_000_000)
    kept = drawn[(drawn[:, :3] < limit).all(axis=1), 3:]
    given, places = region([0.0, 0, 0, 15]), located(KM[4:])
    np.testing.assert_allclose(given.means(places)[0], kept.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(given.widths(places, np.zeros(2))[0], kept.std(axis=0), rtol=0.03)
    assert kept[:, 0].mean() < limit - 0.4  # so a zero that was taken at its word would fail


def test_a_record_is_shared_between_the_weather_and_the_margins_error():
    maxima, spread, rng = np.array([130.0, 70, 100, 60]), 0.25, np.random.default_rng(3)
    apart = cdist(KM[:, None], KM[:, None])
    errors = rng.multivariate_normal(np.zeros(6), spread**2 * error_link(apart), 200_000)
    true = maxima * np.exp(-errors[:, :4])
    scores = stats.norm.ppf(GEV.cdf(true))
    jacobian = (GEV.pdf(true) * true / stats.norm.pdf(scores)).prod(axis=1)
    weight = stats.multivariate_normal(cov=CORRELATION[:4, :4]).pdf(scores) * jacobian
    kriged = scores @ np.linalg.solve(CORRELATION[:4, :4], CORRELATION[:4, 4:])
    score, error = region(maxima, spread=spread).means(located(KM[4:], spread))
    np.testing.assert_allclose(score, np.average(kriged, 0, weight), atol=0.05)
    # Linearising costs about a tenth of the spread.
    np.testing.assert_allclose(error, np.average(errors[:, 4:], 0, weight), atol=0.03)
    assert error[0] > 0.05


def test_two_stations_in_one_village_may_disagree():
    given = region([60.0, 90], km=np.array([0, 0.05]))
    levels = GEV.ppf(stats.norm.cdf(given.means(located([-1, 0.02, 1]))[0]))
    assert ((levels > 65) & (levels < 80)).all()
    assert np.abs(given.posterior.surprise).max() < 3


@pytest.mark.parametrize("nu", [None, 2, 13])
def test_scores_become_levels_as_in_scipy(nu):
    law, chances = stats.t(nu) if nu else stats.norm, np.array([0.01, 0.2, 0.5, 0.9, 0.999])
    margins, scores = located(np.zeros(5)).margins, Scores(copula(nu))
    wanted = np.maximum(GEV.ppf(chances), 0)
    np.testing.assert_allclose(scores.level(margins, law.ppf(chances)), wanted, rtol=1e-4)
    np.testing.assert_allclose(scores.of(margins, wanted)[1:], law.ppf(chances[1:]), atol=1e-6)


def test_the_table_of_correlations_is_the_function():
    rng = np.random.default_rng(4)
    stations, weights = rng.normal(1e4, 100, (5, 30)), rng.normal(size=30)
    points = np.hstack([stations, rng.normal(1e4, 100, (5, 700))])
    table, wanted = (
        CorrelationTable.of(error_link, stations),
        error_link(cdist(stations.T, points.T)),
    )
    np.testing.assert_allclose(table.matrix(points), wanted, atol=2e-5)
    np.testing.assert_allclose(table.sums(points, weights), weights @ wanted, atol=1e-4)


@pytest.mark.parametrize("name", ["swiss", "blanchet-davison-2011"])
def test_the_closest_copula_has_the_max_stable_models_joint_risks(name):
    dependence, km = snowgrid.load_model(name)._fitted.dependence, np.geomspace(10, 800, 200)
    closest = closest_copula(dependence, km)
    for years in (2, 10, 50):
        level = -1 / np.log1p(-1 / years)
        ours, theirs = (both_exceed(one, level, level, km) * years for one in (closest, dependence))
        assert np.abs(ours - theirs).mean() < 0.05
