"""A station that has moved far is split, so that each winter stands where it was measured."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from snowgrid.stations.records.collection import Collection
from snowgrid.stations.records.station_places import match_codes

_SPLIT = 5_000, 100  # metres across and up, from which a site has a snow climate of its own
_NAMED = 1_000, 30


def split_moved(collection: Collection) -> None:
    """The latest site keeps the code. Each earlier one gets the year of the move added to it."""
    listed = pd.concat(collection.lists, ignore_index=True)
    dated = listed.dropna(subset=["since", "east", "north"]).sort_values("since", kind="stable")
    codes = match_codes(collection.observed, listed) if len(dated) else {}
    dated = dated[dated["station"].isin(codes.values())]
    sites = []
    for code, history in dated.groupby("station", sort=False):
        spellings = {one for one in codes if codes[one] == code}
        sites += _sites(collection, history.to_dict("records"), spellings)
    if sites:
        collection.lists = [pd.DataFrame(sites), listed.drop(dated.index)]


def _sites(collection: Collection, history: list[dict], spellings: set[str]) -> list[dict]:
    """One station's distinct sites, the latest first."""
    sites, code, note = [history[-1]], history[-1]["station"], collection.context.note
    small = []
    for earlier, later in reversed(list(pairwise(history))):
        across, up = _distance(earlier, sites[-1])
        year = str(np.datetime64(int(later["since"]), "D"))[:4]
        move, name = (
            f"{code} ({across / 1000:.1f} km and {up:.0f} m in {year})",
            f"{code} until {year}",
        )
        if across <= _SPLIT[0] and up <= _SPLIT[1]:
            small += [move] * bool(across > _NAMED[0] or up > _NAMED[1])
        elif _split(collection, spellings, name, later["since"]):
            note(
                "Split where the station moved; its earlier winters are 'CODE until YEAR': {}.",
                move,
            )
            label = earlier["name"] and f"{earlier['name']} until {year}"
            sites = [site for site in sites if site["station"] != name]  # two moves in one year
            sites.append(earlier | {"station": name, "name": label})
            spellings = {name}
    note("Moved a little, and all winters stand at the later site: {}.", *small[:1])
    return sites


def _distance(first: dict, second: dict) -> tuple[float, float]:
    east, north = (first[axis] - second[axis] for axis in ("east", "north"))
    if first["angular"]:
        east, north = 111_200 * east * np.cos(np.radians(first["north"])), 111_200 * north
    return np.hypot(east, north), np.nan_to_num(abs(first["elevation"] - second["elevation"]))


def _split(collection: Collection, codes: set[str], earlier: str, day: float) -> bool:
    """Give the observations before this day to the earlier site. Whether there are any."""
    found = False
    for series in [one for one in collection.series if one.station in codes]:
        if (before := series.days < day).any():
            found, whole = True, replace(series)
            collection.series.append(old := replace(series, station=earlier))
            for part, own in ((old, before), (series, ~before)):
                part.days, part.depths = whole.days[own], whole.depths[own]
                part.suspect = None if whole.suspect is None else whole.suspect[own]
    for rows in collection.winters:
        months = rows["month"] + 0.5 if "month" in rows else (rows["winter"] - 1970) * 12 + 1
        if (before := rows["station"].isin(codes) & (months * 365.25 / 12 < day)).any():
            found, rows.loc[before, "station"] = True, earlier
    if found:
        collection.observed[earlier] = None
    return found
