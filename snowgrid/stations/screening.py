"""Checks on a station Dataset that reading and fitting share."""

import numpy as np
import xarray as xr

from snowgrid.errors import listing, warn
from snowgrid.stations.dataset import station_variable
from snowgrid.stations.outliers import find_outliers, find_shifts
from snowgrid.stations.tables.context import SEE_FINDINGS, Context
from snowgrid.stats import Array

_TELLING = 5  # so many different values cannot agree by chance
_MOST_NAMED = 30
_PLACE = ("x", "y", "elevation")


def screen(stations: xr.Dataset, context: Context | None = None) -> xr.Dataset:
    """Drop series that are listed twice, and warn of implausible maxima without altering any."""
    stations = drop_duplicate_series(stations)
    # In other quantities, such as summer rain, a lone storm is ordinary. A fit still names it.
    if station_variable(stations).name and (note := implausible_note(stations, context)):
        warn(note)
    return stations


def implausible_note(stations: xr.Dataset, context: Context | None = None) -> str:
    """The text that names implausible maxima and shifted winters. Empty if there are none.

    Cases too many to name go to the findings of `context`.
    """
    variable = stations["max_depth"].transpose("station", "winter")
    maxima, places = variable.to_numpy().astype(float), station_places(stations)
    codes, winters = stations["station"].to_numpy(), stations["winter"].to_numpy()
    doubtful, expected = find_outliers(maxima, places)
    units = f" {variable.attrs.get('units', 'cm')}".rstrip()
    cells = sorted(
        zip(*np.nonzero(doubtful), strict=True),
        key=lambda cell: (expected[cell] - maxima[cell], str(codes[cell[0]])),
    )
    named = [
        f"{codes[station]} in {winters[winter]} with {maxima[station, winter]:g}{units} "
        f"(about {float(f'{expected[station, winter]:.2g}'):g} expected)"
        for station, winter in cells
    ]
    count = "One maximum is" if len(named) == 1 else f"{len(named)} maxima are"
    found = {
        f"{count} implausible beside the station's other winters or its neighbours: {{}}. Nothing "
        "was changed. Check the source, and correct or remove what is wrong.": named
    }
    shifts = find_shifts(maxima, winters, places)
    for shift in np.unique(shifts[shifts != 0]):
        found[
            "These stations agree with their neighbours better when their winters are shifted by "
            f"{shift:+d}: {{}}. A winter is named by the year of its spring, so "
            f"{'add' if shift > 0 else 'subtract'} {abs(shift)} in their column of winters, unless "
            "it is the other stations that are wrong. Nothing was changed."
        ] = sorted(map(str, codes[shifts == shift]))
    texts = []
    for message, cases in found.items():
        texts += [message.replace("{}", listing(cases, _MOST_NAMED))] * bool(cases)
        if context and len(cases) > _MOST_NAMED:
            context.detail(message, *cases)
            texts[-1] += SEE_FINDINGS
    return " ".join(texts)


def station_places(stations: xr.Dataset) -> Array:
    """A row of x, y and elevation for each station."""
    columns = (stations[name].broadcast_like(stations["station"]) for name in _PLACE)
    return np.column_stack([column.to_numpy() for column in columns]).astype(float)


def drop_duplicate_series(stations: xr.Dataset) -> xr.Dataset:
    """Keep one of any two stations whose maxima agree in every winter of the shorter record."""
    maxima = stations["max_depth"].transpose("station", "winter").to_numpy()
    codes = stations["station"].to_numpy()
    counts = np.isfinite(maxima).sum(axis=1)
    order = np.argsort(-counts, kind="stable")
    keep = np.ones(len(codes), dtype=bool)
    copies = []
    for place, index in enumerate(order):
        present = np.flatnonzero(np.isfinite(maxima[index]))
        series = maxima[index, present]
        if np.unique(series).size < _TELLING:
            continue
        longer = order[:place]
        longer = longer[keep[longer] & (maxima[longer, present[0]] == series[0])]
        same = longer[(maxima[np.ix_(longer, present)] == series).all(axis=1)]
        if same.size:
            keep[index] = False
            copies.append(f"{codes[index]} repeats {codes[same[0]]}")
    if not copies:
        return stations
    warn(f"Series listed twice are counted once: {listing(copies)}.")
    return stations.isel(station=keep)
