"""The extremal coefficient between each cell and a site, and its standard error."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid.maps.engine import steps
from snowgrid.maps.engine.by_distance import looked_up, of_distance
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.engine.strips import Cells
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import ERROR_STYLE, Files, Layer, Request, Style, sites_tag
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site, is_one_site, resolve_sites, site_arrays
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs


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
        along=[Along.references(sites, several)],
    )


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
        scene.depth_error if kriged else None,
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
    depth_error: Array | None,
) -> Array:
    there, here = site_arrays(record, site), steps.sites(record, cells, depth)

    def coefficient(variation: _Variation, depth: Array) -> Array:
        values, table = variation
        points = record.locate(here._replace(mean_depth=depth), values)
        return looked_up(table, points, record.locate(there, values))

    centre, variance = coefficient(variations[0], depth), np.zeros(len(depth))
    for variation in variations[1:]:
        variance += ((coefficient(variation, depth) - centre) / _STEP) ** 2
    if depth_error is not None:
        # A whole standard error each way, since distance has a corner at the site's own depth.
        doubt = np.where(depth == kriged, depth_error, 0)
        for shifted in (depth + doubt, np.maximum(depth - doubt, 0)):
            variance += (coefficient(variations[0], shifted) - centre) ** 2 / 2
    return np.sqrt(variance)


def _files(scene: Scene, request: Request, error: bool = False) -> Files:
    for site in request.references:
        yield [sites_tag(scene, [site])], extremal_coefficient(scene, site, error=error)


def _by_default(record: ModelRecord, request: Request) -> bool:
    return record.law.max_stable and bool(request.references or not request.groups)


STYLE = Style("Extremal coefficient", "magma", (0.15, 1), tuple(n / 20 for n in range(20, 41)))
EXTREMAL_COEFFICIENT = Layer(STYLE, _files, ("references",), _by_default)
EXTREMAL_COEFFICIENT_ERROR = Layer(ERROR_STYLE, partial(_files, error=True), ("references",))
