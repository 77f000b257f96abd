import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.risk.group_risk import GroupRisk
from tests import plain, simulated

PLACES = np.array([[0, 0], [10, 0], [0, 15], [25, 20], [40, 5]])
DISTANCE = cdist(PLACES, PLACES)


def risk(nu, periods, event):
    law = FAMILIES["student-copula"]({"range": 30, "degrees_of_freedom": nu}, "exponential")
    levels = frechet_level(periods)
    return GroupRisk(law, DISTANCE[:-1, :-1], levels[:-1], event)(DISTANCE[:-1, -1:], levels[-1])[0]


def test_group_risk_matches_winters_drawn_by_scipy():
    periods = np.array([10, 30, 10, 20, 15])
    scores = stats.multivariate_t(shape=np.exp(-DISTANCE / 30), df=3.5, seed=0).rvs(2_000_000)
    exceeds = scores > stats.t.isf(1 / periods, 3.5)
    assert risk(3.5, periods, "all") == pytest.approx(exceeds.all(axis=1).mean(), rel=0.03)
    assert risk(3.5, periods, "any") == pytest.approx(exceeds.any(axis=1).mean(), rel=0.005)


@pytest.mark.parametrize("nu", [2, 15])
def test_a_thin_tail_matches_the_mixture_of_normal_laws(nu):
    """Equally correlated sites are independent given two numbers, which are integrated out."""
    law = FAMILIES["student-copula"]({"range": 1, "degrees_of_freedom": nu}, "exponential")
    distance, level = np.log(2) * (1 - np.eye(5)), frechet_level(1000)
    found = GroupRisk(law, distance[1:, 1:], np.full(4, level), "all")(distance[1:, :1], level)
    common, divisor = np.linspace(-6, 9, 301)[:, None], np.linspace(0, 2, 1001)
    each = stats.norm.cdf(common - stats.t.isf(1e-3, nu) * divisor * np.sqrt(2))
    density = stats.norm.pdf(common) * stats.chi.pdf(divisor, nu, scale=nu**-0.5)
    assert found[0] == pytest.approx((each**5 * density).sum() * 0.05 * 0.002, rel=0.01)


@pytest.mark.parametrize(("truth", "nu"), [("gaussian-copula", None), ("student-copula", 4)])
def test_simulated_winters_lead_back_to_their_joint_risk(truth, nu):
    stations, values = simulated.stations(), {"range": 30, "degrees_of_freedom": nu}
    places = np.column_stack([stations.x, stations.y]) / 1000
    distance = cdist(places, places)
    levels = plain.brute_force(truth, values, distance, 1000, np.random.default_rng(0))
    stations = stations.drop_dims("winter").assign_coords(winter=1000 + np.arange(1000))
    stations["max_depth"] = ("winter", "station"), 100 + 20 * np.log(levels)
    model = simulated.fit(stations, "student-copula", "exponential", (), True)
    found = model.exceedance_counts(["S0", "S1"], 50).loc[2, "at_least"]
    level = frechet_level(50)
    below = plain.distribution(truth, "exponential", values, distance[0, 1], level, level)
    assert found == pytest.approx(below - 0.96, rel=0.2)


def test_counts_stay_chances_where_some_site_all_but_always_exceeds():
    model = snowgrid.load_model("swiss-gaussian-copula")
    table = model.exceedance_counts(None, depth=100, seed=1)
    assert table[["probability", "at_least"]].stack().between(0, 1).all()
    assert table["probability"].sum() == pytest.approx(1, abs=1e-12)
