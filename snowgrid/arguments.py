"""Checks of the arguments that many calls share: return periods, thresholds and quantiles."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from snowgrid.errors import InputError, check_choice
from snowgrid.variable import Variable

LONGEST_PERIOD = 1e6


def checked_periods(periods: Any) -> list[float]:
    values = _numbers(periods, "return period")
    if (units := _units(periods)) and units.lower() not in ("a", "y", "yr", "year", "years"):
        raise InputError(f"The return period is labelled as {units!r}. Give it in years.")
    if wrong := [value for value in values if not 1 < value <= LONGEST_PERIOD]:
        raise InputError(
            f"A return period must be more than 1 year and at most {LONGEST_PERIOD:,.0f}, not "
            f"{wrong[0]:g}. Give it in years, such as 50."
        )
    return list(dict.fromkeys(values))


def checked_period(period: Any) -> float:
    if np.ndim(period):
        raise InputError(f"Give one return period here, not {period!r}.")
    return checked_periods(period)[0]


def checked_depths(depths: Any, variable: Variable, count: int = 1) -> list[float]:
    """One threshold for all, or one each, in the variable's units."""
    values = [value * unit_factor(depths, variable) for value in _numbers(depths, "level")]
    if not all(0 < value < np.inf for value in values):
        raise InputError(f"A threshold of {_described(variable)} must be positive, not {depths!r}.")
    if len(values) not in (1, count):
        wanted = f"one, or one for each of the {count} sites" if count > 1 else "one"
        raise InputError(f"{len(values)} depths are given. Give {wanted}.")
    return values * (count // len(values))


def checked_quantiles(quantiles: Any) -> list[float]:
    values = _numbers(quantiles, "quantile")
    if wrong := [value for value in values if not 0 < value < 1]:
        raise InputError(
            f"A quantile must lie between 0 and 1, not {wrong[0]:g}. For a 90 % interval, "
            "give 0.05 and 0.95."
        )
    return list(dict.fromkeys(values))


def unit_factor(values: Any, variable: Variable) -> float:
    """What turns values into the variable's units, going by any units that they carry."""
    return variable.factor(_units(values) or variable.units)


def level_or_depth(level: Any, depth: Any) -> Any:
    """A threshold under either of its two names."""
    if level is not None and depth is not None:
        raise InputError("level and depth are two names for one threshold. Give only level.")
    return depth if level is None else level


def checked_scale(scale: str) -> str:
    """Of a simulation: "frechet", or "depth" for the model's own units, also called "level"."""
    check_choice("scale", scale, ("frechet", "level", "depth"))
    return scale.replace("level", "depth")


def check_no_bounds(quantile: Any) -> None:
    if quantile is not None:
        raise InputError(
            "A predictive result already counts the uncertainty, so it has no bounds. "
            "Give either predictive=True or quantile."
        )


def check_one_threshold(return_period: Any, depth: Any, variable: Variable | None = None) -> None:
    if (return_period is None) == (depth is None):
        meaning = _described(variable) if variable else "the model's variable"
        raise InputError(
            f"Give either a return_period in years or a level (depth), which is a threshold of "
            f"{meaning}."
        )


def whole_number(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _units(values: Any) -> str:
    """Of an xarray or pandas object, or of a Pint quantity."""
    if hasattr(values, "attrs"):
        return str(values.attrs.get("units") or getattr(getattr(values, "data", 0), "units", ""))
    return str(getattr(values, "units", ""))


def _described(variable: Variable) -> str:
    return variable.long_name + f" in {variable.units}" * bool(variable.units)


def _numbers(values: Any, what: str) -> list[float]:
    try:
        numbers = np.asarray(values, dtype=float).ravel().tolist()
    except (TypeError, ValueError):
        numbers = []
    if not numbers:
        raise InputError(f"{values!r} is not a {what}. Give a number, or a list of numbers.")
    return numbers
