"""Water equivalent from daily snow depth, by following a pack of layers that settle.

docs/water-equivalent.md states the rules.
Inside, thickness is in mm, mass in kg/m² (mm of water) and density is relative to water's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from snowgrid.stats import Array
from snowgrid.stats.compiled import exp, inline, kernel


class Snow(NamedTuple):
    """The constants that `python -m data.calibrate_snowpack` fits."""

    fresh_density: float = 0.164  # of a day's gain in depth, with any rain that fell into it
    viscosity: float = 214.3  # kg/m² times days, extrapolated to a density of zero
    stiffening: float = 12.82  # rise of the log of viscosity with density
    ripe_density: float = 0.2855  # at which a layer at the surface melts instead of settling
    ripe_gain: float = 0.396  # its rise under 1,000 kg/m² of snow
    slack: float = 94.95  # mm by which the reading may fall below the pack before that gives way


SNOW = Snow()
# The standard deviation, over stations left out of the calibration, of the log of modelled over
# measured high peaks (the mean of the highest quarter). It does not shrink with a longer record.
CONVERSION_ERROR = 0.11

LONGEST_BRIDGE = 7  # days
LAYERS = 24
DENSEST = 0.65
_SLACK_SHARE = 0.3  # of the depth, at most
_JITTER, _JITTER_SHARE = 40.0, 0.1  # a rise within both, in mm and of the depth, is not yet snow
_SUMMER = 90  # days without readings that no seasonal pack is taken to outlast
_SHALLOW, _BARE = 500.0, 30.0  # mm
_SETTLED = 0.25  # the density given to shallow snow whose fall was not seen
_LOWEST, _HIGHEST = -100.0, 12000.0  # mm; beyond them a reading is a code or a fault
_COVER = 150.0  # mm: a dip of more than this is a fault, and thinner snow can go in a day
_SPIKE, _SPIKE_ON_GROUND, _SPIKE_ALWAYS = 250.0, 400.0, 500.0  # mm


def water_from_depth(depth_cm: ArrayLike, snow: Snow = SNOW) -> Array:
    """Water equivalent in mm from depths in cm, with consecutive days along the last axis.

    NaN marks a day without a reading. Gaps of up to `LONGEST_BRIDGE` days are bridged. The result
    is NaN in longer ones, and after them for as long as snow of unknown history lies.

    >>> water = water_from_depth([[0, 30, 26, 24, 0]])
    >>> bool(20 < water[0, 1] == water[0, 3] < 50), float(water[0, 4])
    (True, 0.0)
    """
    depth = np.multiply(np.asarray(depth_cm), 10, dtype=np.float64, order="C")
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
    """A reading far above or below both of its neighbours gives way to one of them."""
    mended = read.copy()
    days = np.flatnonzero(~np.isnan(read))
    for place in range(1, len(days) - 1):
        previous, day, following = days[place - 1], days[place], days[place + 1]
        if max(day - previous, following - day) > LONGEST_BRIDGE + 1:
            continue
        before, today, after = mended[previous], read[day], read[following]
        low, high = min(before, after), max(before, after)
        # The crest of a storm sinks fast, so yesterday's gain widens the limit.
        storm = max(before - mended[days[max(place - 2, 0)]], 0.0)
        above = max(_SPIKE if low > _COVER else _SPIKE_ON_GROUND, 2 * (high - low)) + storm
        below = max(_COVER, 2 * (high - low))
        if today - high > min(above, _SPIKE_ALWAYS):
            mended[day] = high  # so that any real gain falls on the day of the rise
        elif low - today > min(below, _SPIKE_ALWAYS):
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
    """One station. Its layers are listed from the ground up."""
    mass, thickness = np.zeros(LAYERS + 1), np.zeros(LAYERS + 1)
    load, ripe = np.zeros(LAYERS), np.zeros(LAYERS)
    count, known, last = 0, False, -1
    before = smooth = trough = 0.0
    for day in range(len(depth)):
        today = depth[day]
        if np.isnan(today):
            continue
        after_gap = last < 0 or day - last > 1
        if after_gap or not known or today == 0:
            new_pack = after_gap and (before <= _BARE or day - last > _SUMMER)
            known = today <= (_SHALLOW if new_pack else _BARE)
            count, mass[0], thickness[0] = int(today > 0), _SETTLED * today, today
            smooth = trough = today
        else:
            height = _settle(mass, thickness, load, ripe, count, snow)
            # Measured from the lowest smoothed depth since the last fall, so that slow gains count.
            risen = today > before and today - trough > min(_JITTER, _JITTER_SHARE * today)
            if risen and today > height + 1e-6:
                mass[count], thickness[count] = (
                    snow.fresh_density * (today - height),
                    today - height,
                )
                count = count + 1 if count < LAYERS else _merge(mass, thickness)
                smooth = trough = today
            else:
                highest = today + min(snow.slack, _SLACK_SHARE * today)
                if height > highest:
                    _shrink(mass, thickness, ripe, count, height, highest)
                smooth = (smooth + today) / 2
                trough = min(trough, smooth)
        if known:
            water[day] = mass[:count].sum()
        last, before = day, today


@inline
def _settle(
    mass: Array, thickness: Array, load: Array, ripe: Array, count: int, snow: Snow
) -> float:
    """A day's viscous settling. Returns the pack's height, and fills in each ripe thickness."""
    above = 0.0
    for layer in range(count - 1, -1, -1):
        load[layer] = above + mass[layer] / 2
        above += mass[layer]
    height = 0.0
    for layer in range(count):
        thick = thickness[layer]
        limit = min(snow.ripe_density + snow.ripe_gain * load[layer] / 1000, DENSEST)
        strain = load[layer] / snow.viscosity * exp(-snow.stiffening * mass[layer] / thick)
        ripe[layer] = min(mass[layer] / limit, thick)
        thickness[layer] = max(thick / (1 + strain), ripe[layer])
        height += thickness[layer]
    return height


@inline
def _shrink(
    mass: Array, thickness: Array, ripe: Array, count: int, height: float, target: float
) -> None:
    """Wet snow first packs until it is ripe. Only then does water run off."""
    ripe_height = ripe[:count].sum()
    if target > ripe_height:
        share = (target - ripe_height) / (height - ripe_height)
        for layer in range(count):
            thickness[layer] = ripe[layer] + share * (thickness[layer] - ripe[layer])
    else:
        share = target / ripe_height
        for layer in range(count):
            thickness[layer] = share * ripe[layer]
            mass[layer] *= share


@inline
def _merge(mass: Array, thickness: Array) -> int:
    """Join the thinnest two neighbours under today's fall, which bounds the work of a day."""
    lower = 0
    for layer in range(1, LAYERS - 1):
        if thickness[layer] + thickness[layer + 1] < thickness[lower] + thickness[lower + 1]:
            lower = layer
    mass[lower] += mass[lower + 1]
    thickness[lower] += thickness[lower + 1]
    for layer in range(lower + 1, LAYERS):
        mass[layer], thickness[layer] = mass[layer + 1], thickness[layer + 1]
    return LAYERS
