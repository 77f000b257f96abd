"""Layers in centimetres and years, from the smooth GEV margins."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from snowgrid.errors import InputError
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.engine.strips import Cells
from snowgrid.maps.labels import label
from snowgrid.maps.layers.pairwise import of_distance
from snowgrid.model import thresholds
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site, is_one_site, resolve_sites
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.margins.distribution import Distribution, Doubt
from snowgrid.stats.margins.gev import frechet_level


def gev_parameters(scene: Scene) -> xr.Dataset:
    source = scene.record.source
    rasters = {
        f"gev_{name}": label(
            scene,
            scene.layer(_parameter, scene.margins, row),
            f"gev_{name}",
            f"GEV {name} of the yearly {_maximum(scene)}",
            units,
        )
        for row, (name, units) in enumerate(
            [("location", source.units), ("scale", source.units), ("shape", "1")]
        )
    }
    return xr.Dataset(rasters)


def return_level(scene: Scene, return_period: Any) -> xr.DataArray:
    periods = thresholds.checked_periods(return_period)
    values = [
        scene.layer(Distribution.level, scene.margins, float(z)) for z in frechet_level(periods)
    ]
    return _by_period(scene, values, "return_level", "{Level}", return_period)


def return_level_error(scene: Scene, return_period: Any) -> xr.DataArray:
    periods = thresholds.checked_periods(return_period)
    doubt = scene.step(_doubt, scene.model, scene.cells, scene.depth)
    values = [scene.layer(_level_error, doubt, float(z)) for z in frechet_level(periods)]
    title = "Standard error of the {level}"
    return _by_period(scene, values, "return_level_error", title, return_period)


def conditional_return_level(
    scene: Scene, reference: Any, reference_period: float, return_period: Any
) -> xr.DataArray:
    if not is_one_site(reference):
        raise InputError("A conditional return level takes one reference site.")
    (site,) = resolve_sites(scene.record, reference)
    given = thresholds.checked_period(reference_period)
    values = [
        scene.layer(
            Distribution.level,
            scene.margins,
            of_distance(scene, site, pairs.level_given, float(frechet_level(given)), 1 / period),
        )
        for period in thresholds.checked_periods(return_period)
    ]
    often = "Return level" if np.ndim(return_period) else f"1-in-{float(return_period):g} level"
    often = often.replace("1-in-2 level", f"Median {_maximum(scene)}")
    title = f"{often} in winters when {site.label} exceeds its {given:g}-year level"
    raster = _by_period(scene, values, "conditional_return_level", "", return_period, [site])
    return raster.assign_attrs(long_name=title + raster.attrs["long_name"])


def return_period(scene: Scene, depth: float) -> xr.DataArray:
    (threshold,) = thresholds.checked_depths(depth)
    title = f"Return period of {threshold:g} {scene.record.source.units}".strip()
    return label(
        scene, scene.layer(_period, scene.margins, threshold), "return_period", title, "years"
    )


def _maximum(scene: Scene) -> str:
    variable = scene.record.source.variable
    return variable if "maximum" in variable else f"maximum {variable}"


def _by_period(
    scene: Scene,
    values: list[da.Array],
    layer: str,
    title: str,
    asked: Any,
    sites: list[Site] | None = None,
) -> xr.DataArray:
    periods, several = thresholds.checked_periods(asked), bool(np.ndim(asked))
    name = "" if several else f"{periods[0]:g}-year "
    name += f"return level of {scene.record.source.variable}"
    title = title.format(level=name, Level=name[0].upper() + name[1:])
    along = ("return_period", periods, several)
    return label(
        scene, values, layer, title, scene.record.source.units, sites=sites or (), along=along
    )


def _period(margins: Distribution, depth: float) -> Array:
    years = 1 / pairs.chance(margins.frechet(depth))
    return np.minimum(years, thresholds.LONGEST_PERIOD)


def _parameter(margins: Distribution, row: int) -> Array:
    return margins.parameters[row]


def _doubt(record: ModelRecord, cells: Cells, depth: Array) -> Doubt:
    return record.smooth_margins.doubt(*cells[1:], depth, gridded=cells.gridded)


def _level_error(doubt: Doubt, frechet: float) -> Array:
    return doubt.error(frechet)
