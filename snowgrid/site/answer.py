"""What one model says about some places: levels, their change over time, and cautions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from snowgrid.maps.engine.extrapolation import BELOW, FAR
from snowgrid.model import storage
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.trend import Climate
from snowgrid.places.site import as_places
from snowgrid.stats import Array
from snowgrid.stats.margins.distribution import MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places

PERIODS = (10, 30, 50, 100, 300)
CURVE_PERIODS = (2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300)
BOUNDS = (0.05, 0.95)
LEVELS = ["level", "lower", "upper", "predictive_level", "design_level"]
USUAL_PERIOD = 50  # years, as in building codes
_UNLIKE = 1.15  # a station's own level over the model's, from which the user is told
_AT_STATION = 1000, 50  # metres across and up


@dataclass(frozen=True, eq=False)
class Answer:
    """`rows` are some good rows of a `PlaceList`. All that is given by place is in their order."""

    model: FittedModel
    name: str
    rows: pd.DataFrame
    periods: tuple[float, ...] = PERIODS

    def levels(self, periods: Sequence[float], model: FittedModel | None = None) -> Array:
        """(place, period, `LEVELS`), as a map has them at these positions and elevations."""
        model = model or self.model
        uncertainty = model.trended(self._reference, self._places)
        found = [
            [
                uncertainty.estimate.level(frechet),
                *(uncertainty.quantile(frechet, chance) for chance in BOUNDS),
                uncertainty.predictive_level(frechet),
                model.design_level(self._places, self._reference, frechet),
            ]
            for frechet in frechet_level(periods).tolist()
        ]
        return np.transpose(found, (2, 0, 1))

    @cached_property
    def curves(self) -> Array:
        return self.levels(CURVE_PERIODS)

    @cached_property
    def asked_levels(self) -> Array:
        return self.levels(self.periods)

    @cached_property
    def usual_level(self) -> Array:
        """The best estimate for the usual period."""
        return self.model.distribution(self._places).level(frechet_level(USUAL_PERIOD))

    @cached_property
    def quantity(self) -> str:
        return self.model.variable.long_name.removesuffix(" in snow depth")

    @property
    def heading(self) -> str:
        """Such as "Snow depth (cm)"."""
        name, units = self.quantity, self.model.variable.units
        return f"{name[:1].upper()}{name[1:]}" + f" ({units})" * bool(units)

    @cached_property
    def cautions(self) -> Array:
        """For each place, where this model is on weak ground; mostly empty text."""
        texts = self.extrapolation.copy()
        for n, text in self._unlike_their_stations().items():
            texts[n] = f"{texts[n]} {text}".strip()
        return texts

    @cached_property
    def climate_caution(self) -> str:
        model = self.model
        if not (model.trend and model.climate and model.climate.is_extrapolated(model.trend)):
            return ""
        first, last = model.source.period
        return (
            f"The climate is extrapolated: it lies outside those of the fitted winters ({first}-"
            f"{last}), and the levels assume that their trend goes on. {model.tail_caution}"
        ).strip()

    @cached_property
    def history(self) -> tuple[Array, Array] | None:
        """Years, and the usual period's (place, year, `LEVELS`) in each; None without a trend."""
        trend = self.model.trend
        if trend is None:
            return None
        covariate = trend.covariate
        climates = map(Climate, covariate.winters, covariate.values)
        levels = [
            self.levels([USUAL_PERIOD], self.model.in_climate(climate))[:, 0]
            for climate in climates
        ]
        return np.array(covariate.winters), np.stack(levels, axis=1)

    @cached_property
    def per_hundred_metres(self) -> Array:
        """Per cent by which each usual level would be higher, were the place 100 m higher."""
        known = {f"{COLUMN}{name}": values for name, values in self._places.covariates.items()}
        raised = replace(
            self, rows=self.rows.assign(elevation=self.rows["elevation"] + 100, **known)
        )
        return 100 * (raised.usual_level - self.usual_level) / np.maximum(self.usual_level, 1e-9)

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The fitted stations, with the usual period's level from each one's own record."""
        table = self.model.table
        own = self.model.smooth_margins.of_records().level(frechet_level(USUAL_PERIOD))
        own *= self.model.trend_factor(self.model.fitted_stations)
        columns = ["name", "x", "y", "elevation", "winters", "largest", "largest_winter"]
        return table.loc[~table["held_out"], columns].assign(level=own)

    def nearest(self, n: int, count: int) -> pd.DataFrame:
        """The `stations` nearest to one place, with their `distance` in km."""
        apart = self.stations[["x", "y"]] - self.rows[["x", "y"]].iloc[n]
        distance = np.hypot(apart["x"], apart["y"]) / 1000
        return self.stations.assign(distance=distance).nsmallest(count, "distance")

    def shown(self, value: float) -> str:
        return f"{value:,.{self._decimals}f}"

    def with_units(self, value: float) -> str:
        return f"{self.shown(value)} {self.model.variable.units}".strip()

    @cached_property
    def extrapolation(self) -> Array:
        """For each place, the reasons for the maps' `extrapolated` flag; mostly empty text."""
        heights, elevation = self.stations["elevation"], self.rows["elevation"].to_numpy()
        above, below = elevation - heights.max(), heights.min() - elevation
        far = self._station_tree.query(self.rows[["x", "y"]])[0] / 1000
        reasons = [
            ("{:,.0f} m above the highest station", above, above > 1e-3),
            ("{:,.0f} m below the lowest station", below, below > 1000 * BELOW),
            ("{:.0f} km from the nearest station", far, far > FAR),
        ]
        for covariate in self.model.covariates:
            values = self._places.covariates[covariate.name]
            outside = (values < covariate.lowest) | (values > covariate.highest)
            text = f"outside the stations' range of {covariate.name}, at {{:.4g}}"
            reasons.append((text, values, outside))
        texts = np.full(len(elevation), "", dtype=object)
        for n in np.flatnonzero(np.any([holds for _, _, holds in reasons], axis=0)):
            lies = " and ".join(text.format(size[n]) for text, size, holds in reasons if holds[n])
            texts[n] = (
                f"The {self.quantity} is extrapolated: the place lies {lies}, "
                "so the true levels may be outside the bounds."
            )
        return texts

    @cached_property
    def _decimals(self) -> int:
        """Whole centimetres, hundredths of a kN/m², and the like for any other variable."""
        typical = max(self.stations["level"].median(), 1e-9)
        return 0 if typical >= 20 else max(2 - int(np.floor(np.log10(typical))), 1)

    @cached_property
    def _places(self) -> Places:
        return as_places(self.model, self.rows)

    @cached_property
    def _reference(self) -> MarginUncertainty:
        return self.model.smooth_margins.uncertainty(self._places)

    @cached_property
    def _station_tree(self) -> KDTree:
        return KDTree(self.stations[["x", "y"]])

    def _unlike_their_stations(self) -> dict[int, str]:
        """The model smooths over stations, which can hide a snowy spot."""
        stations, (across, up) = self.stations, _AT_STATION
        near = self._station_tree.query(self.rows[["x", "y"]], 4, distance_upper_bound=across)[1]
        heights, levels = (np.append(stations[key], 0)[near] for key in ("elevation", "level"))
        own = np.where(np.abs(heights - self.rows[["elevation"]].to_numpy()) < up, levels, 0)
        rows = np.flatnonzero(own.any(axis=1))
        if not rows.size:
            return {}
        mapped, names = replace(self, rows=self.rows.iloc[rows]).usual_level, list(stations["name"])
        return {
            n: f"The record of the station {names[near[n, own[n].argmax()]]} alone gives a higher "
            f"{USUAL_PERIOD}-year {self.quantity}: {self.with_units(own[n].max())}, against the "
            f"model's {self.shown(level)}."
            for n, level in zip(rows.tolist(), mapped, strict=True)
            if own[n].max() > _UNLIKE * level
        }


def model_name(model: FittedModel) -> str:
    """A built-in model's name, or else the mark by which maps name their model."""
    for name in storage.BUILT_IN:
        if replace(storage.load(name), climate=model.climate) == model:
            return name
    return f"model {model.token}"
