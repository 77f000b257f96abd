"""Score return levels on maxima that the fit never saw.

    python -m benchmarks.score FOLDER [--trend warming] [--predictive]

FOLDER holds stations.csv and winters.csv. docs/levels.md describes the protocols and the scores.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import snowgrid
from snowgrid.checks import protocols

CUTOFFS = (1994, 1999, 2004, 2009, 2014)
# Chances of staying under a level. The mean loss over the first 20 approximates the CRPS.
CHANCES = np.r_[(np.arange(20) + 0.5) / 20, 0.5, 0.9, 0.98]
# The dependence has no bearing on the levels, so the cheapest will do.
QUICK_DEPENDENCE = {
    "coordinates": (),
    "isotropic": True,
    "divide": None,
    "restarts": 0,
    "max_distance": 40,
}
_LEAST_MEAN = 10  # cm; keeps nearly snowless stations from ruling the relative losses

# From a model, sites and return periods, the levels by `station` and `return_period`.
Level = Callable[[snowgrid.SnowModel, xr.Dataset, list[float]], xr.DataArray]
# The records to fit, and those to score.
Splits = Iterator[tuple[xr.Dataset, xr.Dataset]]


def return_level(model: Any, sites: xr.Dataset, periods: list[float]) -> xr.DataArray:
    return sites.snowgrid.return_level(model, periods)


def predictive_level(model: Any, sites: xr.Dataset, periods: list[float]) -> xr.DataArray:
    return sites.snowgrid.return_level(model, periods, predictive=True)


def design_level(model: Any, sites: xr.Dataset, periods: list[float]) -> xr.DataArray:
    return sites.snowgrid.design_level(model, periods)


def later(stations: xr.Dataset) -> Splits:
    years, present = stations["winter"].values, stations["max_depth"].notnull().values
    for cutoff in CUTOFFS:
        seen, unseen = _parts(stations, protocols.split_at(cutoff, years, present))
        if "winter_mean_depth" in seen:  # the mean must not carry the later winters
            seen = seen.assign(mean_depth=seen["winter_mean_depth"].mean("winter"))
        yield seen, unseen


def elsewhere(stations: xr.Dataset) -> Splits:
    for split in protocols.folds(kilometres(stations), stations.sizes["winter"]):
        yield _parts(stations, split)


PROTOCOLS = {"later": later, "elsewhere": elsewhere}


def kilometres(stations: xr.Dataset) -> np.ndarray:
    return np.column_stack([stations["x"], stations["y"]]) / 1000


def _parts(stations: xr.Dataset, split: protocols.Split) -> tuple[xr.Dataset, xr.Dataset]:
    return (
        stations.isel(station=split.stations, winter=split.winters),
        stations.isel(station=split.checked_stations, winter=split.checked_winters),
    )


def sub_networks(
    stations: xr.Dataset, count: int, sizes: tuple[int, int] = (10, 30), seed: int = 0
) -> Iterator[xr.Dataset]:
    """Small regional networks, which may overlap: each a random station and its nearest others."""
    rng, positions = np.random.default_rng(seed), kilometres(stations)
    for _ in range(count):
        distances = np.hypot(*(positions - rng.choice(positions)).T)
        nearest = np.argsort(distances, kind="stable")[: rng.integers(*sizes, endpoint=True)]
        yield stations.isel(station=np.sort(nearest))


def cases(
    stations: xr.Dataset,
    protocol: str,
    level: Level = return_level,
    *,
    follow_trend: bool = True,
    skip_refused: bool = False,
    **fit_options: Any,
) -> pd.DataFrame:
    """One row per unseen maximum. Concatenate the tables of several networks to pool them.

    Parameters
    ----------
    stations
        As `read_stations` gives them, or a part of them.
    protocol
        "later" or "elsewhere".
    level
        The levels to score. Its sites have positions and the fit's `covariates`, but no records.
    follow_trend
        Move a model with a trend to each scored winter. Otherwise it stays as it was fitted.
    skip_refused
        Warn of a split that cannot be fitted, and go on.
    fit_options
        For `fit`, such as `trend="warming"`.

    Returns
    -------
    DataFrame
        By `split`, `station` and `winter`: the `observed` maximum, the station's `mean` maximum,
        and the level for each of the `CHANCES`.
    """
    means, tables = np.maximum(stations["max_depth"].mean("winter"), _LEAST_MEAN), {}
    for n, (seen, unseen) in enumerate(PROTOCOLS[protocol](stations), 1):
        if not unseen["max_depth"].count():
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
                model = seen.snowgrid.fit(**QUICK_DEPENDENCE | fit_options)
            tables[n] = scored(model, unseen, level, follow_trend, means)
        except snowgrid.InputError as error:
            message = f"Split {n} of {protocol!r} cannot be fitted: {error}"
            if not skip_refused:
                raise snowgrid.InputError(message) from error
            warnings.warn(message, stacklevel=2)
    return pd.concat(tables, names=["split"]) if tables else pd.DataFrame()


def scored(
    model: Any, unseen: xr.Dataset, level: Level, follow_trend: bool, means: Any = None
) -> pd.DataFrame:
    """The rows of `cases` for one model. `means` are by default those of the unseen maxima."""
    means = np.maximum(unseen["max_depth"].mean("winter"), _LEAST_MEAN) if means is None else means
    sites = unseen.drop_vars([*(set(unseen.data_vars) - set(model.covariates.index)), "winter"])
    levels = _levels(model, sites, unseen["winter"].values.tolist(), level, follow_trend)
    table = unseen["max_depth"].transpose("station", "winter").to_series().to_frame("observed")
    table["mean"] = means.to_series().reindex(table.index, level="station")
    table[list(CHANCES)] = levels.reshape(len(table), -1)
    return table.dropna(subset="observed")


def _levels(
    model: Any, sites: xr.Dataset, winters: list[int], level: Level, follow_trend: bool
) -> np.ndarray:
    """(station, winter, chance)"""
    periods = list(1 / (1 - CHANCES))
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        models = [model.at(year=w) for w in winters] if follow_trend and model.years else [model]
        found = [level(one, sites, periods).transpose("station", ...).values for one in models]
    return np.stack(found * (len(winters) // len(found)), axis=1)


def figures(table: pd.DataFrame) -> dict[str, float]:
    """In per cent: twice the quantile loss over the mean maximum, and the share above a level."""
    if table.empty:
        raise snowgrid.InputError(
            "No maximum is left to score. 'later' needs stations with ten winters up to one of "
            f"{', '.join(map(str, CUTOFFS))}, and with maxima in the ten after it."
        )
    excess = table[["observed"]].to_numpy() - table[list(CHANCES)].to_numpy()
    loss = (200 * excess * (CHANCES - (excess < 0)) / table[["mean"]].to_numpy()).mean(axis=0)
    above = 100 * (excess > 0).mean(axis=0)
    return {
        "crps": loss[:20].mean(),
        "loss_10y": loss[21],
        "loss_50y": loss[22],
        "above_2y": above[20],
        "above_10y": above[21],
        "above_50y": above[22],
    }


def read(folder: Path, crs: str | None = None) -> xr.Dataset:
    return snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv", crs=crs)


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.score", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--crs", help="of the stations' x and y")
    parser.add_argument("--trend", help="as for `snowgrid fit`")
    parser.add_argument("--predictive", action="store_true", help="score the predictive level")
    parser.add_argument("--protocol", choices=PROTOCOLS, help="both by default")
    parser.add_argument(
        "--sub-networks", type=int, metavar="N", help="pool N networks of 10 to 30 neighbours"
    )
    parser.add_argument(
        "--skip-refused", action="store_true", help="leave out splits that cannot be fitted"
    )
    given = parser.parse_args(words)
    if given.sub_networks is not None and given.sub_networks < 1:
        parser.error("--sub-networks must be 1 or more")
    level = predictive_level if given.predictive else return_level
    options = {"skip_refused": given.skip_refused} | ({"trend": given.trend} if given.trend else {})
    try:
        whole = read(given.folder, given.crs)
        networks = list(sub_networks(whole, given.sub_networks)) if given.sub_networks else [whole]
        for name in [given.protocol] if given.protocol else PROTOCOLS:
            table = pd.concat([cases(network, name, level, **options) for network in networks])
            scores = (f"{key} {value:.2f}" for key, value in figures(table).items())
            print(name, *scores, f"maxima {len(table)}", sep="  ")
    except snowgrid.SnowgridError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
