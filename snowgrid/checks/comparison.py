"""Observations set beside a model. They need not be those that it was fitted to."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid.errors import InputError, listing
from snowgrid.model.fitted_model import FittedModel, station_places
from snowgrid.model.preparation import frechet_levels
from snowgrid.model.station_records import StationRecords, records_to_check
from snowgrid.stations.dataset import station_variable
from snowgrid.stations.screening import implausible_note
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.margins.gev_fit import GevFits, fit_gev
from snowgrid.stats.places import Places

GEV = ["location", "scale", "shape"]
_PLACE = ["x", "y", "elevation"]
_MOVED = (500, 100)  # metres across and up, past which a known code is another station
_SAME_FIT = 0.01  # in log-likelihood
_LEVELS = (0.02, 1e6)  # unit Fréchet values for maxima outside a GEV's support


class Comparison:
    """A station that the model lacks counts as held out, and gets a GEV of its own.

    `maxima` and `table` are in the reference climate of the model's trend, as its fits are.
    What users see is then carried to the model's own climate by `trend_factor`.
    """

    def __init__(self, model: FittedModel, stations: xr.Dataset):
        self.dataset, network, self.notes = records_to_check(stations, model)
        given = station_variable(stations)
        if (given.name, given.units) != (model.variable.name, model.variable.units):
            raise InputError(
                f"The model is for {_quantity(model)}, but these stations hold "
                f"{_quantity(network)}. Give observations of the same kind."
            )
        self.model, self.years = model, network.winters
        apart = model.table[_PLACE].reindex(network.table.index) - network.table[_PLACE]
        across = np.hypot(apart["x"], apart["y"])
        self._known = (across < _MOVED[0]) & (apart["elevation"].abs() < _MOVED[1])
        stored = model.table.reindex(network.table.index)
        places = {c: stored[c].where(self._known, network.table[c]) for c in _PLACE}
        # As observed, with each station where the model has it, if it does.
        self.network = replace(network, table=network.table.assign(**places))

    @cached_property
    def maxima(self) -> Array:
        """(station, winter), with the model's trend taken out."""
        return self._detrended.maxima

    @cached_property
    def period_factors(self) -> Array:
        """What refers each station's `maxima` to the common period of these data."""
        return self._detrended.period_factors()

    @cached_property
    def own_depth(self) -> tuple[Array, Array]:
        """Mean depths over that period, and the variance that a short record adds."""
        return self._detrended.referred_depth()

    def trend_factor(self, quantity: str = "maxima") -> Array:
        """By station, from the reference climate to the model's; or for the "mean_depth"."""
        return self.model.trend_factor(self.network.places, quantity)

    @cached_property
    def own_fits(self) -> GevFits:
        return fit_gev(self.maxima)

    @cached_property
    def table(self) -> pd.DataFrame:
        """With the model's GEV and mean depth, a `role`, and whether the data have `changed`."""
        fits, known = self.own_fits, self._known
        stored = self.model.table.reindex(known.index)
        ranked = fits.at_bound | (self.model.table["margin"] == "ranks").all()
        table = self.network.table.drop(columns="given_depth")
        table = table.assign(mean_depth=self.own_depth[0], margin=np.where(ranked, "ranks", "gev"))
        table[GEV] = fits.estimates
        for column in ("mean_depth", "margin", *GEV):
            table[column] = stored[column].where(known, table[column])
        refitted = (stored["log_likelihood"] - fits.log_likelihood).abs() > _SAME_FIT
        return table.assign(
            role=np.select([~known, stored["held_out"].eq(True)], ["new", "held out"], "fitted"),
            winters=self.network.counts,
            changed=known & (refitted | (stored["winters"] != self.network.counts)),
        )

    @cached_property
    def sites(self) -> Places:
        frame, surface = (
            self.model.frame,
            self.model.depth_surface if self.model.mean_depth else None,
        )
        return frame.beside_divide(station_places(frame, self.table, surface))

    @cached_property
    def points(self) -> Array:
        """Climate coordinates, (5, station)."""
        return self.model.locate(self.sites)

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
        table, stored = self.table, self.model.table
        new, notes = table["role"] == "new", []
        if self.network.source.period != self.model.source.period:
            notes.append(
                "The model was fitted to {}-{}, but these data cover {}-{}.".format(
                    *self.model.source.period, *self.network.source.period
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

    @cached_property
    def implausible(self) -> str:
        """The note that names implausible maxima in these data, if there are any."""
        return implausible_note(self.dataset)

    def stations(self) -> pd.DataFrame:
        """Each station's record and its gaps."""
        present = np.isfinite(self.maxima)
        first = self.years[present.argmax(axis=1)]
        last = self.years[::-1][present[:, ::-1].argmax(axis=1)]
        columns = ["name", "role", "x", "y", "elevation", "mean_depth", "winters"]
        return self.table[columns].assign(
            mean_depth=self.table["mean_depth"] * self.trend_factor("mean_depth"),
            first=first,
            last=last,
            missing=np.ptp(self.years) + 1 - self.network.counts,
            zeros=(self.maxima == 0).sum(axis=1),
            highest=np.nanmax(self.network.maxima, axis=1),
            changed=self.table["changed"],
        )

    @cached_property
    def _detrended(self) -> StationRecords:
        return self.network.detrended(self.model.trend)


def _quantity(data: FittedModel | StationRecords) -> str:
    return f"{data.source.variable} in {data.source.units or 'no stated unit'}"
