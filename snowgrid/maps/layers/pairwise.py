"""Layers that depend only on a cell's climate distance to one site."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid.maps.engine import steps
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.engine.strips import Cells
from snowgrid.maps.labels import label
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site, is_one_site, resolve_sites, site_arrays
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs


def of_distance(scene: Scene, site: Site, curve: Callable[..., Array], *arguments: Any) -> da.Array:
    """A layer of `curve(law, *arguments, distance)`: tabulated on grids, exact at sites."""
    point = scene.once(site_points, scene.placed([site]))
    if scene.ground.gridded:
        # Single precision halves the memory traffic, which is most of this layer's cost.
        points = scene.step(steps.climate, scene.model, scene.cells, scene.depth, np.float32)
        return scene.layer(_looked_up, scene.once(_table, curve, *arguments), points, point)
    return scene.layer(_exact, scene.model, scene.climate, point, curve, *arguments)


def site_points(record: ModelRecord, sites: list[Site]) -> Array:
    return record.locate(site_arrays(record, sites))


def extremal_coefficient(scene: Scene, reference: Any, *, error: bool = False) -> xr.DataArray:
    record = scene.record
    record.max_stable_law  # noqa: B018  (refuses now, not when computed)
    sites, several = resolve_sites(record, reference), not is_one_site(reference)
    values = [
        _error_layer(scene, site) if error else of_distance(scene, site, pairs.extremal_coefficient)
        for site in sites
    ]
    title = "Standard error of the extremal coefficient" if error else "Extremal coefficient"
    return label(
        scene,
        values,
        "extremal_coefficient" + "_error" * error,
        title if several else f"{title} with {sites[0].label}",
        "1",
        sites=sites,
        along=("reference", [site.name for site in sites], several),
    )


def _table(record: ModelRecord, curve: Callable[..., Array], *arguments: Any) -> Array:
    return pairs.tabulate(lambda distance: curve(record.law, *arguments, distance))


def _looked_up(table: Array, points: Array, point: Array) -> Array:
    return pairs.look_up(table, points, point.ravel().astype(points.dtype))


def _exact(
    record: ModelRecord, points: Array, point: Array, curve: Callable[..., Array], *arguments: Any
) -> Array:
    return curve(record.law, *arguments, pairs.distances(points, point)[0])


# The delta method: a small step along each principal axis of the parameters' covariance.
_STEP = 1e-4
_Variation = tuple[dict[str, float], Array]


def _error_layer(scene: Scene, site: Site) -> da.Array:
    kriged = "mean_depth" in scene.record.specification.structure.coordinates
    return scene.layer(
        _error,
        scene.model,
        scene.once(_variations),
        scene.placed([site]),
        scene.cells,
        scene.depth,
        scene.kriged_depth,
        scene.reference_depth if kriged else None,
    )


def _variations(record: ModelRecord) -> list[_Variation]:
    """Parameter values and their tabulated coefficients: the fit's first, then one per axis."""
    names = record.inference.estimated
    covariance = np.reshape(record.inference.covariance, (len(names), len(names)))
    sizes, axes = np.linalg.eigh(covariance)
    steps = [np.zeros(len(names)), *(_STEP * axes * np.sqrt(np.maximum(sizes, 0))).T]
    found = []
    for step in steps:
        values = record.values | {n: record.values[n] + d for n, d in zip(names, step, strict=True)}
        law: Any = record.specification.law(values)
        found.append((values, pairs.tabulate(partial(pairs.extremal_coefficient, law))))
    return found


def _error(
    record: ModelRecord,
    variations: list[_Variation],
    site: list[Site],
    cells: Cells,
    depth: Array,
    kriged: Array,
    reference: tuple[Array, Array] | None,
) -> Array:
    there, here = site_arrays(record, site), steps.sites(record, cells, depth)

    def coefficient(variation: _Variation, depth: Array) -> Array:
        values, table = variation
        points = record.locate(here._replace(mean_depth=depth), values)
        return _looked_up(table, points, record.locate(there, values))

    centre, variance = coefficient(variations[0], depth), np.zeros(len(depth))
    for variation in variations[1:]:
        variance += ((coefficient(variation, depth) - centre) / _STEP) ** 2
    if reference is not None:
        # A whole standard error each way, since distance has a corner at the site's own depth.
        doubt = np.where(depth == kriged, reference[1], 0)
        for shifted in (depth + doubt, np.maximum(depth - doubt, 0)):
            variance += (coefficient(variations[0], shifted) - centre) ** 2 / 2
    return np.sqrt(variance)
