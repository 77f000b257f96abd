"""All that a fitted model knows. Its fields are, one for one, those of the model file."""

import hashlib
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal

import msgspec
import numpy as np
import pandas as pd

from snowgrid.errors import InputError
from snowgrid.model.frame import Frame
from snowgrid.model.trend import Climate, Trend, TrendedMargins
from snowgrid.stats import Array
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
    period_factor: float = 1.0  # what refers a short record's maxima to the common period
    mean_depth_variance: float = 0.0  # beyond that of a complete record


@dataclass(frozen=True)
class Source:
    """The data behind a model."""

    variable: str
    units: str
    period: tuple[int, int]
    credits: str


@dataclass(frozen=True)
class FittedModel:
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
    # With a trend, all of the above describes its reference climate.
    trend: Trend | None = None
    climate: Climate | None = None

    def at(self, year: Any = None, warming: Any = None, covariate: Any = None) -> "FittedModel":
        """The same model in another climate. It shares this one's solved krigings."""
        climate = Climate.chosen(self.trend, self.source.period, year, warming, covariate)
        moved = replace(self, climate=climate)
        vars(moved).update(table=self.table, _solved=self._solved)
        return moved

    @cached_property
    def _solved(self) -> dict[str, Any]:
        return {}

    @cached_property
    def token(self) -> str:
        """Names the model in Dask graphs and in provenance."""
        return hashlib.sha256(msgspec.json.encode(self, order="sorted")).hexdigest()[:16]

    @property
    def summary(self) -> str:
        fitted, uncertainty = int((~self.table["held_out"]).sum()), not self.inference.converged
        return f"{self.specification}; {fitted} stations" + "; NOT CONVERGED" * uncertainty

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
    def dependence(self) -> Family:
        return self.specification.dependence(self.values)

    @property
    def max_stable_dependence(self) -> Family:
        """The law, if its rarest winters are max-stable, so that it has an extremal coefficient."""
        self.dependence.extremal_coefficient(
            self.dependence.link(np.ones(1))
        )  # the family refuses if not
        return self.dependence

    @cached_property
    def depth_surface(self) -> Surface:
        if self.mean_depth is None:
            raise InputError(
                "This model has no mean depth, because its stations had none. "
                "Add a mean_depth_cm column to the observations and fit again."
            )
        if "depth" not in self._solved:
            self._solved["depth"] = Surface(
                self.mean_depth, *depth_stations(self.frame, self.table)
            )
        return self._solved["depth"]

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
        if "margins" not in self._solved:
            depths = self.station_depths[~self.table["held_out"].to_numpy()]
            stations = *self.fitted_positions, depths, self.variable.above_mean_depth
            self._solved["margins"] = SmoothMargins(self.margins, *stations)
        base = self._solved["margins"]
        if self.trend and self.climate:
            return TrendedMargins(base, self.trend, self.climate.value, self.fitted_positions)
        return base

    def depth_factor(self, x: Array, y: Array, elevation: Array) -> Array | float:
        """The factor from `depth_surface` to the mean depth in this model's climate."""
        if not (self.trend and self.climate):
            return 1.0
        return self.trend.change(self.trend.mean_depth, self.climate.value, x, y, elevation)

    def trended_depth_error(
        self, x: Array, y: Array, elevation: Array, depth: Array, error: Array
    ) -> Array:
        """From a depth and its error on `depth_surface` to the error in this model's climate."""
        if not (self.trend and self.climate):
            return error
        variance = self.trend.variance(self.trend.mean_depth, self.climate.value, x, y, elevation)
        return self.depth_factor(x, y, elevation) * np.sqrt(error**2 + depth**2 * variance)

    @property
    def variable(self) -> Variable:
        """With the units that the model was fitted in."""
        known = variable_of(self.source.variable, self.source.units)
        same = known.units == self.source.units
        return known if same else Variable("", self.source.variable, self.source.units)

    @property
    def climate_text(self) -> str:
        if self.trend and self.climate:
            return self.climate.describe(self.trend)
        return "Climate of {}-{}".format(*self.source.period)

    @property
    def climate_attributes(self) -> dict[str, Any]:
        """What a result says about its climate; nothing, without a trend."""
        if not (self.trend and self.climate):
            return {}
        found = {
            "climate": self.climate_text,
            "comment": "Assumes that the fitted trend holds, and flat, open ground.",
            "year": self.climate.year,
            "warming": self.climate.value if self.trend.covariate.kind == "warming" else None,
            "covariate": self.climate.value if self.trend.covariate.kind == "series" else None,
        }
        return {name: value for name, value in found.items() if value is not None}

    @property
    def climate_tag(self) -> str:
        """For file names."""
        return self.climate.tag(self.trend) if self.trend and self.climate else ""

    def stations_now(self) -> pd.DataFrame:
        """The stations as users see them: in this model's climate, not the trend's reference."""
        table = self.table.drop(columns="mean_depth_variance")
        if self.trend and self.climate:
            positions, elevation = self.frame.positions(table)
            place = *positions.T, elevation
            sized = ["location", "scale", "location_error", "scale_error"]
            table[sized] *= self.trend.change(self.trend.maxima, self.climate.value, *place)[
                :, None
            ]
            table["mean_depth"] *= self.depth_factor(*place)
        return table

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
    table = pd.DataFrame([asdict(station) for station in stations])
    optional = ["mean_depth", "location_error", "scale_error", "shape_error"]
    return table.astype(dict.fromkeys(optional, float)).set_index("code").rename_axis("station")


def depth_stations(frame: Frame, table: pd.DataFrame) -> tuple[Array, Array, Array, Array]:
    """What mean depth is kriged from: positions, elevations, depths and their extra variances."""
    known = table[~table["held_out"] & table["mean_depth"].notna()]
    depth, variance = (
        known[name].to_numpy(copy=True) for name in ("mean_depth", "mean_depth_variance")
    )
    return *frame.positions(known), depth, variance


def filled_depths(frame: Frame, table: pd.DataFrame, surface: Surface | None) -> Array:
    """Each station's mean depth: observed, else kriged, else zero for a model without any."""
    if surface is None:
        return np.zeros(len(table))
    positions, elevation = frame.positions(table)
    observed = table["mean_depth"].to_numpy()
    x, y = positions.T.copy()
    return np.where(np.isnan(observed), surface(x, y, elevation), observed)
