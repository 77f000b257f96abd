"""Maps that are costly in each cell, but smooth in its position and elevation.

Lists of sites and coarse or small grids get the formula itself. Fine grids are interpolated by
`boxes`, to within 1 %.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from snowgrid.maps.engine.boxes import Boxes
from snowgrid.maps.engine.graph_builder import Step
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, site_points
from snowgrid.stats import Array
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.places import Places

# Of the model, what was prepared once, the places, and their Fréchet level or levels.
# It gives (output, cell).
Formula = Callable[[FittedModel, Any, Places, Any], Array]

# A kink can make the error twice the bend that the nodes show; smooth parts err by far less.
TOLERANCE = 0.0045
_COARSEST = 0.3  # km; larger cells are fewer than the nodes would be
_FEWEST = 100_000  # cells
_SIDES = (32.0, 32.0, 0.5, 2.0)  # km east, north and up, and the logarithm of the level
_AT_ONCE = 8192  # cells per call of a formula, which bounds its memory


def of_place(
    on_grid: ModelOnGrid,
    formula: Formula,
    prepared: Any,
    sites: list[Site],
    level: Step | float | None = None,
    tolerance: float = TOLERANCE,
) -> Step:
    """The formula's outputs at every cell. It may have a peak at each of the sites."""
    cell = float(f"{on_grid.target.cell_size / 1000:.2g}")
    coarsest = _COARSEST / 2 if isinstance(level, Step) else _COARSEST  # four axes take more nodes
    # A covariate can make the mean depth, and so the climate space, rough at any scale.
    rough = on_grid.model.covariates and _uses_depth(on_grid.model)
    if rough or cell > coarsest or on_grid.target.elevation.size < _FEWEST:
        return exactly(on_grid, formula, prepared, level)
    peaks = on_grid.once(site_points, on_grid.placed(sites))
    inputs = on_grid.lazy_model, formula, prepared, on_grid.cells, level, peaks, cell, tolerance
    return on_grid.pooled(_interpolated, *inputs)


def exactly(
    on_grid: ModelOnGrid, formula: Formula, prepared: Any, level: Step | float | None
) -> Step:
    return on_grid.step(_in_parts, on_grid.lazy_model, formula, prepared, on_grid.places, level)


def _uses_depth(model: FittedModel) -> bool:
    return "mean_depth" in model.specification.structure.coordinates


def _nodes(model: FittedModel, places: Places) -> Places:
    if _uses_depth(model):
        return model.with_mean_depth(places)
    return replace(places, mean_depth=np.zeros(len(places)))


def _in_parts(
    model: FittedModel, formula: Formula, prepared: Any, places: Places, level: Any
) -> Array:
    parts = (slice(start, start + _AT_ONCE) for start in range(0, len(places), _AT_ONCE))
    return np.hstack(
        [formula(model, prepared, places[p], level[p] if np.ndim(level) else level) for p in parts]
    )


def _interpolated(
    model: FittedModel,
    formula: Formula,
    prepared: Any,
    cells: Places,
    level: Any,
    peaks: Array,
    cell: float,
    tolerance: float,
) -> Array:
    def at(points: Array) -> Array:
        places = _nodes(model, Places(*np.ascontiguousarray(points[:3])))
        own = np.exp(points[3]) if len(points) > 3 else level
        return _in_parts(model, formula, prepared, places, own)

    axes = [cells.x, cells.y, cells.elevation]
    points = np.stack([*axes, np.log(level)] if np.ndim(level) else axes)
    # A box of a few dozen cells costs as much as its cells would.
    width = max(6 * cell, 1 / 16)
    least = (width, width, 1 / 64, 1 / 32)[: len(points)]
    boxes = Boxes(_SIDES[: len(points)], least, tolerance, partial(_suspect, model, peaks))
    return boxes(at, points)


def _suspect(model: FittedModel, peaks: Array, lower: Array, extent: Array) -> Array:
    """Halve the boxes that lie around a site, or that a narrow band of the divide could cross."""
    extent = extent[:, :3]
    centre, width = lower[:, :3] + extent / 2, extent[:, :2].max(axis=1)
    # Nearness is judged in the climate space: in the band, a peak is a thin sheet on the map.
    faces = centre + np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])[:, None] * extent / 2
    places = _nodes(model, Places(*faces.reshape(-1, 3).T.copy()))
    climate = model.locate(places).reshape(5, 7, -1)
    radii = np.linalg.norm(climate[:, 1:] - climate[:, :1], axis=0).reshape(2, 3, -1).max(axis=0)
    near = distances(climate[:, 0], peaks).min(axis=0) < 1.5 * radii.sum(axis=0)
    axis = np.where(near, radii.argmax(axis=0), -1)
    if model.specification.structure.regions != "none":
        band, centres = model.values.get("band", 0), Places(*centre.T.copy())
        apart = np.abs(model.frame.beside_divide(centres, band + 2 * _SIDES[0]).south)
        crossed = (apart <= (band + np.hypot(*extent[:, :2].T)) / 2) & (width > band / 2)
        axis = np.where(crossed, extent[:, :2].argmax(axis=1), axis)
    return axis
