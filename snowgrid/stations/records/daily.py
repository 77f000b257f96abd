"""One station's readings into winter maxima and means."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snowgrid.stations.records import peaks
from snowgrid.stations.records.cleaning import (
    Log,
    flag_spikes,
    has_code_below_zero,
    joined,
    without_faults,
)
from snowgrid.stations.records.collection import DailySeries
from snowgrid.stations.records.peaks import Readings
from snowgrid.stations.records.season import Season
from snowgrid.stations.tables.context import Context
from snowgrid.variable import INCREASE, LOAD

_SAME_PACK = 2.0  # cm by which two readings of one pack may differ


def summarise(
    code: str, parts: list[DailySeries], season: Season, site: pd.Series | None, context: Context
) -> pd.DataFrame:
    """The station's complete winters. What is left out or doubtful goes to the context.

    `site` holds its `lat` and `elevation`. `peak_month` is set where the season misses the peak.
    """
    log = Log(code, season, context)
    depth_parts = [part for part in parts if not part.is_load]
    coded = [has_code_below_zero(code, part, context) for part in depth_parts]
    read = joined(depth_parts, log)
    readings, faulty = without_faults(read, site)
    days, depths = readings
    measured = joined([part for part in parts if part.is_load], log)
    dated = np.r_[days[:1], days[-1:], measured[0][:1], measured[0][-1:]]
    if not len(dated) or not len((bounds := season.bounds(np.sort(dated)))[0]):
        return pd.DataFrame()
    winters, starts, ends = bounds
    spans = [slice(*pair) for pair in np.searchsorted(days, np.column_stack([starts, ends]))]
    covered = np.array([span.stop - span.start for span in spans]) / (ends - starts)
    enough = covered >= season.completeness - 1e-9
    rows = pd.DataFrame({"station": code, "winter": winters, "modelled": False})
    deepest, rows["mean"] = np.where(enough, _maxima_and_means(depths, spans), np.nan)
    if context.variable == LOAD:
        fill = all(part.is_extra for part in parts if part.is_load)
        found, rows["modelled"] = _loads(readings, measured, winters, fill, log)
        rows["maximum"], covered = found.loads, found.covered
        enough = covered >= season.completeness - 1e-9
    elif context.variable == INCREASE:
        rows["maximum"] = np.where(enough, peaks.increases(readings, starts, ends), np.nan)
        note_winters(
            "Left out winters with no two depths three days apart: {}.",
            code,
            winters[enough & rows["maximum"].isna()],
            context,
        )
    else:
        rows["maximum"] = deepest
        rows["peak_month"] = _peak_months(readings, season, winters, deepest)
    _note_partial(code, winters[~enough & (covered > 0)], days, season, any(coded), context)
    flag_spikes(readings, spans, deepest, log)
    for message, (marked, values) in faulty.items():
        log.days(message, marked, values, always_listed=True)
    return rows[enough & rows["maximum"].notna()]


def from_months(code: str, rows: pd.DataFrame, season: Season, context: Context) -> pd.DataFrame:
    """Winters from one station's monthly maxima and means. Only whole months of a season count."""
    months = rows["month"].to_numpy(np.int64)
    firsts, afters = (
        (months + later).astype("M8[M]").astype("M8[D]").astype(int) for later in (0, 1)
    )
    found, short = [], []
    for winter, start, end in (
        zip(*season.bounds(np.sort(firsts)), strict=True) if len(rows) else ()
    ):
        inside = (firsts >= start) & (afters <= end)
        own, lengths = rows[inside], (afters - firsts)[inside]
        if lengths.sum() / (end - start) < season.completeness - 1e-9:
            short += [winter] * bool(inside.any())
            continue
        year = season.snow_years(np.array([winter]))
        around = rows[(firsts >= year[0][0]) & (firsts < year[1][0])]
        most, peak = own["maximum"].max(), around.iloc[around["maximum"].argmax()]
        is_missed = peak["maximum"] > most + _SAME_PACK and peak["month"] % 12 + 1 != 8
        if context.variable == LOAD and not season.explicit:
            most, is_missed = peak["maximum"], False
        mean = np.average(own["mean"], weights=lengths)
        found.append((code, winter, most, mean, peak["month"] % 12 + 1 if is_missed else np.nan))
    message = (
        f"Left out winters whose monthly maxima cover under {season.completeness * 100:g} % of "
        "the season in whole months (see --completeness and --season): {}."
    )
    note_winters(message, code, np.array(short), context)
    return pd.DataFrame(found, columns=["station", "winter", "maximum", "mean", "peak_month"])


