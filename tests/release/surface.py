"""What a release promises. Run it under a released checkout to write that release's record."""

import inspect
import json
import sys
import warnings

import click
import numpy as np
import xarray as xr

import snowgrid
from snowgrid.cli import main

MODELS = ("swiss", "swiss-gaussian-copula", "blanchet-davison-2011")


def arguments(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def callables():
    """Arguments by name; None for an attribute, and for a class its bases."""
    owners = {"Dataset": type(xr.Dataset().snowgrid), "DataArray": type(xr.DataArray().snowgrid)}
    found = {}
    for name in snowgrid.__all__:
        value = getattr(snowgrid, name)
        found[name] = arguments(value) if inspect.isfunction(value) else None
        if inspect.isclass(value) and issubclass(value, Exception):
            found |= {f"{name} is {base.__name__}": None for base in value.__mro__[1:]}
        elif inspect.isclass(value):
            owners[name] = value
    for owner, kind in owners.items():
        for name, value in inspect.getmembers(kind):
            if not name.startswith("_"):
                found[f"{owner}.{name}"] = arguments(value) if inspect.isfunction(value) else None
    return found


def commands():
    def described(p):
        plain = isinstance(p.default, str | int | float | list | tuple)
        return {
            "default": p.default if plain else None,
            "choices": list(getattr(p.type, "choices", ())),
            "required": p.required,
            "values": 0 if getattr(p, "is_flag", False) else p.nargs,
            "repeats": p.multiple,
            "place": None if isinstance(p, click.Option) else positional.index(p),
        }

    found = {}
    for name, command in main.commands.items():
        positional = [p for p in command.params if isinstance(p, click.Argument)]
        found[name] = {flag: described(p) for p in command.params for flag in p.opts}
    return json.loads(json.dumps(found))


def numbers(name):
    model = snowgrid.load_model(name)
    places = {
        "x": [2_600_000.0, 2_783_000, 2_717_000, 2_633_000, 2_645_000],
        "y": [1_200_000.0, 1_187_000, 1_096_000, 1_170_000, 1_153_000],
        "elevation": [540.0, 1560, 280, 570, 3400],
    }
    at = xr.Dataset({key: ("site", values) for key, values in places.items()}).snowgrid
    found = {
        "parameters": model.parameters[["estimate", "standard_error"]].fillna(-1),
        "likelihood": [model.log_likelihood, model.clic],
        "mean_depth": at.mean_depth(model),
        "mean_depth_error": at.mean_depth_error(model),
        "extrapolated": at.extrapolated(model),
        "return_level": at.return_level(model, [10, 50, 300]),
        "return_level_error": at.return_level_error(model, 50),
        "return_period": at.return_period(model, 120),
        "gev_parameters": at.gev_parameters(model).to_dataarray(),
        "conditional_return_level": at.conditional_return_level(model, "DAV", 50),
        "pair_risk": at.joint_risk(model, "DAV", 50),
        "group_risk": at.joint_risk(model, ["DAV", "KOP", "ABO"], 20),
        "any_risk": at.joint_risk(model, ["DAV", "KOP"], 20, event="any"),
        "depth_risk": at.joint_risk(model, "DAV", depth=100),
        "simulated": model.simulate(["DAV", "KOP", "LUG"], 3, seed=1, scale="depth"),
        "counts": model.exceedance_counts(["DAV", "KOP", "ABO"], 20)["at_least"],
    }
    if model.family != "gaussian-copula":
        found["extremal_coefficient"] = at.extremal_coefficient(model, "DAV")
        found["extremal_coefficient_error"] = at.extremal_coefficient_error(model, "DAV")
    return {key: np.ravel(np.asarray(value, float)).tolist() for key, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {"callables": callables(), "commands": commands()}
    record["numbers"] = {name: numbers(name) for name in MODELS}
    lines = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        for part, items in record.items()
    ]
    sys.stdout.write("{" + "\n},\n".join(lines) + "\n}}\n")
