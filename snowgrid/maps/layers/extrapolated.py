"""Where the model is outside its data. Every raster carries this flag, so the engine finds it."""

import xarray as xr

from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import label
from snowgrid.maps.layer import Layer, Style


def extrapolated(on_grid: ModelOnGrid) -> xr.DataArray:
    title = "Ground above, well below or far from the stations"
    return label(on_grid, on_grid.extrapolated, "extrapolated", title, "1")


EXTRAPOLATED = Layer(
    Style(
        "", "Oranges", (0.05, 0.7), (-0.5, 0.5, 1.5), names=("Like the stations", "Extrapolated")
    ),
    lambda on_grid, request: [([], extrapolated(on_grid))],
    of_variable=False,
)
