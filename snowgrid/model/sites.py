"""Sites as users name them: a station's code or name, or a position."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError, listing, suggestion
from snowgrid.model.record import ModelRecord
from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.climate import Sites
from snowgrid.stats.dependence.pairs import distances
from snowgrid.stats.margins.distribution import Distribution

LOWEST, HIGHEST = -500, 9000  # metres; anything else is a missing-value code
FARTHEST = 50  # km from the nearest station, past which a model has nothing to say
GIVEN, STATION = "your input", "the station"  # sources of elevations

_NUMBER = r"\s*(-?\d+(?:\.\d*)?)\s*"
_POSITION = re.compile(rf"(?:(.+)=)?{_NUMBER}[,/]{_NUMBER}(?:[,/]{_NUMBER})?")


@dataclass(frozen=True)
class Site:
    name: str
    label: str
    x: float  # metres in the model's CRS
    y: float
    elevation: float  # NaN until it is looked up in a DEM
    station: int | None = None
    elevation_source: str = GIVEN
    caution: str = ""  # why the elevation may be wrong


def find_station(codes: Sequence[str], names: Sequence[str], text: str) -> int:
    """By code, then by code or name regardless of case and accents, then by part of a name."""
    text = str(text)
    if text in codes:
        return list(codes).index(text)
    wanted = _folded(text)
    for forms in (
        [[_folded(code)] for code in codes],
        [[_folded(name)] for name in names],
        [[_folded(part) for part in name.split("/")] for name in names],
    ):
        found = [n for n, own in enumerate(forms) if wanted in own]
        if len(found) == 1:
            return found[0]
        if found:
            options = listing(f"{codes[n]} ({names[n]})" for n in found)
            raise InputError(f"More than one station is called {text!r}: {options}. Use the code.")
    hint = suggestion(text, [*names, *codes]) or f" The stations are {listing(codes)}."
    raise InputError(f"Unknown station {text!r}.{hint}")


def is_one_site(value: Any) -> bool:
    if isinstance(value, str):
        return True
    listed = isinstance(value, Sequence | np.ndarray) and len(value) in (2, 3)
    return listed and all(isinstance(part, Real) for part in value)


def resolve_sites(record: ModelRecord, sites: Any) -> list[Site]:
    """One site, a list of them, a mapping from names to positions, or a table of positions."""
    if isinstance(sites, xr.Dataset | pd.DataFrame):
        sites = _table_positions(record, sites)
    if isinstance(sites, Mapping):
        found = [_at_position(record, position, str(name)) for name, position in sites.items()]
    elif is_one_site(sites) or isinstance(sites, Real):
        found = [_resolve(record, sites)]
    else:
        found = [_resolve(record, site) for site in sites]
    if not found:
        raise InputError("No site is given. Name a station, or give a position.")
    names = pd.Index([site.name for site in found])
    if names.has_duplicates:
        raise InputError(
            f"Sites are given twice: {listing(names[names.duplicated()])}. Give each once."
        )
    return found


def with_elevations(sites: list[Site], looked_up: Sequence[float] = ()) -> list[Site]:
    """The sites, with the unknown elevations filled in order."""
    supply = iter(looked_up)
    sites = [
        replace(site, elevation=float(next(supply, np.nan))) if np.isnan(site.elevation) else site
        for site in sites
    ]
    if missing := [site.name for site in sites if np.isnan(site.elevation)]:
        raise InputError(
            f"No elevation is known for {listing(missing)}. "
            "Give it in metres as the position's third number."
        )
    return sites


def site_arrays(record: ModelRecord, sites: list[Site]) -> Sites:
    """A station keeps its observed mean depth; any other site gets the kriged one."""
    x, y = record.frame.kilometres([site.x for site in sites], [site.y for site in sites])
    elevation = np.array([site.elevation for site in sites]) / 1000
    depth = record.depth_surface(x, y, elevation) if record.mean_depth else np.zeros(len(x))
    for n, site in enumerate(sites):
        if site.station is not None:
            depth[n] = record.station_depths[site.station]
    return record.sites(x, y, elevation, depth)


def site_distances(record: ModelRecord, sites: list[Site]) -> Array:
    points = record.locate(site_arrays(record, sites))
    return distances(points, points)


def site_margins(record: ModelRecord, sites: list[Site]) -> Distribution:
    """A fitted station's own, with the pooled shape, or else kriged."""
    parameters = record.smooth_margins(*site_arrays(record, sites)[:4]).parameters
    fitted = np.flatnonzero(~record.table["held_out"])
    own = dict(zip(fitted, record.smooth_margins.at_stations().parameters.T, strict=True))
    for n, site in enumerate(sites):
        parameters[:, n] = own.get(site.station, parameters[:, n])
    return Distribution(parameters)


