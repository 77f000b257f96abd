import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from snowgrid.export.styles import choose_scale, known_styles


def scale_of(layer, values):
    values = np.asarray(values, "float32")
    return choose_scale(layer, values, float(values.min()), float(values.max()))


@pytest.mark.parametrize("layer", [*known_styles(), None])
@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=9))
@example([0.0])
@example([5.0, 5.0])
@example([0.0, 1e-30])
def test_every_value_falls_in_a_class_that_says_so(layer, values):
    scale = scale_of(layer, values)
    assert (np.diff(scale.breaks) > 0).all()
    assert len(set(scale.colours)) == len(scale.edges) - 1 == len(scale.labels("cm"))
    slack = 2e-6 * np.abs(scale.breaks).max()
    for value, index in zip(values, scale.classify(np.float32(values)), strict=True):
        assert scale.edges[index] - slack <= value <= scale.edges[index + 1] + slack


def test_an_outlier_does_not_set_the_scale_but_a_peak_of_risk_does():
    depths = scale_of("mean_depth", [*np.linspace(60, 119, 999), 1e5])
    assert (depths.breaks[0], depths.breaks[-1], depths.labels("mm")[-1]) == (60, 120, "> 120 mm")
    risks = scale_of("joint_risk", [*np.linspace(1e-4, 1e-3, 999), 0.02])
    assert risks.labels("1/year")[-1] == "once in 50 – 100 years"


def test_joint_risk_runs_from_independence_to_full_dependence():
    values = np.float32([0.0021, 0.004, 0.009])
    attrs = {"return_period": 50, "sites": '[{"name": "DAV"}]'}
    scale = choose_scale("joint_risk", values, 0.0021, 0.009, attrs)
    assert (scale.breaks[0], scale.breaks[-1]) == pytest.approx((1 / 2500, 1 / 50))
    assert (scale.open_below, scale.open_above) == (False, False)
    assert (np.array(scale.breaks[1:]) / scale.breaks[:-1]).max() < 1.6
    assert scale.labels("1/year")[scale.classify(values)[1]] == "once in 200 – 300 years"
    assert (scale.tick(scale.breaks[0]), scale.caption("1/year")) == (
        "2,500",
        "Once in so many years",
    )
    group = choose_scale("joint_risk", values, 0.0021, 0.009, attrs | {"sites": "[{}, {}]"})
    assert [group.tick(group.breaks[n]) for n in (-1, 0)] == ["110", "5,500"]
