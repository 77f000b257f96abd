"""A program written against a release keeps working, and its design values stay."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import snowgrid
from tests.release import surface

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")

RELEASED = {
    version: json.loads(Path(__file__).with_name(f"{version}.json").read_text(encoding="utf-8"))
    for version in surface.PARTS
}
callables, commands = cache(surface.callables), cache(surface.commands)


def pinned(*parts):
    return [
        (version, part, name)
        for version, record in RELEASED.items()
        for part in parts
        for name in record.get(part, ())
    ]


def broken_arguments(then, now):
    """The arguments for which an old call would fail, or mean something else."""
    places = {name: place for place, (name, _, _) in enumerate(now)}
    broken = []
    for place, (name, kind, default) in enumerate(then):
        _, new_kind, new_default = now[places[name]] if name in places else (None,) * 3
        if kind == "KEYWORD_ONLY":
            reachable = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            reachable = new_kind == kind and (kind == "VAR_KEYWORD" or places[name] == place)
        if not reachable or default not in ("required", new_default):
            broken.append(name)
    old = {name for name, _, _ in then}
    return broken + [
        name
        for name, kind, default in now
        if name not in old and default == "required" and not kind.startswith("VAR_")
    ]


def moved(version, part, name, model):
    """The pinned quantities that this model misses, with their released and new values."""
    # A nugget that fades in with distance may move the joint risks of distant places a little.
    tolerance = 0.01 if name == "swiss-2024" and part.startswith("dependence") else 1e-5
    now, found = surface.PARTS[version][part](model), {}
    for key, values in RELEASED[version][part][name].items():
        old, new = np.array(values, float), np.array(now[key], float)
        if old.shape != new.shape or not np.allclose(new, old, tolerance, 1e-12, equal_nan=True):
            found[key] = values, now[key]
    return found


@pytest.mark.parametrize(("version", "part", "name"), pinned("callables"))
def test_a_released_call_keeps_its_arguments(version, part, name):
    then, now = RELEASED[version][part][name], callables()[name]
    assert (now is None) == (then is None)
    assert not broken_arguments(then or [], now or [])


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda model, depth=None, *, seed=0, level=None: 0, []),
        (lambda model, depth, seed=0: 0, []),
        (lambda model, level, *, seed=0: 0, ["depth", "level"]),
        (lambda depth, model, *, seed=0: 0, ["model", "depth"]),
        (lambda model, *, depth, seed=0: 0, ["depth"]),
        (lambda model, depth, *, seed=1: 0, ["seed"]),
        (lambda model, depth, *, seed: 0, ["seed"]),
        (lambda model, depth, *, seed=0, units: 0, ["units"]),
    ],
)
def test_which_changes_of_arguments_are_breaks(changed, broken):
    then = surface.arguments(lambda model, depth, *, seed=0: 0)
    assert broken_arguments(then, surface.arguments(changed)) == broken


@pytest.mark.parametrize(("version", "part", "command"), pinned("commands"))
def test_a_released_command_keeps_its_flags(version, part, command):
    then, now = RELEASED[version][part][command], commands()[command]
    may_widen = {"choices": None, "required": None}
    for flag, old in then.items():
        assert set(old["choices"]) <= set(now[flag]["choices"] or old["choices"]), flag
        assert now[flag]["required"] <= old["required"], flag
        assert now[flag] | may_widen == old | may_widen, flag
    assert not [flag for flag in now.keys() - then.keys() if now[flag]["required"]]


@pytest.mark.parametrize(
    ("version", "part", "name"), pinned("numbers", "levels", "dependence", "dependence_bounds")
)
def test_a_released_model_keeps_its_numbers(version, part, name):
    assert moved(version, part, name, snowgrid.load_model(name)) == {}


@pytest.mark.parametrize(("version", "part", "name"), pinned("labels"))
def test_a_released_model_keeps_its_labels(version, part, name):
    now = surface.labels(snowgrid.load_model(name))
    for key, then in RELEASED[version][part][name].items():
        assert [label for label in now[key] if label in then] == then, key


@pytest.mark.parametrize(("version", "part", "name"), pinned("dependence"))
def test_a_doubled_range_fails_the_pin(version, part, name):
    def double(content):
        content["values"]["range"] *= 2

    caught = moved(version, part, name, surface.edited(snowgrid.load_model(name), double))
    assert caught.keys() == RELEASED[version][part][name].keys()


def test_the_pinned_places_are_far_apart_and_no_stations():
    places = np.array([*surface.PLACES, *surface.GROUP])[:, :2]
    assert pdist(places).min() > 20_000
    for name in surface.MODELS["0.2.0"]:
        assert cdist(places, snowgrid.load_model(name).stations[["x", "y"]]).min() > 100
