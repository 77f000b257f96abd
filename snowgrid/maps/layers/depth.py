"""Mean depth, its standard error, and where the model is outside its data."""

from operator import itemgetter

import numpy as np
import xarray as xr

from snowgrid.errors import check_choice
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.labels import label

ENGINES = ("compiled", "pykrige")


def mean_depth(scene: Scene, engine: str = "compiled") -> xr.DataArray:
    check_choice("engine", engine, ENGINES)
    scene.record.depth_surface  # noqa: B018  (refuses now, not when computed)
    values = (
        scene.layer(np.asarray, scene.kriged_depth)
        if engine == "compiled"
        else scene.layer(itemgetter(0), scene.reference_depth)
    )
    return label(scene, values, "mean_depth", "Mean winter snow depth", "cm")


def mean_depth_error(scene: Scene) -> xr.DataArray:
    scene.record.depth_surface  # noqa: B018
    values = scene.layer(itemgetter(1), scene.reference_depth)
    return label(
        scene, values, "mean_depth_error", "Standard error of mean winter snow depth", "cm"
    )


def extrapolated(scene: Scene) -> xr.DataArray:
    title = "Ground above, well below or far from the stations"
    return label(scene, scene.extrapolated, "extrapolated", title, "1")
