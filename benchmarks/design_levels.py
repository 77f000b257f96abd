"""The built-in load and three-day models' 50-year levels, at daily stations that they never saw.

A tenth of the daily stations is left out at a time, with every station within 2 km. Nothing of
theirs reaches the fit: no derived series either, and no part in the relation behind those.
Only the network's sampling error is the shipped model's, since a bootstrap per fold takes minutes.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import SHARED, Result
from benchmarks.score import elsewhere, kilometres
from data.design_models import MODELS, WIDENED, read_daily, read_depths, widen
from snowgrid.checks.protocols import apart
from snowgrid.model import storage
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.preparation import prepare
from snowgrid.stats.margins.gev import frechet_level

LONG = 30  # winters, for a station's own 50-year level to be worth comparing with
BANDS = {"below 800 m": 800, "800-1,500 m": 1500, "above 1,500 m": np.inf}
_FIFTY = float(frechet_level(50))
_NETWORKS = {False: "daily stations alone", True: "with derived series"}


def run() -> list[Result]:
    depths = read_depths(SHARED / "data")
    return [row for variable in MODELS for row in _results(variable, depths)]


def _results(variable: str, depths: xr.Dataset) -> Iterator[Result]:
    daily = read_daily(SHARED / "data", variable)
    name, units, shipped = MODELS[variable], daily["max_depth"].attrs["units"], variable in WIDENED
    table, other = left_out(daily, depths, storage.load(name)), _NETWORKS[not shipped]
    bands = pd.cut(table["elevation"], [0, *BANDS.values()], labels=list(BANDS))
    for band, rows in [*table.groupby(bands, observed=True), ("all heights", table)]:
        ours, theirs = (_figures(rows[rows["widened"] == use]) for use in (shipped, not shipped))
        yield Result(
            f"{name}, {band}, RMSE of the 50-year level at {ours['count']} stations",
            f"{ours['error']:.3g} {units}",
            f"{theirs['error']:.3g} {units}, {other}",
            f"{ours['relative']:.0%} of the level, bias {ours['bias']:+.0%}",
            "Austria has 2.2 kN/m² at 2,000 m" * (variable == "load" and band == [*BANDS][-1]),
            None,
        )
        overall = band not in BANDS
        yield Result(
            f"{name}, {band}, maxima above the predictive 50-year level",
            f"{ours['predictive']:.1%}",
            f"{theirs['predictive']:.1%}, {other}",
            f"{ours['plain']:.1%} above the plain level",
            "1.2% to 3%" * overall,
            0.012 <= ours["predictive"] <= 0.03 if overall else None,
        )


def _figures(rows: pd.DataFrame) -> dict[str, Any]:
    long = rows[rows["winters"] >= LONG]
    ratios = np.log(long["level"] / long["own"])
    return {
        "count": len(long),
        "error": float(np.sqrt(((long["level"] - long["own"]) ** 2).mean())),
        "relative": float(np.sqrt((ratios**2).mean())),
        "bias": float(ratios.mean()),
        **{
            name: float(rows[name].sum() / rows["winters"].sum())
            for name in ("plain", "predictive")
        },
    }


def left_out(daily: xr.Dataset, depths: xr.Dataset, shipped: FittedModel) -> pd.DataFrame:
    """By station and network: its own level, the model's, and the maxima that passed that."""
    whole = _steady(margins_of(daily))
    own = pd.Series(whole.smooth_margins.of_records().level(_FIFTY), whole.table.index, name="own")
    tables = []
    for seen, unseen in elsewhere(daily):
        alone = margins_of(seen)
        assert alone.margins and shipped.margins
        error = shipped.margins.shared_covariance
        alone = replace(alone, margins=replace(alone.margins, shared_covariance=error))
        records = {False: alone, True: widen(alone, seen, away_from(unseen, depths))}
        tables += [_scored(record, unseen).assign(widened=use) for use, record in records.items()]
    return pd.concat(tables).join(own)


def away_from(unseen: xr.Dataset, stations: xr.Dataset) -> xr.Dataset:
    return stations.isel(station=apart(kilometres(stations), kilometres(unseen)))


def margins_of(stations: xr.Dataset) -> FittedModel:
    """A model without its dependence, which has no bearing on return levels."""
    data = prepare(stations, "auto", trend="warming")
    absent: Any = None
    parts = data.mean_depth, data.margins, data.stations
    return FittedModel(data.source, data.frame, absent, {}, absent, 1, [], *parts, trend=data.trend)


def _steady(record: FittedModel) -> FittedModel:
    """In the mean climate of the fitted winters."""
    return replace(record, trend=None, climate=None)


def _scored(record: FittedModel, unseen: xr.Dataset) -> pd.DataFrame:
    table = unseen["elevation"].to_pandas().to_frame("elevation")
    places = record.with_mean_depth(record.frame.places(unseen))
    reference = _steady(record).uncertainty(places)
    passed = np.zeros((2, len(table)))
    for winter, maxima in unseen["max_depth"].to_pandas().items():
        uncertainty = record.at(winter).trended(reference, places)
        passed += maxima.to_numpy() > [
            uncertainty.estimate.level(_FIFTY),
            uncertainty.predictive_level(_FIFTY),
        ]
    return table.assign(
        level=reference.estimate.level(_FIFTY),
        winters=unseen["max_depth"].count("winter").values,
        plain=passed[0],
        predictive=passed[1],
    )
