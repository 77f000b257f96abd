"""A station Dataset as the plain arrays that checks work on. No model is involved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from snowgrid import geo, limits
from snowgrid.errors import InputError, listing
from snowgrid.model.fitted_model import Source
from snowgrid.model.frame import Frame
from snowgrid.model.preparation import LEAST_WINTERS
from snowgrid.stations.dataset import station_crs, validate
from snowgrid.stats import Array


@dataclass(frozen=True)
class Observations:
    """It has what a Scene and its labels ask of a model, so it can stand in for one there."""

    source: Source
    frame: Frame
    table: pd.DataFrame  # name, x, y, elevation, mean_depth
    maxima: Array  # (station, winter)
    years: Array
    notes: list[str]

    @classmethod
    def of(cls, stations: xr.Dataset, frame: Frame | None = None) -> "Observations":
        """The usable stations, with positions in the CRS of `frame` if one is given."""
        stations = validate(stations)
        crs = station_crs(stations)
        limits.check_limit(stations.sizes["station"], limits.STATIONS, "stations", "Use a region.")
        limits.check_limit(stations.sizes["winter"], limits.WINTERS, "winters", "Choose a period.")
        if not np.issubdtype(stations["winter"].dtype, np.number):
            raise InputError("The winter coordinate must hold years, such as 1966 for 1965/66.")
        depths = stations["max_depth"].sortby("winter").transpose("station", "winter")
        maxima, years = depths.to_numpy().astype(float), depths["winter"].to_numpy().astype(int)
        table = _table(stations, crs, frame.crs if frame else crs)
        if (broken := np.isinf(maxima).any(axis=1)).any():
            raise InputError(
                f"Infinite maxima at {listing(table.index[broken])}. Mark missing values as NaN."
            )
        source = Source(
            str(depths.attrs.get("long_name", "snow depth")),
            str(depths.attrs.get("units", "cm")),
            (0, 0),
            str(stations.attrs.get("credits", "")),
        )
        frame = frame or Frame(crs, (float(table["x"].mean()), float(table["y"].mean())), None)
        network = cls(source, frame, table, maxima, years, [])
        unplaced = ~np.isfinite(table[["x", "y", "elevation"]].to_numpy()).all(axis=1)
        network = network.without(unplaced, "no position or elevation")
        network = network.without(network.winters < LEAST_WINTERS, f"under {LEAST_WINTERS} winters")
        steps = (np.diff(np.sort(network.maxima)) > 0).sum(axis=1)
        return network.without(steps < 2, "fewer than three different maxima")

    def without(self, stations: Array, reason: str) -> "Observations":
        """Less these stations, and less any winter that is then empty."""
        notes = self.notes
        if stations.any():
            notes = [*notes, f"Left out, with {reason}: {listing(self.table.index[stations])}."]
        maxima = self.maxima[~stations]
        observed = np.isfinite(maxima).any(axis=0)
        if len(maxima) < 2 or not observed.any():
            raise InputError(
                " ".join(["Fewer than two usable stations are left.", *notes, "Check the data."])
            )
        years = self.years[observed]
        source = replace(self.source, period=(int(years[0]), int(years[-1])))
        return Observations(
            source, self.frame, self.table[~stations], maxima[:, observed], years, notes
        )

    @property
    def winters(self) -> Array:
        return np.isfinite(self.maxima).sum(axis=1)

    @property
    def summary(self) -> str:
        return f"none, only the kriged F-madogram; {len(self.table)} stations"

    @cached_property
    def fitted_positions(self) -> tuple[Array, Array]:
        return self.frame.positions(self.table)

    @cached_property
    def token(self) -> str:
        return tokenize(self.frame, self.table, self.maxima)[:16]


def _table(stations: xr.Dataset, crs: str, target: str) -> pd.DataFrame:
    codes = pd.Index(stations["station"].to_numpy().astype(str), name="station")
    if codes.has_duplicates:
        raise InputError(f"Station codes must be unique: {listing(codes[codes.duplicated()])}.")
    x, y = geo.transform(stations["x"], stations["y"], crs, target)
    depth = stations["mean_depth"].to_numpy() if "mean_depth" in stations else x * np.nan
    columns = {
        "name": stations.get("name", stations["station"]).to_numpy().astype(str),
        "x": x,
        "y": y,
        "elevation": stations["elevation"].to_numpy().astype(float),
        "mean_depth": np.where(np.isfinite(depth) & (depth >= 0), depth, np.nan),
    }
    return pd.DataFrame(columns, index=codes)
