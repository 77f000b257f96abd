"""The return level that allows for what is not known about a place and its climate."""

from typing import Any

import xarray as xr

from snowgrid.errors import InputError
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import Layer, amount_style
from snowgrid.maps.layers.return_level import by_period, level_name
from snowgrid.stats.margins.distribution import MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level


def predictive_level(
    on_grid: ModelOnGrid, return_period: Any, quantile: Any = None
) -> xr.DataArray:
    if quantile is not None:
        raise InputError(
            "A predictive level already counts the uncertainty, so it has no bounds. "
            "Give either predictive=True or quantile."
        )
    periods = Along.periods(return_period)
    levels = frechet_level(periods.labels).tolist()
    values = [
        on_grid.layer(MarginUncertainty.predictive_level, on_grid.uncertainty, z) for z in levels
    ]
    title, units = f"Predictive {level_name(on_grid, periods)}", on_grid.model.variable.units
    return label(on_grid, values, "predictive_level", title, units, along=[periods])


PREDICTIVE_LEVEL = Layer(
    amount_style("Predictive level"), by_period(predictive_level), ("periods",)
)
