"""One station's readings into winter maxima and means."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.stations.records.collection import DailySeries
from snowgrid.stations.records.season import Season
from snowgrid.stations.records.units import impossible
from snowgrid.stations.tables.context import Context

SPIKE = 50.0  # cm above, or below, both the day before and the day after
SENSOR_NOISE = 10.0  # cm that a sensor over bare ground may read below zero

Readings = tuple[NDArray[np.int64], NDArray[np.float64]]


def summarise(
    code: str, parts: list[DailySeries], season: Season, context: Context
) -> pd.DataFrame:
    """The station's complete winters. What is left out or doubtful goes to the context."""
    kept = [_one_a_day(code, _screen(code, part, season, context), context) for part in parts]
    days, depths = _first_of_each_day(code, kept, context)
    if len(days) == 0:
        return pd.DataFrame()
    winters, starts, ends = season.bounds(days)
    first, after = np.searchsorted(days, starts), np.searchsorted(days, ends)
    complete = after - first >= season.completeness * (ends - starts) - 1e-9
    if (partial := winters[~complete & (after > first)]).size:
        context.note(
            f"Left out winters with depths on under {season.completeness * 100:g} % of the "
            "season's days (see --completeness and --season): {}.",
            f"{code} ({_runs(partial)})",
        )
    spans = [slice(*pair) for pair in zip(first[complete], after[complete], strict=True)]
    maxima = np.array([depths[span].max() for span in spans])
    _flag_spikes(code, (days, depths), spans, maxima, context)
    means = np.array([depths[span].mean() for span in spans])
    return pd.DataFrame(
        {"station": code, "winter": winters[complete], "maximum": maxima, "mean": means}
    )


def _screen(code: str, series: DailySeries, season: Season, context: Context) -> Readings:
    """The usable readings within the wanted winters, in order of time."""
    rows = np.argsort(series.days, kind="stable")
    rows = rows[~np.isnan(series.depths[rows])]
    if len(rows):
        _, starts, ends = season.bounds(series.days[rows])
        edges = np.searchsorted(series.days[rows], np.column_stack([starts, ends]))
        rows = np.concatenate([rows[:0], *(rows[first:after] for first, after in edges)])
    days, depths = series.days[rows], series.depths[rows]
    suspect = np.zeros(len(rows), bool) if series.suspect is None else series.suspect[rows]
    noise = (depths < 0) & (depths >= -SENSOR_NOISE) & ~suspect & series.automatic
    wrong = impossible(depths) & ~suspect & ~noise
    for found, message in (
        (suspect, "Left out days that failed their owner's quality control: {}."),
        (noise, "Sensor readings slightly below zero were taken as no snow: {}."),
        (wrong, "Left out impossible depths: {}."),
    ):
        if found.any():
            context.note(message, _example(code, days[found], depths[found]))
    usable = ~suspect & ~wrong
    return days[usable], np.maximum(depths[usable], 0)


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
            if span.start <= row < span.stop:
                effect = "set a winter's maximum" if depths[row] == maximum else "alter a mean"
                context.note(
                    f"Kept one-day spikes that {effect}; check them, and empty any wrong cell: "
                    "{}.",
                    _example(code, days[[row]], depths[[row]]),
                )


def _example(code: str, days: NDArray, depths: NDArray) -> str:
    more = f" and {len(days) - 1} more" if len(days) > 1 else ""
    return f"{code} ({depths[0]:g} cm on {days[0].astype('datetime64[D]')}{more})"


def _runs(years: NDArray) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return " ".join(texts) if len(texts) <= 4 else f"{len(years)} from {years[0]} to {years[-1]}"
