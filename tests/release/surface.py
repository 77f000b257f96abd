"""What a release promises. To write its record, run this file with the release's own code:

PYTHONPATH=RELEASED_CHECKOUT python tests/release/surface.py > tests/release/VERSION.json
"""

import inspect
import json
import sys
import tempfile
import warnings
from pathlib import Path

import click
import numpy as np
import xarray as xr

import snowgrid
from snowgrid.cli import main

FIRST_MODELS = ("swiss", "swiss-gaussian-copula", "blanchet-davison-2011")
MODELS = {
    "0.1.0": FIRST_MODELS,
    "0.2.0": (*FIRST_MODELS, "swiss-2024", "swiss-load-2024", "swiss-3-day-2024"),
}
# x, y and elevation in metres. None is a station, whose thresholds the releases had wrong.
# All are over 20 km apart, because the releases overstated a nugget at shorter range.
PLACES = [
    (2_600_000.0, 1_200_000.0, 540.0),
    (2_760_000.0, 1_170_000.0, 1500.0),
    (2_717_000.0, 1_096_000.0, 280.0),
    (2_633_000.0, 1_170_000.0, 570.0),
    (2_650_000.0, 1_150_000.0, 3400.0),
]
GROUP = [
    (2_783_000.0, 1_187_000.0, 1560.0),
    (2_690_000.0, 1_215_000.0, 900.0),
    (2_609_000.0, 1_148_000.0, 1350.0),
]
BOUNDS = [0.05, 0.95]
STATION_NUMBERS = ["x", "y", "elevation", "mean_depth", "period_factor"]
SITE_NUMBERS = ["return_period", "level", "lower", "upper", "predictive_level"]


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
        found[name] = {
            flag: described(p) for p in command.params for flag in [*p.opts, *p.secondary_opts]
        }
    return json.loads(json.dumps(found))


def at_places(places):
    columns = zip(("x", "y", "elevation"), np.transpose(places), strict=True)
    return xr.Dataset({key: ("site", values) for key, values in columns}).snowgrid


def first_numbers(model):
    """What 0.1.0 could compute."""
    at = at_places(
        [
            (2_600_000.0, 1_200_000, 540),
            (2_783_000, 1_187_000, 1560),
            (2_717_000, 1_096_000, 280),
            (2_633_000, 1_170_000, 570),
            (2_645_000, 1_153_000, 3400),
        ]
    )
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
        "depth_risk": at.joint_risk(model, GROUP[1], depth=100),
        "simulated": model.simulate(GROUP, 3, seed=1, scale="depth"),
        "counts": model.exceedance_counts(["DAV", "KOP", "ABO"], 20)["at_least"],
    }
    if model.family != "gaussian-copula":
        found["extremal_coefficient"] = at.extremal_coefficient(model, "DAV")
        found["extremal_coefficient_error"] = at.extremal_coefficient_error(model, "DAV")
    return flat(found)


def levels(model):
    """What depends on one place at a time."""
    at, grid = at_places(PLACES), snowgrid.open_dem(resolution=50_000).snowgrid
    site = model.site(["DAV", "Ilanz", "Thun", "Interlaken/900", PLACES[-1]])
    found = {
        "parameters": model.parameters.filter(["estimate", "standard_error", "lower", "upper"]),
        "likelihood": [model.log_likelihood, model.clic],
        "stations": model.stations[STATION_NUMBERS].iloc[::40],
        "mean_depth": at.mean_depth(model),
        "mean_depth_error": at.mean_depth_error(model),
        "extrapolated": at.extrapolated(model),
        "gev_parameters": at.gev_parameters(model).to_dataarray(),
        "return_level_error": at.return_level_error(model, 50),
        "return_level_map": grid.return_level(model, 50),
        "predictive_level_map": grid.return_level(model, 50, predictive=True),
        "site": site.table[SITE_NUMBERS],
        "site_curve": site.curve[SITE_NUMBERS[:2]].head(14),
        "site_places": site.table[["x", "y", "elevation"]].iloc[::5],
        # Thun lies 20-30 km from some models' stations, where the release failed to warn.
        "site_extrapolated": site.table.query("site != 'Thun'")["extrapolated"].iloc[::5],
    }
    climates = {"": model}
    if model.trend is not None:
        found["trend"] = model.trend[["change", "lower", "upper"]]
        found["years"] = [model.years[0], model.years[-1]]
        climates |= {f" in {year}": model.at(year=year) for year in (1970, 2035)}
        climates[" at 2 degrees"] = model.at(warming=2.0)
        found["site in 2035"] = climates[" in 2035"].site("DAV").table[SITE_NUMBERS]
    for when, then in climates.items():
        found |= {
            f"return_level{when}": at.return_level(then, [10, 50, 300]),
            f"level_bounds{when}": at.return_level(then, 50, quantile=BOUNDS),
            f"predictive_level{when}": at.return_level(then, [10, 50, 300], predictive=True),
            f"return_period{when}": at.return_period(then, threshold(model)),
        }
    return flat(found)


