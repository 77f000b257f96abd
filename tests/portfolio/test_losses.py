"""Assets are simulated. The reference is plain NumPy and SciPy on a dense correlation matrix."""

from dataclasses import replace

import dask
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from snowgrid import InputError, limits
from snowgrid.portfolio import simulation
from snowgrid.portfolio.losses import (
    Damage,
    Exposure,
    Level,
    ReturnPeriod,
    at_periods,
    check_size,
    simulate_losses,
)
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.margin_errors import kriging_correlation
from tests.portfolio.exact import exact_levels, kriging_errors

TODAY, LOAD = fitted_model_of("swiss-2024"), fitted_model_of("swiss-load-2024")
SPOTS = Places(np.array([-60.0, 82, 15]), np.array([70.0, 35, -25]), np.array([0.45, 2.4, 0.3]))
DAMAGE = Damage([0, 30, 80, 400], [0, 0, 0.2, 1])


@pytest.fixture(autouse=True)
def quick_bounds(monkeypatch):
    monkeypatch.setattr("snowgrid.portfolio.losses._SAMPLE", 16)


def exposure_at(places, asset=None, value=None, group=None):
    every = np.arange(len(places))
    columns = (every, 1.0 + 0 * every, 0 * every)
    given = asset, value, group
    return Exposure(places, *(c if g is None else g for c, g in zip(columns, given, strict=True)))


def villages(count):
    rng = np.random.default_rng(0)
    centres = rng.uniform([-90, 0, 0.4], [80, 90, 1.6], (12, 3))[np.arange(count) % 12]
    steps = rng.normal(size=(count, 3)) * [1, 1, 0.04] * 10 ** rng.uniform(-2, 0.5, (count, 1))
    places, every = Places(*(centres + steps).T.copy()), np.arange(count)
    return Exposure(places, every // 24 * 12 + every % 12, rng.lognormal(size=count), every % 3)


def test_the_errors_correlation_is_close_to_that_of_the_kriging():
    places = villages(96).places
    fitted, true = (
        simulation.error_correlation(LOAD, places),
        kriging_errors(LOAD.smooth_margins.level_10y, places),
    )
    first, second = (places[rows] for rows in (np.arange(84), np.arange(12, 96)))
    pairs = kriging_correlation(LOAD.smooth_margins.level_10y, first, second)
    np.testing.assert_allclose(pairs, true.diagonal(12), atol=1e-6)
    apart = cdist(*[fitted.points(places).T] * 2)
    error, classes = fitted.link(apart) - true, np.digitize(apart, [0.1, 1, 3, 10, 30])
    assert max(abs(error[classes == n].mean()) for n in range(6)) < 0.07


def test_losses_agree_with_exact_simulation():
    exposure, winters = villages(96), 20_000
    found = simulate_losses(TODAY, exposure, ReturnPeriod(20), winters=5 * winters, seed=1)
    uncertainty = TODAY.uncertainty(TODAY.with_mean_depth(exposure.places))
    thresholds = uncertainty.predictive_level(frechet_level(20))
    hit = exact_levels(TODAY, exposure.places, winters, 20) > thresholds
    periods = np.array([10, 50, 200])
    for group, value in (None, exposure.value), (1, exposure.value * (exposure.group == 1)):
        reached = (hit @ value >= found.curve(periods, group)[0][:, None] - 1e-9).sum(axis=1)
        assert (np.abs(reached - winters / periods) < 3.5 * np.sqrt(winters / periods)).all()
    anywhere = [hit[:, exposure.asset == n].any(axis=1).mean() for n in range(48)]
    np.testing.assert_allclose(found.chance, anywhere, atol=0.008)
    np.testing.assert_allclose(found.by_group.sum(axis=0), found.total)
    assert found.expected_loss.sum() == pytest.approx(found.total.mean())


@pytest.mark.parametrize("model", [TODAY, LOAD], ids=["depth", "load"])
def test_a_place_is_hit_as_often_as_its_predictive_return_period_says(model):
    places = model.with_mean_depth(SPOTS)
    uncertainty, periods = model.uncertainty(places), np.array([2, 10, 50, 300])
    levels = np.array([uncertainty.predictive_level(z) for z in frechet_level(periods)])
    exposure, winters = exposure_at(SPOTS[np.tile([0, 1, 2], 4)]), 200_000
    chances = np.repeat(1 / periods, 3).reshape(4, 3)
    found = simulate_losses(model, exposure, Level(levels.ravel()), winters=winters, seed=1)
    margins = simulation.predictive_margins(model, places)
    parts = simulation.weather(model, places), simulation.error_field(model, places), margins
    drawn = simulation.PredictiveWinters(*parts)(winters, simulation.generator(0))
    for seen in found.chance.reshape(4, 3), (drawn > levels[:, :, None]).mean(axis=2):
        assert (np.abs(seen - chances) < 3.5 * np.sqrt(chances / winters)).all()


def test_a_damage_table_gives_the_integral_of_the_predictive_levels():
    uncertainty, chances = (
        TODAY.uncertainty(TODAY.with_mean_depth(SPOTS)),
        np.arange(0.5, 2e3) / 2e3,
    )
    levels = np.array([uncertainty.predictive_level(z) for z in frechet_level(1 / chances)])
    shares = np.interp(levels, DAMAGE.levels, DAMAGE.shares)
    found = simulate_losses(TODAY, exposure_at(SPOTS), DAMAGE, winters=300_000, seed=1)
    np.testing.assert_allclose(found.expected_loss, shares.mean(axis=0), rtol=0.03)
    np.testing.assert_allclose(found.chance, (shares > 0).mean(axis=0), atol=0.005)
    identical = at_periods(found.identical, 1 / chances[[10, 200]])
    np.testing.assert_allclose(identical, shares[[10, 200]].sum(axis=1), rtol=0.005)


@pytest.mark.parametrize("name", ["swiss-2024", "swiss-load-2024", "swiss"])
def test_twenty_points_a_metre_apart_are_hit_about_as_often_as_one(name):
    row = SPOTS[np.zeros(21, int)]
    row = replace(row, y=row.y + np.r_[10, 0:20] / 1000)
    exposure = exposure_at(row, np.r_[0, np.ones(20, int)])
    found = simulate_losses(
        fitted_model_of(name), exposure, ReturnPeriod(50), winters=30_000, seed=1
    )
    assert found.chance[0] == pytest.approx(0.02, rel=0.12)
    assert 1 <= found.chance[1] / found.chance[0] < 1.25
    assert any("dependence parameters" in note for note in found.notes) == (name == "swiss")


def test_independent_and_identical_sites_have_their_closed_forms():
    found = simulate_losses(TODAY, exposure_at(villages(60).places), ReturnPeriod(8), seed=1)
    counts = np.bincount(found.independent.astype(int), minlength=61) / 10_000
    np.testing.assert_allclose(counts, stats.binom.pmf(range(61), 60, 1 / 8), atol=0.015)
    assert found.identical.tolist() == [0] * 8750 + [60] * 1250


def test_the_bounds_at_one_place_follow_its_log_normal_error():
    """The loss rises with the level, so its bounds are those of the return level."""
    place = SPOTS[:1]
    found = simulate_losses(
        LOAD, exposure_at(place), Damage([0, 50], [0, 1]), winters=50_000, seed=1
    )
    uncertainty, z = LOAD.uncertainty(LOAD.with_mean_depth(place)), frechet_level(30)
    expected = [
        uncertainty.predictive_level(z),
        *(uncertainty.quantile(z, q) for q in (0.05, 0.95)),
    ]
    np.testing.assert_allclose(50 * found.curve([30]), expected, rtol=0.06)


def test_results_follow_from_the_seed_whatever_the_rows_and_workers():
    from distributed import Client

    exposure, levels = villages(200), np.linspace(40, 200, 200)
    rows = np.random.default_rng(0).permutation(200)
    renamed = 200 - exposure.asset[rows]
    other = Exposure(exposure.places[rows], renamed, exposure.value[rows], 2 - exposure.group[rows])
    with dask.config.set(scheduler="synchronous"):
        first = simulate_losses(TODAY, exposure, Level(levels), winters=1500, seed=4)
    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None):
        second = simulate_losses(TODAY, other, Level(levels[rows]), winters=1500, seed=4)
    for name in "total", "independent", "identical":
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_array_equal(first.chance, second.chance[200 - np.arange(len(first.chance))])
    np.testing.assert_array_equal(first.curve([10, 50], 0), second.curve([10, 50], 2))
    assert np.isnan(second.chance[0])
    fewer = simulate_losses(TODAY, exposure, Level(levels), winters=700, seed=4)
    np.testing.assert_array_equal(fewer.total, first.total[:700])


