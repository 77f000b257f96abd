import runpy
import sys
from functools import partialmethod
from pathlib import Path

import pytest

from snowgrid import Risk, SnowgridWarning, SnowModel

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(("name", "unit"), [("insurer", "CHF"), ("railway", "km")])
def test_the_example_runs(name, unit, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
    monkeypatch.setattr(SnowModel, "risk", partialmethod(SnowModel.risk, winters=200))
    monkeypatch.setattr(Risk, "save", lambda *_: None)  # slow, and tested by itself
    with pytest.warns(SnowgridWarning):
        risk = runpy.run_path(str(EXAMPLES / f"{name}.py"))["risk"]
    assert risk.assets["chance"].notna().all()
    assert f" {unit}\n" in repr(risk)
    assert 0 < risk.expected_loss < risk.curve.loc[200, "loss"]
