"""Implausible maxima: warnings on real records, planted slips caught, and the cost of asking."""

import re
import warnings

import numpy as np
import xarray as xr

import snowgrid
from benchmarks.measure import SHARED, Result, at_most, seconds
from snowgrid.stations.outliers import find_outliers, find_shifts
from snowgrid.stations.screening import station_places
from snowgrid.stats import Array

NETWORKS = {
    "swiss-snow-long": "winters.csv",  # the rules were set on this one alone
    "austria-snow": "winters.csv",
    "swiss-rain": "maxima.csv",
}
SLIPS = 2000


def run() -> list[Result]:
    networks = {name: _read(name) for name in NETWORKS}
    cases = {
        name: (stations["max_depth"].to_numpy(), station_places(stations))
        for name, stations in networks.items()
    }
    maxima, places = cases["swiss-snow-long"]
    decade = networks["swiss-snow-long"]["max_depth"].sel(winter=slice(1995, 2004)).to_numpy()
    enough = np.isfinite(decade).sum(axis=1) >= 5
    cases["swiss-snow-long, 5 to 10 winters of 1995-2004"] = decade[enough], places[enough]
    cases["swiss-snow-long, each station alone"] = maxima, np.full_like(places, np.nan)
    results = [row for name, case in cases.items() for row in _skill(name, *case)]
    results += [_shifts(name, stations) for name, stations in networks.items()]
    return [*results, *_daily_faults(), _cost(maxima, places)]


def caught(maxima: Array, places: Array, factor: float, slips: int) -> tuple[Array, Array]:
    """Slips planted at a tenth of the stations at a time: which are named, which are records."""
    random = np.random.default_rng(1)
    snowy = np.flatnonzero((maxima > 0).any(axis=1))
    named, record = [], []
    while len(named) < slips:
        stations = random.choice(snowy, len(snowy) // 10, replace=False)
        winters = [random.choice(np.flatnonzero(maxima[station] > 0)) for station in stations]
        planted = maxima.copy()
        planted[stations, winters] *= factor
        named.extend(find_outliers(planted, places)[0][stations, winters])
        record.extend(planted[stations, winters] > np.nanmax(maxima[stations], axis=1))
    return np.array(named), np.array(record)


def _read(name: str) -> xr.Dataset:
    folder = SHARED / "data" / name
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        return snowgrid.read_stations(folder / "stations.csv", folder / NETWORKS[name])


def _skill(name: str, maxima: Array, places: Array) -> list[Result]:
    doubts = f"{find_outliers(maxima, places)[0].sum()} of {np.isfinite(maxima).sum():,}"
    named, record = caught(maxima, places, 10, SLIPS)
    share, tenths = named[record].mean(), caught(maxima, places, 0.1, SLIPS)[0].mean()
    aim = name in NETWORKS
    return [
        Result(f"Maxima named in {name}", doubts, "", "", "", None),
        Result(
            f"Tenfold slips caught that become the record, {name}",
            f"{share:.1%}",
            f"{named.mean():.1%} of all tenfold slips",
            "",
            "at least 95%" if aim else "",
            bool(share >= 0.95) if aim else None,
        ),
        Result(f"Slips to a tenth caught, {name}", f"{tenths:.1%}", "", "", "", None),
    ]


def _shifts(name: str, stations: xr.Dataset) -> Result:
    """A fifth of the stations are given winters named by their autumn."""
    maxima, places = stations["max_depth"], station_places(stations)
    winters = stations["winter"].to_numpy()
    early = np.random.default_rng(1).random(len(places)) < 0.2
    planted = np.where(early[:, None], maxima.shift(winter=-1), maxima)
    real, found = (find_shifts(one, winters, places) for one in (maxima.to_numpy(), planted))
    return Result(
        f"Stations named as out of step, {name}",
        f"{np.count_nonzero(real)} of {len(real)}",
        f"{(found[early] == 1).sum()} of {early.sum()} shifted, "
        f"{np.count_nonzero(found[~early])} others",
        "",
        "",
        None,
    )


def _daily_faults() -> list[Result]:
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        findings = snowgrid.read_stations(SHARED / "data/swiss-snow-daily/depth.nc").findings
    blocks = re.split(r"\n(?! )", findings)
    counts = {
        fault: sum(one.count("\n") for one in blocks if one.startswith(f"Left out {fault}"))
        for fault in ("dips", "spikes", "weeks", "snow in the lowlands")
    }
    return [
        Result(f"Runs of days left out in swiss-snow-daily: {fault}", str(count), "", "", "", None)
        for fault, count in counts.items()
    ]


def _cost(maxima: Array, places: Array) -> Result:
    def copies(count: int) -> float:
        shifted = np.vstack([places + np.array([4e5 * copy, 0, 0]) for copy in range(count)])
        tiled = np.tile(maxima, (count, 1))
        return seconds(lambda: find_outliers(tiled, shifted))

    many, few = (f"{count * len(maxima):,} stations" for count in (18, 2))
    return at_most(f"Screen {many}", copies(18), copies(2), "s", few, 12)
