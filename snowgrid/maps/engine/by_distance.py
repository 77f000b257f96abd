"""Maps that depend only on a cell's climate distance to one site."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from snowgrid.maps.engine import steps
from snowgrid.maps.engine.scene import Scene
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site, site_arrays
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs

Curve = Callable[..., Array]  # of a family, any further arguments and then climate distances


def of_distance(scene: Scene, site: Site, curve: Curve, *arguments: Any) -> da.Array:
    """A layer of `curve(law, *arguments, distance)`: tabulated on grids, exact at sites."""
    point = scene.once(site_points, scene.placed([site]))
    if scene.ground.gridded:
        # Single precision halves the memory traffic, which is most of this layer's cost.
        points = scene.step(steps.climate, scene.model, scene.cells, scene.depth, np.float32)
        return scene.layer(looked_up, scene.once(_table, curve, *arguments), points, point)
    return scene.layer(_exact, scene.model, scene.climate, point, curve, *arguments)


def site_points(record: ModelRecord, sites: list[Site]) -> Array:
    return record.locate(site_arrays(record, sites))


def looked_up(table: Array, points: Array, point: Array) -> Array:
    return pairs.look_up(table, points, point.ravel().astype(points.dtype))


def _table(record: ModelRecord, curve: Curve, *arguments: Any) -> Array:
    return pairs.tabulate(lambda distance: curve(record.law, *arguments, distance))


def _exact(
    record: ModelRecord, points: Array, point: Array, curve: Curve, *arguments: Any
) -> Array:
    return curve(record.law, *arguments, pairs.distances(points, point)[0])
