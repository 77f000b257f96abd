"""A user's records of one winter, checked against a model and matched to its stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from snowgrid.errors import InputError, listing, warn
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.model.station_records import StationRecords, with_model_covariates
from snowgrid.stations.dataset import station_variable, validate
from snowgrid.stats import Array
from snowgrid.stats.places import Places

# In metres, along the ground and in height. Lists round positions, and some give that of a mast.
_SAME_SITE, _SAME_CODE = (100, 25), (1500, 60)
_EXAMPLE = "such as read_stations(...).sel(winter=1999)"


@dataclass(frozen=True)
class Observed:
    """`table` is by code. It has the name; x, y and elevation in metres in the model's CRS; the
    covariates; the `maximum`; and `fitted`, the number among the fitted stations, or else -1."""

    year: int
    so_far: str  # the last day of a winter that is still running, as 2026-01-31; otherwise empty
    table: pd.DataFrame
    credits: str
    converted: bool  # whether these are loads that were modelled from depths

    @classmethod
    def of(cls, model: FittedModel, observed: Any) -> "Observed":
        """From a Dataset of stations for one winter. Stations that cannot be used are named."""
        stations = validate(_one_winter(observed))
        _check_variable(model, stations)
        records, year = StationRecords.of(stations, model.frame), int(stations["winter"].item())
        table = records.table.drop(columns="given_depth").assign(maximum=records.maxima[:, 0])
        table = _usable(model, table.reset_index().dropna(subset="maximum"), year)
        table = _with_covariates(model, stations, table.assign(fitted=_matches(model, table)))
        unknown = _as_fitted(model, table).isna().any(axis=1)
        table = _without(table, {"no value of a covariate": unknown}, year).set_index("station")
        last_day = pd.Timestamp(stations["so_far"].values.flat[0] if "so_far" in stations else None)
        return cls(
            year,
            "" if pd.isna(last_day) else f"{last_day:%Y-%m-%d}",
            table,
            records.source.credits,
            "derived_from" in stations["max_depth"].attrs,
        )

    @property
    def title(self) -> str:
        return f"winter {self.year}" + f" so far (to {self.so_far})" * bool(self.so_far)

    def places(self, model: FittedModel) -> Places:
        """A fitted station stands where the model has it, which gives it its own margins.

        The records' mean depths are not used: they may be those of this one winter.
        """
        return model.with_mean_depth(model.frame.places(_as_fitted(model, self.table)))


def _as_fitted(model: FittedModel, table: pd.DataFrame) -> pd.DataFrame:
    """The position and the covariates of each station, from the model where it has them."""
    columns = ["x", "y", "elevation", *(COLUMN + c.name for c in model.covariates)]
    fitted, given = table["fitted"].to_numpy(), table.reindex(columns=columns)
    own = model.table.loc[~model.table["held_out"], columns].to_numpy(float)[fitted]
    return pd.DataFrame(np.where(fitted[:, None] >= 0, own, given), table.index, columns)


def _with_covariates(model: FittedModel, stations: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """Only new stations need their own. `table` is by row number in `stations`."""
    new = table.index[table["fitted"] < 0]
    if not (model.covariates and new.size):
        return table
    found = with_model_covariates(stations.isel(station=new), model)
    columns = {COLUMN + c.name: pd.Series(found[c.name].values, new) for c in model.covariates}
    return table.assign(**columns)


def _one_winter(observed: Any) -> xr.Dataset:
    if isinstance(observed, xr.DataArray):
        observed = observed.to_dataset(name="max_depth")
    if not isinstance(observed, xr.Dataset):
        raise InputError(
            f"The observed winter must be a Dataset of stations, {_EXAMPLE}, "
            f"not {type(observed).__name__}."
        )
    if "winter" not in observed.coords:
        raise InputError(
            f"The records do not say which winter they are of. Select one, {_EXAMPLE}."
        )
    if observed["winter"].size != 1:
        raise InputError(
            f"The records hold {observed['winter'].size} winters. Select one, {_EXAMPLE}."
        )
    observed = observed.drop_vars(["mean_depth", "winter_mean_depth"], errors="ignore")
    for dim in ("winter", "station"):
        if "max_depth" in observed and dim in observed.coords and dim not in observed.dims:
            along = ["x", "y", "elevation", "name"] * (dim == "station")
            observed = observed.assign(
                {
                    name: observed[name]
                    .variable.to_base_variable()
                    .set_dims((dim, *observed[name].dims))
                    for name in (dim, "max_depth", *along)
                    if name in observed.variables
                }
            )
    return observed


def _check_variable(model: FittedModel, stations: xr.Dataset) -> None:
    ours, theirs = model.variable, station_variable(stations)
    labels = [(v.name or v.long_name.casefold(), v.units) for v in (ours, theirs)]
    if labels[0] != labels[1]:
        found, wanted = (f"{v.long_name!r} ({v.units or 'no units'})" for v in (theirs, ours))
        remedy = f'Read them with --variable {ours.name} (variable="{ours.name}"), or choose'
        raise InputError(
            f"The records are of {found}, but the model is of {wanted}. "
            f"{remedy if ours.name else 'Choose'} a model that was fitted to such records."
        )


def _usable(model: FittedModel, table: pd.DataFrame, year: int) -> pd.DataFrame:
    if table.empty:
        raise InputError(f"No station has a maximum for the winter {year}. Choose another winter.")
    placed = np.isfinite(table[["x", "y", "elevation"]].to_numpy(float)).all(axis=1)
    far = model.station_distances(model.frame.places(table)) > FARTHEST
    # A record that came by two routes must not count as two that agree.
    again = table.round({"x": 0, "y": 0}).duplicated(["x", "y", "elevation", "maximum"])
    reasons = {
        "no position or elevation": ~placed,
        f"no station of the model within {FARTHEST} km": placed & far,
        "a negative or infinite maximum": ~table["maximum"].between(0, np.inf, "left"),
        "the position and the maximum of another station": placed & again,
    }
    return _without(table, reasons, year)


def _without(table: pd.DataFrame, reasons: dict[str, Any], year: int) -> pd.DataFrame:
    notes = [
        f"Left out of the winter {year}, with {reason}: {listing(table['station'][rows])}."
        for reason, rows in reasons.items()
        if rows.any()
    ]
    table = table[~np.any(list(reasons.values()), axis=0)]
    if table.empty:
        raise InputError(" ".join([*notes, "None is left. Check the stations and the model."]))
    for note in notes:
        warn(note)
    return table


def _matches(model: FittedModel, table: pd.DataFrame) -> Array:
    """Each fitted station goes to one record at most. The same code allows for more distance."""
    known = model.table[~model.table["held_out"]]
    apart = cdist(table[["x", "y"]], known[["x", "y"]])
    climb = cdist(table[["elevation"]], known[["elevation"]])
    same_code = table["station"].to_numpy(str)[:, None] == known.index.to_numpy(str)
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
            f"so they count as new ones: {listing(table['station'][moved])}."
        )
    return matches
