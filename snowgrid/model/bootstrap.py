"""Fitting the dependence again to resampled winters."""

from collections.abc import Iterator

import dask
import numpy as np

from snowgrid import progress
from snowgrid.errors import InputError
from snowgrid.model.preparation import Prepared
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, Specification
from snowgrid.stats.dependence.optimise import maximise
from snowgrid.stats.dependence.parameter import Values
from snowgrid.stats.dependence.uncertainty import Bootstrap

FEWEST, MOST = 20, 5000  # resamples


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
    data: Prepared,
    specification: Specification,
    values: Values,
    fixed: Values,
    count: int,
    show: bool = False,
) -> Bootstrap:
    shared = dask.delayed((data, specification, values, fixed), traverse=False)
    winters = data.maxima.shape[1]
    tasks = [dask.delayed(_refit)(shared, drawn) for drawn in resampled_winters(winters, count)]
    found = progress.compute(*tasks, label="Bootstrap", show=show)
    return Bootstrap({name: [refit[name] for refit in found] for name in values})


def _refit(shared: tuple[Prepared, Specification, Values, Values], winters: Array) -> Values:
    data, specification, values, fixed = shared
    sample = data.resampled(winters)
    likelihood = PairwiseLikelihood(specification, sample.levels, sample.sites, sample.pairs)
    return maximise(likelihood, values, fixed)
