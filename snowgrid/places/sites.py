"""Sites as users name them: a station's code or name, a town, or a position."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr
from numpy.typing import ArrayLike

from snowgrid import geo, switzerland
from snowgrid.errors import InputError, listing
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.places.gazetteer import Gazetteer, Town, gazetteer_near, loosely
from snowgrid.stations.names import several_stations, stations_called
from snowgrid.stats import Array
from snowgrid.stats.places import Places
from snowgrid.terrain.packing import HIGHEST, LOWEST

# Where an elevation comes from.
GIVEN, STATION, TOWN = "your input", "the station", "GeoNames, at the town's centre"
_SAME_PLACE = 10_000  # metres between a town and a station that is named after it

_NUMBER = r"\s*(-?\d+(?:\.\d*)?)\s*"
_POSITION = re.compile(rf"(?:(.+)=)?{_NUMBER}[,/]{_NUMBER}(?:[,/]{_NUMBER})?")
_WITH_ELEVATION = re.compile(rf"(.+?)\s*[,/]{_NUMBER}m?")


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
    town: Town | None = None


def towns_of(model: FittedModel) -> Gazetteer:
    return gazetteer_near(model.frame.crs, model.table[["x", "y"]].to_numpy(), 1000 * FARTHEST)


def is_one_site(value: Any) -> bool:
    if isinstance(value, str):
        return True
    listed = isinstance(value, Sequence | np.ndarray) and len(value) in (2, 3)
    return listed and all(isinstance(part, Real) for part in value)


def resolve_sites(model: FittedModel, sites: Any) -> list[Site]:
    """One site, a list of them, a mapping from names to positions, or a table of positions."""
    if isinstance(sites, xr.Dataset | pd.DataFrame):
        sites = _table_positions(model, sites)
    if isinstance(sites, Mapping):
        found = [site_at(model, position, str(name)) for name, position in sites.items()]
    elif is_one_site(sites) or isinstance(sites, Real):
        found = [resolve_site(model, sites)]
    else:
        found = [resolve_site(model, site) for site in sites]
    if not found:
        raise InputError("No site is given. Name a station or a town, or give a position.")
    names = pd.Index([site.name for site in found])
    if names.has_duplicates:
        raise InputError(
            f"Sites are given twice: {listing(names[names.duplicated()])}. Give each once."
        )
    return found


def with_elevations(sites: list[Site], looked_up: Sequence[float] = ()) -> list[Site]:
    """The sites, with the unknown elevations filled in order."""
    if towns := [site.name for site in sites if site.town and np.isnan(site.elevation)]:
        raise InputError(
            f"The gazetteer has no elevation for {listing(towns)}, and a map's cell can be far "
            f"off. Add it in metres, as in {towns[0]}/250."
        )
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


def site_places(model: FittedModel, sites: Sequence[Site]) -> Places:
    """A station is its position: its name adds nothing here."""
    table = {axis: [getattr(site, axis) for site in sites] for axis in ("x", "y", "elevation")}
    return model.with_mean_depth(model.frame.places(table))


def site_points(model: FittedModel, sites: Sequence[Site]) -> Array:
    """Climate coordinates, (5, site)."""
    return model.locate(site_places(model, sites))


def resolve_site(model: FittedModel, site: Any) -> Site:
    """A position, or a name that an elevation may follow: "Interlaken/570"."""
    if not isinstance(site, str | Real):
        return site_at(model, site, None)
    text, table = str(site), model.table
    if text not in table.index and (match := _POSITION.fullmatch(text)):
        name, *numbers = match.groups()
        return site_at(model, [float(n) for n in numbers if n], name and name.strip())
    match = _WITH_ELEVATION.fullmatch(text)
    if match and not stations_called(list(table.index), list(table["name"]), text):
        return at_height(_named(model, match[1]), float(match[2]))
    return _named(model, text)


def site_at(model: FittedModel, position: Any, name: str | None) -> Site:
    if isinstance(position, str) or not is_one_site(position):
        raise InputError(f"{position!r} is not a position. Give (x, y) or (x, y, elevation).")
    first, second, elevation = (*map(float, position), np.nan)[:3]
    name = name or "_".join(f"{float(part):.10g}" for part in position)
    if not (point := _in_model_crs(model, first, second)):
        cause = misplaced(model, first, second)
        raise InputError(f"The site {name} at ({first:.10g}, {second:.10g}) {cause}")
    return Site(name, name, *point, _checked_elevation(name, elevation))


def at_height(site: Site, metres: float) -> Site:
    """The same position at another elevation, where a station's own record no longer holds."""
    return replace(
        site,
        name=f"{site.name}_{metres:g}",
        label=f"{site.label} at {metres:g} m",
        elevation=_checked_elevation(site.name, metres),
        station=None,
        elevation_source=GIVEN,
    )


def _checked_elevation(name: str, elevation: float) -> float:
    if elevation < LOWEST or elevation > HIGHEST:
        raise InputError(f"The site {name} has the elevation {elevation:g}. Give it in metres.")
    return elevation


def within_reach(model: FittedModel, x: ArrayLike, y: ArrayLike) -> Array:
    """For positions in the model's CRS: whether each is near enough to a station."""
    east, north = model.frame.kilometres(np.atleast_1d(x), np.atleast_1d(y))
    return model.station_distances(Places(east, north, 0 * east)) <= FARTHEST


def _in_model_crs(model: FittedModel, x: float, y: float) -> tuple[float, float] | None:
    """From that CRS or from degrees; None if neither reading is within reach."""
    if abs(x) <= 180 and abs(y) <= 90 and not within_reach(model, x, y):
        x, y = map(float, geo.transform(x, y, geo.LON_LAT, model.frame.crs))
    return (x, y) if within_reach(model, x, y) else None


