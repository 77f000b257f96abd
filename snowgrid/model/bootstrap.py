"""Fitting again to resampled winters: the sampling error of the dependence and the margins."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from uuid import uuid4

import dask
import numpy as np
from scipy.spatial import KDTree

from snowgrid import progress
from snowgrid.errors import InputError, warn
from snowgrid.model.preparation import FitInput
from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import WEIGHTS
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, Specification
from snowgrid.stats.dependence.optimise import aligned, maximise, starting_values
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.dependence.parameter import Parameter, Values
from snowgrid.stats.dependence.uncertainty import Bootstrap, corrected
from snowgrid.stats.margins import gev
from snowgrid.stats.margins.gev_fit import fit_gev
from snowgrid.stats.margins.smooth_margins import MarginsFit, pooled_fit
from snowgrid.stats.simulation.simulate import simulate

FEWEST, MOST = 20, 5000  # resamples
_RECORDS, _MOST_BATCHES = 10, 10  # simulated records in a batch; one for every two resamples


def check_resamples(count: object) -> None:
    whole = isinstance(count, int | np.integer) and not isinstance(count, bool)
    if not whole or not (count == 0 or FEWEST <= count <= MOST):  # type: ignore[operator]
        raise InputError(
            f"bootstrap must be 0, or a whole number of resamples from {FEWEST} to {MOST}, not "
            f"{count!r}. 200 is enough for 5 % and 95 % bounds."
        )


def resampled_winters(winters: int, count: int) -> Iterator[Array]:
    """The winters of each resample, by index. A larger count keeps the earlier resamples."""
    for number in range(count):
        yield np.sort(np.random.default_rng([0, number]).integers(winters, size=winters))


def resample(
    data: FitInput,
    specification: Specification,
    values: Values,
    fixed: Values,
    count: int,
    show: bool = False,
) -> Bootstrap:
    """Refit `count` resamples on Dask, each starting from the fit's `values`."""
    # A weight of zero marks a coordinate that never varies.
    idle = {p.name: 0.0 for p in specification.parameters() if p.logarithmic and not values[p.name]}
    refitter = _Refitter(data, specification, values, {**fixed, **idle})
    shared = dask.delayed(refitter, name=f"refitter-{uuid4().hex}", traverse=False)
    winters = data.sample.levels.shape[1]
    refits = [dask.delayed(_Refitter.refit)(shared, w) for w in resampled_winters(winters, count)]
    batches = range(min(math.ceil(count / (2 * _RECORDS)), _MOST_BATCHES))
    biases = [dask.delayed(_Refitter.margin_bias)(shared, number) for number in batches]
    refits, biases = progress.compute(refits, biases, label="Bootstrap", show=show)

    kept = [(refit, score) for refit, score in refits if np.isfinite(score).all()]
    if len(kept) < 0.9 * count:
        raise InputError(
            f"{count - len(kept)} of {count} resamples of the winters could not be fitted. "
            "Leave out the shortest records, or use margins='ranks' (--margins ranks)."
        )
    if len(kept) < count:
        warn(f"{count - len(kept)} of {count} resamples could not be fitted and are left out.")
    estimates, scores = zip(*kept, strict=True)
    aim = refitter.score(data.sample.levels) - np.mean(biases, axis=0)
    return corrected(specification.parameters(), estimates, np.array(scores), aim, winters)


