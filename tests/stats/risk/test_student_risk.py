import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, Specification, usable_pairs
from snowgrid.stats.dependence.optimise import maximise
from snowgrid.stats.margins.gev import frechet_level, to_frechet
from snowgrid.stats.margins.gev_fit import fit_gev
from snowgrid.stats.places import Places
from snowgrid.stats.risk.group_risk import GroupRisk
from tests import plain

PLACES = np.array([[0, 0], [10, 0], [0, 15], [25, 20], [40, 5]])
DISTANCE = cdist(PLACES, PLACES)


def risk(nu, periods, event):
    dependence = FAMILIES["student-copula"]({"range": 30, "degrees_of_freedom": nu}, "exponential")
    levels = frechet_level(periods)
    return GroupRisk(dependence, DISTANCE[:-1, :-1], levels[:-1], event)(
        DISTANCE[:-1, -1:], levels[-1]
    )[0]


def test_group_risk_matches_winters_drawn_by_scipy():
    periods = np.array([10, 30, 10, 20, 15])
    scores = stats.multivariate_t(shape=np.exp(-DISTANCE / 30), df=3.5, seed=0).rvs(1_000_000)
    exceeds = scores > stats.t.isf(1 / periods, 3.5)
    assert risk(3.5, periods, "all") == pytest.approx(exceeds.all(axis=1).mean(), rel=0.03)
    assert risk(3.5, periods, "any") == pytest.approx(exceeds.any(axis=1).mean(), rel=0.005)


@pytest.mark.parametrize("nu", [2, 15])
def test_a_thin_tail_matches_the_mixture_of_normals(nu):
    """Equally correlated sites are independent given two numbers, which are integrated out."""
    dependence = FAMILIES["student-copula"]({"range": 1, "degrees_of_freedom": nu}, "exponential")
    distance, level = np.log(2) * (1 - np.eye(5)), frechet_level(1000)
    found = GroupRisk(dependence, distance[1:, 1:], np.full(4, level), "all")(
        distance[1:, :1], level
    )
    common, divisor = np.linspace(-6, 9, 301)[:, None], np.linspace(0, 2, 1001)
    each = stats.norm.cdf(common - stats.t.isf(1e-3, nu) * divisor * np.sqrt(2))
    density = stats.norm.pdf(common) * stats.chi.pdf(divisor, nu, scale=nu**-0.5)
    assert found[0] == pytest.approx((each**5 * density).sum() * 0.05 * 0.002, rel=0.01)


@pytest.mark.parametrize(("truth", "nu"), [("gaussian-copula", None), ("student-copula", 4)])
def test_simulated_winters_lead_back_to_their_joint_risk(truth, nu):
    rng, values = np.random.default_rng(0), {"range": 30, "degrees_of_freedom": nu}
    places = rng.uniform(0, 70, (24, 2))
    distance, sites = cdist(places, places), Places(*places.T.copy(), *np.zeros((3, 24)))
    maxima = np.log(plain.brute_force(truth, values, distance, 1000, rng)).T
    levels = to_frechet(maxima, *fit_gev(maxima).estimates.T[:, :, None])
    model = Specification(
        "student-copula", "exponential", False, Structure((), "isotropic", "none", 1)
    )
    likelihood = PairwiseLikelihood(model, levels, sites, usable_pairs(levels, sites))
    dependence = model.dependence(
        maximise(likelihood, {"range": 100, "degrees_of_freedom": 10}, {})
    )
    level, apart = frechet_level(50), np.array([5, 20, 60])
    below = plain.distribution(truth, "exponential", values, apart, level, level)
    np.testing.assert_allclose(
        pairs.both_exceed(dependence, level, level, apart), below - 0.96, rtol=0.15
    )


def test_counts_stay_chances_where_some_site_all_but_always_exceeds():
    model = snowgrid.load_model("swiss-gaussian-copula")
    table = model.exceedance_counts(None, depth=100, seed=1)
    assert table[["probability", "at_least"]].stack().between(0, 1).all()
    assert table["probability"].sum() == pytest.approx(1, abs=1e-12)
