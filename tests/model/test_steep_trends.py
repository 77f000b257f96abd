"""A fall that warming cannot explain is held back, and the report looks at the upper tail."""

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

import snowgrid
from benchmarks import score
from snowgrid.checks import climate_findings
from snowgrid.cli import main
from snowgrid.model.trend import warming_in
from snowgrid.stats.margins.trend import STEEPEST_FALL, Slopes, bounded
from tests.checks import networks

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


def mean_slope(model):
    return model._fitted.trend.maxima.coefficients[0]


def changing(slope, count=12):
    stations = networks.network(count, 60)
    factor = np.exp(slope * (warming_in(stations.winter.values) - 0.7))
    return stations.assign(max_depth=stations.max_depth.copy(data=stations.max_depth * factor))


def test_a_steep_fall_is_held_and_named():
    model = networks.fit(changing(-1.2), trend="warming")
    assert np.exp(mean_slope(model)) == pytest.approx(0.8**2)
    assert any("held to -36 %" in note for note in model.notes)


@pytest.mark.parametrize("slope", [-0.25, 1.2])
def test_a_moderate_fall_and_any_rise_are_left_alone(slope):
    model = networks.fit(changing(slope), trend="warming")
    assert model._fitted.trend.maxima.unbounded is None
    assert 0.5 < mean_slope(model) / slope < 1.3


@pytest.mark.parametrize("direction", [1, -1])
def test_the_bound_never_lowers_a_slope_or_invents_a_rise(direction):
    rng = np.random.default_rng(0)
    terms = np.vstack([np.ones(30), rng.normal(size=(3, 30))])
    terms[1:] -= terms[1:].mean(axis=1, keepdims=True)
    for _ in range(50):
        coefficients = direction * np.r_[rng.uniform(-2, -0.5), rng.normal(0, 0.3, 3)]
        slopes = Slopes(coefficients.tolist(), np.eye(4).tolist())
        before, after = (
            direction * s.at(terms) for s in (slopes, bounded(slopes, terms, direction))
        )
        assert after.mean() == pytest.approx(STEEPEST_FALL)
        assert (after >= before - 1e-12).all()
        assert after.max() <= max(before.max(), 0) + 1e-12


def test_the_report_refutes_a_fall_that_did_not_go_on():
    stations = changing(-0.4, 20)
    model = networks.fit(stations.sel(winter=slice(2012)), trend="warming")
    assert "after the fit" in climate_findings.trend(networks.checks(stations, model))[1]
    rebound = stations.max_depth.where(stations.winter <= 2012, 1.6 * stations.max_depth)
    status, text = climate_findings.trend(
        networks.checks(stations.assign(max_depth=rebound), model)
    )
    assert status == "does not fit"
    assert "use the design level" in text


def test_italy_after_1999(shared):
    seen, unseen = list(score.later(score.read(shared / "data/italy-snow")))[1]
    assert seen.winter.max() == 1999
    model = seen.snowgrid.fit(**score.QUICK_DEPENDENCE, trend="warming")
    sites = unseen.drop_vars([*unseen.data_vars, "winter"]).snowgrid
    passed = sum(
        int(
            (
                unseen.max_depth.sel(winter=w)
                > sites.return_level(model.at(w), 50, predictive=True)
            ).sum()
        )
        for w in range(2000, 2010)
    )
    assert passed / unseen.max_depth.count() <= 0.04


def test_a_warming_level_says_what_it_cannot_know(tmp_path):
    options = "--model swiss-3-day-2024 --warming 2 --resolution 5000 --out"
    said = CliRunner().invoke(main, ["maps", *options.split(), str(tmp_path)])
    assert "Rare winters may fall more slowly" in said.stderr
    maps = snowgrid.open_dem(resolution=5000).snowgrid
    increase, depth = (
        maps.return_level(snowgrid.load_model(name).at(warming=2), 50)
        for name in ("swiss-3-day-2024", "swiss-2024")
    )
    assert "more slowly" in depth.comment
    with rasterio.open(tmp_path / "increase_above_depth_50y_warming2C.tif") as file:
        np.testing.assert_array_equal(file.read(1) == 1, increase.values > depth.values)
