"""Everything that was read, as one Dataset of stations and winters."""

import calendar
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401
import xarray as xr

from snowgrid import limits
from snowgrid.errors import InputError, listing
from snowgrid.stations import mean_depths
from snowgrid.stations.records import daily, moves, station_places, units
from snowgrid.stations.records.collection import Collection, DailySeries
from snowgrid.stations.records.season import Season
from snowgrid.stations.tables.context import Context, column_remedy
from snowgrid.variable import DEPTH, Variable

_COLUMNS = [
    "station",
    "winter",
    "maximum",
    "mean",
    "label",
    "line",
    "modelled",
    "peak_month",
    "so_far",
]
_IN_STEP = 30  # days by which a station that still reports may lag behind the others


def assemble(
    collection: Collection, season: Season, crs: str | None, so_far: bool = False
) -> xr.Dataset:
    context = collection.context
    context.check_columns_found()
    _check_both_parts(collection)
    moves.split_moved(collection)
    listed = pd.concat(collection.lists)
    codes = station_places.match_codes(collection.observed, listed)
    context.note(
        "Left out, with observations but in no station list: {}.",
        *(code for code in collection.observed if code not in codes),
    )
    if not codes:
        context.note(
            "The columns of {} were taken for stations. If one of them holds the depths: "
            + column_remedy("depth"),
            *collection.wide,
        )
        context.note(
            "A table with no column {} belongs to the station that its file is named after. "
            + column_remedy("station"),
            "'station'",
        )
    rows = _winter_rows(collection, codes, season, crs, so_far)
    limits.check_limit(rows["winter"].nunique(), limits.WINTERS, "winters", "Use --winters.")
    usable = set(rows["station"])
    context.note(
        "Left out, with no usable observations: {}.",
        *(code for code in listed["station"] if code not in usable),
    )
    places, target = station_places.locate(collection, usable, crs)
    if places.empty:
        asked = "" if season.winters == (0, 9999) else " within {}-{}".format(*season.winters)
        reasons = " ".join(context.messages())
        raise InputError(f"No station has both a position and a winter{asked}. {reasons}")
    dataset = _dataset(rows[rows["station"].isin(places.index)], places, collection)
    # rioxarray takes our `name` for the object's own and fails whenever it has to search for
    # the grid mapping. So the names are added last, and an attribute spares it the search.
    names = dataset["name"].variable
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lost in conversion to CF")  # crs_wkt keeps it all
        located = dataset.drop_vars("name").rio.write_crs(target)
    return located.assign_coords(name=names).assign_attrs(grid_mapping="spatial_ref")


def _check_both_parts(collection: Collection) -> None:
    if collection.refusals and not (collection.observed and collection.lists):
        raise collection.refusals[0]
    reasons = "".join(f" {message}" for message in collection.context.messages())
    if "column" in reasons:
        roles = ("lon", "lat", "elevation") if collection.observed else ("date", "depth")
        reasons += " " + column_remedy("station", *roles)
    if not collection.observed:
        lists = listing(
            dict.fromkeys(one["label"].iloc[0] for one in collection.lists if len(one)), 3
        )
        found = f"{lists} lists stations but holds" if lists else "The input holds"
        raise InputError(
            f"{found} no observations. Add a table of station, winter, max_depth_cm, "
            f"or daily records.{reasons}"
        )
    if not collection.lists:
        raise InputError(
            f"The records of {listing(collection.observed)} come with no positions. Add the "
            f"network's station list, or a table of station, lon, lat, elevation.{reasons}"
        )


def _winter_rows(
    collection: Collection, codes: dict[str, str], season: Season, crs: str | None, so_far: bool
) -> pd.DataFrame:
    context, variable = collection.context, collection.variable
    frames, monthly = [], []
    for table in collection.winters:
        rows = table.assign(station=table["station"].map(codes)).dropna(subset="station")
        if "month" in rows:
            monthly.append(rows)
        else:
            rows = rows[rows["winter"].between(*season.winters)]
            frames.append(_possible(rows, variable, context))
    by_station: dict[str, list[DailySeries]] = {}
    for series in collection.series:
        if series.station in codes:
            by_station.setdefault(codes[series.station], []).append(series)
    _note_unlike(by_station, context)
    timed = {*by_station, *(code for rows in monthly for code in rows["station"].unique())}
    sites = station_places.latitudes(collection, timed, crs)
    southern = set() if season.explicit else set(sites.index[sites["lat"] < 0])
    context.note(
        "South of the equator, the winter was taken to run from 1 May to 31 October "
        "(see --season): {}.",
        *sorted(southern),
    )
    seasons = dict.fromkeys(southern, replace(season, first=(5, 1), last=(10, 31)))
    until = _last_day(by_station)
    for code, parts in by_station.items():
        site, own = sites.loc[code] if code in sites.index else None, seasons.get(code, season)
        rows = daily.summarise(
            code, parts, replace(own, until=until) if so_far else own, site, context
        )
        if len(rows) and until is not None:
            running = own.days(rows["winter"].to_numpy())[1] > until + 1
            rows = rows.assign(so_far=np.where(running, until, np.nan))
        frames.append(rows)
    for code, rows in pd.concat(monthly).groupby("station", sort=False) if monthly else ():
        dated = rows.assign(winter=rows["month"].to_numpy().astype("datetime64[M]").astype(str))
        rows = _one_row_each(_possible(dated, variable, context))
        frames.append(daily.from_months(str(code), rows, seasons.get(str(code), season), context))
    frames = [frame for frame in frames if len(frame)] or [pd.DataFrame()]
    rows = _one_row_each(pd.concat(frames, ignore_index=True).reindex(columns=_COLUMNS))
    if not season.explicit:
        _note_peaks_outside(rows[~rows["station"].isin(southern)], context)
    if variable == DEPTH:
        maxima = rows.groupby("station", sort=False)["maximum"]
        small = (code for code, one in maxima if units.looks_like_metres(one.to_numpy()))
        context.note(units.MAY_BE_METRES, *small)
    return rows