def dependence(model):
    """What depends on several places at once, without bounds."""
    at, one, level = at_places(PLACES), GROUP[0], threshold(model)
    found = {
        "pair_risk": at.joint_risk(model, one, [10, 50]),
        "station_risk": at.joint_risk(model, "DAV", 50),
        "group_risk": at.joint_risk(model, GROUP, 20),
        "any_risk": at.joint_risk(model, GROUP[:2], 20, event="any"),
        "conditional_risk": at.joint_risk(model, GROUP[:2], 20, event="conditional"),
        "threshold_risk": at.joint_risk(model, one, depth=level),
        "group_threshold_risk": at.joint_risk(
            model, GROUP[:2], depth=level, site_depths=[2 * level, level]
        ),
        "conditional_return_level": at.conditional_return_level(model, one, 50),
        "extremal_coefficient": at.extremal_coefficient(model, one, 50),
    }
    return flat(found)


def dependence_bounds(model):
    at, one, quick = at_places(PLACES), GROUP[0], edited(model, keep_few_resamples)
    found = {
        "coefficient_error": at.extremal_coefficient_error(model, one, 50),
        "group_risk_bounds": at.joint_risk(quick, GROUP, 20, quantile=BOUNDS),
    }
    if model.family != "schlather":  # the paper gives no covariance to draw bounds from
        found["pair_risk_bounds"] = at.joint_risk(model, one, 50, quantile=BOUNDS)
        found["coefficient_bounds"] = at.extremal_coefficient(model, one, 50, quantile=BOUNDS)
    return flat(found)


def edited(model, edit):
    """The model, after `edit` has changed the contents of its file."""
    with tempfile.TemporaryDirectory() as folder:
        path = model.save(Path(folder, "model.json"))
        content = json.loads(path.read_text(encoding="utf-8"))
        edit(content)
        path.write_text(json.dumps(content), encoding="utf-8")
        return snowgrid.load_model(path)


def keep_few_resamples(content):
    """A group's bounds take 15 s from all 200. A model with none gets four made-up ranges."""
    if content.get("bootstrap"):
        values = {name: drawn[:4] for name, drawn in content["bootstrap"]["values"].items()}
    else:
        values = {name: [value] * 4 for name, value in content["values"].items()}
        values["range"] = [content["values"]["range"] * times for times in (0.8, 0.9, 1.1, 1.3)]
    content.update(format_version=2, bootstrap={"values": values})


def labels(model):
    """The words and column names that a script may look for."""
    table = model.site("DAV").table
    return {
        "model": [model.family, model.correlation, model.crs, model.climate],
        "site": table.loc[0, ["site", "name", "units", "variable", "model"]].tolist(),
        "site_columns": list(table),
        "station_columns": list(model.stations),
        "parameter_names": [*model.parameters.index, *model.parameters],
        "trend_columns": [] if model.trend is None else list(model.trend),
    }


def threshold(model):
    """A round value that the Plateau passes rarely, and the mountains often."""
    units = at_places(PLACES).return_level(model, 50).units
    return 40.0 if units == "cm" else 0.8


def flat(found):
    """Lists of numbers, with None for NaN, which JSON lacks."""
    lists = {key: np.ravel(np.asarray(value, float)).tolist() for key, value in found.items()}
    return {key: [None if np.isnan(v) else v for v in values] for key, values in lists.items()}


PARTS = {"0.1.0": {"numbers": first_numbers}}
PARTS["0.2.0"] = {part.__name__: part for part in (levels, dependence, dependence_bounds, labels)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    version = snowgrid.__version__
    record = {"callables": callables(), "commands": commands()}
    for title, part in PARTS[version].items():
        record[title] = {name: part(snowgrid.load_model(name)) for name in MODELS[version]}
    lines = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        for part, items in record.items()
    ]
    sys.stdout.write("{" + "\n},\n".join(lines) + "\n}}\n")
