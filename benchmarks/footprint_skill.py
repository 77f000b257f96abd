"""One winter's map against stations that neither the model nor the map has seen.

Errors are in per cent of a station's mean maximum. PyKrige gets the same winter's square roots,
with elevation as drift and an exponential variogram.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from pykrige.uk import UniversalKriging

import snowgrid
from benchmarks import score
from benchmarks.covariates import RAIN
from benchmarks.measure import SHARED, Result

WINTERS = range(1970, 2019, 3)
SNOWIEST = 5
# The dependence of swiss-2024, fitted to the pairs that the other skill benchmarks use.
FIT = {
    "family": "student-copula",
    "correlation": "powered-exponential",
    "nugget": True,
    "trend": "warming",
    "restarts": 0,
    "max_distance": score.QUICK_DEPENDENCE["max_distance"],
}
# The least gain on PyKrige in per cent, and the climate space.
NETWORKS = {
    "swiss-snow-long": (20, {"coordinates": ["elevation", "region"], "transformations": 1}),
    "austria-snow": (15, {"coordinates": ["elevation"], "divide": None}),
}


def run() -> Iterator[Result]:
    for name, (gain, space) in NETWORKS.items():
        stations = score.read(SHARED / "data" / name)
        table, snowiest = left_out(stations, FIT | space)
        yield from results(name, table[table["winter"].isin(WINTERS)], gain)
        yield snowiest_result(name, table, snowiest)
    rainy = snowgrid.read_stations(SHARED / "data/swiss-snow-long", covariates=RAIN)
    gain, space = NETWORKS["swiss-snow-long"]
    fit, name = FIT | space | {"covariates": list(RAIN)}, "swiss-snow-long with precipitation"
    table, snowiest = left_out(rainy.set_coords(list(RAIN)), fit)
    yield from results(name, table[table["winter"].isin(WINTERS)], gain)
    yield snowiest_result(name, table, snowiest)
    long, high = (score.read(SHARED / "data" / f"swiss-snow-{name}") for name in ("long", "high"))
    table = cases(snowgrid.load_model("swiss-2024"), long, high, range(2014, 2025))
    yield from results("swiss-snow-high", table, 20)
    yield snowiest_result("swiss-snow-high", table, snowiest_of(high.sel(winter=slice(2024))))


def left_out(stations: xr.Dataset, fit: dict) -> tuple[pd.DataFrame, list[int]]:
    snowiest = snowiest_of(stations)
    winters = np.intersect1d([*WINTERS, *snowiest], stations["winter"]).tolist()
    splits = score.elsewhere(stations)
    tables = [cases(seen.snowgrid.fit(**fit), seen, unseen, winters) for seen, unseen in splits]
    return pd.concat(tables), snowiest


def snowiest_of(stations: xr.Dataset) -> list[int]:
    maxima = stations["max_depth"]
    relative = (maxima / maxima.mean("winter")).mean("station")
    return relative.to_series().nlargest(SNOWIEST).index.tolist()


def cases(
    model: snowgrid.SnowModel, seen: xr.Dataset, unseen: xr.Dataset, winters: Sequence[int]
) -> pd.DataFrame:
    """One row for each unseen maximum."""
    sites, tables = unseen.drop_vars([*unseen.data_vars, "winter"]), []
    for winter in winters:
        observed = seen.sel(winter=winter).dropna("station", subset=["max_depth"])
        levels = sites.snowgrid.footprint(model, observed, [0.05, 0.5, 0.95])["level"]
        table = pd.DataFrame(levels.values.T, columns=["lower", "median", "upper"])
        table["winter"], table["pykrige"] = winter, pykrige(observed, sites)
        table["observed"] = unseen["max_depth"].sel(winter=winter).values
        table["mean"] = np.maximum(unseen["max_depth"].mean("winter").values, 10)
        tables.append(table.dropna(subset="observed"))
    return pd.concat(tables)


def pykrige(observed: xr.Dataset, sites: xr.Dataset) -> np.ndarray:
    kriging = UniversalKriging(
        *score.kilometres(observed).T,
        np.sqrt(observed["max_depth"].values),
        variogram_model="exponential",
        drift_terms=["specified"],
        specified_drift=[observed["elevation"].values],
    )
    drift = [sites["elevation"].values]
    roots = kriging.execute("points", *score.kilometres(sites).T, specified_drift_arrays=drift)[0]
    return np.maximum(roots, 0) ** 2


def results(name: str, table: pd.DataFrame, least_gain: float) -> Iterator[Result]:
    ours, theirs = (
        100 * ((table[column] - table["observed"]).abs() / table["mean"]).mean()
        for column in ("median", "pykrige")
    )
    gain, covered = 100 * (1 - ours / theirs), coverage(table)
    figures = f"{ours:.1f} %", f"{theirs:.1f} %, PyKrige", f"{gain:.1f} % less"
    yield Result(f"{name}: absolute error", *figures, f"{least_gain} % less", gain >= least_gain)
    work = f"{name}: within the 90 % interval"
    yield Result(work, f"{covered:.1f} %", "", "", "87 to 93", 87 <= covered <= 93)


def snowiest_result(name: str, table: pd.DataFrame, winters: list[int]) -> Result:
    covered = coverage(table[table["winter"].isin(winters)])
    work = f"{name}: the same in {', '.join(map(str, sorted(winters)))}"
    return Result(work, f"{covered:.1f} %", "", "", "at least 85", covered >= 85)


def coverage(table: pd.DataFrame) -> float:
    return 100 * table["observed"].between(table["lower"], table["upper"]).mean()
