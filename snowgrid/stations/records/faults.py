"""Days of one station's depths that cannot be right: a sensor's faults, and slips of the pen.

Each rule takes days in order and their depths in cm, and marks the readings to leave out.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.int64]
Depths = NDArray[np.float64]
Marks = NDArray[np.bool_]

_NEXT = 3  # days within which a reading counts as the next one
_LONGEST = 31  # days of a dip
_LONGEST_SPIKE = 14
_STUCK = 21, 10.0  # days at one depth, and cm
_LOWLAND = 1500  # m


def dips(days: Days, depths: Depths) -> Marks:
    """A pack that shrinks overnight and is back as suddenly, as in 43, 43, 0, 0, 38."""
    marks = np.zeros(len(days), dtype=bool)
    for first, after in _runs_between_steps(days, -depths, 20, _LONGEST):
        before, back = depths[first - 1], depths[after]
        if min(before, back) - depths[first] < 20:
            continue
        inside = depths[first:after].max()
        drop, half = min(before, back) - inside, (min(before, back) + inside) / 2
        week = depths[max(first - 7, 0) : first]
        if inside < min(before, back) / 3:
            # Thin snow can melt in a day and fall again, the more easily the more time there is.
            is_deep = drop > min(20 + 3 * (days[after] - days[first] - 1), 40)
        else:  # wind can scour a deep pack for a day
            is_deep = drop >= 75 and after - first > 1 and week.min() > half
        if not is_deep:
            continue
        # Between two spikes, the low readings are the sound ones.
        is_pack = week[-2:][0] > half or (inside == 0 and depths[after : after + 2][-1] > half)
        # A thaw takes several days, and the storm after it need not stop at the old depth.
        is_thaw = week[-2:][0] - before > (before - depths[first]) / 2
        is_storm = inside > 0 and back > 1.4 * before + 5
        usual = np.median(abs(np.diff(depths[max(first - 30, 0) : after + 30])))
        marks[first:after] |= is_pack and not (is_thaw or is_storm) and drop > 5 * usual
    return marks


def spikes(days: Days, depths: Depths) -> Marks:
    """Two days or more far above the readings on either side. One day may be a storm."""
    marks = np.zeros(len(days), dtype=bool)
    for first, after in _runs_between_steps(days, depths, 50, _LONGEST_SPIKE):
        beside = max(depths[first - 1], depths[after])
        # On a summit, a storm can add over a metre that settles or blows away again.
        is_high = depths[first:after].min() - beside > np.clip(beside, 60, 120)
        marks[first:after] |= is_high and after - first > 1
    return marks


def stuck(days: Days, depths: Depths) -> Marks:
    """One depth for weeks, at a station whose depth otherwise changes on most days."""
    marks = np.zeros(len(days), dtype=bool)
    changes = np.r_[True, depths[1:] != depths[:-1]]
    edges = np.flatnonzero(np.r_[changes | (np.diff(days, prepend=days[0]) > _NEXT), True])
    long = (np.diff(edges) >= _STUCK[0]) & (depths[edges[:-1]] >= _STUCK[1])
    for first, after in zip(edges[:-1][long], edges[1:][long], strict=True):
        near = (abs(days - days[first]) < 200) & (depths >= _STUCK[1])
        near[first:after] = False
        if near.sum() < 20:
            continue
        # The chance of so long a run, if each day repeats the last as often as the others do.
        chance = max(1 - changes[near].mean(), 0.3) ** (after - first)
        # Thin snow can lie unchanged through weeks of calm. But deep snow settles, and a sensor
        # that comes free shows a jump.
        jump = abs(depths[min(after, len(days) - 1)] - depths[first]) > 20
        most = 1e-10 if jump else 1e-15 if depths[first] >= 60 else 1e-28
        marks[first + 1 : after] = chance < most
    return marks


def summer_snow(days: Days, depths: Depths, latitude: float, elevation: float) -> Marks:
    """More snow in high summer than can fall at that height, once the winter's has gone."""
    marks = np.zeros(len(days), dtype=bool)
    if not (0 < latitude < 60 and elevation < _LOWLAND):
        return marks
    deep = np.flatnonzero(depths > max(3, (elevation - 800) / 20))
    in_year = days[deep] - days[deep].astype("M8[D]").astype("M8[Y]").astype("M8[D]").astype(int)
    for row, day in zip(
        *(one[(in_year >= 171) & (in_year < 243)] for one in (deep, in_year)), strict=True
    ):
        since_april = depths[np.searchsorted(days, days[row] - day + 90) : row]
        marks[row] = (since_april <= 0).any()
    return marks


def _runs_between_steps(
    days: Days, values: Depths, step: float, longest: int
) -> Iterator[tuple[int, int]]:
    """The first row and the row after, of each run that begins with a rise and ends with a fall."""
    changes = np.where(np.diff(days) <= _NEXT, np.diff(values), 0)
    falls = np.flatnonzero(changes <= -step) + 1
    for first in np.flatnonzero(changes >= step) + 1 if falls.size else ():
        for after in falls[np.searchsorted(falls, first + 1) :][:longest]:
            if days[after] - days[first] > longest:
                break
            yield int(first), int(after)
