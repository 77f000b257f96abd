import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import snowgrid
from snowgrid.model.bootstrap import resampled_winters
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.optimise import aligned
from snowgrid.stats.dependence.parameter import Parameter
from snowgrid.stats.dependence.uncertainty import corrected, parameter_bounds, quantiles_of
from snowgrid.stats.places import Places
from tests import plain, simulated

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


@pytest.fixture(scope="module")
def stations():
    """Simulated from the Gaussian copula with a range of 40 km, in no direction in particular."""
    stations = simulated.stations(12, 40)
    places = np.column_stack([stations.x, stations.y]) / 1000
    rng = np.random.default_rng(0)
    levels = plain.brute_force("gaussian-copula", {"range": 40}, cdist(places, places), 40, rng)
    return stations.assign(max_depth=(("station", "winter"), 100 + 20 * np.log(levels.T)))


def fit(stations, **options):
    return simulated.fit(stations, "gaussian-copula", "exponential", (), **options)


@pytest.fixture(scope="module")
def resampled(stations):
    return fit(stations, bootstrap=40)


def test_the_bootstrap_leaves_the_fit_alone_and_brackets_the_truth(resampled, stations):
    columns = ["estimate", "standard_error", "status"]
    assert resampled.parameters[columns].equals(fit(stations).parameters[columns])
    bounds = parameter_bounds(fitted_model_of(resampled).parameter_draws)
    assert 10 < bounds.lower["range"] < 40 < bounds.upper["range"] < 160
    assert bounds.lower["across"] < 1 < bounds.upper["across"]


def test_it_is_seeded_and_holds_what_is_fixed(stations):
    first, second = (fitted_model_of(fit(stations, bootstrap=20, fixed={"angle": 1})) for _ in "12")
    assert first.bootstrap == second.bootstrap
    assert {draw["angle"] for draw in first.parameter_draws} == {1}
    assert parameter_bounds(first.parameter_draws).lower.isna().tolist() == [False, True, False]
    np.testing.assert_equal(list(resampled_winters(9, 3)), list(resampled_winters(9, 30))[:3])


def test_a_weight_fitted_as_nothing_still_gets_an_interval(stations):
    options = {"coordinates": ["mean_depth"], "isotropic": True, "bootstrap": 20}
    model = simulated.fit(stations, "gaussian-copula", "exponential", **options)
    lower, upper = parameter_bounds(fitted_model_of(model).parameter_draws).loc["mean_depth"]
    assert 10 * max(model.parameters.estimate["mean_depth"], lower) < upper < 1


def test_a_file_keeps_the_draws_whatever_the_order_of_its_keys(resampled, tmp_path):
    path = resampled.save(tmp_path / "model.json")
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content, sort_keys=True))
    assert fitted_model_of(path).parameter_draws == fitted_model_of(resampled).parameter_draws
    content["bootstrap"]["values"]["range"].pop()
    path.write_text(json.dumps(content))
    with pytest.raises(snowgrid.ModelFileError, match="one value per resample"):
        snowgrid.load_model(path)


@pytest.mark.parametrize("count", [-1, 5, 200.0, True, 10**6])
def test_a_wrong_count_is_refused(stations, count):
    with pytest.raises(snowgrid.InputError, match="bootstrap must be 0, or a whole number"):
        fit(stations, bootstrap=count)


def test_corrected_refits_of_a_mean_give_students_interval():
    rng = np.random.default_rng(0)
    data, artefact, pull = rng.normal(size=15), 0.3, 0.1
    refits = data[rng.integers(15, size=(20_000, 15))].mean(axis=1) + artefact
    mean = Parameter("mean", 0, -np.inf, np.inf, logarithmic=False)
    scores = 15 * (refits - data.mean())[:, None]
    found = corrected([mean], [{"mean": r} for r in refits], scores, np.array([-15 * pull]), 15)
    expected = stats.ttest_1samp(data - pull, 0).confidence_interval()
    found = quantiles_of(np.array(found.values["mean"]), [0.025, 0.975])
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_equivalent_values_are_turned_to_the_fits_own():
    structure = Structure(("elevation", "mean_depth", "region"), "transformed", "blended", 2)
    free = Specification("smith", None, False, structure).parameters()
    values = {p.name: p.start for p in free} | {"angle_north": 4.6, "angle_south": 4.2}
    found = aligned(values, {"angle_north": 0.1}, free)
    assert found["angle_north"] == pytest.approx(4.6 - 1.5 * np.pi)
    sites = Places(*np.random.default_rng(0).uniform(-5, 5, (5, 8))[:4], south=np.full(8, 9))
    before, after = (
        pdist(plain.climate(v, *astuple(sites)[:5])) / v["range"] for v in (values, found)
    )
    np.testing.assert_allclose(after, before)


def test_without_a_bootstrap_the_sandwich_is_widened():
    record = fitted_model_of("swiss")
    estimate, error = record.parameter_table().loc["angle_north", ["estimate", "standard_error"]]
    half = error * np.sqrt(43 / 32) * stats.t.ppf(0.975, 32)  # 43 winters, 11 parameters
    found = parameter_bounds(record.parameter_draws).loc["angle_north"]
    np.testing.assert_allclose(found, [estimate - half, estimate + half], atol=0.06 * half)


def test_a_sandwich_that_cannot_be_trusted_is_refused(stations):
    swiss = fitted_model_of("swiss")
    cases = {
        "did not converge": replace(swiss, inference=replace(swiss.inference, converged=False)),
        "correlations are not known": fitted_model_of("blanchet-davison-2011"),
        "12 winters are too few": fitted_model_of(fit(stations.isel(winter=slice(12)))),
        "degrees_of_freedom": fitted_model_of(
            simulated.fit(stations, "student-copula", "exponential", ())
        ),
    }
    for words, record in cases.items():
        with pytest.raises(snowgrid.InputError, match=f"{words}.*bootstrap=200"):
            record.parameter_draws  # noqa: B018


def test_the_portfolios_bounds_are_those_of_the_closed_form(resampled, stations):
    table = resampled.exceedance_counts(["S0", "S1"], 10, quantile=[0.1, 0.9])
    assert table.iloc[:, :4].equals(resampled.exceedance_counts(["S0", "S1"], 10))
    x, y = (float(stations[axis][0] - stations[axis][1]) / 1000 for axis in "xy")
    level, both = -1 / np.log(0.9), []
    for v in fitted_model_of(resampled).parameter_draws:
        cos, sin = np.cos(v["angle"]), np.sin(v["angle"])
        apart = np.hypot(x * cos + y * sin, v["across"] * (y * cos - x * sin))
        both.append(plain.distribution("gaussian-copula", "exponential", v, apart, level, level))
    expected = stats.mstats.hdquantiles(np.array(both) - 0.8, [0.1, 0.9])
    np.testing.assert_allclose(
        table.loc[2, ["at_least_q0.1", "at_least_q0.9"]], expected, rtol=0.04
    )


def test_bounds_for_a_depth_count_the_error_of_its_rarity(resampled):
    asked = {"quantile": [0.05, 0.95]}
    by_period = resampled.exceedance_counts(["S0"], 10, **asked).loc[1]
    assert by_period["at_least_q0.05"] == pytest.approx(by_period["at_least_q0.95"])
    by_depth = resampled.exceedance_counts(["S0"], depth=145, **asked).loc[1]
    assert (
        1.2 * by_depth["at_least_q0.05"] < by_depth["at_least"] < by_depth["at_least_q0.95"] / 1.2
    )
