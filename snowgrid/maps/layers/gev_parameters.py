"""The distribution behind the return levels, as three rasters."""

import xarray as xr

from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import label, yearly_maximum
from snowgrid.maps.layer import Layer, Style, amount_style
from snowgrid.stats import Array
from snowgrid.stats.margins.distribution import Distribution


def gev_parameters(on_grid: ModelOnGrid) -> xr.Dataset:
    variable, rasters = on_grid.model.variable, {}
    for row, name in enumerate(["location", "scale", "shape"]):
        values = on_grid.layer(_parameter, on_grid.margins, row)
        title = f"GEV {name} of the yearly {yearly_maximum(variable)}"
        units = "1" if name == "shape" else variable.units
        rasters[f"gev_{name}"] = label(on_grid, values, f"gev_{name}", title, units)
    return xr.Dataset(rasters)


def _parameter(margins: Distribution, row: int) -> Array:
    return margins.parameters[row]


GEV_PARAMETERS = Layer(
    {
        "gev_location": amount_style("GEV location"),
        "gev_scale": amount_style("GEV scale"),
        "gev_shape": Style("GEV shape", "PuOr_r", (0.1, 0.9), centred=True),
    },
    lambda on_grid, request: [([], raster) for raster in gev_parameters(on_grid).values()],
)
