"""One station's readings as one sound value a day, with all that is left out named."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.records import faults, units
from snowgrid.stations.records.collection import DailySeries
from snowgrid.stations.records.peaks import Readings
from snowgrid.stations.records.season import Season
from snowgrid.stations.tables.context import Context, missing_remedy
from snowgrid.variable import DEPTH, INCREASE, LOAD, Variable

SPIKE = 50.0  # cm above, or below, both the day before and the day after
JUMP = 300.0  # cm, more than has ever fallen in a day
SENSOR_NOISE = 10.0  # cm that a sensor over bare ground may read below zero
_NONE: Readings = (np.zeros(0, np.int64), np.zeros(0))


@dataclass
class Log:
    """Names one station's doubtful days."""

    code: str
    season: Season
    context: Context

    def days(
        self,
        message: str,
        days: NDArray[np.int64],
        values: NDArray[np.float64],
        variable: Variable = DEPTH,
        always_listed: bool = False,
    ) -> None:
        """Warn of the days that bear on the wanted winters, and list each run of them."""
        if not len(days):
            return
        winters, starts, ends = self.season.bounds(days)
        if self.context.variable == LOAD:
            starts, ends = self.season.snow_years(winters)
        wanted = np.searchsorted(starts, days, "right") > np.searchsorted(ends, days, "right")
        if wanted.any():
            self.context.note(message, _example(self.code, days[wanted], values[wanted], variable))
        rows = np.flatnonzero(wanted | always_listed)
        runs = np.split(rows, np.flatnonzero(np.diff(days[rows]) > 1) + 1) if len(rows) else []
        self.context.detail(
            message, *(_example(self.code, days[run], values[run], variable) for run in runs)
        )


def without_faults(
    readings: Readings, site: pd.Series | None
) -> tuple[Readings, dict[str, Readings]]:
    """The sound readings, and the others by the message that names them."""
    place = (np.nan, np.nan) if site is None else (site["lat"], site["elevation"])
    rules: dict[str, Callable[..., NDArray[np.bool_]]] = {
        "dips that the snow cannot have made, which would alter means and increases": faults.dips,
        "spikes of several days": faults.spikes,
        "weeks with one and the same depth, as from a stuck sensor": faults.stuck,
        "snow in the lowlands in summer": lambda *read: faults.summer_snow(*read, *place),
    }
    (days, depths), found = readings, {}
    for what, rule in rules.items():
        if len(days) > 2 and (marks := rule(days, depths)).any():
            found[f"Left out {what}: {{}}."] = days[marks], depths[marks]
            days, depths = days[~marks], depths[~marks]
    return (days, depths), found


def has_code_below_zero(code: str, series: DailySeries, context: Context) -> bool:
    """If a code for no snow were left out as impossible, only the snowy winters would remain."""
    below = series.depths[series.depths < 0]
    if len(below) < 10 or series.automatic:
        return False
    values, counts = np.unique(below, return_counts=True)
    value, count = values[counts.argmax()] / series.step, counts.max()
    if count < 10:
        return False
    remedy = f"If it stands for no snow, give --no-snow {value:g} (in Python no_snow={value:g})"
    if value > -9 and count > 0.2 * np.isfinite(series.depths).sum():
        raise InputError(
            f"{code} has a depth of {value:g} on {count:,} days. {remedy}. "
            f"If it stands for a missing value, {missing_remedy(f'{value:g}')}."
        )
    context.note(f"A depth of {value:g} recurs, and was taken as missing: {{}}. {remedy}.", code)
    return True


def joined(parts: list[DailySeries], log: Log) -> Readings:
    if not parts:
        return _NONE
    parts = sorted(parts, key=lambda part: part.automatic and bool(part.unlike))
    kept = [_one_a_day(log.code, _screen(part, log), log.context) for part in parts]
    return _first_of_each_day(kept, LOAD if parts[0].is_load else DEPTH, log)


