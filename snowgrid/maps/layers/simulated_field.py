"""Simulated winters over a whole grid, as in the paper's Figures 3 to 5."""

import dask
import dask.array as da
import numpy as np
import xarray as xr

from snowgrid import limits
from snowgrid.arguments import whole_number
from snowgrid.errors import check_choice
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.engine.strips import Block
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import Layer, amount_style
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.margins.distribution import Distribution
from snowgrid.stats.simulation.fields import Domain, Field

_SURVEYED = 100_000  # cells, about, from which knots are chosen
_CANDIDATES = 20_000


def simulated_field(
    on_grid: ModelOnGrid, seed: int, winters: int | None, scale: str
) -> xr.DataArray:
    check_choice("scale", scale, ("frechet", "depth"))
    seed = whole_number("seed", seed, 0)
    count = 1 if winters is None else whole_number("winters", winters, 1)
    limits.check_limit(count, limits.WINTERS, "simulated winters", "Use several seeds.")
    limits.check_limit(
        count * on_grid.target.elevation.size, limits.CELLS, "cells", "Ask for fewer."
    )
    margins = on_grid.margins if scale == "depth" else None
    domains = on_grid.once(_domains, *_survey(on_grid), on_grid.crs)
    draw = dask.delayed(_winter, pure=True)
    values = [
        on_grid.layer(_values, draw(domains, seed, winter), on_grid.climate, margins)
        for winter in range(count)
    ]
    variable = on_grid.model.variable
    title = f"Simulated {variable.long_name}" + ", unit Fréchet scale" * (margins is None)
    units = "1" if margins is None else variable.units
    along = [] if winters is None else [Along("winter", range(1, count + 1), True)]
    raster = label(on_grid, values, "simulated_field", title, units, along=along)
    return raster.assign_attrs(seed=seed)


def _survey(on_grid: ModelOnGrid) -> tuple[da.Array, Array, Array]:
    """Elevations and positions of evenly spaced cells, whatever the chunks."""
    target = on_grid.target
    if not target.gridded:
        return target.elevation, target.x, target.y
    step = int(np.ceil(np.sqrt(target.elevation.size / _SURVEYED)))
    return target.elevation[::step, ::step], target.x[::step], target.y[::step]


def _domains(model: FittedModel, elevation: Array, x: Array, y: Array, crs: str) -> list[Domain]:
    """One for each independent region."""
    cells = Block.of(elevation, x, y, crs, model.frame).whole()
    points = model.locate(model.with_mean_depth(cells))
    points = points[:, :: points.shape[1] // _CANDIDATES + 1]
    stations = model.locate(model.with_mean_depth(model.frame.places(model.table)))
    domains = []
    for region in range(_region(stations).max() + 1):
        own = points[:, _region(points) == region]
        # The stations stand in for a sliver of a region that the survey stepped over.
        own = own if own.size else stations[:, _region(stations) == region]
        domains.append(Domain.covering(model.dependence, own))
    return domains


def _region(points: Array) -> Array:
    return (points[4] > INDEPENDENT).astype(int)


def _winter(domains: list[Domain], seed: int, winter: int) -> list[Field]:
    rng = np.random.default_rng([seed, winter])
    return [domain.winter(rng) for domain in domains]


def _values(fields: list[Field], points: Array, margins: Distribution | None) -> Array:
    values, region = np.empty(points.shape[1]), _region(points)
    for n, field in enumerate(fields):
        values[region == n] = field(points[:, region == n])
    return values if margins is None else margins.level(values)


SIMULATED_FIELD = Layer(amount_style("Simulated value"))
