"""Observations set beside a model. They need not be those that it was fitted to."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from snowgrid.errors import InputError, listing
from snowgrid.model.checks.observations import Observations
from snowgrid.model.preparation import frechet_levels
from snowgrid.model.record import ModelRecord, filled_depths
from snowgrid.model.sites import FARTHEST
from snowgrid.stations.dataset import station_variable
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.margins.gev_fit import GevFits, fit_gev

GEV = ["location", "scale", "shape"]
_MOVED = (500, 100)  # metres across and up, past which a known code is another station
_SAME_FIT = 0.01  # in log-likelihood
_LEVELS = (0.02, 1e6)  # unit Fréchet values for maxima outside a GEV's support


class Evidence:
    """A station that the model lacks counts as held out, and gets a GEV of its own."""

    def __init__(self, record: ModelRecord, stations: xr.Dataset):
        network = Observations.of(stations, record.frame)
        given = station_variable(stations)
        if (given.name, given.units) != (record.variable.name, record.variable.units):
            raise InputError(
                f"The model is for {_quantity(record)}, but these stations hold "
                f"{_quantity(network)}. Give observations of the same kind."
            )
        apart = KDTree(record.table[["x", "y"]]).query(network.table[["x", "y"]])[0] / 1000
        reason = f"no station of the model within {FARTHEST} km"
        self.record, self.network = record, network.without(apart > FARTHEST, reason)
        self.maxima, self.years = self.network.maxima, self.network.years

    @cached_property
    def own_fits(self) -> GevFits:
        return fit_gev(self.maxima)

    @cached_property
    def table(self) -> pd.DataFrame:
        """With the model's GEV and mean depth, a `role`, and whether the data have `changed`."""
        given, fits = self.network.table, self.own_fits
        stored = self.record.table.reindex(given.index)
        across = np.hypot(stored["x"] - given["x"], stored["y"] - given["y"])
        known = (across < _MOVED[0]) & (
            (stored["elevation"] - given["elevation"]).abs() < _MOVED[1]
        )
        ranked = fits.at_bound | (self.record.table["margin"] == "ranks").all()
        table = given.assign(margin=np.where(ranked, "ranks", "gev"))
        table[GEV] = fits.estimates
        for column in ("x", "y", "elevation", "mean_depth", "margin", *GEV):
            table[column] = stored[column].where(known, table[column])
        refitted = (stored["log_likelihood"] - fits.log_likelihood).abs() > _SAME_FIT
        return table.assign(
            role=np.select([~known, stored["held_out"].eq(True)], ["new", "held out"], "fitted"),
            winters=self.network.winters,
            changed=known & (refitted | (stored["winters"] != self.network.winters)),
        )

    @cached_property
    def points(self) -> Array:
        """Climate coordinates, (5, station)."""
        record = self.record
        surface = record.depth_surface if record.mean_depth else None
        positions, elevation = record.frame.positions(self.table)
        depth = np.array(filled_depths(record.frame, self.table, surface))
        x, y = positions.T.copy()
        return record.locate(record.sites(x, y, elevation, depth))

    def distances(self, members: Array) -> Array:
        return pairs.distances(self.points[:, members], self.points[:, members])

    @cached_property
    def levels(self) -> Array:
        """The maxima on the unit Fréchet scale, by the model's margins."""
        return np.clip(frechet_levels(self.table, self.maxima), *_LEVELS)

    @cached_property
    def outside_support(self) -> Array:
        """How many maxima of each station its GEV calls impossible."""
        location, scale, shape = self.table[GEV].to_numpy().T[:, :, None]
        return (shape * (self.maxima - location) / scale < -1).sum(axis=1)

    @cached_property
    def differences(self) -> list[str]:
        """How these data differ from those fitted."""
        table, stored = self.table, self.record.table
        new, notes = table["role"] == "new", []
        if self.network.source.period != self.record.source.period:
            notes.append(
                "The model was fitted to {}-{}, but these data cover {}-{}.".format(
                    *self.record.source.period, *self.network.source.period
                )
            )
        cases = {
            "Stations of the model that are not in these data": stored.index.difference(
                table.index
            ),
            "New stations, checked as held out": table.index[new & ~table.index.isin(stored.index)],
            "Stations that lie elsewhere than in the model, checked as new ones": (
                table.index[new & table.index.isin(stored.index)]
            ),
            "Stations with other maxima than those fitted": table.index[table["changed"]],
            "Stations with maxima that their fitted GEV calls impossible": (
                table.index[self.outside_support > 0]
            ),
        }
        return notes + [
            f"{text} ({len(codes)}): {listing(codes, 6)}."
            for text, codes in cases.items()
            if len(codes)
        ]

    def stations(self) -> pd.DataFrame:
        """Each station's record and its gaps."""
        present = np.isfinite(self.maxima)
        first = self.years[present.argmax(axis=1)]
        last = self.years[::-1][present[:, ::-1].argmax(axis=1)]
        columns = ["name", "role", "x", "y", "elevation", "mean_depth", "winters"]
        return self.table[columns].assign(
            first=first,
            last=last,
            missing=np.ptp(self.years) + 1 - self.network.winters,
            zeros=(self.maxima == 0).sum(axis=1),
            highest=np.nanmax(self.maxima, axis=1),
            changed=self.table["changed"],
        )


def _quantity(data: ModelRecord | Observations) -> str:
    return f"{data.source.variable} in {data.source.units or 'no stated unit'}"
