"""A model's winters at listed places: in batches for many places, and exactly for a few."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from snowgrid import limits
from snowgrid.arguments import whole_number
from snowgrid.errors import InputError, check_choice
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, site_places
from snowgrid.stats import Array
from snowgrid.stats.compiled import LANES
from snowgrid.stats.dependence.families.base import Elliptical
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.margins.distribution import MarginUncertainty
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.margin_errors import ErrorCorrelation, PredictiveMargins
from snowgrid.stats.simulation.simulate import simulate
from snowgrid.stats.simulation.vecchia import SHORT_RANGE, GaussianField
from snowgrid.stats.simulation.winters import CopulaWinters, ExactWinters

_BATCH_VALUES, _WIDEST = 4_000_000, 512  # values and winters in a batch, at most


def generator(seed: int, *stream: int) -> np.random.Generator:
    """Independent random numbers for each stream."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))


def batch_width(model: FittedModel, places: int) -> int:
    """How many winters are drawn at a time. Exact simulation is slow in narrow batches."""
    if not isinstance(model.dependence, Elliptical):
        return _WIDEST if places * _WIDEST <= 8 * _BATCH_VALUES else LANES
    return int(np.clip(2 ** np.floor(np.log2(_BATCH_VALUES / places)), LANES, _WIDEST))


def weather(model: FittedModel, places: Places) -> CopulaWinters | ExactWinters:
    """For places that have their mean depths."""
    points = model.locate(places)
    if isinstance(model.dependence, Elliptical):
        return CopulaWinters(model.dependence, points)
    return ExactWinters(model.dependence, points)


def error_correlation(model: FittedModel, places: Places) -> ErrorCorrelation:
    return ErrorCorrelation.of(model.smooth_margins.level_10y, model.fitted_stations, places)


def error_field(model: FittedModel, places: Places) -> GaussianField:
    """The standardised kriging errors of the margins."""
    correlation = error_correlation(model, places)
    points = correlation.points(places)
    return GaussianField.at(points, correlation.link, SHORT_RANGE)


def split_uncertainty(model: FittedModel, places: Places) -> tuple[MarginUncertainty, Array]:
    """`model.uncertainty`, and the kriging's part of its size variance.

    The rest, from the trend and from converting depth to load, is the same error everywhere.
    """
    reference = model.smooth_margins.uncertainty(places)
    kriged = reference.size_variance - model.smooth_margins.fit.conversion_error**2
    return model.trended(reference, places), kriged


def predictive_margins(model: FittedModel, places: Places) -> PredictiveMargins:
    return PredictiveMargins.of(*split_uncertainty(model, places))


@dataclass(frozen=True)
class PredictiveWinters:
    """Levels in the model's units, with the error of the margins drawn anew in each winter."""

    weather: CopulaWinters | ExactWinters
    errors: GaussianField
    margins: PredictiveMargins

    def __call__(self, winters: int, rng: np.random.Generator) -> Array:
        """(place, winter) in single precision. `winters` is a multiple of LANES."""
        own = rng.spawn(1)[0]  # so the weather is that of the same seed without the errors
        errors = self.margins.errors(self.errors.draw(winters, own), own)
        return self.margins.levels(self.weather(winters, rng), errors)


def check_scale(scale: str, predictive: bool) -> None:
    check_choice("scale", scale, ("frechet", "depth"))
    if predictive and scale == "frechet":
        raise InputError(
            "predictive=True draws the error of the levels, which the Fréchet scale does not "
            "have. Ask for scale='level'."
        )


def simulate_sites(
    model: FittedModel,
    sites: list[Site],
    winters: int,
    seed: int | None,
    scale: str,
    predictive: bool = False,
) -> xr.DataArray:
    """By winter and site, as `SnowModel.simulate` describes."""
    check_scale(scale, predictive)
    count = whole_number("winters", winters, 1) * len(sites)
    limits.check_limit(count, limits.SIMULATED_VALUES, "simulated values", "Work in batches.")
    places = site_places(model, sites)
    margins, points = model.distribution(places) if scale == "depth" else None, model.locate(places)
    rng = np.random.default_rng(seed)
    values = simulate(model.dependence, distances(points, points), winters, rng)
    if predictive:
        uncertain = predictive_margins(model, places)
        local = error_field(model, places).draw(winters + -winters % LANES, rng)
        gumbel = np.ascontiguousarray(np.log(values.T), np.float32)
        values[:] = uncertain.levels(gumbel, uncertain.errors(local, rng)).T
    elif margins:
        values = margins.level(values)
    return xr.DataArray(
        values,
        dims=("winter", "site"),
        coords={"site": [site.name for site in sites]},
        name="simulated_maximum",
        attrs={
            "long_name": "simulated maximum"
            + ", unit Fréchet scale" * (margins is None)
            + ", predictive" * predictive,
            "units": "1" if margins is None else model.source.units,
            **model.climate_attributes,
        },
    )
