"""Where the model is outside its data. Every raster carries this flag, so the engine finds it."""

import xarray as xr

from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.labels import label
from snowgrid.maps.layer import Layer, Style


def extrapolated(scene: Scene) -> xr.DataArray:
    title = "Ground above, well below or far from the stations"
    return label(scene, scene.extrapolated, "extrapolated", title, "1")


EXTRAPOLATED = Layer(
    Style(
        "", "Oranges", (0.05, 0.7), (-0.5, 0.5, 1.5), names=("Like the stations", "Extrapolated")
    ),
    lambda scene, request: [([], extrapolated(scene))],
    of_variable=False,
)