def test_predictive_counts_are_the_losses_of_equal_values(today, monkeypatch):
    monkeypatch.setattr("snowgrid.portfolio.counts._VALUES", 60_000)
    codes = list(TODAY.table.index[:3])
    table = today.exceedance_counts(codes, 10, predictive=True, seed=3)
    exposure = exposure_at(TODAY.frame.places(TODAY.table.loc[codes]))
    hits = simulate_losses(TODAY, exposure, ReturnPeriod(10), winters=20_000, seed=3).total
    np.testing.assert_allclose(table["at_least"], [(hits >= n).mean() for n in range(4)])


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: check_size(TODAY, limits.RISK_POINTS + 1, 10), "points"),
        (lambda: check_size(TODAY, 10**6, 10**6), "points times winters"),
        (lambda: check_size(TODAY, 10**4, 10**4, 10**4), "groups"),
        (lambda: check_size(TODAY, 5, 0), "winters"),
        (lambda: check_size(fitted_model_of("swiss"), 5000, 100), "copula"),
        (lambda: Damage([1, 2], [0, 40]), "per cent"),
        (lambda: Damage([2, 1], [0, 1]), "rise"),
        (lambda: Level([1, np.nan]), "positive"),
        (lambda: ReturnPeriod(1), "more than 1 year"),
        (lambda: exposure_at(SPOTS, value=np.array([1, -1, 1])), "0 or more"),
        (lambda: exposure_at(replace(SPOTS, elevation=SPOTS.x * np.nan)), "elevation"),
    ],
)
def test_what_cannot_be_done_is_refused(ask, words):
    with pytest.raises(InputError, match=words):
        ask()