@dataclass(frozen=True)
class _Refitter:
    """From winters to estimates. A score is the log-likelihood's gradient at the fit's values."""

    data: FitInput
    specification: Specification
    values: Values
    fixed: Values

    @property
    def free(self) -> list[Parameter]:
        return [p for p in self.specification.parameters() if p.name not in self.fixed]

    @cached_property
    def start(self) -> Values:
        """The fit's values, but no weight so near zero that a refit could not move it."""
        usual = starting_values(self._likelihood(self.data.sample.levels), self.fixed, self.values)
        weights = [p.name for p in self.free if p.stem in WEIGHTS]
        return {**self.values, **{name: max(self.values[name], usual[name]) for name in weights}}

    def refit(self, winters: Array) -> tuple[Values, Array]:
        """A resample's estimates and its score."""
        likelihood = self._likelihood(self.data.resampled(winters).levels)
        score = self._score(likelihood)
        if not np.isfinite(score).all():
            return {}, score
        return aligned(maximise(likelihood, self.start, self.fixed), self.values, self.free), score

    def score(self, levels: Array) -> Array:
        return self._score(self._likelihood(levels))

    def margin_bias(self, seed: int) -> Array:
        """What fitting each station's margin adds to the score, in records drawn from the fit.

        Resamples cannot show this: they repeat winters, and hold none deeper than the record.
        """
        sample, stations = self.data.sample, [s for s in self.data.stations if not s.held_out]
        points = self.specification.structure.locate(sample.sites, self.values)
        dependence, rng = (
            self.specification.dependence(self.values),
            np.random.default_rng([1, seed]),
        )
        drawn = simulate(
            dependence, distances(points, points), _RECORDS * sample.levels.shape[1], rng
        )
        shape = np.clip(np.median([station.shape for station in stations]), -0.4, 0.4)
        by_rank = np.array([station.margin == "ranks" for station in stations])
        biases = []
        for record in np.split(drawn, _RECORDS):
            levels = np.where(np.isnan(sample.levels), np.nan, record.T)
            maxima = gev.from_frechet(levels, 0, np.ones(()), shape)
            fits = fit_gev(maxima)
            fitted = gev.to_frechet(maxima, *fits.estimates.T[:, :, None])
            ranked = (by_rank | fits.at_bound)[:, None]
            fitted = np.where(ranked, gev.ranks_to_frechet(maxima), fitted)
            biases.append(self.score(fitted) - self.score(levels))
        return np.mean(biases, axis=0)

    def _likelihood(self, levels: Array) -> PairwiseLikelihood:
        sample = self.data.sample
        return PairwiseLikelihood(self.specification, levels, sample.sites, sample.pairs)

    def _score(self, likelihood: PairwiseLikelihood) -> Array:
        gradient = likelihood.varying_part(self.values)[1]
        return np.array([gradient[p.name] for p in self.free if p.differentiable])


def with_resampled_error(
    fit: MarginsFit, data: FitInput, resamples: Iterable[Array], show: bool
) -> MarginsFit:
    """The margins with the sampling error that two neighbouring stations have in common.

    Neighbours saw the same winters, so kriging cannot tell that error from a true regional
    pattern. Without a bootstrap, only the error that the whole network shares is counted.
    """
    shared = dask.delayed(data, name=f"stations-{uuid4().hex}", traverse=False)
    tasks = [dask.delayed(_parameters)(shared, winters) for winters in resamples]
    drawn = np.array(progress.compute(*tasks, label="Return levels", show=show))
    counts = np.isfinite(data.maxima).sum(axis=1)
    long = (counts >= np.median(counts)) & (np.isfinite(drawn[:, :, 0]).mean(axis=0) > 0.5)
    if long.sum() < 2:
        return fit
    location, scale, shape = drawn[:, long].T
    shifts = np.stack([location / np.nanmean(scale, axis=1, keepdims=True), np.log(scale), shape])
    shifts = np.nan_to_num(shifts - np.nanmean(shifts, axis=2, keepdims=True))
    places = data.observed.places.positions[long]
    pairs = (shifts + shifts[:, KDTree(places).query(places, k=2)[1][:, 1]]) / 2
    covariance = np.cov(pairs.reshape(3, -1))
    # The stations' true shapes also scatter about their line, which resampling does not show.
    covariance[2, 2] = max(covariance[2, 2], fit.shared_covariance[2][2])
    return replace(fit, shared_covariance=covariance.tolist())


def _parameters(data: FitInput, winters: Array) -> Array:
    """(station, GEV parameter), in the reference climate and over the common period."""
    drawn, usable = data.redrawn(winters)
    drawn, found = drawn.of_stations(usable), np.full((len(usable), 3), np.nan)
    if usable.sum() > 1:
        maxima = drawn.maxima * drawn.period_factors()[:, None]
        found[usable] = pooled_fit(maxima, data.sample.sites.mean_depth[usable])[0].estimates
    return found
