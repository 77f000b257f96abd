import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from snowgrid import SnowgridWarning
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.pairs import dependent_sets
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.risk.exceedance_counts import count_distribution
from snowgrid.stats.risk.group_risk import GroupRisk
from snowgrid.stats.simulation.simulate import simulate
from tests import plain

VALUES = {"range": 40, "smooth": 1, "degrees_of_freedom": 3}


def dependence(family):
    return FAMILIES[family](VALUES, "exponential")


def scattered(count, seed=0, span=40):
    places = np.random.default_rng(seed).uniform(0, span, (count, 2))
    return cdist(places, places)


def risk(family, distance, levels, event="all"):
    """The last site is the cell."""
    levels = np.broadcast_to(levels, len(distance))
    group = GroupRisk(dependence(family), distance[:-1, :-1], levels[:-1], event)
    return group(distance[:-1, -1:], levels[-1])[0]


def within_sampling_error(found, events):
    error = max(events.std(), len(events) ** -0.5) / np.sqrt(len(events))
    assert found == pytest.approx(events.mean(), abs=4 * error)


@pytest.mark.parametrize("family", FAMILIES)
def test_events_and_counts_match_simulated_winters(family):
    distance, levels = scattered(5), frechet_level([4, 10, 6, 20, 8])
    exceeds = simulate(dependence(family), distance, 200_000, np.random.default_rng(1)) > levels
    within_sampling_error(risk(family, distance, levels), exceeds.all(axis=1))
    within_sampling_error(risk(family, distance, levels, "any"), exceeds.any(axis=1))
    given_sites = exceeds[exceeds[:, :-1].all(axis=1), -1]
    within_sampling_error(risk(family, distance, levels, "conditional"), given_sites)
    counts = count_distribution(
        dependence(family), distance, levels, np.random.default_rng(2)
    ).mean(axis=0)
    for count, chance in enumerate(counts):
        within_sampling_error(chance, exceeds.sum(axis=1) == count)


def test_schlather_matches_its_defining_construction():
    distance, level = scattered(8), frechet_level(5)
    maxima = plain.brute_force("schlather", VALUES, distance, 100_000, np.random.default_rng(0), 25)
    within_sampling_error(risk("schlather", distance, level), (maxima > level).all(axis=1))


@pytest.mark.parametrize("family", [name for name in FAMILIES if FAMILIES[name].max_stable])
def test_ten_sites_in_a_thin_tail_are_within_two_percent(family):
    distance, level = scattered(11, span=25), frechet_level(1000)
    counts = count_distribution(
        dependence(family), distance, np.full(11, level), np.random.default_rng(0)
    )
    assert risk(family, distance, level) == pytest.approx(counts[:, -1].mean(), rel=0.02)


def test_the_copula_matches_scipy_in_a_thin_tail():
    distance = scattered(5, span=20)
    normal = stats.multivariate_normal(cov=np.exp(-distance / 40), seed=0)
    expected = normal.cdf(np.full(5, stats.norm.ppf(1e-3)))
    assert risk("gaussian-copula", distance, frechet_level(1000)) == pytest.approx(
        expected, rel=0.02
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_a_doubled_site_gives_the_closed_form(family):
    distance, level = scattered(2)[np.ix_([0, 0, 1], [0, 0, 1])], frechet_level(100)
    expected = pairs.both_exceed(dependence(family), level, level, distance[0, 2])
    assert risk(family, distance, level) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), count=st.integers(3, 6), period=st.floats(1.5, 500))
def test_more_sites_and_longer_periods_never_raise_the_risk(family, seed, count, period):
    distance, level = scattered(count, seed, span=80), frechet_level(period)
    whole = risk(family, distance, level)
    one_site = pairs.both_exceed(dependence(family), level, level, distance[:-1, -1])
    assert 0 <= whole <= one_site.min()
    assert whole <= risk(family, distance[1:, 1:], level) * 1.005
    assert risk(family, distance, frechet_level(1.05 * period)) <= whole


@pytest.mark.parametrize("event", ["all", "any", "conditional"])
def test_independent_regions_multiply(event):
    distance, level = scattered(5), frechet_level(20)
    south = np.array([True, False, True, False, False])
    split = np.where(south[:, None] == south, distance, 1e10)
    here, there = (
        risk("extremal-t", distance[np.ix_(s, s)], level, event) for s in (~south, south)
    )
    expected = {"all": here * there, "any": here + there - here * there, "conditional": here}
    assert risk("extremal-t", split, level, event) == pytest.approx(expected[event], rel=2e-3)


def test_a_cell_in_a_region_without_sites_is_independent():
    distance, level = scattered(3), frechet_level(20)
    distance[2, :2] = distance[:2, 2] = 1e10
    assert risk("schlather", distance, level, "conditional") == pytest.approx(1 / 20)


def test_an_invalid_correlation_is_repaired_and_reported():
    lattice = np.indices((4,) * 5).reshape(5, -1).T
    circular = FAMILIES["schlather"]({"range": 1.5}, "circular")
    with pytest.warns(SnowgridWarning, match="not positive definite"):
        ((_, links),) = dependent_sets(circular, cdist(lattice, lattice))
    assert np.linalg.eigvalsh(links)[0] > -1e-10
    np.testing.assert_allclose(links.diagonal(), 1)
