"""How deep and how rare one real winter was, given its stations."""

import json
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from snowgrid import geo
from snowgrid.arguments import LONGEST_PERIOD
from snowgrid.errors import warn
from snowgrid.footprint.winter import Winter
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label, yearly_maximum
from snowgrid.maps.layer import Layer, Style, amount_style
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import chance
from snowgrid.stats.footprint.estimate import Estimate
from snowgrid.stats.places import Places


def footprint(
    on_grid: ModelOnGrid,
    winter: Winter,
    quantile: Any = None,
    year: Any = None,
    warming: Any = None,
) -> xr.Dataset:
    """`year` or `warming` chooses the climate of the return period; else it is the winter's own."""
    quantiles, lazy = Along.quantiles(quantile), lazy_winter(winter)
    other = None if year is None and warming is None else on_grid.model.at(year, warming)
    if other is None:
        _warn_if_moved(on_grid.model, winter)
    lazy_other = other and dask.delayed(other, name=f"climate-{other.token}", traverse=False)
    places = on_grid.places
    estimate = on_grid.step(Winter.estimate if quantiles else Winter.median, lazy, places)
    deviates: list[Any] = [None]
    if quantiles:
        deviates = [on_grid.step(Winter.deviate, lazy, places, q) for q in quantiles.labels]
    variable, observed = winter.model.variable, winter.observed
    maximum = f"{yearly_maximum(variable)} of {observed.title}"
    levels = [on_grid.layer(Estimate.level, estimate, d) for d in deviates]
    title = maximum[0].upper() + maximum[1:]
    level = label(on_grid, levels, "footprint_level", title, variable.units, along=[quantiles])
    periods = [on_grid.layer(_period, lazy, lazy_other, places, estimate, d) for d in deviates]
    title = f"Return period of the {maximum}"
    if other:
        title += f", in the c{other.climate_text[1:]}"
    period = label(on_grid, periods, "footprint_return_period", title, "years", along=[quantiles])
    describe(level, winter, winter.model, observed.table["maximum"].to_numpy())
    describe(period, winter, other or winter.model, station_periods(winter, other))
    return xr.Dataset({"level": level, "return_period": period}, attrs=winter.attributes)


def lazy_winter(winter: Winter) -> Delayed:
    return dask.delayed(winter, name=f"winter-{winter.token}", traverse=False)


def station_periods(winter: Winter, other: FittedModel | None = None) -> Array:
    """The return period at each observed station, in the winter's climate or in another."""
    places = winter.observed.places(winter.model)
    margins, none = winter.model.distribution(places), np.empty(0, int)
    estimate = Estimate(winter.scores, margins, winter.own_scores[0], (none, none))
    return _period(winter, other, places, estimate, None)


def describe(
    raster: xr.DataArray, winter: Winter, climate: FittedModel, at_stations: Array | None = None
) -> None:
    """Says which records a raster rests on. `at_stations` are the values to draw on top of it."""
    attrs, observed = raster.attrs, winter.observed
    for name in ("year", "warming", "covariate"):
        attrs.pop(name, None)
    attrs |= climate.climate_attributes | winter.attributes | {"records_id": winter.token}
    attrs["comment"] = f"{attrs['given']} {attrs['comment']}"
    credits = "; ".join([attrs["credits"], observed.credits]).split("; ")
    attrs["credits"] = "; ".join(dict.fromkeys(filter(None, credits)))
    if at_stations is not None:
        table = observed.table
        lon, lat = geo.transform(table["x"], table["y"], winter.model.frame.crs, geo.LON_LAT)
        rows = np.column_stack([lon, lat, at_stations]).round(4).tolist()
        attrs["stations"] = json.dumps(rows, separators=(",", ":"))


def _period(
    winter: Winter,
    other: FittedModel | None,
    places: Places,
    estimate: Estimate,
    deviate: Array | None,
) -> Array:
    """All snow-free winters are equally common. The margins' error is that of either climate."""
    margins, frechet = estimate.margins, estimate.frechet(deviate)
    if other:
        factor = winter.model.trend_factor(places) / other.trend_factor(places)
        frechet = margins.frechet(margins.level(frechet) * factor)
    return np.minimum(1 / chance(np.maximum(frechet, margins.frechet(0.0))), LONGEST_PERIOD)


def _warn_if_moved(model: FittedModel, winter: Winter) -> None:
    if model.climate and model.climate.year not in (model.source.period[1], winter.observed.year):
        warn(
            f"The model stands in the c{model.climate_text[1:]}, but return periods are those of "
            "the winter's own climate. For another, give footprint a year= or a warming=."
        )


_PERIODS = (2, 5, 10, 20, 30, 50, 100, 200, 500)
FOOTPRINT = Layer(
    {
        "footprint_level": amount_style("Winter maximum"),
        "footprint_return_period": Style("Return period", "magma_r", (0.02, 0.8), _PERIODS),
    }
)
