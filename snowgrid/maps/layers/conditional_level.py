"""The value to expect in winters when a reference site exceeds its own return level."""

from itertools import product
from typing import Any

import xarray as xr

from snowgrid.arguments import checked_period
from snowgrid.errors import InputError
from snowgrid.maps.engine.by_distance import of_distance
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import Along, label, yearly_maximum
from snowgrid.maps.layer import Files, Layer, Request, amount_style, period_tag, sites_tag
from snowgrid.maps.layers.return_level import level
from snowgrid.places.sites import is_one_site, resolve_sites
from snowgrid.stats.dependence import pairs
from snowgrid.stats.margins.gev import frechet_level


def conditional_return_level(
    on_grid: ModelOnGrid, reference: Any, reference_period: float, return_period: Any = 2
) -> xr.DataArray:
    if not is_one_site(reference):
        raise InputError("A conditional return level takes one reference site.")
    (site,) = resolve_sites(on_grid.model, reference)
    given, periods = checked_period(reference_period), Along.periods(return_period)
    values = []
    for period in periods.labels:
        frechet = of_distance(
            on_grid, site, pairs.level_given, float(frechet_level(given)), 1 / period
        )
        values.append(on_grid.layer(level, on_grid.margins, on_grid.split(frechet)))
    variable = on_grid.model.variable
    often = "Return level" if periods.several else f"1-in-{periods.labels[0]:g} level"
    often = often.replace("1-in-2 level", f"Median {yearly_maximum(variable)}")
    title = f"{often} in winters when {site.label} exceeds its {given:g}-year level"
    name = "conditional_return_level"
    return label(on_grid, values, name, title, variable.units, sites=[site], along=[periods])


def _files(on_grid: ModelOnGrid, request: Request) -> Files:
    for site, period in product(request.references, request.periods):
        details = [sites_tag(on_grid, [site]), period_tag(period)]
        yield details, conditional_return_level(on_grid, site, period)


CONDITIONAL_RETURN_LEVEL = Layer(amount_style("Return level"), _files, ("references", "periods"))
