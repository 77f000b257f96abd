"""Simulated winters over a whole grid, as in the paper's Figures 3 to 5."""

from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from snowgrid import limits
from snowgrid.arguments import whole_number
from snowgrid.footprint.draws import ConditionalWinters
from snowgrid.footprint.winter import Winter
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.engine.strips import Block
from snowgrid.maps.labels import label
from snowgrid.maps.layer import Layer, amount_style
from snowgrid.maps.layers.footprint import describe, lazy_winter
from snowgrid.model.fitted_model import FittedModel
from snowgrid.portfolio import simulation
from snowgrid.portfolio.simulation import PredictiveWinters
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import Elliptical
from snowgrid.stats.margins.distribution import Distribution
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.fields import Domain, Field
from snowgrid.stats.simulation.margin_errors import PredictiveMargins
from snowgrid.stats.simulation.winters import regions

_SURVEYED = 100_000  # cells, about, from which knots are chosen
_CANDIDATES = 20_000
_WIDEST = 64  # winters in a batch; a single winter costs as much


def simulated_field(
    on_grid: ModelOnGrid,
    seed: int,
    winters: int | None,
    scale: str,
    predictive: bool = False,
    given: Winter | None = None,
) -> xr.DataArray:
    simulation.check_scale(scale, predictive)
    seed = whole_number("seed", seed, 0)
    count = 1 if winters is None else whole_number("winters", winters, 1)
    model, cells = on_grid.model, on_grid.target.elevation.size
    limits.check_limit(count, limits.WINTERS, "simulated winters", "Use several seeds.")
    limits.check_limit(count * cells, limits.CELLS, "cells", "Ask for fewer.")
    in_units = scale != "frechet" and bool(model.smooth_margins)
    at_once = isinstance(model.dependence, Elliptical) and cells <= limits.RISK_POINTS
    if given:
        limits.check_limit(cells, limits.RISK_POINTS, "cells", "Coarsen or crop the DEM.")
        values = _whole(on_grid, seed, count, in_units, predictive, given)
    else:
        values = (_whole if at_once else _by_blocks)(on_grid, seed, count, in_units, predictive)
    title = f"Simulated {model.variable.long_name}" + (
        f" of {given.observed.title}" if given else ""
    )
    title += ", predictive" * predictive if in_units else ", unit Fréchet scale"
    units = model.variable.units if in_units else "1"
    raster = label(on_grid, values[0], "simulated_field", title, units)
    if winters is not None:  # not by `Along`: a Dask layer per winter costs more than the winters
        raster = raster.expand_dims(winter=np.arange(1, count + 1)).copy(deep=False, data=values)
    if given:
        describe(raster, given, given.model)
    return raster.assign_attrs(seed=seed)


def _whole(
    on_grid: ModelOnGrid,
    seed: int,
    count: int,
    in_units: bool,
    predictive: bool,
    given: Winter | None = None,
) -> da.Array:
    """Each task draws a batch of winters at all the cells, which is then cut into the chunks."""
    target, task = on_grid.target, partial(dask.delayed, pure=True)
    cells = _surveyed(on_grid, 1)
    if given:
        draw = task(_sampler_given)(lazy_winter(given), cells, in_units)
    else:
        draw = task(_sampler)(on_grid.lazy_model, cells, in_units, predictive)
    shape, dtype = target.elevation.shape, target.elevation.dtype
    width = min(simulation.batch_width(on_grid.model, target.elevation.size), _WIDEST)
    batches = []
    for start in range(0, count, width):
        size = min(width, count - start)
        batch = task(_batch)(draw, cells, seed, start, width, size, dtype)
        batches.append(da.from_delayed(batch, (size, *shape), dtype))
    return da.concatenate(batches).rechunk((width, *target.elevation.chunks))


class _Cells(NamedTuple):
    valid: Array
    places: Places

    @classmethod
    def of(
        cls, model: FittedModel, elevation: Array, x: Array, y: Array, crs: str, given: dict
    ) -> "_Cells":
        block = Block.of(elevation, x, y, crs, model.frame, given)
        return cls(block.valid, model.with_mean_depth(block.whole()))


def _sampler(model: FittedModel, cells: _Cells, in_units: bool, predictive: bool) -> Any:
    places = cells.places
    if not len(places):
        return None
    weather = simulation.weather(model, places)
    if predictive:
        errors = simulation.error_field(model, places)
        return PredictiveWinters(weather, errors, simulation.predictive_margins(model, places))
    return partial(_plain, weather, model.distribution(places) if in_units else None)


