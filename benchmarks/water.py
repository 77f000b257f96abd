"""Water equivalent: its peaks against measured ones, and its cost against that of reading."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import snowgrid
from benchmarks.measure import SHARED, Result, at_most, seconds
from data.calibrate_snowpack import read_days
from snowgrid.stations.water import water_equivalent

SETS = {"WFJ": "Weissfluhjoch", "CDP": "Col de Porte"}


def run() -> list[Result]:
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        return [*_accuracy(), _cost()]


def scored_peaks(shared: Path) -> pd.DataFrame:
    """The reference table with snowgrid's peaks, taken over the days with a measurement."""
    reference = pd.read_csv(shared / "reference/peak-water-equivalent.csv")
    days = read_days(shared / "data/water-equivalent").rename(columns={"date": "time"})
    days = days[days["station"].isin(reference["station"])].set_index(["station", "time"])
    water = water_equivalent(days["depth_cm"].to_xarray()).to_series()
    measured = days.assign(modelled_mm=water).dropna(subset="swe_mm")
    peaks = measured.groupby(["station", "winter"])["modelled_mm"].max()
    table = reference.join(peaks, on=["station", "winter"])
    return table.assign(set=table["station"].map(SETS).fillna("15 SNOTEL stations"))


def _accuracy() -> list[Result]:
    results = []
    for name, rows in scored_peaks(SHARED).groupby("set"):
        measured = rows["measured_mm"].to_numpy()
        ours, theirs = (
            rows[column].to_numpy() - measured for column in ("modelled_mm", "hs2swe_mm")
        )
        errors = np.sqrt(np.mean(ours**2)), np.sqrt(np.mean(theirs**2))
        share, bound = ours.mean() / measured.mean(), name != SETS["CDP"]
        results += [
            at_most(f"Peak water equivalent, {name}, RMSE", *errors, "mm", "HS2SWE", 1),
            Result(
                f"Peak water equivalent, {name}, bias",
                f"{ours.mean():+.0f} mm",
                f"{theirs.mean():+.0f} mm, HS2SWE",
                f"{share:+.1%} of the mean peak",
                "within 4%" if bound else "",
                bool(abs(share) <= 0.04) if bound else None,
            ),
        ]
    return results


def _cost() -> Result:
    daily = xr.load_dataset(SHARED / "data/swiss-snow-daily/depth.nc")
    depth = daily["snow_depth"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Depth alone: MeteoSwiss's own files have more columns, and take longer to read.
        stamps = depth.indexes["time"].strftime("%d.%m.%Y %H:%M")
        for code, values in zip(depth["station"].values, depth.values, strict=True):
            rows = {"station_abbr": code, "reference_timestamp": stamps, "hto000d0": values}
            table = pd.DataFrame(rows).dropna().astype({"hto000d0": int})
            table.to_csv(folder / f"{code}.csv", sep=";", index=False)
        daily.drop_dims("time").to_dataframe().to_csv(folder / "stations.csv")
        reading = seconds(lambda: snowgrid.read_stations(folder), repeats=2)
    work = f"Water equivalent of {depth.sizes['station']} stations, 1960-2024"
    converting = seconds(lambda: water_equivalent(depth))
    return at_most(work, converting, reading, "s", "reading their depths from CSV", 1)
