import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid import switzerland
from snowgrid.model.fitting import with_nugget_range
from snowgrid.model.preparation import prepare
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.families.base import SWISS_NUGGET_RANGE
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.nugget import estimate_range
from snowgrid.stats.margins.gev import frechet_level
from tests import plain, simulated

VALUES = {"range": 200, "smooth": 1, "degrees_of_freedom": 5, "nugget": 0.3}


@pytest.mark.parametrize("across", [3, 0.4])
@pytest.mark.parametrize("family", FAMILIES)
def test_joint_risk_is_continuous_and_keeps_the_whole_nugget_from_20_km(family, across):
    structure, level = Structure((), "transformed", "none", 1), frechet_level(100)
    values = VALUES | {"angle": 0, "across": across}
    dependence = Specification(family, "exponential", True, structure).dependence(values)
    far = np.array([20, 50]) * min(across, 1)  # the least climate distances of so many km
    whole = plain.distribution(family, "exponential", values, far, level, level) - 0.98
    np.testing.assert_allclose(pairs.both_exceed(dependence, level, level, far), whole, rtol=0.005)
    near = pairs.both_exceed(dependence, level, level, np.array([1e-3, 0.1, 1, 3]))
    assert near[0] > 0.0098
    assert (np.diff(near) < 0).all()


@pytest.mark.parametrize("truth", [2, 5])
def test_the_range_is_recovered_from_close_pairs(truth):
    rng = np.random.default_rng(0)
    points = np.pad(rng.uniform(0, 25, (2, 40)), ((0, 3), (0, 0)))
    apart = cdist(points.T, points.T)
    correlation = (0.7 + 0.3 * np.exp(-((apart / truth) ** 2))) * np.exp(-apart / 200)
    maxima = rng.multivariate_normal(np.zeros(40), correlation, 300).T
    dependence = FAMILIES["gaussian-copula"](VALUES, "exponential")
    found = estimate_range(dependence, maxima, points, np.array(np.triu_indices(40, 1)))
    assert found == pytest.approx(truth, abs=0.5)


def test_the_swiss_range_is_that_of_the_swiss_stations(shared):
    folder, model = shared / "data/swiss-snow-long", fitted_model_of("swiss-2024")
    stations = snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv")
    sample = prepare(stations, switzerland.divide("EPSG:2056"), trend="warming").sample
    found, notes = with_nugget_range(sample, model.specification, model.values)
    assert (found.nugget_range, notes) == (SWISS_NUGGET_RANGE, [])


def test_a_sparse_network_is_told_that_it_gets_the_swiss_range():
    options = {"nugget": True, "fixed": {"nugget": 0.2, "elevation": 300}, "restarts": 0}
    model = simulated.fit(
        simulated.stations(), "gaussian-copula", "exponential", ["elevation"], **options
    )
    fitted = fitted_model_of(model)
    assert fitted.specification.nugget_range is None
    assert any("Swiss range" in note for note in fitted.notes)


def test_the_range_is_saved_and_checked(today, tmp_path):
    path = tmp_path / "model.json"
    today.save(path)
    content = json.loads(path.read_text(encoding="utf-8"))
    content["specification"]["nugget_range"] = 2.5
    path.write_text(json.dumps(content), encoding="utf-8")
    assert fitted_model_of(snowgrid.load_model(path)).dependence.nugget_range == 2.5
    content["specification"]["nugget_range"] = 0
    path.write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(snowgrid.InputError, match="nugget_range"):
        snowgrid.load_model(path)
