"""What one model says about some places: levels, their change over time, and cautions."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from snowgrid import geo
from snowgrid.maps.engine.extrapolation import BELOW, FAR
from snowgrid.model import storage
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.trend import Climate
from snowgrid.places.sites import Site, site_places
from snowgrid.stats import Array
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places

PERIODS = (10, 30, 50, 100, 300)
CURVE_PERIODS = (2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300)
BOUNDS = (0.05, 0.95)
LEVELS = ["level", "lower", "upper", "predictive_level"]
USUAL_PERIOD = 50  # years, as in building codes
_UNLIKE = 1.15  # a station's own level over the model's, from which the user is told


@dataclass(frozen=True)
class Answer:
    model: FittedModel
    name: str
    sites: list[Site]

    def levels(self, periods: Sequence[float], model: FittedModel | None = None) -> Array:
        """(site, period, `LEVELS`), as a map has them at these positions and elevations."""
        uncertainty = (model or self.model).uncertainty(self._places)
        found = [
            [
                uncertainty.estimate.level(frechet),
                *(uncertainty.quantile(frechet, chance) for chance in BOUNDS),
                uncertainty.predictive_level(frechet),
            ]
            for frechet in frechet_level(periods).tolist()
        ]
        return np.transpose(found, (2, 0, 1))

    @cached_property
    def curves(self) -> Array:
        return self.levels(CURVE_PERIODS)

    @cached_property
    def usual_levels(self) -> Array:
        return self.levels(PERIODS)

    @cached_property
    def quantity(self) -> str:
        return self.model.variable.long_name.removesuffix(" in snow depth")

    @property
    def heading(self) -> str:
        """Such as "Snow depth (cm)"."""
        name, units = self.quantity, self.model.variable.units
        return f"{name[:1].upper()}{name[1:]}" + f" ({units})" * bool(units)

    def table(self, periods: Sequence[float]) -> pd.DataFrame:
        """One row per site and return period. Each says all that is needed to read it alone."""
        model = self.model
        rows = self.places.loc[self.places.index.repeat(len(periods))].reset_index(drop=True)
        levels = pd.DataFrame(self.levels(periods).reshape(-1, len(LEVELS)), columns=LEVELS)
        levels.insert(0, "return_period", np.tile(periods, len(self.sites)))
        levels = levels.assign(
            units=model.variable.units,
            variable=model.variable.long_name,
            model=self.name,
            climate=model.climate_text,
        )
        return pd.concat([rows[["site"]], levels, rows.drop(columns="site")], axis=1)

    @cached_property
    def places(self) -> pd.DataFrame:
        x, y = np.array([(site.x, site.y) for site in self.sites]).T
        lon, lat = geo.transform(x, y, self.model.frame.crs, geo.LON_LAT)
        return pd.DataFrame(
            {
                "site": [site.name for site in self.sites],
                "name": [site.label for site in self.sites],
                "lon": lon,
                "lat": lat,
                "x": x,
                "y": y,
                "elevation": [site.elevation for site in self.sites],
                "elevation_source": [site.elevation_source for site in self.sites],
                "extrapolated": [bool(reasons) for reasons in self._outside],
                "warnings": [
                    " ".join(filter(None, [site.caution, *own, self.climate_caution]))
                    for site, own in zip(self.sites, self.cautions, strict=True)
                ],
            }
        )

    @cached_property
    def cautions(self) -> list[list[str]]:
        """For each site, where this model is on weak ground."""
        return list(map(operator.add, self._outside, self._unlike_their_stations))

    @cached_property
    def climate_caution(self) -> str:
        model = self.model
        if not (model.trend and model.climate and model.climate.is_extrapolated(model.trend)):
            return ""
        return (
            "The climate is extrapolated: it lies outside those of the fitted winters "
            "({}-{}), and the levels assume that their trend goes on.".format(*model.source.period)
        )

    @cached_property
    def history(self) -> tuple[Array, Array] | None:
        """Years, and the usual period's (site, year, `LEVELS`) in each; None without a trend."""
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
        """Per cent by which each site's usual level would be higher, were the site 100 m higher."""
        raised = [replace(site, elevation=site.elevation + 100) for site in self.sites]
        here, there = (
            answer.levels([USUAL_PERIOD])[:, 0, 0] for answer in (self, replace(self, sites=raised))
        )
        return 100 * (there - here) / np.maximum(here, 1e-9)

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The fitted stations, with the usual period's level from each one's own record."""
        table = self.model.table
        own = self.model.smooth_margins.of_records().level(frechet_level(USUAL_PERIOD))
        own *= self.model.trend_factor(self.model.fitted_stations)
        return table.loc[~table["held_out"], ["name", "x", "y", "elevation", "winters"]].assign(
            level=own
        )

    def shown(self, value: float) -> str:
        return f"{value:,.{self._decimals}f}"

    @cached_property
    def _decimals(self) -> int:
        """Whole centimetres, hundredths of a kN/m², and the like for any other variable."""
        typical = max(self.stations["level"].median(), 1e-9)
        return 0 if typical >= 20 else max(2 - int(np.floor(np.log10(typical))), 1)

    @cached_property
    def distances(self) -> Array:
        """Kilometres, (site, fitted station)."""
        points = [(site.x, site.y) for site in self.sites]
        return cdist(points, self.stations[["x", "y"]]) / 1000

    @cached_property
    def _places(self) -> Places:
        return site_places(self.model, self.sites)

    @cached_property
    def _outside(self) -> list[list[str]]:
        """The reasons for the maps' `extrapolated` flag."""
        heights = self.stations["elevation"]
        low, high, found = heights.min(), heights.max(), []
        for n, site in enumerate(self.sites):
            nearest = self.distances[n].min()
            reasons = {
                f"{site.elevation - high:,.0f} m above the highest station": (
                    site.elevation > high + 1e-3
                ),
                f"{low - site.elevation:,.0f} m below the lowest station": (
                    site.elevation < low - 1000 * BELOW
                ),
                f"{nearest:.0f} km from the nearest station": nearest > FAR,
            }
            lies = " and ".join(reason for reason, holds in reasons.items() if holds)
            text = (
                f"The {self.quantity} is extrapolated: the place lies {lies}, "
                "so the true levels may be outside the bounds."
            )
            found.append([text] if lies else [])
        return found

    @cached_property
    def _unlike_their_stations(self) -> list[list[str]]:
        """The model smooths over stations, which can hide a snowy spot."""
        stations, levels = self.stations, self.levels([USUAL_PERIOD])[:, 0, 0]
        rise = np.subtract.outer(
            [s.elevation for s in self.sites], stations["elevation"].to_numpy()
        )
        own = np.where((self.distances < 1) & (np.abs(rise) < 50), stations["level"].to_numpy(), 0)
        return [
            [
                f"The record of the station {stations['name'].iloc[row.argmax()]} alone gives a "
                f"higher {USUAL_PERIOD}-year {self.quantity}: {self.shown(row.max())} "
                f"{self.model.variable.units}, against the model's {self.shown(level)}."
            ]
            if row.max() > _UNLIKE * level
            else []
            for row, level in zip(own, levels, strict=True)
        ]


def model_name(model: FittedModel) -> str:
    """A built-in model's name, or else the mark by which maps name their model."""
    for name in storage.BUILT_IN:
        if replace(storage.load(name), climate=model.climate) == model:
            return name
    return f"model {model.token}"
