import numpy as np
import pytest
from scipy.spatial.distance import pdist

from snowgrid import SnowgridWarning
from snowgrid.stats.dependence.empirical import expected_coefficient, from_madogram
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.simulation import fields
from snowgrid.stats.simulation.fields import Spectrum

MODELS = [
    FAMILIES["smith"]({"range": 40}),
    FAMILIES["schlather"]({"range": 90}, "spherical"),
    FAMILIES["brown-resnick"]({"range": 60, "smooth": 1, "nugget": 0.1}),
    FAMILIES["extremal-t"]({"range": 200, "degrees_of_freedom": 4}, "exponential"),
    FAMILIES["gaussian-copula"]({"range": 60, "smooth": 1.5, "nugget": 0.2}, "matern"),
    FAMILIES["student-copula"]({"range": 90, "degrees_of_freedom": 3}, "exponential"),
]
POINTS = np.random.default_rng(0).uniform(0, [100, 100, 50, 20, 20], (400, 5)).T


@pytest.mark.parametrize("dependence", MODELS, ids=lambda dependence: dependence.title)
def test_waves_have_the_models_semivariogram(dependence):
    rng, spectrum, points = (
        np.random.default_rng(0),
        Spectrum.nearest(dependence, 5, 150),
        POINTS[:, :30],
    )
    drawn = [pdist(spectrum.draw(rng).features(points), "sqeuclidean") / 2 for _ in range(40)]
    wanted = np.abs(dependence.link(pdist(points.T)) - dependence.same_site)
    np.testing.assert_allclose(np.mean(drawn, axis=0), wanted, rtol=0.05)


def test_a_correlation_that_is_invalid_in_five_dimensions_keeps_unit_variance():
    dependence = FAMILIES["schlather"]({"range": 50}, "circular")
    features = Spectrum.nearest(dependence, 5, 150).draw(np.random.default_rng(0)).features(POINTS)
    np.testing.assert_allclose((features**2).sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("dependence", MODELS, ids=lambda dependence: dependence.title)
def test_fields_have_frechet_margins_and_the_models_dependence_between_knots(
    dependence, monkeypatch
):
    # Few knots and waves make this quick, and no easier.
    monkeypatch.setattr("snowgrid.stats.simulation.fields.WAVES", 20)
    monkeypatch.setattr(fields, "_BATCH", 128)
    monkeypatch.setattr("snowgrid.stats.simulation.fields._FREQUENCIES", 40)
    domain, rng = fields.Domain.covering(dependence, POINTS[:, 40:65]), np.random.default_rng(1)
    uniform = np.exp(-1 / np.array([domain.winter(rng)(POINTS[:, :40]) for _ in range(300)]))
    assert uniform.mean() == pytest.approx(0.5, abs=0.035)
    assert (uniform > 0.9).mean() == pytest.approx(0.1, abs=0.035)
    found = from_madogram(pdist(uniform.T, "cityblock") / 600)
    exact = expected_coefficient(dependence, pdist(POINTS[:, :40].T), "madogram")
    assert abs((found - exact).mean()) < 0.04
    assert np.corrcoef(found, exact)[0, 1] > 0.8


def test_storms_too_small_for_the_map_are_reported():
    points = np.random.default_rng(0).uniform(0, 1000, (5, 1500))
    with pytest.warns(SnowgridWarning, match="too small"):
        fields.Domain.covering(FAMILIES["smith"]({"range": 5}), points)
