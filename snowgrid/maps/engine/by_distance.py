"""Maps that depend only on a cell's climate distance to one site."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, site_points
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs

Curve = Callable[..., Array]  # of a family, any further arguments and then climate distances


def of_distance(on_grid: ModelOnGrid, site: Site, curve: Curve, *arguments: Any) -> da.Array:
    """A layer of `curve(dependence, *arguments, distance)`: tabulated on grids, exact at sites."""
    point = on_grid.once(site_points, on_grid.placed([site]))
    if on_grid.target.gridded:
        # Single precision halves the memory traffic, which is most of this layer's cost.
        points = on_grid.step(
            FittedModel.locate, on_grid.lazy_model, on_grid.places, None, np.float32
        )
        return on_grid.layer(looked_up, on_grid.once(_table, curve, *arguments), points, point)
    return on_grid.layer(_exact, on_grid.lazy_model, on_grid.climate, point, curve, *arguments)


def looked_up(table: Array, points: Array, point: Array) -> Array:
    return pairs.look_up(table, points, point.ravel().astype(points.dtype))


def _table(model: FittedModel, curve: Curve, *arguments: Any) -> Array:
    return pairs.tabulate(lambda distance: curve(model.dependence, *arguments, distance))


def _exact(model: FittedModel, points: Array, point: Array, curve: Curve, *arguments: Any) -> Array:
    return curve(model.dependence, *arguments, pairs.distances(points, point)[0])