def misplaced(model: FittedModel, x: float, y: float) -> str:
    """Why a position is out of reach, and what to give instead."""
    if _in_model_crs(model, y, x):
        angular = max(abs(x), abs(y)) <= 180
        wrong, right = ("latitude", "longitude then latitude") if angular else ("y", "x then y")
        return f"has the {wrong} first. Give {right}: {y:.10g}/{x:.10g}."
    east, north = np.add((x, y), switzerland.LV95_SHIFT)
    if model.frame.crs == switzerland.LV95 and _in_model_crs(model, east, north):
        return f"is in the old Swiss grid, LV03. Give it in LV95: {east:.10g}/{north:.10g}."
    return (
        f"is more than {FARTHEST} km from every station. Give longitude then latitude, or x then "
        f"y in metres of {geo.parse_crs(model.frame.crs).name}."
    )


def _named(model: FittedModel, text: str) -> Site:
    """A station's name always means the station. Only then are towns and other spellings tried."""
    codes, names = list(model.table.index), list(model.table["name"])
    found = stations_called(codes, names, text)
    if len(found) == 1:
        return _station_site(model, found[0])
    gazetteer = towns_of(model)
    towns = gazetteer.find(text)
    if not found and len(towns) == 1:
        return _town_site(model, towns[0], text)
    if not found and towns:
        options = listing(repr(gazetteer.choice(town)) for town in towns)
        raise InputError(f"More than one town is called {text!r}. Write one of {options}.")
    found = found or stations_called(codes, names, text, loosely)
    if len(found) == 1:
        return _station_site(model, found[0])
    if found:
        choices = [gazetteer.choice(town) for town in towns]
        free = [repr(choice) for choice in choices if not stations_called(codes, names, choice)]
        other = f", or {' or '.join(free)} for the town" if free else ""
        raise InputError(f"{several_stations(codes, names, text, found)}{other}.")
    raise InputError(
        f"Unknown station or town {text!r}.{_near_misses(text, [*names, *codes], gazetteer)} For "
        f"a hamlet or a building within {FARTHEST} km of a station, give LON/LAT/ELEVATION."
    )


def _station_site(model: FittedModel, index: int) -> Site:
    station = model.stations[index]
    return Site(station.code, station.name, station.x, station.y, station.elevation, index, STATION)


def _town_site(model: FittedModel, town: Town, text: str) -> Site:
    """Another spelling of a station's name, such as Genf, means that station too.

    With its canton, the name means the town.
    """
    codes, names = list(model.table.index), list(model.table["name"])
    spellings, gazetteer = [*town.names, *town.spellings], towns_of(model)
    namesakes = {n for name in spellings for n in stations_called(codes, names, name, loosely)}
    if len(namesakes) == 1 and loosely(text) in map(loosely, spellings) and text != town.label:
        site = _station_site(model, min(namesakes))
        if np.hypot(site.x - town.x, site.y - town.y) <= _SAME_PLACE:
            return site
    at_home = town.country in gazetteer.countries
    alone = at_home and not namesakes and gazetteer.find(town.name) == [town]
    name = town.name if alone else town.label
    return Site(name, name, town.x, town.y, town.elevation, None, TOWN, town=town)


def _near_misses(text: str, stations: list[str], gazetteer: Gazetteer) -> str:
    """Names that begin with the text as a word, or else differ from it by a slip or two."""
    home = [town for town in gazetteer.towns if town.country in gazetteer.countries]
    known = {loosely(other): town.name for town in home[::-1] for other in town.spellings}
    names = [name for town in gazetteer.towns[::-1] for name in town.names]
    own = {*stations, *(name for town in home for name in town.names)}
    known |= {loosely(name): name for name in [*stations[::-1], *names]}
    wanted = loosely(text)
    longer = [name for name in sorted(own) if loosely(re.split(r"[\s/,-]", name)[0]) == wanted]
    scores = {
        known[key]: difflib.SequenceMatcher(None, wanted, key).ratio() + 0.1 * (known[key] in own)
        for key in difflib.get_close_matches(wanted, known, n=10, cutoff=0.75)[::-1]
    }
    ranked = sorted(scores, key=lambda name: -scores[name])
    close = longer or [name for name in ranked if scores[name] > max(scores.values()) - 0.06]
    return f" Did you mean {' or '.join(map(repr, close[:4]))}?" if close else ""


def _table_positions(model: FittedModel, table: xr.Dataset | pd.DataFrame) -> dict[str, Array]:
    known = table.variables if isinstance(table, xr.Dataset) else table.columns
    axes = ("x", "y") if "x" in known else ("lon", "lat")
    if missing := [name for name in axes if name not in known]:
        raise InputError(f"The table of sites lacks {listing(missing)}: give x, y or lon, lat.")
    x, y = (np.asarray(table[name], dtype=float) for name in axes)
    if isinstance(table, xr.Dataset):
        if axes[0] == "x" and table.rio.crs:
            x, y = geo.transform(x, y, geo.crs_text(table.rio.crs), model.frame.crs)
        names = table[table[axes[0]].dims[0]].to_numpy()
    else:
        names = table.index
    if len(set(names)) < len(names):
        raise InputError("The table of sites repeats a name in its index. Make the names unique.")
    elevation = np.asarray(table["elevation"], dtype=float) if "elevation" in known else x * np.nan
    return dict(zip(map(str, names), np.column_stack([x, y, elevation]), strict=True))
