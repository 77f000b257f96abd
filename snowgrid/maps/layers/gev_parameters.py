"""The distribution behind the return levels, as three rasters."""

import xarray as xr

from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.labels import label, yearly_maximum
from snowgrid.maps.layer import Layer, Style, amount_style
from snowgrid.stats.compiled import Array
from snowgrid.stats.margins.distribution import Distribution


def gev_parameters(scene: Scene) -> xr.Dataset:
    variable, rasters = scene.record.variable, {}
    for row, name in enumerate(["location", "scale", "shape"]):
        values = scene.layer(_parameter, scene.margins, row)
        title = f"GEV {name} of the yearly {yearly_maximum(variable)}"
        units = "1" if name == "shape" else variable.units
        rasters[f"gev_{name}"] = label(scene, values, f"gev_{name}", title, units)
    return xr.Dataset(rasters)


def _parameter(margins: Distribution, row: int) -> Array:
    return margins.parameters[row]


GEV_PARAMETERS = Layer(
    {
        "gev_location": amount_style("GEV location"),
        "gev_scale": amount_style("GEV scale"),
        "gev_shape": Style("GEV shape", "PuOr_r", (0.1, 0.9), centred=True),
    },
    lambda scene, request: [([], raster) for raster in gev_parameters(scene).values()],
)
