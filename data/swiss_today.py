"""The built-in model swiss-2024: snow depth with a warming trend."""

from itertools import product

import click
import xarray as xr

import snowgrid
from snowgrid.model import search
from snowgrid.model.preparation import preparing
from snowgrid.stats.dependence.climate import COORDINATES, Structure
from snowgrid.stats.dependence.inference import AT_BOUND, NOT_IDENTIFIED
from snowgrid.stats.dependence.likelihood import Specification

RESAMPLES = 200
# Schlather's and Smith's families trail far behind on the complete records, so they are not tried.
LAWS = (
    ("student-copula", "powered-exponential"),
    ("gaussian-copula", "powered-exponential"),
    ("extremal-t", "exponential"),
    ("brown-resnick", None),
)
STRUCTURES = [
    Structure(coordinates, "transformed", "blended", count)
    for coordinates, count in [
        (COORDINATES, 1),
        (("elevation", "region"), 1),
        (("elevation", "region"), 2),
    ]
]


def best_on_unseen_winters(stations: xr.Dataset) -> Specification:
    """Fitted on alternate winters and scored on the rest.

    A parameter that the stations leave open would shape the map between them at random, so a
    model that has one is passed over.
    """
    # Short records and twin stations differ by chance even side by side, which is a nugget.
    candidates = [
        Specification(*dependence, True, shape) for dependence, shape in product(LAWS, STRUCTURES)
    ]
    with preparing(stations, "auto", (), "gev", None, "warming") as data:
        ranked = search.search(data.sample, candidates, score=len(STRUCTURES))
    scored = sorted((o for o in ranked if o.held_out), key=lambda outcome: -outcome.held_out)
    for outcome in scored:
        clic, unseen = outcome.inference.clic, -2 * outcome.held_out
        figures = (f"{figure / data.sample.rescaling:.1f}" for figure in (clic, unseen))
        click.echo("CLIC {}, held out {}: {}".format(*figures, outcome.specification))
    doubtful = {AT_BOUND, NOT_IDENTIFIED}
    return next(o for o in scored if doubtful.isdisjoint(o.inference.status.values())).specification


def fit(stations: xr.Dataset, chosen: Specification) -> snowgrid.SnowModel:
    return stations.snowgrid.fit(
        chosen.family,
        chosen.correlation,
        list(chosen.structure.coordinates),
        transformations=chosen.structure.transformations,
        nugget=chosen.nugget,
        trend="warming",
        bootstrap=RESAMPLES,
        progress=True,
    )
