"""Empirical extremal coefficients of pairs of stations, binned or not."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import pdist

from snowgrid.checks.comparison import Comparison
from snowgrid.errors import InputError, check_choice, warn
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.station_records import LEAST_WINTERS, StationRecords, records_to_check
from snowgrid.stats import Array
from snowgrid.stats.dependence import empirical
from snowgrid.stats.dependence.climate import INDEPENDENT


def empirical_coefficients(
    stations: xr.Dataset, estimator: str, bins: Any, model: FittedModel | None
) -> pd.DataFrame:
    check_choice("estimator", estimator, empirical.ESTIMATORS)
    comparison = Comparison(model, stations) if model else None
    network, notes = (
        (comparison.network, comparison.notes) if comparison else records_to_check(stations)[1:]
    )
    table = pair_table(network, estimator, comparison)
    for note in notes:
        warn(note)
    if dropped := len(network.table) * (len(network.table) - 1) // 2 - len(table):
        warn(f"Pairs that share fewer than {LEAST_WINTERS} winters are left out: {dropped:,}.")
    if bins is None:
        return table
    return binned(table, bin_numbers(table, bins), estimator)


def pair_table(
    network: StationRecords, estimator: str, comparison: Comparison | None = None
) -> pd.DataFrame:
    codes = network.table.index
    first, second = np.triu_indices(len(codes), 1)
    found = empirical.pair_estimates((comparison or network).maxima, first, second, estimator)
    table = pd.DataFrame(
        {
            "first": codes[first],
            "second": codes[second],
            "distance_km": pdist(network.table[["x", "y"]]) / 1000,
            "winters": found.winters,
            "madogram": found.madogram,
            "extremal_coefficient": found.coefficient,
        }
    )
    if comparison:
        distance = pdist(comparison.points.T)
        table["climate_distance"] = np.where(distance > INDEPENDENT, np.inf, distance)
        table["fitted"] = empirical.expected_coefficient(
            comparison.model.dependence, distance, estimator
        )
    if not (enough := found.winters >= LEAST_WINTERS).any():
        raise InputError(f"No two stations share {LEAST_WINTERS} winters. Give longer records.")
    return table[enough].reset_index(drop=True)


def bin_numbers(table: pd.DataFrame, bins: Any) -> Array:
    """Each pair's bin, or -1 outside the edges. A count of bins fills them equally."""
    distance = table.get("climate_distance", table["distance_km"]).to_numpy()
    finite = np.isfinite(distance)
    if isinstance(bins, int | np.integer) and bins >= 1:
        shares = np.linspace(0, 1, min(bins, len(distance)) + 1)[1:-1]
        edges = np.quantile(distance[finite], shares) if finite.any() else shares[:0]
        # Pairs across independent regions get a further bin to themselves.
        found = np.where(finite, np.searchsorted(edges, distance), len(edges) + 1)
        return np.unique(found, return_inverse=True)[1]
    edges = np.asarray(bins)
    if edges.dtype.kind not in "iuf" or edges.ndim != 1 or edges.size < 2:
        raise InputError(f"bins must be a count of 1 or more, or a list of edges, not {bins!r}.")
    if not (edges[1:] > edges[:-1]).all():
        raise InputError(f"The edges of the bins must rise, and {bins!r} do not. Sort them.")
    inside = (distance >= edges[0]) & (distance <= edges[-1])
    if not inside.any():
        raise InputError(
            f"No pair lies within the bins: distances run from {distance.min():.3g} to "
            f"{distance.max():.3g}. Give edges in those units."
        )
    return np.where(inside, np.searchsorted(edges[1:-1], distance), -1)


def binned(table: pd.DataFrame, numbers: Array, estimator: str) -> pd.DataFrame:
    """One row for each bin that holds a pair. Pairs weigh by the winters that they share."""
    table = table[numbers >= 0]
    used, numbers = np.unique(numbers[numbers >= 0], return_inverse=True)
    weights = table["winters"].to_numpy()
    along = table.get("climate_distance", table["distance_km"]).groupby(numbers)
    result = pd.DataFrame({"nearest": along.min(), "farthest": along.max(), "pairs": along.size()})
    for name in table.columns.drop(["first", "second", "winters"]):
        values = table[name].to_numpy()
        result[name] = (
            empirical.pooled(values, weights, numbers, estimator)
            if name in ("extremal_coefficient", "fitted")
            else np.bincount(numbers, values * weights) / np.bincount(numbers, weights)
        )
    return result.set_axis(pd.Index(used, name="bin"))
