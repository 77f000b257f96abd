"""python -m data.calibrate_snowpack FOLDER SCORED: fit the constants of the snowpack.

FOLDER holds tables of station, date, depth_cm and swe_mm. The stations named in the table SCORED
are kept out. Prints the constants and the conversion's error, for snowgrid/stats/snowpack.py.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from snowgrid.stats import Array
from snowgrid.stats.snowpack import Snow, water_from_depth

START = Snow(0.15, 150.0, 15.0, 0.3, 0.3, 100.0)
FOLDS = 5
DAYS = 330  # from 1 September
HIGH = 0.25  # the share of a station's winters that count as high


@dataclass(frozen=True)
class Winters:
    """One row for each winter of a station."""

    station: Array
    depth: Array
    water: Array

    def __getitem__(self, rows: Array) -> "Winters":
        return Winters(self.station[rows], self.depth[rows], self.water[rows])

    def modelled(self, snow: Snow) -> Array:
        return np.where(np.isnan(self.water), np.nan, water_from_depth(self.depth, snow))


def read_days(folder: Path) -> pd.DataFrame:
    days = pd.concat(pd.read_csv(file, parse_dates=["date"]) for file in sorted(folder.iterdir()))
    return days.assign(winter=days["date"].dt.year + (days["date"].dt.month >= 9))


def complete_winters(days: pd.DataFrame) -> Winters:
    """Those measured nearly every day, whose two peaks do not betray a broken sensor."""
    first = pd.to_datetime({"year": days["winter"] - 1, "month": 9, "day": 1})
    table = days.assign(day=(days["date"] - first).dt.days).query(f"day < {DAYS}")
    table = table.pivot(index=["station", "winter"], columns="day", values=["depth_cm", "swe_mm"])
    depth, water = table["depth_cm"], table["swe_mm"]
    keep = (
        (np.isfinite(water_from_depth(depth) + water).mean(axis=1) > 0.95)
        & (water.max(axis=1) >= 20)
        & (water.max(axis=1) / depth.max(axis=1) / 10).between(0.12, 0.65)
    )
    stations = table.index.get_level_values("station").to_numpy()
    return Winters(stations, depth.to_numpy(), water.to_numpy())[keep.to_numpy()]


def calibrate(winters: Winters, start: Snow = START) -> Snow:
    """Robust least squares on peaks and on every 15th day, with no bias in the sum of peaks."""
    measured = np.nanmax(winters.water, axis=1)
    scale = np.sqrt(0.002 * measured + 0.04)  # errors grow with the pack

    def snow_at(logs: Array) -> Snow:
        return Snow(*(np.array(start) * np.exp(logs)).tolist())

    def residuals(logs: Array) -> Array:
        modelled = winters.modelled(snow_at(logs))
        peaks = np.nanmax(modelled, axis=1) - measured
        days = np.nan_to_num(modelled - winters.water)[:, 60:300:15] / 4
        errors = np.column_stack([peaks, days]).ravel() / np.repeat(scale, days.shape[1] + 1)
        tamed = errors / (1 + (errors / 200) ** 2) ** 0.25
        # Least squares alone would run low, which is the unsafe side.
        return np.append(tamed, 10 * np.sqrt(len(peaks)) * peaks.mean())

    def slopes(logs: Array) -> Array:
        """Over wide steps, because thresholds make the residuals rough."""
        here = residuals(logs)
        return np.column_stack([residuals(logs + step) - here for step in 0.02 * np.eye(6)]) / 0.02

    return snow_at(least_squares(residuals, np.zeros(6), slopes, ftol=1e-3, max_nfev=20).x)


def cross_validate(winters: Winters) -> pd.DataFrame:
    """Every station's peaks under constants that were fitted without it."""
    fold = pd.factorize(winters.station)[0] % FOLDS
    modelled = np.empty(len(fold))
    for number in range(FOLDS):
        snow = calibrate(winters[fold != number])
        modelled[fold == number] = np.nanmax(winters[fold == number].modelled(snow), axis=1)
    measured = np.nanmax(winters.water, axis=1)
    return pd.DataFrame({"station": winters.station, "measured": measured, "modelled": modelled})


def describe(peaks: pd.DataFrame) -> None:
    error = peaks["modelled"] - peaks["measured"]
    print(f"Left out: RMSE {np.sqrt((error**2).mean()):.1f} mm, bias {error.mean():+.1f} mm")
    peaks = peaks.groupby("station").filter(lambda rows: len(rows) >= 10)
    stations = peaks.groupby("station")[["modelled", "measured"]]
    high = stations.agg(lambda values: values.nlargest(round(HIGH * len(values))).mean())
    systematic = np.log(high["modelled"] / high["measured"])
    print(f"Log error of a station's high peaks: {systematic.mean():+.3f} ± {systematic.std():.3f}")
    for name, rows in systematic.groupby(pd.cut(high["measured"], [0, 250, 500, 1000, np.inf])):
        print(f"  {len(rows)} stations in {name} mm: {rows.mean():+.3f} ± {rows.std():.3f}")
    logs = np.log(peaks["modelled"] / peaks["measured"])
    rank = (peaks["modelled"] + peaks["measured"]).groupby(peaks["station"]).rank(pct=True)
    for name, rows in (("all", rank > 0), ("high", rank > 1 - HIGH)):
        within = np.sqrt(logs[rows].groupby(peaks["station"]).var().mean())
        print(f"From winter to winter, {name} peaks: ± {within:.3f}")
    for name, values in (("Largest peak", stations.max()), ("Spread", stations.std())):
        print(f"{name}, modelled over measured: {(values.modelled / values.measured).median():.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("scored", type=Path)
    arguments = parser.parse_args()
    days = read_days(arguments.folder)
    winters = complete_winters(
        days[~days["station"].isin(pd.read_csv(arguments.scored)["station"])]
    )
    print(f"{len(winters.station)} winters at {len(set(winters.station))} stations")
    for name, value in calibrate(winters)._asdict().items():
        print(f"{name} = {value:.4g}")
    describe(cross_validate(winters))


if __name__ == "__main__":
    main()
