"""Checks on a station Dataset that reading and fitting share."""

import numpy as np
import xarray as xr

from snowgrid.errors import listing, warn

_TELLING = 5  # so many different values cannot agree by chance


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
