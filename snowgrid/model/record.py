"""All that a fitted model knows. Its fields are, one for one, those of the model file."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import msgspec
import numpy as np
import pandas as pd

from snowgrid.errors import InputError
from snowgrid.model.frame import Frame
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.climate import Sites
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.inference import Inference
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.uncertainty import Bootstrap, sandwich_draws
from snowgrid.stats.kriging.surface import Surface, SurfaceFit
from snowgrid.stats.margins.distribution import Margins
from snowgrid.stats.margins.smooth_margins import MarginsFit, SmoothMargins
from snowgrid.variable import Variable, variable_of


@dataclass(frozen=True)
class Station:
    code: str
    name: str
    x: float
    y: float
    elevation: float
    mean_depth: float | None
    winters: int
    held_out: bool
    margin: Literal["gev", "ranks"]  # how its maxima were put on the Fréchet scale
    location: float
    scale: float
    shape: float
    location_error: float | None
    scale_error: float | None
    shape_error: float | None
    log_likelihood: float


@dataclass(frozen=True)
class Source:
    """The data behind a model."""

    variable: str
    units: str
    period: tuple[int, int]
    credits: str


@dataclass(frozen=True)
class ModelRecord:
    source: Source
    frame: Frame
    specification: Specification
    values: dict[str, float]
    inference: Inference
    rescaling: float
    notes: list[str]
    mean_depth: SurfaceFit | None
    margins: MarginsFit | None
    stations: list[Station]
    bootstrap: Bootstrap | None = None

    @cached_property
    def token(self) -> str:
        """Names the model in Dask graphs and in provenance."""
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()[:16]

    @property
    def summary(self) -> str:
        fitted, doubt = int((~self.table["held_out"]).sum()), not self.inference.converged
        return f"{self.specification}; {fitted} stations" + "; NOT CONVERGED" * doubt

    @cached_property
    def table(self) -> pd.DataFrame:
        return station_table(self.stations)

    @cached_property
    def fitted_positions(self) -> tuple[Array, Array]:
        """Positions and elevations, in km, of the stations that were not held out."""
        return self.frame.positions(self.table[~self.table["held_out"]])

    @cached_property
    def parameter_draws(self) -> list[dict[str, float]]:
        """Equally likely values of the dependence parameters, whose quantiles are the bounds."""
        if self.bootstrap:
            return self.bootstrap.draws(self.specification)
        winters = int(self.table["winters"][~self.table["held_out"]].median())
        return sandwich_draws(self.specification, self.values, self.inference, winters)

    @cached_property
    def law(self) -> Family:
        return self.specification.law(self.values)

    @property
    def max_stable_law(self) -> Family:
        """The law, if its rarest winters are max-stable, so that it has an extremal coefficient."""
        self.law.extremal_coefficient(self.law.link(np.ones(1)))  # the family refuses if not
        return self.law

    @cached_property
    def depth_surface(self) -> Surface:
        if self.mean_depth is None:
            raise InputError(
                "This model has no mean depth, because its stations had none. "
                "Add a mean_depth_cm column to the observations and fit again."
            )
        return Surface(self.mean_depth, *depth_stations(self.frame, self.table))

    @cached_property
    def station_depths(self) -> Array:
        surface = self.depth_surface if self.mean_depth else None
        return filled_depths(self.frame, self.table, surface)

    @cached_property
    def smooth_margins(self) -> Margins:
        if self.margins is None:
            raise InputError(
                "This model has no return levels: they need five stations or more, "
                "and maxima that are never negative."
            )
        fitted = ~self.table["held_out"].to_numpy()
        depths, floored = self.station_depths[fitted], self.variable.above_mean_depth
        return SmoothMargins(self.margins, *self.fitted_positions, depths, floored)

    @property
    def variable(self) -> Variable:
        """With the units that the model was fitted in."""
        known = variable_of(self.source.variable, self.source.units)
        same = known.units == self.source.units
        return known if same else Variable("", self.source.variable, self.source.units)

    def parameter_table(self) -> pd.DataFrame:
        variances = [row[n] for n, row in enumerate(self.inference.covariance)]
        errors = pd.Series(np.sqrt(variances), index=self.inference.estimated, dtype=float)
        table = pd.Series(self.values).rename_axis("parameter").to_frame("estimate")
        return table.assign(standard_error=errors, status=pd.Series(self.inference.status))

    def locate(self, sites: Sites, values: dict[str, float] | None = None) -> Array:
        """Climate coordinates, (5, site)."""
        return self.specification.structure.locate(sites, values or self.values)

    def sites(self, x: Array, y: Array, elevation: Array, depth: Array) -> Sites:
        """From the frame's kilometres. Distance to the divide only matters within the band."""
        reach = self.values.get("band", 0) / 2 + 1e-3
        return Sites(x, y, elevation, depth, self.frame.distance_south(x, y, reach))


def station_table(stations: list[Station]) -> pd.DataFrame:
    table = pd.DataFrame([vars(station) for station in stations])
    optional = ["mean_depth", "location_error", "scale_error", "shape_error"]
    return table.astype(dict.fromkeys(optional, float)).set_index("code").rename_axis("station")


def depth_stations(frame: Frame, table: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Positions, elevations and mean depths of the stations that mean depth is kriged from."""
    known = table[~table["held_out"] & table["mean_depth"].notna()]
    return *frame.positions(known), known["mean_depth"].to_numpy(copy=True)


def filled_depths(frame: Frame, table: pd.DataFrame, surface: Surface | None) -> Array:
    """Each station's mean depth: observed, else kriged, else zero for a model without any."""
    if surface is None:
        return np.zeros(len(table))
    positions, elevation = frame.positions(table)
    observed = table["mean_depth"].to_numpy()
    x, y = positions.T.copy()
    return np.where(np.isnan(observed), surface(x, y, elevation), observed)
