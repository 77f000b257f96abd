"""The share of stations above their 10- and 50-year levels, in winters that the fit did not see.

The model is fitted up to 1998, trend and dependence included, and `report` checks the rest.
"""

from collections.abc import Iterator

import snowgrid
from benchmarks.measure import SHARED, Result
from snowgrid.checks import verdict
from snowgrid.checks.suite import Checks
from snowgrid.checks.wording import beyond, percent

NETWORKS = {"Switzerland": "swiss-snow-long", "Austria": "austria-snow"}
LAST, MOST_STATIONS = 1998, 150


def run() -> Iterator[Result]:
    for country, name in NETWORKS.items():
        folder = SHARED / "data" / name
        stations = snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv")
        present, early = stations["max_depth"].notnull(), stations["winter"] <= LAST
        long = ((present & early).sum("winter") >= 20) & ((present & ~early).sum("winter") >= 10)
        stations = stations.isel(station=long.values).drop_vars("mean_depth")
        stations = stations.isel(station=slice(None, None, int(long.sum()) // MOST_STATIONS + 1))
        model = stations.sel(winter=slice(LAST)).snowgrid.fit(
            "student-copula", "powered-exponential", ["elevation"], nugget=True, trend="warming"
        )
        checks = Checks(model._fitted, stations, None, 5000, 0)
        for period, table in checks.shares.groupby("return_period"):
            outside = sum(side.sum() for side in beyond(table, table["observed"], "overall_"))
            top = table.head(3)
            yield Result(
                f"{country}, {stations.sizes['station']} stations, {len(table)} unseen winters: "
                f"the three largest shares above the {period}-year level",
                ", ".join(f"{percent(row.observed)} ({row.winter})" for row in top.itertuples())
                + f"; mean {percent(table['observed'].mean(), 1)}",
                ", ".join(
                    f"{percent(row.median)} ({100 * row.lower:.0f} to {100 * row.upper:.0f})"
                    for row in top.itertuples()
                )
                + ", simulated",
                f"{outside} winters outside the overall envelope; {verdict.shares(checks)[0]}",
                "",
                None,
            )