def _maxima_and_means(depths: NDArray, spans: list[slice]) -> NDArray[np.float64]:
    edges = np.array([(span.start, span.stop) for span in spans])
    most, total = (
        one.reduceat(np.append(depths, 0), edges.ravel())[::2] for one in (np.maximum, np.add)
    )
    return np.array([most, total / np.diff(edges)[:, 0].clip(1)])


def _peak_months(readings: Readings, season: Season, winters: NDArray, maxima: NDArray) -> NDArray:
    """The month of each year's deepest snow, if that lies outside its season; otherwise NaN."""
    (days, depths), months = readings, np.full(len(winters), np.nan)
    firsts, afters = season.snow_years(winters)
    # Not August, so that a season can be given that holds all the months found.
    edges = days.searchsorted(np.column_stack([firsts, afters - 31]))
    deepest = np.maximum.reduceat(np.append(depths, 0), edges.ravel())[::2]
    for at in np.flatnonzero((edges[:, 0] < edges[:, 1]) & (deepest > maxima + _SAME_PACK)):
        day = days[edges[at, 0] + depths[slice(*edges[at])].argmax()]
        months[at] = day.astype("M8[D]").astype("M8[M]").astype(int) % 12 + 1
    return months


def _loads(
    depths: Readings, measured: Readings, winters: NDArray, fill: bool, log: Log
) -> tuple[peaks.Peaks, bool]:
    """The peaks, NaN where they were missed, and whether any is modelled.

    With `fill`, depths serve the winters that the measured loads do not.
    """
    code, season, context = log.code, log.season, log.context
    _check_density(depths, measured, log)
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
    is_modelled = source is None
    if fill and not is_modelled and len(depths[0]):
        other = peaks.loads(depths, None, season, winters)
        served = (other.covered >= season.completeness - 1e-9) & ~other.missed
        served &= ~enough | found.missed
        message = "Too few measured loads in these winters, so depths were converted: {}."
        note_winters(message, code, winters[served], context)
        found = peaks.Peaks._make(np.where(served, a, b) for a, b in zip(other, found, strict=True))
        enough, is_modelled = enough | served, bool(served.any())
    note_winters(
        "Left out winters whose peak load may lie in a gap or after the last reading: {}. "
        "If these are the snowy ones, the loads that remain are too low; add the missing days.",
        code,
        winters[enough & found.missed],
        context,
    )
    note_winters(
        "The load may peak outside the season that was given: {}. Without --season, "
        "the whole year is searched.",
        code,
        winters[enough & ~found.missed & found.cut],
        context,
    )
    return found._replace(loads=np.where(found.missed, np.nan, found.loads)), is_modelled


def _check_density(depths: Readings, measured: Readings, log: Log) -> None:
    _, of_depths, of_loads = np.intersect1d(depths[0], measured[0], True, return_indices=True)
    depth, water = depths[1][of_depths], measured[1][of_loads] / LOAD.factor("mm")
    if (both := (depth >= 10) & (water > 0)).sum() >= 5:
        density = 100 * np.median(water[both] / depth[both])
        if not 60 < density < 800:
            log.context.note(
                "Measured loads and depths give a density that no snow has: {}. Check their units.",
                f"{log.code} ({density:,.0f} kg/m³)",
            )


def note_winters(message: str, code: str, winters: NDArray, context: Context) -> None:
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
    note_winters(message, code, winters, context)