def _screen(series: DailySeries, log: Log) -> Readings:
    """The possible readings in order of time."""
    rows = np.argsort(series.days, kind="stable")
    rows = rows[~np.isnan(series.depths[rows])]
    days, depths = series.days[rows], series.depths[rows]
    variable = LOAD if series.is_load else DEPTH
    suspect = np.zeros(len(rows), bool) if series.suspect is None else series.suspect[rows]
    wrong = units.impossible(depths, variable) & ~suspect
    noise = wrong & (depths < 0) & (depths >= -SENSOR_NOISE) & series.automatic
    traces = wrong & ((depths == units.TRACES[0]) | (depths == units.TRACES[1]))
    if traces.any() and ((depths > 900) & (depths < min(units.TRACES))).any():
        wrong, traces = wrong & ~traces, np.zeros_like(traces)  # snow can be that deep
    wrong &= ~noise & ~traces
    for found, message in (
        (suspect, "Left out days that failed their owner's quality control: {}."),
        (noise, "Sensor readings slightly below zero were taken as no snow: {}."),
        (traces, "997 and 998, the codes for a trace and patchy cover, were taken as no snow: {}."),
        (wrong, units.left_out_message(variable)),
    ):
        log.days(message, days[found], depths[found], variable)
    usable = ~suspect & ~wrong
    return days[usable], np.where(noise | traces, 0, depths)[usable]


def _one_a_day(code: str, readings: Readings, context: Context) -> Readings:
    """Daily medians of a series that is read through the day. Others pass unchanged."""
    days, depths = readings
    same_day = np.diff(days) == 0
    if same_day.sum() * 3 < len(days) or not np.diff(depths)[same_day].any():
        return readings
    context.note("Where a day has several readings, their median was used: {}.", code)
    medians = pd.Series(depths).groupby(days).median()
    return medians.index.to_numpy(), medians.to_numpy()


def _first_of_each_day(parts: list[Readings], variable: Variable, log: Log) -> Readings:
    days, depths = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    order = np.argsort(days, kind="stable")
    days, depths = days[order], depths[order]
    repeated = np.diff(days, prepend=days[:1] - 1) == 0
    differing = repeated & (np.abs(np.diff(depths, prepend=depths[:1])) > 1e-6)
    message = "Days given twice with different depths keep the first; left out: {}."
    log.days(message, days[differing], depths[differing], variable)
    return days[~repeated], depths[~repeated]


def flag_spikes(readings: Readings, spans: list[slice], maxima: NDArray, log: Log) -> None:
    code, context = log.code, log.context
    days, depths = readings
    steps = np.where(np.diff(days) <= 2, np.diff(depths), 0)
    rise, fall = steps[:-1], -steps[1:]
    spikes = np.flatnonzero((np.minimum(rise, fall) > SPIKE) | (np.maximum(rise, fall) < -SPIKE))
    for row in spikes + 1:
        for span, maximum in zip(spans, maxima, strict=True):
            if span.start <= row < span.stop and not np.isnan(maximum):
                sets = depths[row] == maximum and context.variable == DEPTH
                effect = "set a winter's maximum" if sets else "alter a mean"
                if context.variable == INCREASE:
                    effect = "may set a winter's three-day increase"
                context.note(
                    f"Kept one-day spikes that {effect}; check them, and empty any wrong cell: "
                    "{}.",
                    _example(code, days[[row]], depths[[row]]),
                )
    jumps = np.setdiff1d(np.flatnonzero(steps > JUMP), np.r_[spikes, spikes + 1]) + 1
    message = (
        "Kept depths more than 3 m above those of the day before; if they are codes, give them "
        "with --missing: {}."
    )
    log.days(message, days[jumps], depths[jumps])


def _example(code: str, days: NDArray, depths: NDArray, variable: Variable = DEPTH) -> str:
    more = f" and {len(days) - 1} more" if len(days) > 1 else ""
    return f"{code} ({variable.amount(depths[0])} on {days[0].astype('datetime64[D]')}{more})"
