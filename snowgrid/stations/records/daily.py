"""One station's readings into winter maxima and means."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.records import peaks, units
from snowgrid.stations.records.collection import DailySeries
from snowgrid.stations.records.peaks import Readings
from snowgrid.stations.records.season import Season
from snowgrid.stations.tables.context import Context
from snowgrid.variable import DEPTH, INCREASE, LOAD, Variable

SPIKE = 50.0  # cm above, or below, both the day before and the day after
JUMP = 300.0  # cm, more than has ever fallen in a day
SENSOR_NOISE = 10.0  # cm that a sensor over bare ground may read below zero
_NONE: Readings = (np.zeros(0, np.int64), np.zeros(0))


def summarise(
    code: str, parts: list[DailySeries], season: Season, context: Context
) -> pd.DataFrame:
    """The station's complete winters. What is left out or doubtful goes to the context."""
    depth_parts = [part for part in parts if not part.is_load]
    coded = [_has_code_below_zero(code, part, context) for part in depth_parts]
    days, depths = readings = _joined(code, depth_parts, season, context)
    measured = _joined(code, [part for part in parts if part.is_load], season, context)
    dated = np.r_[days[:1], days[-1:], measured[0][:1], measured[0][-1:]]
    if not len(dated) or not len((bounds := season.bounds(np.sort(dated)))[0]):
        return pd.DataFrame()
    winters, starts, ends = bounds
    spans = [slice(*pair) for pair in np.searchsorted(days, np.column_stack([starts, ends]))]
    covered = np.array([span.stop - span.start for span in spans]) / (ends - starts)
    enough = covered >= season.completeness - 1e-9
    rows = pd.DataFrame({"station": code, "winter": winters, "modelled": False})
    deepest, rows["mean"] = np.transpose(
        [
            (depths[span].max(), depths[span].mean()) if whole else (np.nan, np.nan)
            for span, whole in zip(spans, enough, strict=True)
        ]
    )
    if context.variable == LOAD:
        found, rows["modelled"] = _loads(code, readings, measured, season, winters, context)
        rows["maximum"], covered = found.loads, found.covered
        enough = covered >= season.completeness - 1e-9
    elif context.variable == INCREASE:
        rows["maximum"] = np.where(enough, peaks.increases(readings, starts, ends), np.nan)
        _note_winters(
            "Left out winters with no two depths three days apart: {}.",
            code,
            winters[enough & rows["maximum"].isna()],
            context,
        )
    else:
        rows["maximum"] = deepest
    _note_partial(code, winters[~enough & (covered > 0)], days, season, any(coded), context)
    _flag_spikes(code, readings, spans, deepest, context)
    return rows[enough & rows["maximum"].notna()]


def _loads(
    code: str,
    depths: Readings,
    measured: Readings,
    season: Season,
    winters: NDArray,
    context: Context,
) -> tuple[peaks.Peaks, bool]:
    """The peaks, NaN where they were missed, and whether they are modelled."""
    for source in ([measured] if len(measured[0]) else []) + ([None] if len(depths[0]) else []):
        found = peaks.loads(depths, source, season, winters)
        enough = found.covered >= season.completeness - 1e-9
        if (enough & ~found.missed).any():
            break
    if source is None and len(measured[0]):
        context.note("Too few measured loads for any winter, so depths were converted: {}.", code)
    elif (
        source is not None
        and len(source[0]) > 1
        and (np.diff(source[0]) > 6).sum() > 3 * len(winters)
    ):
        context.note("Loads measured only now and then may run a little below the peak: {}.", code)
    _note_winters(
        "Left out winters whose peak load may lie in a gap or after the last reading: {}. "
        "If these are the snowy ones, the loads that remain are too low; add the missing days.",
        code,
        winters[enough & found.missed],
        context,
    )
    _note_winters(
        "The load may peak outside the season that was given: {}. Without --season, "
        "the whole year is searched.",
        code,
        winters[enough & ~found.missed & found.cut],
        context,
    )
    return found._replace(loads=np.where(found.missed, np.nan, found.loads)), source is None


