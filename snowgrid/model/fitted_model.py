"""All that a fitted model knows. Its fields are, one for one, those of the model file."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import msgspec
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from snowgrid import geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.model.covariates import COLUMN, Covariate
from snowgrid.model.frame import Frame
from snowgrid.model.trend import Climate, Trend
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.dependence.inference import Inference
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.uncertainty import Bootstrap, sandwich_draws
from snowgrid.stats.kriging.surface import Surface, SurfaceFit
from snowgrid.stats.margins.distribution import Distribution, MarginUncertainty
from snowgrid.stats.margins.smooth_margins import MarginsFit, SmoothMargins
from snowgrid.stats.places import Places
from snowgrid.terrain.covariates import CovariateRaster
from snowgrid.variable import Variable, variable_of

FARTHEST = 50  # km from the nearest station, past which a model has nothing to say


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
    largest: float | None = None  # of its maxima as observed; unknown before model format 3
    largest_winter: int | None = None
    covariates: dict[str, float] = field(default_factory=dict)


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
    covariates: list[Covariate] = field(default_factory=list)

    def at(self, year: Any = None, warming: Any = None, covariate: Any = None) -> "FittedModel":
        """The same model in the climate that a user asks for, which is checked."""
        return self.in_climate(
            Climate.chosen(self.trend, self.source.period, year, warming, covariate)
        )

    def in_climate(self, climate: Climate | None) -> "FittedModel":
        """It shares this one's solved krigings. None is the trend's reference climate."""
        moved = replace(self, climate=climate)
        vars(moved).update(table=self.table, _solved=self._solved, rasters=self.rasters)
        return moved

    @cached_property
    def rasters(self) -> dict[str, CovariateRaster]:
        """Where the covariates are looked up. They are no part of the model's file."""
        return {}

    def with_rasters(self, rasters: Mapping[str, CovariateRaster]) -> "FittedModel":
        """The same model with these rasters, each checked against what was fitted."""
        known, table = {c.name: c for c in self.covariates}, self.table
        if unused := [name for name in rasters if name not in known]:
            own = f"Its covariates: {listing(known)}." if known else "It was fitted without any."
            warn(f"The model does not use the covariate {listing(unused)}. {own}")
        used = {name: raster for name, raster in rasters.items() if name in known}
        for name, raster in used.items():
            known[name].check_units(raster.units)
            found = raster.at(table["x"].to_numpy(), table["y"].to_numpy(), self.frame.crs)
            fitted = table[COLUMN + name].to_numpy()
            known[name].check_values(found, fitted, table.index, raster.cell_metres)
        moved = self.in_climate(self.climate)
        vars(moved).update(rasters=self.rasters | used)
        return moved

    def check_covariate(self, covariate: Covariate, places: Places, units: Any) -> None:
        """Check the values that listed places bring, wherever they are the model's stations."""
        covariate.check_units(units)
        (rows, stations), found = places.among(self._station_tree), np.full(len(self.table), np.nan)
        found[stations] = places.covariates[covariate.name][rows]
        covariate.check_values(
            found, self.table[COLUMN + covariate.name].to_numpy(), self.table.index
        )

    def with_covariates(self, places: Places) -> Places:
        """Values that the places lack are a station's own, or the raster's; NaN off the raster."""
        values = {}
        for covariate in self.covariates:
            name, given = covariate.name, places.covariates.get(covariate.name)
            if given is None or np.isnan(given).any():
                found = np.full(len(places), np.nan)
                rows, stations = places.among(self._station_tree)
                found[rows] = self.table[COLUMN + name].to_numpy()[stations]
                found = found if given is None else np.where(np.isnan(given), found, given)
                gaps = np.isnan(found) & np.isfinite(places.x + places.y)
                if name in self.rasters:
                    x, y = self.frame.metres(places[gaps])
                    found[gaps] = self.rasters[name].at(x, y, self.frame.crs)
                elif given is None and gaps.any():
                    raise covariate.missing()
                given = found
            values[name] = given
        return replace(places, covariates=values) if values else places

    def _with_every_covariate(self, places: Places) -> Places:
        places = self.with_covariates(places)
        for name, values in places.covariates.items() if self.covariates else ():
            if (gaps := np.isnan(values)).any():
                lon, lat = geo.transform(
                    *self.frame.metres(places[gaps]), self.frame.crs, geo.LON_LAT
                )
                raise InputError(
                    f"The covariate {name} has no value at {gaps.sum():,} of the places, such as "
                    f"{lon[0]:.4f}/{lat[0]:.4f}. Leave them out, or give a raster that covers them."
                )
        return places

    def with_mean_depth(self, places: Places, kriged: Array | None = None) -> Places:
        """The places as `distribution` and `locate` need them, with every mean depth filled in.

        A mean depth that they bring is kept, and counts as observed. Give the `kriged` depths if
        they are at hand, for places that have their covariates. A place that is a station also gets
        that station's `observed_depth`.
        """
        if kriged is None:
            places = self._with_every_covariate(places)
            kriged = self.kriged_depth(places)
        if places.gridded or self.mean_depth is None:
            return replace(places, mean_depth=kriged)
        observed = np.full(len(places), np.nan)
        rows, stations = places.among(self._station_tree)
        observed[rows] = self.table["mean_depth"].to_numpy()[stations]
        if places.mean_depth.size:
            given = places.mean_depth >= 0
            observed[given] = places.mean_depth[given]
            kriged = np.where(given, observed, kriged)
        return replace(places, mean_depth=kriged, observed_depth=observed)

    def kriged_depth(self, places: Places) -> Array:
        """Mean depth in cm, in the reference climate; zero for a model without any."""
        return self.depth_surface(places) if self.mean_depth else np.zeros(len(places))

    def depth_error(self, places: Places) -> Array:
        """The standard error of the mean depth in `for_dependence`: zero where it was observed."""
        error = self.depth_surface.error(places)
        if places.observed_depth.size:
            error[places.observed_depth >= 0] = 0
        return error

    def station_distances(self, places: Places) -> Array:
        """The km from each place to the nearest station; infinite without a position."""
        known, distances = np.isfinite(places.x + places.y), np.full(len(places), np.inf)
        distances[known] = self._position_tree.query(places.positions[known])[0]
        return distances

    def distribution(self, places: Places) -> Distribution:
        """Of the winter maximum, in this model's climate. Every product takes it from here."""
        estimate = self.smooth_margins.distribution(places)
        return estimate.times(self.trend_factor(places)) if self.climate else estimate

    def uncertainty(self, places: Places) -> MarginUncertainty:
        """`distribution` as its `estimate`, with what is unknown about it."""
        return self.trended(self.smooth_margins.uncertainty(places), places)

    def frechet(self, places: Places, values: Array, predictive: bool = False) -> Array:
        """How rare a value is at each place, as a unit Fréchet level."""
        if predictive:
            return self.uncertainty(places).predictive_frechet(values)
        return self.distribution(places).frechet(values)

    def design_level(self, places: Places, reference: MarginUncertainty, frechet: float) -> Array:
        """The higher predictive level: of this climate, or of the last 30 fitted winters.

        `reference` is `smooth_margins.uncertainty(places)`, which all climates share.
        """
        level = self.trended(reference, places).predictive_level(frechet)
        if not (self.trend and self.climate):
            return level
        recent = self.in_climate(Climate.recent(self.trend, self.source.period))
        return np.maximum(level, recent.trended(reference, places).predictive_level(frechet))

    def trended(self, reference: MarginUncertainty, places: Places) -> MarginUncertainty:
        """From the uncertainty in the reference climate to that in this model's."""
        if not (self.trend and self.climate):
            return reference
        variance = self.trend.variance(self.trend.maxima, self.climate.value, places)
        return reference.times(self.trend_factor(places), variance)

    def trend_factor(self, places: Places, quantity: str = "maxima") -> Array:
        """From the reference climate to this model's, for the "maxima" or the "mean_depth"."""
        if not (self.trend and self.climate):
            return np.ones(len(places))
        return self.trend.factor(getattr(self.trend, quantity), self.climate.value, places)

    def for_dependence(self, places: Places, reach: float | None = None) -> Places:
        """With the distance to the divide, and with observed mean depths where there are any.

        That distance is cut off at `reach` km: by default, just outside the fitted band.
        """
        if places.observed_depth.size:
            depth = np.where(places.observed_depth >= 0, places.observed_depth, places.mean_depth)
            places = replace(places, mean_depth=depth)
        reach = self.values.get("band", 0) / 2 + 1e-3 if reach is None else reach
        return self.frame.beside_divide(places, reach)

    def locate(
        self, places: Places, values: dict[str, float] | None = None, dtype: Any = float
    ) -> Array:
        """Climate coordinates, (5, place), under the fitted parameters or these `values`."""
        places = places if places.south.size else self.for_dependence(places)
        return self.specification.structure.locate(places, values or self.values, dtype)

    @cached_property
    def _solved(self) -> dict[str, Any]:
        return {}

    @cached_property
    def token(self) -> str:
        """Names the model in Dask graphs and in provenance."""
        return hashlib.sha256(msgspec.json.encode(self, order="sorted")).hexdigest()[:16]

    @property
    def summary(self) -> str:
        fitted, failed = int((~self.table["held_out"]).sum()), not self.inference.converged
        return f"{self.specification}; {fitted} stations" + "; NOT CONVERGED" * failed

    @cached_property
    def table(self) -> pd.DataFrame:
        return station_table(self.stations)

    @cached_property
    def fitted_stations(self) -> Places:
        """The stations that were not held out, without their mean depths."""
        return self.frame.places(self.table[~self.table["held_out"]])

    @cached_property
    def _position_tree(self) -> KDTree:
        return KDTree(self.frame.places(self.table).positions)

    @cached_property
    def _station_tree(self) -> KDTree:
        return KDTree(self.frame.places(self.table).points)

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
        """The dependence, if it has an extremal coefficient in the limit of rare winters."""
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
    def smooth_margins(self) -> SmoothMargins:
        """In the reference climate."""
        if self.margins is None:
            raise InputError(
                "This model has no return levels: they need five stations or more, "
                "and maxima that are never negative."
            )
        if "margins" not in self._solved:
            surface = self.depth_surface if self.mean_depth else None
            stations = station_places(self.frame, self.table[~self.table["held_out"]], surface)
            floored = self.variable.above_mean_depth
            self._solved["margins"] = SmoothMargins(self.margins, stations, floored)
        return self._solved["margins"]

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
    def tail_caution(self) -> str:
        """For a chosen warming beyond the fitted winters; otherwise empty."""
        trend, climate = self.trend, self.climate
        if not (trend and climate and climate.year is None and climate.value > trend.observed[1]):
            return ""
        return (
            "Rare winters may fall more slowly with warming than ordinary ones, so rare levels "
            "may be higher than shown."
            + " In the lowlands, the three-day increase can come out above the depth."
            * (self.variable.name == "3-day-increase")
        ) * (trend.covariate.kind == "warming")

    @property
    def climate_attributes(self) -> dict[str, Any]:
        """What a result says about its climate; nothing, without a trend."""
        if not (self.trend and self.climate):
            return {}
        assumed = "Assumes that the fitted trend holds, and flat, open ground."
        found = {
            "climate": self.climate_text,
            "comment": f"{assumed} {self.tail_caution}".strip(),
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
        places, sized = self.frame.places(table), ["location", "scale"]
        table[sized + [f"{name}_error" for name in sized]] *= self.trend_factor(places)[:, None]
        table["mean_depth"] *= self.trend_factor(places, "mean_depth")
        return table

    def covariate_table(self) -> pd.DataFrame:
        """As `SnowModel.covariates` describes."""
        surfaces = self.margins.anchor_surface if self.margins else None, self.mean_depth
        rows = []
        for covariate in self.covariates:
            terms = [fit.term(covariate.name) if fit else None for fit in surfaces]
            scale = next(("log" if t.logarithmic else "linear" for t in terms if t), "not used")
            gains = [100 * (1 - t.error_ratio) if t else 0.0 for t in terms]
            rows.append((*astuple(covariate), scale, *gains))
        columns = ["covariate", "units", "lowest", "highest", "scale", "level_gain", "depth_gain"]
        return pd.DataFrame(rows, columns=columns).set_index("covariate")

    def parameter_table(self) -> pd.DataFrame:
        variances = [row[n] for n, row in enumerate(self.inference.covariance)]
        errors = pd.Series(np.sqrt(variances), index=self.inference.estimated, dtype=float)
        table = pd.Series(self.values).rename_axis("parameter").to_frame("estimate")
        return table.assign(standard_error=errors, status=pd.Series(self.inference.status))


def station_table(stations: list[Station]) -> pd.DataFrame:
    table = pd.DataFrame([asdict(station) for station in stations])
    table = table.join(pd.DataFrame(list(table.pop("covariates"))).add_prefix(COLUMN))
    optional = [
        "mean_depth",
        "location_error",
        "scale_error",
        "shape_error",
        "largest",
        "largest_winter",
    ]
    return table.astype(dict.fromkeys(optional, float)).set_index("code").rename_axis("station")


def depth_stations(frame: Frame, table: pd.DataFrame) -> tuple[Places, Array, Array]:
    """What mean depth is kriged from: stations, their depths, and the depths' extra variances."""
    known = table[~table["held_out"] & table["mean_depth"].notna()]
    depth, variance = (
        known[name].to_numpy(copy=True) for name in ("mean_depth", "mean_depth_variance")
    )
    return frame.places(known), depth, variance


def station_places(frame: Frame, table: pd.DataFrame, surface: Surface | None) -> Places:
    """As they enter a fit: with the observed mean depth, else the kriged one, else zero."""
    places, observed = frame.places(table), table["mean_depth"].to_numpy()
    if surface is None:
        return replace(places, mean_depth=np.zeros(len(table)))
    return replace(places, mean_depth=np.where(np.isnan(observed), surface(places), observed))
