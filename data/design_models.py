"""Fit the built-in models of snow load and of the three-day increase in depth.

Run `python -m data.design_models FOLDER` from the top of the checkout. FOLDER holds
swiss-snow-daily/depth.nc and swiss-snow-long/{stations,winters}.csv.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

import snowgrid
from data.derived_series import Relation
from snowgrid import resources
from snowgrid.model.fitted_model import FittedModel, Station
from snowgrid.model.fitting import fit_notes
from snowgrid.model.preparation import prepare
from snowgrid.model.station_records import StationRecords
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stations.screening import implausible_note

CREDITS = "Source: MeteoSwiss; WSL Institute SLF; Matiu et al. (2021)"
MODELS = {"load": "swiss-load-2024", "3-day-increase": "swiss-3-day-2024"}
# Derived series improve left-out loads, but not increases: `python -m benchmarks design_levels`.
WIDENED = ("load",)
SEED = 2024
DERIVED = " / derived series"  # ends the name of a station that has mostly such winters
# On alternate winters, no other family predicts as well, and no richer structure does better.
_DEPENDENCE: dict[str, Any] = {
    "family": "student-copula",
    "correlation": "powered-exponential",
    "coordinates": ("elevation", "region"),
    "transformations": 1,
}


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--bootstrap", default=200, show_default=True, help="Resamples of the winters.")
def main(folder: Path, bootstrap: int) -> None:
    """Fit swiss-load-2024 and swiss-3-day-2024 to the stations in FOLDER."""
    build(folder, bootstrap)


def build(folder: Path, bootstrap: int = 200) -> None:
    for variable, name in MODELS.items():
        daily = read_daily(folder, variable).assign_attrs(credits=CREDITS)
        record = fitted_model_of(
            daily.snowgrid.fit(**_DEPENDENCE, trend="warming", bootstrap=bootstrap)
        )
        if variable in WIDENED:
            record = widen(record, daily, read_depths(folder))
            record = replace(record, notes=record.notes + fit_notes(record.inference))
        record = replace(record, notes=[_height_note(daily), *record.notes])
        model = snowgrid.SnowModel(record)
        model.save(resources.FOLDER / f"{name}.json")
        click.echo(f"{name}\n{model}\n")


def read_daily(folder: Path, variable: str) -> xr.Dataset:
    days = xr.load_dataset(folder / "swiss-snow-daily/depth.nc")
    days["snow_depth"] = without_slips(days["snow_depth"])
    return snowgrid.read_stations(days, variable=variable)


def read_depths(folder: Path) -> xr.Dataset:
    long = folder / "swiss-snow-long"
    return snowgrid.read_stations(long / "stations.csv", long / "winters.csv")


def without_slips(depth: xr.DataArray) -> xr.DataArray:
    """Put the mean of the days either side in place of a one-day slip of the pen, in cm.

    Such as 140, 0, 135 or 14, 110, 19: either would pass for a record three-day increase.
    """
    before, after = depth.shift(time=1), depth.shift(time=-1)
    low, high = np.minimum(before, after), np.maximum(before, after)
    dip = (low - depth > 35) | ((low - depth > 20) & (depth < low / 3))
    spike = (depth - high > 40) & (high < depth / 3)
    depth = depth.where(~(dip | spike), (before + after) / 2)
    # Deep snow does not vanish overnight: such zeros stand for missing readings.
    last_snow = pd.DataFrame(depth.where(depth > 0).values).ffill(axis=1).to_numpy()
    return depth.where(~((depth == 0) & (last_snow > 40)))


def widen(record: FittedModel, daily: xr.Dataset, depths: xr.Dataset) -> FittedModel:
    """The model of the daily stations, with levels and mean depth from those of `depths` too.

    Derived series fill the winters that have no daily record. Their random part is independent
    between stations and knows no trend, so it would weaken the dependence and flatter the errors.
    The dependence, the trend and the sampling error therefore stay those of the daily stations.
    """
    assert record.margins is not None
    known = pd.DataFrame(daily["max_depth"].to_pandas()).reindex(depths["station"].values)
    derived = Relation.learn(daily, depths).derive(depths, SEED).to_pandas()
    maxima = known.reindex(columns=derived.columns).fillna(derived)
    mostly_derived = known.count(axis=1) < maxima.count(axis=1) / 2
    names = depths["name"].to_series() + np.where(mostly_derived, DERIVED, "")

    stations = depths.assign_coords(name=("station", names.to_numpy(str)))
    stations["max_depth"] = ("station", "winter"), maxima.to_numpy(), daily["max_depth"].attrs
    level = StationRecords.of(stations, record.frame).detrended(record.trend)
    stations["max_depth"] = stations["max_depth"].copy(data=level.maxima)
    stations["winter_mean_depth"] = stations["winter_mean_depth"].copy(data=level.winter_means)
    stations["mean_depth"] = stations["winter_mean_depth"].mean("winter")
    data = prepare(stations, "auto", interpolation="regional")
    assert data.margins is not None

    note = (
        f"Of the {maxima.count().sum():,} winter maxima behind the return levels, "
        f"{maxima.count().sum() - known.count().sum():,} are derived series, not observations: "
        "estimates from the winter's maximum and mean depth, with a random part that keeps the "
        f"spread between winters. The names of the {mostly_derived.sum()} stations that have "
        f'mostly such winters end in "{DERIVED.strip(" /")}". The dependence, the trend and the '
        f"sampling error rest on the {daily.sizes['station']} daily stations alone."
    )
    screening = implausible_note(stations)  # it would name values that nobody observed
    return replace(
        record,
        stations=with_largest(data.stations, daily),
        mean_depth=data.mean_depth,
        margins=replace(data.margins, shared_covariance=record.margins.shared_covariance),
        notes=[note, *(text for text in data.notes if text != screening)],
    )


def with_largest(stations: list[Station], observed: xr.Dataset) -> list[Station]:
    """With the largest maximum of the observed records. A derived series is no record."""
    maxima = observed["max_depth"].to_pandas().dropna(how="all")
    found = {
        code: {"largest": float(f"{row.max():.4g}"), "largest_winter": int(row.idxmax())}
        for code, row in maxima.iterrows()
    }
    unknown = {"largest": None, "largest_winter": None}
    return [replace(station, **found.get(station.code, unknown)) for station in stations]


def _height_note(daily: xr.Dataset) -> str:
    above = [int((daily["elevation"] > metres).sum()) for metres in (1500, 2000)]
    modelled = "derived_from" in daily["max_depth"].attrs
    return "Loads are modelled from depths, not weighed. " * modelled + (
        "Only {} stations with daily depths stand above 1,500 m, and {} above 2,000 m."
    ).format(*above)


if __name__ == "__main__":
    main()
