"""Return levels that allow for what is not known: the predictive level and the design level."""

from typing import Any

import xarray as xr

from snowgrid import arguments
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import Layer, amount_style
from snowgrid.maps.layers.return_level import by_period, level_name
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats.margins.distribution import MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level


def predictive_level(
    on_grid: ModelOnGrid, return_period: Any, quantile: Any = None
) -> xr.DataArray:
    arguments.check_no_bounds(quantile)
    periods = Along.periods(return_period)
    levels = frechet_level(periods.labels).tolist()
    values = [
        on_grid.layer(MarginUncertainty.predictive_level, on_grid.uncertainty, z) for z in levels
    ]
    title, units = f"Predictive {level_name(on_grid, periods)}", on_grid.model.variable.units
    return label(on_grid, values, "predictive_level", title, units, along=[periods])


def design_level(on_grid: ModelOnGrid, return_period: Any) -> xr.DataArray:
    periods, variable = Along.periods(return_period), on_grid.model.variable
    inputs = on_grid.lazy_model, on_grid.places, on_grid.reference_uncertainty
    levels = frechet_level(periods.labels).tolist()
    values = [on_grid.layer(FittedModel.design_level, *inputs, z) for z in levels]
    name = level_name(on_grid, periods).replace("return level", "design level")
    title = name[0].upper() + name[1:]
    raster = label(on_grid, values, "design_level", title, variable.units, along=[periods])
    if on_grid.model.trend:
        raster.attrs["climate"] += ", or of the last 30 fitted winters where that gives more"
    return raster


DESIGN_LEVEL = Layer(amount_style("Design level"), by_period(design_level), ("periods",))
PREDICTIVE_LEVEL = Layer(
    amount_style("Predictive level"), by_period(predictive_level), ("periods",)
)
