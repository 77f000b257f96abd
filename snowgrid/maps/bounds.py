"""Quantiles of a map of dependence, over what may be true of the model and of the cell.

Each draw takes one of the model's equally likely parameter sets, one error of the cell's kriged
mean depth and, for a threshold in the variable's units, one error of the margins. The errors of a
draw are the same multiple of the standard error in every cell, so bounds are smooth maps. They hold
for each cell by itself, not for all cells at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from scipy.special import betainc, ndtri

from snowgrid.errors import warn
from snowgrid.maps.engine import by_distance, by_place
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, site_places
from snowgrid.stats import Array
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.families.base import Family
from snowgrid.stats.places import Places

# The map's value at cells, from their climate coordinates and their level or levels.
Measure = Callable[[Array, Any], Array]
# Makes it from a family, the sites' climate coordinates, and their levels if they have any.
MeasureMaker = Callable[[Family, Array, Any], Measure]

_FOR_FIXED_MODEL = 200  # draws of the other errors, where no parameter was estimated
_RESOLVED = 0.01  # so few draws say little about rarer quantiles
_WORTH_A_TABLE = 20_000  # cells


class Threshold(NamedTuple):
    """In the variable's units."""

    cell: float
    sites: list[float]
    predictive: bool = False


class _Draw(NamedTuple):
    values: dict[str, float]
    depth_score: float
    measure: Measure


@dataclass(frozen=True)
class _Ensemble:
    draws: list[_Draw]
    weights: Array  # (quantile, rank)
    reach: float  # km from the divide, past which no draw's band extends
    threshold: Threshold | None


def bounds(
    on_grid: ModelOnGrid,
    sites: list[Site],
    quantiles: Sequence[float],
    maker: MeasureMaker,
    level: float | Threshold | None = None,
    tolerance: float = by_place.TOLERANCE,
) -> list[da.Array]:
    """One map per quantile. A plain `level` is a Fréchet level, for the cell and the sites."""
    if not all(_RESOLVED <= quantile <= 1 - _RESOLVED for quantile in quantiles):
        warn(
            f"Quantiles under {_RESOLVED:g} or over {1 - _RESOLVED:g} rest on the last few of the "
            "model's draws, so those bounds are likely too narrow."
        )
    threshold, frechet = (level, None) if isinstance(level, Threshold) else (None, level)
    draws = on_grid.once(
        _prepare, on_grid.placed(sites), list(quantiles), maker, frechet, threshold
    )
    if threshold:  # too steep in elevation for interpolation to save anything
        _ = on_grid.model.smooth_margins
        found = by_place.exactly(on_grid, _quantiles, draws, None)
    else:
        found = by_place.of_place(on_grid, _quantiles, draws, sites, frechet, tolerance)
    return [on_grid.layer(itemgetter(n), found) for n in range(len(quantiles))]


def curve_maker(on_grid: ModelOnGrid, curve: by_distance.Curve, *arguments: Any) -> MeasureMaker:
    """For the bounds of what `by_distance.of_distance` maps."""
    tabled = on_grid.target.gridded and on_grid.target.elevation.size > _WORTH_A_TABLE
    return partial(_curve_measure, tabled, curve, arguments)


def _curve_measure(
    tabled: bool,
    curve: by_distance.Curve,
    arguments: tuple,
    dependence: Family,
    site: Array,
    _: Any,
) -> Measure:
    function = partial(curve, dependence, *arguments)
    if tabled:
        return partial(_from_table, pairs.tabulate(function), site)
    return partial(_from_curve, function, site)


def _from_table(table: Array, site: Array, points: Array, _: Any) -> Array:
    return by_distance.looked_up(table, points, site)


def _from_curve(function: Callable[[Array], Array], site: Array, points: Array, _: Any) -> Array:
    return function(pairs.distances(points, site)[0])


def _prepare(
    model: FittedModel,
    sites: list[Site],
    quantiles: list[float],
    maker: MeasureMaker,
    frechet: float | None,
    threshold: Threshold | None,
) -> _Ensemble:
    parameters = model.parameter_draws
    parameters = parameters * _FOR_FIXED_MODEL if len(parameters) == 1 else parameters
    count, reach = len(parameters), max(p.get("band", 0) for p in parameters) / 2 + 1e-3
    places = site_places(model, sites)
    there = model.for_dependence(places, reach)
    levels: Any = [None if frechet is None else np.full(len(sites), frechet)] * count
    if threshold:
        uncertainty, depths = model.uncertainty(places), np.array(threshold.sites)
        levels = [uncertainty.draw(_errors_of(n)).frechet(depths) for n in range(count)]
    scores = np.random.default_rng(1).permutation(ndtri((np.arange(count) + 0.5) / count))
    draws = [
        _Draw(
            values,
            score,
            maker(model.specification.dependence(values), model.locate(there, values), z),
        )
        for values, score, z in zip(parameters, scores, levels, strict=True)
    ]
    # Harrell and Davis weigh neighbouring ranks, which is steadier than picking one draw.
    chances = np.array(quantiles)[:, None]
    shares = betainc(
        (count + 1) * chances, (count + 1) * (1 - chances), np.arange(count + 1) / count
    )
    return _Ensemble(draws, np.diff(shares), reach, threshold)


def _errors_of(draw: int) -> np.random.Generator:
    """One stream per draw, so that the sites and every cell share their errors."""
    return np.random.default_rng([2, draw])


def _quantiles(model: FittedModel, drawn: _Ensemble, places: Places, level: Any) -> Array:
    kriged = "mean_depth" in model.specification.structure.coordinates
    error = model.depth_error(places) if kriged else 0
    here = model.for_dependence(places, drawn.reach)
    uncertainty: Any = model.uncertainty(places) if drawn.threshold else None
    found = np.empty((len(drawn.draws), len(places)))
    for n, draw in enumerate(drawn.draws):
        moved = replace(here, mean_depth=np.maximum(here.mean_depth + draw.depth_score * error, 0))
        if drawn.threshold:
            level = uncertainty.draw(_errors_of(n)).frechet(drawn.threshold.cell)
        found[n] = draw.measure(model.locate(moved, draw.values), level)
    ranked = np.ascontiguousarray(found.T)
    ranked.sort()
    return np.einsum("qr,cr->qc", drawn.weights, ranked)
