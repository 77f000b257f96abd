"""A family that snowgrid has never seen gets its own answers, or a refusal."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.stats.dependence.families import FAMILIES
from tests import plain, simulated
from tests.stats.dependence.toy_family import PairsOnly, UpsideDown, flipped

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
RANGE, PERIOD = 60, 5
STATIONS, GRID = simulated.stations(), simulated.grid(3, 4, 15_000)
CELLS = simulated.as_sites(GRID)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "upside-down", UpsideDown)
    monkeypatch.setitem(FAMILIES, "pairs-only", PairsOnly)


def fit(family, stations=STATIONS, **options):
    return simulated.fit(stations, family, "exponential", (), True, **options)


def kilometres(*tables):
    places = np.vstack([np.column_stack([table["x"], table["y"]]) for table in tables]) / 1000
    return cdist(places, places)


def pair_risk(distance):
    """Schlather's extremal coefficient becomes the power of the chance."""
    return PERIOD ** -(1 + np.sqrt((1 - np.exp(-distance / RANGE)) / 2))


def upside_down(distance, winters):
    rng = np.random.default_rng(0)
    return flipped(plain.brute_force("schlather", {"range": RANGE}, distance, winters, rng, 30))


def test_it_is_fitted():
    maxima = 100 + 10 * np.log(upside_down(kilometres(STATIONS), 300))
    stations = STATIONS.drop_dims("winter").assign(max_depth=(("winter", "station"), maxima))
    model = fit("upside-down", stations.assign_coords(winter=1700 + np.arange(300)))
    assert model.parameters.loc["range", "estimate"] == pytest.approx(RANGE, rel=0.25)


def test_its_maps_are_its_own():
    model, group = fit("upside-down", fixed={"range": RANGE}), ["S1", "S2"]
    distance = kilometres(STATIONS.sel(station=group), CELLS)
    found = GRID.snowgrid.joint_risk(model, "S1", PERIOD).to_numpy().ravel()
    np.testing.assert_allclose(found, pair_risk(distance[0, 2:]), rtol=1e-4)
    exceeds = np.exp(-1 / upside_down(distance, 40_000)) > 1 - 1 / PERIOD
    expected = (exceeds[:, :2].all(axis=1)[:, None] & exceeds[:, 2:]).mean(axis=0)
    found = GRID.snowgrid.joint_risk(model, group, PERIOD).to_numpy().ravel()
    np.testing.assert_allclose(found, expected, atol=0.004)


def test_its_simulations_are_its_own():
    model, upright = (fit(name, fixed={"range": RANGE}) for name in ("upside-down", "schlather"))
    exceeds = 1.0 * (np.exp(-1 / model.simulate(None, 20_000, seed=0).to_numpy()) > 1 - 1 / PERIOD)
    np.testing.assert_allclose(
        exceeds.T @ exceeds / 20_000, pair_risk(kilometres(STATIONS)), atol=0.01
    )
    ours, theirs = (GRID.snowgrid.simulate(m, seed=3).to_numpy() for m in (model, upright))
    np.testing.assert_allclose(ours, flipped(theirs), rtol=1e-4)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda m: m.simulate(), "upside-down family gives no simulation at sites"),
        (lambda m: GRID.snowgrid.simulate(m, seed=0).compute(), "no simulated fields"),
        (lambda m: GRID.snowgrid.joint_risk(m, ["S1", "S2"], 10).compute(), "no risk for a group"),
        (lambda m: m.exceedance_counts(["S1", "S2"], 10), "no exceedance counts"),
        (lambda m: GRID.snowgrid.extremal_coefficient(m, "S1"), "return_period="),
    ],
)
def test_what_it_lacks_is_refused(ask, words):
    with pytest.raises(snowgrid.InputError, match=words):
        ask(fit("pairs-only", fixed={"range": RANGE}))
