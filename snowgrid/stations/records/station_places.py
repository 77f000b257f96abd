"""Station lists joined into one, with every position in the model's CRS."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid import geo, switzerland
from snowgrid.errors import InputError, listing
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.records.positions import Points, Positions, convert, in_area
from snowgrid.stations.tables.context import Context, folded
from snowgrid.variable import VARIABLES

_LAND = (-430, 8850)  # m
_DISTORTION = 0.03
_ANOTHER_PLACE = 5_000  # m; lists of one network differ by less when a station has moved


def match_codes(observed: Iterable[str], listed: pd.DataFrame) -> dict[str, str]:
    """The listed code of each observed one: itself, else the one code or name spelt like it."""
    codes, observed = set(listed["station"]), list(observed)
    unobserved = codes.difference(observed)
    alike: list[dict[str, set[str]]] = [{}, {}, {}]
    for code, name in zip(listed["station"], listed["name"], strict=True):
        alike[0].setdefault(folded(code), set()).add(code)
        alike[1].setdefault(folded(name), set()).add(code)
        if code.isdigit() and code in unobserved:  # spreadsheets and pandas rewrite numbers
            alike[2].setdefault(code.lstrip("0"), set()).add(code)
    matches = {}
    for code in observed:
        key = folded(code)
        found = {code} if code in codes else alike[0].get(key) or alike[1].get(key)
        found = found or alike[2].get(key.removesuffix(".0").lstrip("0"), set())
        if len(found) == 1:
            (matches[code],) = found
    return matches


def latitudes(collection: Collection, wanted: set[str], crs: str | None) -> pd.DataFrame:
    """`lat` and `elevation` by code, for those of the stations that have a position."""
    try:
        groups = _identified(replace(collection, context=Context()), wanted, crs)
    except InputError:
        groups = []  # `locate` refuses the same positions, if they are needed
    parts = [rows.assign(lat=convert(at, source, geo.LON_LAT)[:, 1]) for rows, at, source in groups]
    rows = pd.concat(parts) if parts else pd.DataFrame(columns=["station", "lat", "elevation"])
    return rows.groupby("station")[["lat", "elevation"]].first()


def locate(collection: Collection, wanted: set[str], crs: str | None) -> tuple[pd.DataFrame, str]:
    """The wanted stations that have a position and an elevation, by code, and their CRS."""
    groups, note = _identified(collection, wanted, crs), collection.context.note
    placed = {code for rows, _, _ in groups for code in rows["station"]}
    note("Left out, with no position: {}.", *sorted(wanted - placed))
    if not groups:
        return pd.DataFrame(), crs or switzerland.LV95
    lon_lat = np.vstack([convert(points, source, geo.LON_LAT) for _, points, source in groups])
    target = crs or switzerland.default_crs(*lon_lat.T)
    rows = pd.concat([rows for rows, _, _ in groups])
    rows[["x", "y"]] = np.vstack([convert(points, source, target) for _, points, source in groups])
    if collection.variable in VARIABLES.values() and not crs:
        _check_not_tropical(rows, lon_lat)
    codes, points = rows["station"].to_numpy(), rows[["x", "y"]].to_numpy()
    check_positions(codes, points, target, collection.context, strict=bool(crs))
    sites = _one_row_each(rows.sort_values("order"), collection.context)
    note("Left out, with no usable elevation: {}.", *sites.index[sites["elevation"].isna()])
    return sites.dropna(subset="elevation"), target


def _identified(
    collection: Collection, wanted: set[str], crs: str | None
) -> list[tuple[pd.DataFrame, Points, str]]:
    groups, count = [], 0
    for listed in collection.lists:
        rows = listed.assign(order=count + np.arange(len(listed)))
        count += len(rows)
        rows = rows[rows["station"].isin(wanted)].dropna(subset=["east", "north"])
        for (angular, label, stated), part in rows.groupby(["angular", "label", "crs"]):
            points = part[["east", "north"]].to_numpy(float)
            if stated and not angular:
                groups.append((part, points, str(stated)))
                continue
            positions = Positions(str(label), list(part["station"]), points, collection.context)
            groups.append((part, *positions.identify(angular=bool(angular), crs=crs)))
    return groups


def on_land(elevation: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where((elevation < _LAND[0]) | (elevation > _LAND[1]), np.nan, elevation)


def check_positions(
    codes: NDArray, points: Points, crs: str, context: Context, *, strict: bool = False
) -> None:
    """Whether these positions make one network in this CRS.

    Unless `strict`, the fringe of a wide network may lie outside the CRS's area.
    """
    outside = ~in_area(convert(points, crs, geo.LON_LAT), crs, margin=15)
    if not strict and not outside.all():
        outside = np.asarray(~np.isfinite(points).all(axis=1))
    if outside.any():
        raise InputError(
            f"{listing(codes[outside])} lie far outside the area of the model's CRS. Check their "
            "positions and their unit, or give a CRS for their region with --crs."
        )
    distance = np.hypot(*(points - np.median(points, axis=0)).T)
    remote = distance > np.clip(6 * np.median(distance), 300e3, 2000e3)
    context.note(
        "Kept, but very far from the other stations; check the position of {}.", *codes[remote]
    )
    if len(points) > 2 and 0 < distance.max() < 20:
        context.note(
            "All stations lie within {} m of each other. Are x and y in metres?",
            f"{2 * distance.max():.2g}",
        )
    error = geo.distance_error(points[~remote, 0], points[~remote, 1], crs)
    if abs(error) > _DISTORTION:
        better = switzerland.default_crs(*convert(points, crs, geo.LON_LAT).T)
        remedy = "Fit a smaller region" if better == crs else f"Read the stations with {better}"
        context.note(
            f"Distances between the stations are up to {abs(error) * 100:.0f} % too "
            f"{'long' if error > 0 else 'short'} in {{}}, and so are the model's ranges. "
            f"{remedy}, or give another CRS made for the region (--crs).",
            geo.parse_crs(crs).name,
        )


def _check_not_tropical(rows: pd.DataFrame, lon_lat: Points) -> None:
    lon, lat = np.abs(np.median(lon_lat, axis=0))
    if lat < 23 and rows["elevation"].median() < 3000 and 30 < lon < 80:
        raise InputError(
            f"{rows['label'].iloc[0]} puts its snow stations in the tropics, at latitude "
            f"{lat:.0f}. Swap the names lon and lat, or confirm the place with --crs."
        )


def _one_row_each(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    sites = rows.groupby("station", sort=False).first()
    first = sites.loc[rows["station"]].set_axis(rows.index)
    apart = np.hypot(*(rows[axis].to_numpy() - first[axis].to_numpy() for axis in "xy"))
    if (apart > _ANOTHER_PLACE).any():
        at = apart.argmax()
        places = dict.fromkeys([first["label"].iloc[at], rows["label"].iloc[at]])
        raise InputError(
            f"The code {rows['station'].iloc[at]} stands for two places {apart[at] / 1000:.0f} km "
            f"apart in {' and '.join(places)}. Give each station a code of its own."
        )
    higher = np.abs(rows["elevation"].to_numpy() - first["elevation"].to_numpy())
    context.note(
        "Listed more than once with different positions or elevations; the first is used: {}.",
        *rows["station"][(apart > 100) | (higher > 10)],
    )
    return sites
