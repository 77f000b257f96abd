"""Water equivalent from daily snow depth, by following a pack of layers that settle.

Inside, thickness is in mm, mass in kg/m² (mm of water) and density is relative to water's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from snowgrid.stats.compiled import Array, exp, inline, kernel


class Snow(NamedTuple):
    """The constants that `python -m data.calibrate_snowpack` fits."""

    fresh_density: float = 0.1  # of snow less than a day old
    viscosity: float = 70.0  # kg/m² times days, extrapolated to a density of zero
    stiffening: float = 21.0  # rise of the log of viscosity with density
    ripe_density: float = 0.38  # at which a layer at the surface melts instead of settling
    ripe_gain: float = 0.15  # its rise under 1,000 kg/m² of snow
    tolerance: float = 20.0  # mm by which a reading may differ from the pack and be noise


SNOW = Snow()
CONVERSION_ERROR = 0.1

LONGEST_BRIDGE = 7  # days
LAYERS = 64
DENSEST = 0.65
_SUMMER = 90  # days without readings that no seasonal pack is taken to outlast
_SHALLOW, _BARE = 500.0, 30.0  # mm
_SETTLED = 0.25  # the density given to shallow snow whose fall was not seen
_LOWEST, _HIGHEST = -100.0, 12000.0  # mm; beyond them a reading is a code or a fault
_SPIKE_ON_SNOW, _SPIKE_ON_GROUND = 150.0, 400.0  # mm


def water_from_depth(depth_cm: ArrayLike, snow: Snow = SNOW) -> Array:
    """Water equivalent in mm from depths in cm, with consecutive days along the last axis.

    NaN marks a day without a reading. Gaps of up to `LONGEST_BRIDGE` days are bridged. The result
    is NaN in longer ones, and after them for as long as snow of unknown history lies.

    >>> water = water_from_depth([[0, 30, 26, 24, 0]])
    >>> bool(20 < water[0, 1] == water[0, 3] < 50), float(water[0, 4])
    (True, 0.0)
    """
    depth = np.multiply(depth_cm, 10, dtype=np.float64, order="C")
    water = np.full(depth.shape, np.nan)
    if depth.size:
        days = depth.shape[-1]
        _convert(depth.reshape(-1, days), snow, water.reshape(-1, days))
    return water


@kernel
def _convert(depth: Array, snow: Snow, water: Array) -> None:
    for station in range(len(depth)):
        read = depth[station]
        for day in range(len(read)):
            read[day] = max(read[day], 0.0) if _LOWEST <= read[day] <= _HIGHEST else np.nan
        mended = _without_spikes(read)
        _bridge(mended)
        _follow(mended, snow, water[station])
        for day in range(len(read)):
            if water[station, day] > DENSEST * read[day]:
                water[station, day] = DENSEST * read[day]


@kernel
def _without_spikes(read: Array) -> Array:
    """A reading far above or below both of its neighbours gives way to the one before it."""
    mended = read.copy()
    for day in range(1, len(read) - 1):
        before, today, after = mended[day - 1], read[day], read[day + 1]
        if np.isnan(before + today + after):
            continue
        low, high = min(before, after), max(before, after)
        excess = max(today - high, low - today)
        # On nearly bare ground a real fall can be gone in a day.
        limit = _SPIKE_ON_SNOW if low > _SPIKE_ON_SNOW else _SPIKE_ON_GROUND
        if excess > max(limit, 2 * (high - low)):
            mended[day] = before
    return mended


@kernel
def _bridge(depth: Array) -> None:
    last = -1
    for day in range(len(depth)):
        if np.isnan(depth[day]):
            continue
        if last >= 0 and day - last <= LONGEST_BRIDGE + 1:
            for missing in range(last + 1, day):
                share = (missing - last) / (day - last)
                depth[missing] = depth[last] + share * (depth[day] - depth[last])
        last = day


@kernel
def _follow(depth: Array, snow: Snow, water: Array) -> None:
    mass, thickness, work = np.zeros(LAYERS), np.zeros(LAYERS), np.zeros((3, LAYERS))
    count, known, last, before = 0, False, -1, 0.0
    for day in range(len(depth)):
        today = depth[day]
        if np.isnan(today):
            continue
        after_gap = last < 0 or day - last > 1
        if after_gap or not known:
            new_pack = after_gap and (before <= _BARE or day - last > _SUMMER)
            known = today <= (_SHALLOW if new_pack else _BARE)
            count, mass[0], thickness[0] = int(today > 0), _SETTLED * today, today
        elif today == 0:
            count = 0
        else:
            count = _step(mass, thickness, work, count, before, today, snow)
        if known:
            water[day] = mass[:count].sum()
        last, before = day, today


@inline
def _step(
    mass: Array, thickness: Array, work: Array, count: int, before: float, today: float, snow: Snow
) -> int:
    """Move the layers, listed from the ground up, on by one day. Returns their new number."""
    load, ripe, settled = work[0], work[1], work[2]
    above = 0.0
    for layer in range(count - 1, -1, -1):
        load[layer] = above + mass[layer] / 2
        above += mass[layer]
    height, settled_height, ripe_height = 0.0, 0.0, 0.0
    for layer in range(count):
        thick = thickness[layer]
        limit = min(snow.ripe_density + snow.ripe_gain * load[layer] / 1000, DENSEST)
        strain = load[layer] / snow.viscosity * exp(-snow.stiffening * mass[layer] / thick)
        ripe[layer] = min(mass[layer] / limit, thick)
        settled[layer] = max(thick / (1 + strain), ripe[layer])
        height += thick
        settled_height += settled[layer]
        ripe_height += ripe[layer]

    if today > before and (count == 0 or today > settled_height + snow.tolerance):
        thickness[:count] = settled[:count]
        if count == LAYERS:
            mass[1] += mass[0]
            thickness[1] += thickness[0]
            count -= 1
            for layer in range(count):
                mass[layer], thickness[layer] = mass[layer + 1], thickness[layer + 1]
        thickness[count] = today - settled_height
        mass[count] = snow.fresh_density * thickness[count]
        return count + 1
    if today >= settled_height:
        thickness[:count] = settled[:count]
    elif today > ripe_height:
        share = (today - ripe_height) / (settled_height - ripe_height)
        for layer in range(count):
            thickness[layer] = ripe[layer] + share * (settled[layer] - ripe[layer])
    else:
        for layer in range(count):
            thickness[layer] = ripe[layer] * today / ripe_height
            mass[layer] *= today / ripe_height
    return count
