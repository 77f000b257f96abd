"""A station's mean depth: in cm, and in step with the winters that the Dataset still holds."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.records import units
from snowgrid.stations.tables.context import Context
from snowgrid.variable import CENTIMETRES, DEPTH, Variable

# An attribute of the Dataset: by station, the mean depth that reading took from the winters, or
# null. A mean depth that still equals it is not one that the user supplied.
AS_READ = "mean_depth_as_read"
_LEAST_SHARE = 0.01  # of the maxima, in a network whose snow lies for two days a winter


def of_winters(means: NDArray[np.float64]) -> NDArray[np.float64]:
    return pd.DataFrame(means).mean(axis=1).to_numpy(float)


def record(codes: NDArray, derived: NDArray[np.float64]) -> dict[str, str]:
    rounded = [None if np.isnan(value) else float(f"{value:.8g}") for value in derived]
    return {AS_READ: json.dumps(dict(zip(map(str, codes), rounded, strict=True)), sort_keys=True)}


def _as_read(stations: xr.Dataset) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each station's recorded mean depth, and whether it was among those read."""
    read, codes = json.loads(stations.attrs[AS_READ]), stations["station"].to_numpy().astype(str)
    return np.array([read.get(code) for code in codes], float), np.isin(codes, list(read))


def validate_means(
    stations: xr.Dataset, variable: Variable, factor: float, context: Context
) -> xr.Dataset:
    """Mean depths in cm. `factor` is that by which the maxima have just been converted."""
    names = [name for name in ("mean_depth", "winter_mean_depth") if name in stations]
    if not names:
        return stations
    means = {name: units.resolve_codes(units.as_written(stations[name].values)) for name in names}
    labels = {name: stations[name].attrs.get("units") for name in names}
    proven = _proven_factor(stations, labels.get("mean_depth"), factor, context)
    for name in names:
        if proven and labels[name] == labels["mean_depth"]:
            own = proven
        else:
            own = _factor(name, means[name], stations, variable, factor, context)
        means[name] = means[name] * own
    codes = stations["station"].to_numpy()
    if stations.get("winter_mean_depth", stations["station"]).ndim == 2:
        if variable.above_mean_depth:
            cells = codes[:, None], stations["winter"].values, means["winter_mean_depth"]
            maxima = stations["max_depth"].values
            means["winter_mean_depth"] = units.possible_means(*cells, maxima, context)
        if AS_READ in stations.attrs and "mean_depth" in means:
            fresh = of_winters(means["winter_mean_depth"])
            derived = _derived(stations, means["mean_depth"], fresh, context)
            means["mean_depth"] = np.where(derived, fresh, means["mean_depth"])
            stations = stations.assign_attrs(record(codes, np.where(derived, fresh, np.nan)))
    return stations.assign(
        {name: stations[name].copy(data=means[name]).assign_attrs(units="cm") for name in names}
    )


def _derived(
    stations: xr.Dataset, means: NDArray, fresh: NDArray, context: Context
) -> NDArray[np.bool_]:
    """Which mean depths came from the winters' means, and so must follow a choice of winters."""
    if stations["winter_mean_depth"].attrs and not stations["mean_depth"].attrs:
        return np.zeros(len(means), dtype=bool)  # assigned anew, from bare numbers
    as_read, known = _as_read(stations)
    joined = ~known & np.isfinite(fresh)
    context.note(
        "These stations were joined or renamed after reading, and their mean depth is now the "
        "mean of their winters: {}. Drop winter_mean_depth to keep the mean depths as given.",
        *stations["station"].to_numpy().astype(str)[joined & ~_same(means, fresh)],
    )
    return _same(means, as_read) | joined


def _same(first: NDArray, second: NDArray) -> NDArray[np.bool_]:
    return np.isclose(first, second, rtol=1e-6, atol=0)  # single precision, if saved so


def _proven_factor(
    stations: xr.Dataset, label: str | None, factor: float, context: Context
) -> float | None:
    """The factor that restores the mean depths as read, if their unit's or the maxima's does."""
    if AS_READ not in stations.attrs or "mean_depth" not in stations:
        return None
    values, as_read = stations["mean_depth"].to_numpy(), _as_read(stations)[0]
    telling = (values > 0) & (as_read > 0)
    labelled = DEPTH.factor(str(label or "cm"))
    for candidate in (labelled, factor):
        if telling.any() and _same(values * candidate, as_read)[telling].mean() > 0.5:
            if label and candidate != labelled:
                context.note(
                    "The mean depths are still labelled {}, but were scaled with the maxima, "
                    "and have been converted with them.",
                    str(label),
                )
            return candidate
    return None


def _factor(
    name: str,
    values: NDArray,
    stations: xr.Dataset,
    variable: Variable,
    factor: float,
    context: Context,
) -> float:
    """The factor into cm: that of the stated unit, unless the maxima rule it out."""
    label = stations[name].attrs.get("units")
    labelled = DEPTH.factor(str(label or "cm"))
    if variable.conversions != CENTIMETRES:
        return labelled
    means = values if values.ndim == 1 else of_winters(values)
    maxima = of_winters(stations["max_depth"].to_numpy())
    both = np.isfinite(means) & np.isfinite(maxima)
    if not means[both].sum() > 0 or not maxima[both].sum() > 0:
        return labelled
    share = means[both].sum() / maxima[both].sum()
    most = 1 if variable.above_mean_depth else 10
    fitting = {one for one in (labelled, factor) if _LEAST_SHARE <= share * one <= most}
    if label and labelled in fitting:
        return labelled
    if not label and len(fitting) == 1:
        return fitting.pop()
    if factor != labelled:
        state = f"is labelled {label}, which the maxima belie" if label else "has no units"
        raise InputError(
            f'{name} {state}. Give its true unit, as in stations["{name}"].attrs["units"] = "cm".'
        )
    context.note(
        f"{{}} is {share * labelled:.2g} times the maxima, unlike that of any snow cover. "
        "Check the attribute units of both.",
        name,
    )
    return labelled
