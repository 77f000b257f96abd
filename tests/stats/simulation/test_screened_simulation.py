import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.simulation.simulate import simulate
from tests import plain


def test_storms_tried_at_neighbours_first_keep_the_dependence_at_many_sites():
    rng = np.random.default_rng(0)
    distance = squareform(pdist(rng.uniform(0, 100, (20, 2))))
    dependence = FAMILIES["schlather"]({"range": 60}, "exponential")
    inverse = 1 / simulate(dependence, distance, 20_000, rng)
    pairs = 1 / np.minimum(inverse[:, :, None], inverse[:, None]).mean(axis=0)
    np.testing.assert_allclose(pairs, 1 + np.sqrt((1 - np.exp(-distance / 60)) / 2), rtol=0.03)
    brute = 1 / plain.brute_force("schlather", {"range": 60}, distance, 10_000, rng, storms=60)
    assert inverse.min(axis=1).mean() == pytest.approx(brute.min(axis=1).mean(), rel=0.04)