def _note_winters(message: str, code: str, winters: NDArray, context: Context) -> None:
    if len(winters):
        runs = np.split(winters, np.flatnonzero(np.diff(winters) > 1) + 1)
        text = " ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        text = text if len(runs) <= 4 else f"{len(winters)} from {winters[0]} to {winters[-1]}"
        context.note(message, f"{code} ({text})")


def _note_partial(
    code: str, winters: NDArray, days: NDArray, season: Season, coded: bool, context: Context
) -> None:
    if coded:
        message = "Left out winters that lack too many days once that code is left out: {}."
    elif len(winters) > 2 and len(days) == len(winters):
        message = (
            "Left out records with one depth a year: {}. If these are maxima, "
            "name them max_depth, or give them with --column maximum=HEADER."
        )
    else:
        message = (
            f"Left out winters with depths on under {season.completeness * 100:g} % of the "
            "season's days (see --completeness and --season): {}."
        )
    _note_winters(message, code, winters, context)


def _has_code_below_zero(code: str, series: DailySeries, context: Context) -> bool:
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
            "If it stands for a missing value, empty those cells."
        )
    context.note(f"A depth of {value:g} recurs, and was taken as missing: {{}}. {remedy}.", code)
    return True


def _joined(code: str, parts: list[DailySeries], season: Season, context: Context) -> Readings:
    if not parts:
        return _NONE
    parts = sorted(parts, key=lambda part: part.automatic and bool(part.unlike))
    kept = [_one_a_day(code, _screen(code, part, season, context), context) for part in parts]
    return _first_of_each_day(code, kept, context)


def _screen(code: str, series: DailySeries, season: Season, context: Context) -> Readings:
    """The usable readings in order of time. Loads and increases also need days before a season."""
    rows = np.argsort(series.days, kind="stable")
    rows = rows[~np.isnan(series.depths[rows])]
    if not len(rows):
        return _NONE
    winters, starts, ends = season.bounds(series.days[rows])
    if context.variable == LOAD:
        starts, ends = season.snow_years(winters)
    wanted = np.zeros(len(rows), dtype=bool)
    for first, after in np.searchsorted(series.days[rows], np.column_stack([starts, ends])):
        wanted[first:after] = True
    if context.variable == DEPTH:
        rows, wanted = rows[wanted], wanted[wanted]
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
        if (found := found & wanted).any():
            context.note(message, _example(code, days[found], depths[found], variable))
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


def _first_of_each_day(code: str, parts: list[Readings], context: Context) -> Readings:
    days, depths = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    order = np.argsort(days, kind="stable")
    days, depths = days[order], depths[order]
    repeated = np.diff(days, prepend=days[:1] - 1) == 0
    differing = repeated & (np.abs(np.diff(depths, prepend=depths[:1])) > 1e-6)
    if differing.any():
        context.note(
            "Days given twice with different depths keep the first; left out: {}.",
            _example(code, days[differing], depths[differing]),
        )
    return days[~repeated], depths[~repeated]


def _flag_spikes(
    code: str, readings: Readings, spans: list[slice], maxima: NDArray, context: Context
) -> None:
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
    if (jumps := np.setdiff1d(np.flatnonzero(steps > JUMP), np.r_[spikes, spikes + 1]) + 1).size:
        context.note(
            "Kept depths more than 3 m above those of the day before; empty them if they are "
            "codes: {}.",
            _example(code, days[jumps], depths[jumps]),
        )


def _example(code: str, days: NDArray, depths: NDArray, variable: Variable = DEPTH) -> str:
    more = f" and {len(days) - 1} more" if len(days) > 1 else ""
    return f"{code} ({variable.amount(depths[0])} on {days[0].astype('datetime64[D]')}{more})"
