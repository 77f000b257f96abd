"""A user's records of one winter, checked against a model and matched to its stations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from snowgrid import geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.stations.dataset import station_crs, station_variable, validate
from snowgrid.stats import Array
from snowgrid.stats.places import Places

# In metres, along the ground and in height. Lists round positions, and some give that of a mast.
_SAME_SITE, _SAME_CODE = (100, 25), (1500, 60)
_EXAMPLE = "such as read_stations(...).sel(winter=1999)"


@dataclass(frozen=True)
class Observed:
    """`table` is by code: name, x, y and elevation in metres in the model's CRS, the `maximum`,
    and `fitted`, the station's number among those that the model was fitted to, or else -1."""

    year: int
    so_far: str  # the last day of a winter that is still running, as 2026-01-31; otherwise empty
    table: pd.DataFrame
    credits: str

    @classmethod
    def of(cls, model: FittedModel, observed: Any) -> "Observed":
        """From a Dataset of stations for one winter. Stations that cannot be used are named."""
        stations = validate(_one_winter(observed)).isel(winter=0)
        year, maxima = int(stations["winter"]), stations["max_depth"].to_numpy().astype(float)
        _check_variable(model, stations)
        crs = station_crs(stations.expand_dims("winter"))
        x, y = geo.transform(stations["x"], stations["y"], crs, model.frame.crs)
        columns = {
            "name": stations.get("name", stations["station"]).to_numpy().astype(str),
            "x": x,
            "y": y,
            "elevation": stations["elevation"].to_numpy(),
            "maximum": maxima,
        }
        codes = pd.Index(stations["station"].to_numpy().astype(str), name="station")
        table = _usable(model, pd.DataFrame(columns, codes).dropna(subset="maximum"), year)
        last_day = pd.Timestamp(stations["so_far"].values[()]) if "so_far" in stations else pd.NaT
        so_far = "" if pd.isna(last_day) else f"{last_day:%Y-%m-%d}"
        table = table.assign(fitted=_matches(model, table))
        return cls(year, so_far, table, str(stations.attrs.get("credits", "")))

    @property
    def title(self) -> str:
        return f"winter {self.year}" + f" so far (to {self.so_far})" * bool(self.so_far)

    def places(self, model: FittedModel) -> Places:
        """A fitted station stands where the model has it, which gives it its own margins.

        The records' mean depths are not used: they may be those of this one winter.
        """
        fitted, given = self.table["fitted"].to_numpy(), model.frame.places(self.table)
        own = model.fitted_stations[fitted]
        x, y, elevation = np.where(fitted >= 0, own.points.T, given.points.T).copy()
        return model.with_mean_depth(replace(given, x=x, y=y, elevation=elevation))


def _one_winter(observed: Any) -> xr.Dataset:
    if isinstance(observed, xr.DataArray):
        observed = observed.to_dataset(name="max_depth")
    if not isinstance(observed, xr.Dataset):
        raise InputError(
            f"The observed winter must be a Dataset of stations, {_EXAMPLE}, "
            f"not {type(observed).__name__}."
        )
    if "winter" not in observed.coords:
        raise InputError(f"The records do not say which winter they are of. Select one, {_EXAMPLE}.")
    if observed["winter"].size != 1:
        raise InputError(f"The records hold {observed['winter'].size} winters. Select one, {_EXAMPLE}.")
    observed = observed.drop_vars(["mean_depth", "winter_mean_depth"], errors="ignore")
    for dim in ("winter", "station"):
        if "max_depth" in observed and dim in observed.coords and dim not in observed.dims:
            along = ["x", "y", "elevation", "name"] * (dim == "station")
            observed = observed.assign(
                {
                    name: observed[name].variable.to_base_variable().set_dims(
                        (dim, *observed[name].dims)
                    )
                    for name in (dim, "max_depth", *along)
                    if name in observed.variables
                }
            )
    return observed


def _check_variable(model: FittedModel, stations: xr.Dataset) -> None:
    ours, theirs = model.variable, station_variable(stations)
    labels = [(v.name or v.long_name.casefold(), v.units) for v in (ours, theirs)]
    if labels[0] != labels[1]:
        remedy = f'Read them with --variable {ours.name} (variable="{ours.name}"), or choose'
        raise InputError(
            f"The records are of {theirs.long_name} in {theirs.units}, but the model is of "
            f"{ours.long_name} in {ours.units}. {remedy if ours.name else 'Choose'} a model of "
            f"{theirs.long_name}."
        )


def _usable(model: FittedModel, table: pd.DataFrame, year: int) -> pd.DataFrame:
    if table.empty:
        raise InputError(f"No station has a maximum for the winter {year}. Choose another winter.")
    placed = np.isfinite(table[["x", "y", "elevation"]].to_numpy(float)).all(axis=1)
    far = model.station_distances(model.frame.places(table)) > FARTHEST
    reasons = {
        "no position or elevation": ~placed,
        f"no station of the model within {FARTHEST} km": placed & far,
        "a negative or infinite maximum": ~table["maximum"].between(0, np.inf, "left").to_numpy(),
    }
    notes = [
        f"Left out of the winter {year}, with {reason}: {listing(table.index[rows])}."
        for reason, rows in reasons.items()
        if rows.any()
    ]
    table = table[~np.any(list(reasons.values()), axis=0)]
    if table.empty:
        raise InputError(" ".join([*notes, "None is left. Check the positions and the model."]))
    # A record that came by two routes must not count as two that agree.
    again = table.round({"x": 0, "y": 0}).duplicated(["x", "y", "elevation", "maximum"])
    if again.any():
        notes.append(f"Counted once, as they repeat another station: {listing(table.index[again])}.")
    for note in notes:
        warn(note)
    return table[~again]


def _matches(model: FittedModel, table: pd.DataFrame) -> Array:
    """Each fitted station goes to one record at most. The same code allows for more distance."""
    known = model.table[~model.table["held_out"]]
    apart = cdist(table[["x", "y"]], known[["x", "y"]])
    climb = cdist(table[["elevation"]], known[["elevation"]])
    same_code = table.index.to_numpy()[:, None] == known.index.to_numpy()
    near = (apart <= _SAME_SITE[0]) & (climb <= _SAME_SITE[1])
    near |= same_code & (apart <= _SAME_CODE[0]) & (climb <= _SAME_CODE[1])
    rows, columns = np.nonzero(near)
    matches, taken = np.full(len(table), -1), set()
    for n in np.lexsort((apart[near] + climb[near], ~same_code[near])):
        if matches[rows[n]] < 0 and columns[n] not in taken:
            matches[rows[n]] = columns[n]
            taken.add(columns[n])
    if (moved := (same_code & ~near).any(axis=1) & (matches < 0)).any():
        warn(
            "These stations have the code of one of the model's, but another position or height, "
            f"so they count as new ones: {listing(table.index[moved])}."
        )
    return matches
