"""The page for a load, with a trend that the model does not have."""

import html
import re
from itertools import islice

import numpy as np
import pytest

from snowgrid.checks import protocols, verdict
from snowgrid.report.model_report import FIGURES, Report, render_page
from tests.checks import networks


@pytest.fixture(scope="module")
def checks():
    stations = networks.network(8, 30, per_decade=-0.25)
    labels = {"long_name": "ground snow load", "units": "kN/m²"}
    stations["max_depth"] = (0.03 * stations["max_depth"]).assign_attrs(labels)
    return networks.checks(stations, networks.fit(stations), "warming", simulations=200)


@pytest.fixture(scope="module")
def text(checks):
    folds = protocols.elsewhere
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(protocols, "elsewhere", lambda comparison: islice(folds(comparison), 2))
        shown = render_page(checks, verdict.findings(checks), dict.fromkeys(FIGURES, ""))
    return " ".join(html.unescape(shown).split())


def test_a_trial_is_never_passed_off_as_the_model(checks, text):
    assert text.count("This is not the model's trend") == 2
    assert "The trend would lower design values" in text
    assert "Building codes remain binding" in text
    assert (networks.verdict(checks).loc[["later", "elsewhere"], "status"] == "trial").all()
    report = Report(checks)
    labels = report.figure("trend_by_elevation").axes[0].get_legend_handles_labels()[1]
    assert "trial trend, not the model's" in labels
    drawn = report.figure("calibration").axes[0]
    assert "not the model's" in drawn.get_title("left")
    table = report.table("calibration").query("protocol == 'later' and level == 'predictive'")
    np.testing.assert_array_equal(drawn.lines[-1].get_ydata(), table["observed"])


def test_mean_depth_stays_in_centimetres_beside_a_load(checks, text):
    assert re.search(r"\d cm in the mean depth and \d\.\d\d kN/m² in the 50-year level", text)
    assert "mean depth (cm)" in text
    assert "50-year level (kN/m²)" in text
    depth, level = Report(checks).figure("validation").axes
    assert depth.get_xlabel().endswith("(cm)")
    assert level.get_xlabel().endswith("(kN/m²)")
