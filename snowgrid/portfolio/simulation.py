"""Simulated winters at a list of sites."""

import numpy as np
import xarray as xr

from snowgrid import limits
from snowgrid.arguments import whole_number
from snowgrid.errors import check_choice
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, site_places
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.simulation.simulate import simulate


def simulate_sites(
    model: FittedModel, sites: list[Site], winters: int, seed: int | None, scale: str
) -> xr.DataArray:
    """By winter and site, as `SnowModel.simulate` describes."""
    check_choice("scale", scale, ("frechet", "depth"))
    count = whole_number("winters", winters, 1) * len(sites)
    limits.check_limit(count, limits.SIMULATED_VALUES, "simulated values", "Work in batches.")
    places = site_places(model, sites)
    margins, points = model.distribution(places) if scale == "depth" else None, model.locate(places)
    rng = np.random.default_rng(seed)
    values = simulate(model.dependence, distances(points, points), winters, rng)
    return xr.DataArray(
        values if margins is None else margins.level(values),
        dims=("winter", "site"),
        coords={"site": [site.name for site in sites]},
        name="simulated_maximum",
        attrs={
            "long_name": "simulated maximum" + (", unit Fréchet scale" * (margins is None)),
            "units": "1" if margins is None else model.source.units,
            **model.climate_attributes,
        },
    )
