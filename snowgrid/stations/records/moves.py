"""A station that has moved far is split, so that each winter stands where it was measured."""

from dataclasses import replace

import numpy as np
import pandas as pd

from snowgrid.stations.records.collection import Collection

_SPLIT = 5_000, 100  # metres across and up, from which a site has a snow climate of its own
_NAMED = 1_000, 30


def split_moved(collection: Collection) -> None:
    """The latest site keeps the code. Each earlier one gets the year of the move added to it."""
    listed = pd.concat(collection.lists, ignore_index=True)
    dated = listed.dropna(subset=["since", "east", "north"]).sort_values("since", kind="stable")
    sites = []
    for code, history in dated.groupby("station", sort=False):
        site, kept = history.iloc[-1], []
        sites.append(site)
        for at in range(len(history) - 2, -1, -1):
            earlier, day = history.iloc[at], history["since"].iloc[at + 1]
            across, up = _distance(earlier, site)
            move = f"{code} ({across / 1000:.1f} km and {up:.0f} m in {_year(day)})"
            if across > _SPLIT[0] or up > _SPLIT[1]:
                name = f"{code} until {_year(day)}"
                if _split(collection, site["station"], name, day):
                    collection.context.note(
                        "Split where the station moved, the earlier winters being named "
                        "'CODE until YEAR': {}.",
                        move,
                    )
                    site = earlier.copy()
                    site["station"] = name
                    site["name"] = earlier["name"] and f"{earlier['name']} until {_year(day)}"
                    sites.append(site)
            elif across > _NAMED[0] or up > _NAMED[1]:
                kept.append(move)
        if code in collection.observed:
            message = "Moved a little, and all winters stand at the later site: {}."
            collection.context.note(message, *kept[:1])
    if sites:
        collection.lists = [pd.DataFrame(sites), listed.drop(dated.index)]


def _distance(first: pd.Series, second: pd.Series) -> tuple[float, float]:
    east, north = (first[axis] - second[axis] for axis in ("east", "north"))
    if first["angular"]:
        east, north = 111_200 * east * np.cos(np.radians(first["north"])), 111_200 * north
    return np.hypot(east, north), np.nan_to_num(abs(first["elevation"] - second["elevation"]))


def _year(day: float) -> str:
    return str(np.datetime64(int(day), "D"))[:4]


def _split(collection: Collection, code: str, earlier: str, day: float) -> bool:
    """Give the observations before this day to the earlier site. Whether there are any."""
    found = False
    for series in [one for one in collection.series if one.station == code]:
        if (before := series.days < day).any():
            found, whole = True, replace(series)
            collection.series.append(old := replace(series, station=earlier))
            for part, own in ((old, before), (series, ~before)):
                part.days, part.depths = whole.days[own], whole.depths[own]
                part.suspect = None if whole.suspect is None else whole.suspect[own]
    for rows in collection.winters:
        months = rows["month"] + 0.5 if "month" in rows else (rows["winter"] - 1970) * 12 + 1
        if (before := (rows["station"] == code) & (months * 365.25 / 12 < day)).any():
            found, rows.loc[before, "station"] = True, earlier
    if found:
        collection.observed[earlier] = None
    return found
