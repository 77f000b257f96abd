"""Each winter's largest three-day increase or load, from one station's daily readings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snowgrid.stations.records.season import Season
from snowgrid.variable import LOAD

Readings = tuple[NDArray[np.int64], NDArray[np.float64]]  # days in order, and their values

_WATER = LOAD.factor("mm")
_MOST_PER_CM = 4.5 * _WATER  # the load of a dense spring pack, 450 kg/m³
_NEAR_PEAK = 0.6  # a pack that holds this share of its peak when readings break off may pass it
_WEEK, _MONTH, _SUMMER = 7, 35, 90  # days


class Peaks(NamedTuple):
    """By winter."""

    loads: NDArray[np.float64]
    covered: NDArray[np.float64]  # the share of the season's days
    missed: NDArray[np.bool_]  # the peak may lie in a gap
    cut: NDArray[np.bool_]  # the peak may lie outside the season that the user set


def increases(readings: Readings, starts: NDArray, ends: NDArray) -> NDArray[np.float64]:
    """The largest depth less that of three days before; NaN with no such pair of readings."""
    origin = starts[0] - 3
    depths = _every_day(readings, origin, ends[-1])
    gains = np.r_[np.full(3, np.nan), depths[3:] - depths[:-3]].round(6)
    spans = zip(starts - origin, ends - origin, strict=True)
    return np.maximum([np.fmax.reduce(gains[start:end]) for start, end in spans], 0)


def loads(
    depths: Readings, measured: Readings | None, season: Season, winters: NDArray[np.int64]
) -> Peaks:
    """From measured loads in kN/m² if there are any, else from the depths."""
    (starts, ends), (firsts, afters) = season.days(winters), season.snow_years(winters)
    origin = min(firsts[0], depths[0].min(initial=firsts[0]))
    depth = _every_day(depths, origin, max(afters[-1], ends[-1]))
    if measured is None:
        load = _modelled(depth, starts - origin)
        known, read = np.isfinite(load), np.isfinite(depth)
    else:
        load = _every_day(measured, origin, origin + len(depth))
        years = np.split(np.isfinite(load), firsts[1:] - origin)
        known = np.concatenate([_bridged(year) for year in years]) | (depth == 0)
        read = known | np.isfinite(depth)
    rows = []
    for start, end, first, after in np.column_stack([starts, ends, firsts, afters]) - origin:
        span = slice(start, end) if season.explicit else slice(first, after)
        peak = np.fmax.reduce(load[span])
        later = np.fmax.reduce(load[first:after]) > peak or 0 < 0.95 * peak <= load[end - 1]
        missed = _may_hide(peak, load[span], known[span], depth[span])
        rows.append((peak, read[start:end].mean(), missed, season.explicit and later))
    peaks, covered, hidden, cut = np.array(rows, dtype=float).T
    return Peaks(peaks.round(6), covered, hidden > 0, cut > 0)


def _every_day(readings: Readings, first: int, after: int) -> NDArray[np.float64]:
    days, values = readings
    inside = (days >= first) & (days < after)
    result = np.full(after - first, np.nan)
    result[days[inside] - first] = values[inside]
    return result


def _modelled(depth: NDArray[np.float64], starts: NDArray) -> NDArray[np.float64]:
    from snowgrid.stats.snowpack import water_from_depth  # loads Numba, which depths do not need

    # Snow that lies when readings resume in autumn is taken to have built up over a month.
    # It is a small part of the peak, and without it the winters that start early would be lost.
    days, filled = np.flatnonzero(np.isfinite(depth)), depth.copy()
    resumed = days[np.diff(days, prepend=-_SUMMER - 1) > _SUMMER]
    unread = np.zeros(len(depth), dtype=bool)
    for day in resumed[(resumed >= 30) & (depth[resumed] > 0)]:
        if ((day - starts >= -45) & (day - starts <= 30)).any():
            filled[day - 30 : day], unread[day - 30 : day] = np.arange(30) / 30 * depth[day], True
    return np.where(unread, np.nan, water_from_depth(filled[None])[0] * _WATER)


def _bridged(known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Also the days between readings, if no more than one usual visit is missing."""
    days = np.flatnonzero(known)
    usual = np.median(np.diff(days)) if len(days) > 1 else 1
    longest = np.clip(2.2 * usual, _WEEK + 1, _MONTH)
    places = np.arange(len(known))
    before = np.maximum.accumulate(np.where(known, places, -np.inf))
    after = np.minimum.accumulate(np.where(known, places, np.inf)[::-1])[::-1]
    return np.asarray(after - before <= longest)


def _may_hide(peak: float, load: NDArray, known: NDArray, depth: NDArray) -> bool:
    """Whether the days of unknown load had, or border on, enough snow to pass the peak."""
    if np.isnan(peak):
        return True
    blind = ~known & np.isnan(depth)
    beside = np.r_[blind[1:], False] | np.r_[False, blind[:-1]]
    most = np.where(known, load, depth * _MOST_PER_CM)
    return bool((most[~known] > peak).any() or (most[beside] > _NEAR_PEAK * peak).any())
