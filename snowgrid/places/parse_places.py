"""The places that a user asks about: names, positions, and CSV files of either."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import files, limits
from snowgrid.errors import InputError
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import (
    Site,
    at_height,
    is_one_site,
    resolve_site,
    resolve_sites,
    site_at,
    towns_of,
)
from snowgrid.stations.formats.station_list import has_positions, read_positions
from snowgrid.stations.records.positions import Positions, convert
from snowgrid.stations.tables.reading import read_table
from snowgrid.stations.tables.table import Table, text_of
from snowgrid.stats import Array

_TEXTS, _WORKBOOKS = (".csv", ".tsv", ".txt"), (".xlsx", ".xls", ".ods")
_PLACE = (
    "(place|town|city|village|locality|location|municipality|orts?|ortschaft|gemeinde|lieu|ville"
    "|localite|commune|luogo|localita|comune)(name|s)?"
)
_NAMING = ("station", "name", "place")  # a row is labelled by the first, and found by the last
_ROLES = dict.fromkeys((*_NAMING, "lon", "lat", "x", "y", "elevation")) | {"place": _PLACE}
_FORM = "Give a column of towns or stations named place, or lon and lat, or x and y."
_APART = 10_000, 100  # metres across and up, from which a station is not its town
_MOST_FAULTS = 5


def asked_sites(model: FittedModel, places: Any) -> tuple[list[Site], list[Path]]:
    """The sites under the user's own names, and the files that they came from."""
    if isinstance(places, Mapping | pd.DataFrame | xr.Dataset):
        return resolve_sites(model, places), []
    if _is_name_and_height(model, places):
        places = "{}/{:g}".format(*places)
    several = isinstance(places, Iterable) and not is_one_site(places)
    sites, paths = [], []
    for place in places if several else [places]:
        if _is_file(place):
            paths.append(files.existing(place, "list of places"))
            sites += _read(model, paths[-1])
        else:
            sites.append(_as_asked(model, place))
    if not sites:
        raise InputError("No place is given. Name a town or a station, or give a position.")
    return sites, paths


def _is_name_and_height(model: FittedModel, places: Any) -> bool:
    """Such as ("Brig", 900), unless a station has the number as its code."""
    if not (isinstance(places, tuple) and len(places) == 2 and isinstance(places[0], str)):
        return False
    return isinstance(places[1], Real) and str(places[1]) not in model.table.index


def _is_file(place: Any) -> bool:
    named = isinstance(place, str) and place.lower().endswith((*_TEXTS, *_WORKBOOKS))
    return named or isinstance(place, os.PathLike)


def _as_asked(model: FittedModel, place: Any) -> Site:
    """The label says what a name was taken to mean."""
    site = resolve_site(model, place)
    if site.town:
        return replace(site, name=str(place), label=site.town.label)
    if site.station is None:
        return site if site.label == site.name else replace(site, name=str(place))
    by_code = str(place) == site.name != site.label
    caution = "" if by_code else _towns(model, place, site)
    kind = "station" if site.name == site.label else f"station {site.name}"
    return replace(site, name=str(place), label=f"{site.label} ({kind})", caution=caution)


def _towns(model: FittedModel, text: Any, station: Site) -> str:
    """Locarno means a station 150 m above that town, and Buchs one far from Buchs SG."""
    gazetteer = towns_of(model)
    others = [
        f"{gazetteer.choice(town)!r} ({town.elevation:,.0f} m)".removesuffix(" (nan m)")
        for town in gazetteer.find(str(text))
        if np.hypot(town.x - station.x, town.y - station.y) > _APART[0]
        or abs(town.elevation - station.elevation) > _APART[1]
    ]
    return (
        f"This is the station {station.label}, at {station.elevation:,.0f} m. For the town, write "
        f"{' or '.join(others)}."
    ) * bool(others)


def _read(model: FittedModel, path: Path) -> list[Site]:
    table = read_table(path, _ROLES, what="list of places", unnamed=["place"])
    limits.check_limit(len(table.cells), limits.STATIONS, "places", f"Split {path}.")
    named = [table.find(role) for role in _NAMING]
    columns = [column for column in dict.fromkeys(named) if column is not None]
    if not columns and not has_positions(table):
        raise InputError(f"{path} does not say where its places are. {_FORM}")
    if not len(table.cells):
        raise InputError(f"{path} lists no places. {_FORM}")
    points = _positions(table, model.frame.crs)
    elevations = table.metres("elevation") if table.has("elevation") else [np.nan] * len(points)
    sites, faults = [], []
    for row, line in enumerate(table.cells.index):
        texts = [text for column in columns if (text := text_of(table.cells[column].iloc[row]))]
        try:
            sites.append(_row(model, texts, points[row], elevations[row], f"line {line}"))
        except InputError as error:
            faults.append(f"{path}, line {line}: {error}")
        if len(faults) == _MOST_FAULTS:
            break
    if faults:
        raise InputError("\n".join(faults))
    table.context.warn()
    return sites


def _row(model: FittedModel, texts: list[str], point: Array, elevation: float, line: str) -> Site:
    if np.isfinite(point).all():
        site = site_at(model, [*point, elevation], texts[0] if texts else line)
        return replace(site, label=texts[-1]) if texts else site
    if np.isfinite(point).any() or not texts:
        raise InputError("Give both coordinates, or else only the name of a town or a station.")
    site = _as_asked(model, texts[-1])
    name = texts[0] if len(texts) > 1 else site.name
    return replace(site if np.isnan(elevation) else at_height(site, elevation), name=name)


def _positions(table: Table, crs: str) -> Array:
    """(row, 2) in the model's CRS; NaN where a row gives none."""
    if not has_positions(table):
        if any(map(table.has, ("lon", "lat", "x", "y"))):
            raise InputError(f"{table.label} has a column for only one coordinate. {_FORM}")
        return np.full((len(table.cells), 2), np.nan)
    east, north, angular = read_positions(table)
    points = np.column_stack([east, north])
    lines = np.array([f"line {line}" for line in table.cells.index])
    for in_degrees in (True, False):
        rows = np.isfinite(points).all(axis=1) & (angular == in_degrees)
        if rows.any():
            given = Positions(table.label, lines[rows].tolist(), points[rows], table.context)
            points[rows] = convert(*given.identify(angular=in_degrees, crs=crs), crs)
    return points