def _last_day(by_station: dict[str, list[DailySeries]]) -> int | None:
    """The day up to which half of the stations that still report have a reading."""
    read = ([part.days[np.isfinite(part.depths)] for part in own] for own in by_station.values())
    ends = np.array([days.max() for days in map(np.concatenate, read) if len(days)])
    return int(np.median(ends[ends > ends.max() - _IN_STEP])) if len(ends) else None


def _note_peaks_outside(rows: pd.DataFrame, context: Context) -> None:
    rows = rows.dropna(subset="peak_month")
    months = rows["peak_month"].astype(int)
    first, last = min([11, *months[months > 8]]), max([4, *months[months < 8]])
    season = f"{first:02}-01/{last:02}-{calendar.monthrange(2001, last)[1]}"
    message = (
        "The snow was deepest outside November to April, so these winters' maxima are too low: "
        f"{{}}. To count those days, give --season {season} "
        f"(in Python season={tuple(season.split('/'))})."
    )
    for code, winters in rows.groupby("station", sort=False)["winter"]:
        daily.note_winters(message, str(code), winters.to_numpy(int), context)


def _note_unlike(by_station: dict[str, list[DailySeries]], context: Context) -> None:
    marked = [(code, part) for code, parts in by_station.items() for part in parts if part.unlike]
    observed = {part.unlike for _, part in marked if not part.automatic}
    for code, part in marked:
        if part.automatic and part.unlike in observed:
            context.note(
                f"Sensor depths stand beside observers' depths, and {part.unlike} says that the "
                "two cannot be compared: {}. Where a day has both, the observer's was used.",
                code,
            )


def _possible(rows: pd.DataFrame, variable: Variable, context: Context) -> pd.DataFrame:
    codes, winters, maxima, means = (rows[name].to_numpy() for name in _COLUMNS[:4])
    wrong = units.impossible(maxima, variable)
    cases = units.cases(codes, winters, maxima, wrong, variable)
    context.note(units.left_out_message(variable), *cases)
    if (maxima[wrong] == -1).sum() > 2:
        context.note("If {} stands for no snow, give --no-snow -1 (in Python no_snow=-1).", "-1")
    bound = maxima if variable.above_mean_depth else np.inf
    means = units.possible_means(codes, winters, np.where(wrong, np.nan, means), bound, context)
    return rows.assign(mean=means)[~wrong]


def _one_row_each(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.drop_duplicates(["station", "winter", "maximum"])
    again = rows[rows.duplicated(["station", "winter"], keep=False)]
    if again.empty:
        return rows
    station, winter = again.iloc[0][["station", "winter"]]
    pair = again[(again["station"] == station) & (again["winter"] == winter)].head(2)
    first, second = (
        f"{row.maximum:g} in "
        + ("the daily records" if pd.isna(row.line) else f"{row.label}, line {row.line:.0f}")
        for row in pair.itertuples()
    )
    raise InputError(f"{station} has two maxima for {winter}: {first} and {second}. Keep one.")


def _dataset(rows: pd.DataFrame, places: pd.DataFrame, collection: Collection) -> xr.Dataset:
    winters, column = np.unique(rows["winter"].to_numpy(np.int64), return_inverse=True)
    maxima, means = np.full((2, len(places), len(winters)), np.nan)
    row = places.index.get_indexer(rows["station"])
    maxima[row, column], means[row, column] = rows["maximum"], rows["mean"]
    label = {"long_name": collection.variable.long_name, "units": collection.variable.units}
    if collection.modelled or rows["modelled"].eq(True).any():
        label["derived_from"] = "snow depth"
    names = places["name"].where(places["name"] != "", places.index)
    dataset = xr.Dataset(
        {"max_depth": (("station", "winter"), maxima, label)},
        coords={
            "station": np.array(places.index, dtype=str),
            "winter": winters,
            "name": ("station", np.array(names, dtype=str)),
            **{
                key: ("station", places[key].to_numpy(float), {"units": "m"})
                for key in ("x", "y", "elevation")
            },
        },
    )
    last_days = rows.groupby("winter")["so_far"].max().astype(float).fillna(collection.so_far)
    if last_days.notna().any():
        dataset.coords["so_far"] = ("winter", pd.to_datetime(last_days.to_numpy(), unit="D"))
    derived = mean_depths.of_winters(means)
    if not np.isnan(means).all():
        dataset.attrs |= mean_depths.record(places.index.to_numpy(), derived)
        attrs = {"long_name": "mean snow depth of the winter", "units": "cm"}
        dataset["winter_mean_depth"] = (("station", "winter"), means, attrs)
    mean = pd.Series(derived, places.index).fillna(places["mean_depth"])
    if mean.notna().any():
        attrs = {"long_name": "mean snow depth", "units": "cm"}
        dataset["mean_depth"] = ("station", mean.to_numpy(float), attrs)
    if credits := dict.fromkeys(filter(None, collection.credits)):
        dataset.attrs["credits"] = "; ".join(credits)
    return dataset