def _sampler_given(winter: Winter, cells: _Cells, in_units: bool) -> Any:
    if not len(cells.places):
        return None
    draw = ConditionalWinters(winter, cells.places)
    return draw if in_units else draw.frechet


def _plain(weather: Any, margins: Distribution | None, winters: int, rng: Any) -> Array:
    frechet = np.exp(weather(winters, rng))
    return frechet if margins is None else margins.level(frechet.T).T


def _batch(
    draw: Any, cells: _Cells, seed: int, start: int, width: int, size: int, dtype: Any
) -> Array:
    result = np.full((size, *cells.valid.shape), np.nan, dtype)
    if draw:
        result[:, cells.valid] = draw(width, simulation.generator(seed, start))[:, :size].T
    return result


def _by_blocks(
    on_grid: ModelOnGrid, seed: int, count: int, in_units: bool, predictive: bool
) -> da.Array:
    """A winter is a formula that each block evaluates alone, for any family and size of grid."""
    step = int(np.ceil(np.sqrt(on_grid.target.elevation.size / _SURVEYED)))
    surveyed = _surveyed(on_grid, step).places
    domains = on_grid.once(_domains, surveyed)
    draw = dask.delayed(_winter, pure=True)
    winters = [draw(domains, seed, winter) for winter in range(count)]
    if not predictive:
        margins = on_grid.margins if in_units else None
        return da.stack([on_grid.layer(_values, w, on_grid.climate, margins) for w in winters])
    uncertain = on_grid.step(simulation.predictive_margins, on_grid.lazy_model, on_grid.places)
    domain = on_grid.once(_error_domain, surveyed)
    inputs = on_grid.climate, on_grid.places, uncertain
    layer = partial(on_grid.layer, _predictive_values)
    return da.stack([layer(w, domain, seed, n, *inputs) for n, w in enumerate(winters)])


def _error_domain(model: FittedModel, cells: Places) -> Domain:
    around = cells if len(cells) else model.fitted_stations
    correlation = simulation.error_correlation(model, around)
    return Domain.covering(correlation, correlation.points(around))


def _predictive_values(
    fields: list[Field],
    domain: Any,
    seed: int,
    winter: int,
    points: Array,
    places: Places,
    margins: PredictiveMargins,
) -> Array:
    rng, correlation = simulation.generator(seed, winter), domain.dependence
    local = correlation.score(domain.winter(rng)(correlation.points(places)))
    errors = margins.errors(local.astype(np.float32)[:, None], rng)
    gumbel = np.log(_values(fields, points, None)).astype(np.float32)
    return margins.levels(gumbel[:, None], errors)[:, 0]


def _surveyed(on_grid: ModelOnGrid, step: int) -> Delayed:
    """The `_Cells` of every so many rows and columns, in one piece whatever the chunks."""
    target = on_grid.target
    thinned = (slice(None, None, step),) * target.elevation.ndim
    given = {name: values[thinned] for name, values in target.given.items()}
    positions = target.x[::step], target.y[::step], on_grid.crs
    return on_grid.once(_Cells.of, target.elevation[thinned], *positions, given)


def _domains(model: FittedModel, cells: Places) -> list[Domain]:
    """One for each independent region."""
    points = model.locate(cells)
    points = points[:, :: points.shape[1] // _CANDIDATES + 1]
    stations = model.locate(model.with_mean_depth(model.frame.places(model.table)))
    domains = []
    for region in range(regions(stations).max() + 1):
        own = points[:, regions(points) == region]
        # The stations stand in for a sliver of a region that the survey stepped over.
        own = own if own.size else stations[:, regions(stations) == region]
        domains.append(Domain.covering(model.dependence, own))
    return domains


def _winter(domains: list[Domain], seed: int, winter: int) -> list[Field]:
    rng = np.random.default_rng([seed, winter])
    return [domain.winter(rng) for domain in domains]


def _values(fields: list[Field], points: Array, margins: Distribution | None) -> Array:
    values, region = np.empty(points.shape[1]), regions(points)
    for n, field in enumerate(fields):
        values[region == n] = field(points[:, region == n])
    return values if margins is None else margins.level(values)


SIMULATED_FIELD = Layer(amount_style("Simulated value"))
