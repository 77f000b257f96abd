"""A program written against a release keeps working, and its design values stay."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.release import surface

RELEASED = json.loads(Path(__file__).with_name("0.1.0.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED["callables"])
def test_a_released_call_keeps_its_arguments(name):
    then, now = RELEASED["callables"][name], surface.callables()[name]
    if then is None:
        assert now is None
        return
    by_place = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
    assert now[: len(by_place)] == by_place
    assert [argument for argument in now if argument in then] == then
    assert all(argument[2] != "required" for argument in now if argument not in then)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_keeps_its_flags(command):
    then, now = RELEASED["commands"][command], surface.commands()[command]
    for flag, old in then.items():
        assert set(old["choices"]) <= set(now[flag]["choices"] or old["choices"]), flag
        assert now[flag] | {"choices": None} == old | {"choices": None}, flag
    assert not [flag for flag in now.keys() - then.keys() if now[flag]["required"]]


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
@pytest.mark.parametrize("model", surface.MODELS)
def test_a_released_model_keeps_its_numbers(model):
    now = surface.numbers(model)
    for name, then in RELEASED["numbers"][model].items():
        np.testing.assert_allclose(now[name], then, rtol=1e-5, atol=1e-12, err_msg=name)