def distance_to_stations(
    record: ModelRecord, west: float, south: float, east: float, north: float
) -> float:
    """Kilometres from a box in the model's CRS to the nearest station."""
    x, y = record.table["x"].to_numpy(), record.table["y"].to_numpy()
    return float(np.hypot(x - np.clip(x, west, east), y - np.clip(y, south, north)).min()) / 1000


def _folded(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in plain if letter.isalnum()) or text


def _resolve(record: ModelRecord, site: Any) -> Site:
    if not isinstance(site, str | Real):
        return _at_position(record, site, None)
    table = record.table
    if str(site) not in table.index and (match := _POSITION.fullmatch(str(site))):
        name, *numbers = match.groups()
        return _at_position(record, [float(n) for n in numbers if n], name and name.strip())
    index = find_station(list(table.index), list(table["name"]), str(site))
    station = record.stations[index]
    return Site(station.code, station.name, station.x, station.y, station.elevation, index, STATION)


def _at_position(record: ModelRecord, position: Any, name: str | None) -> Site:
    if isinstance(position, str) or not is_one_site(position):
        raise InputError(f"{position!r} is not a position. Give (x, y) or (x, y, elevation).")
    first, second, elevation = (*map(float, position), np.nan)[:3]
    name = name or "_".join(f"{float(part):.10g}" for part in position)
    x, y = first, second
    if abs(x) <= 180 and abs(y) <= 90 and not distance_to_stations(record, x, y, x, y) <= FARTHEST:
        x, y = map(float, geo.transform(x, y, geo.LON_LAT, record.frame.crs))
    if not distance_to_stations(record, x, y, x, y) <= FARTHEST:
        raise InputError(
            f"The site {name} at ({first:.10g}, {second:.10g}) is more than {FARTHEST} km from "
            "every station. Give longitude then latitude, or x then y in metres of "
            f"{geo.parse_crs(record.frame.crs).name}."
        )
    if elevation < LOWEST or elevation > HIGHEST:
        raise InputError(f"The site {name} has the elevation {elevation:g}. Give it in metres.")
    return Site(name, name, x, y, elevation)


def _table_positions(record: ModelRecord, table: xr.Dataset | pd.DataFrame) -> dict[str, Array]:
    known = table.variables if isinstance(table, xr.Dataset) else table.columns
    axes = ("x", "y") if "x" in known else ("lon", "lat")
    if missing := [name for name in axes if name not in known]:
        raise InputError(f"The table of sites lacks {listing(missing)}: give x, y or lon, lat.")
    x, y = (np.asarray(table[name], dtype=float) for name in axes)
    if isinstance(table, xr.Dataset):
        if axes[0] == "x" and table.rio.crs:
            x, y = geo.transform(x, y, geo.crs_text(table.rio.crs), record.frame.crs)
        names = table[table[axes[0]].dims[0]].to_numpy()
    else:
        names = table.index
    if len(set(names)) < len(names):
        raise InputError("The table of sites repeats a name in its index. Make the names unique.")
    elevation = np.asarray(table["elevation"], dtype=float) if "elevation" in known else x * np.nan
    return dict(zip(map(str, names), np.column_stack([x, y, elevation]), strict=True))
