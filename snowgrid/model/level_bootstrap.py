"""The sampling error of return levels, from resampled winters."""

from collections.abc import Iterable
from dataclasses import replace
from uuid import uuid4

import dask
import numpy as np
from scipy.spatial import KDTree

from snowgrid import progress
from snowgrid.model.preparation import FitInput
from snowgrid.stats import Array
from snowgrid.stats.margins.smooth_margins import MarginsFit, pooled_fit


def with_resampled_error(
    fit: MarginsFit, data: FitInput, resamples: Iterable[Array], show: bool
) -> MarginsFit:
    """The error of the mean of two neighbouring stations: kriging takes it for geography.

    Without a bootstrap, only what the whole network shares is counted.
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
    places = data.observed.positions[long]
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
