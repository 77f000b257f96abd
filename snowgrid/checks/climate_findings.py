"""The verdict on the trend, and on whether return periods hold for maxima that were not fitted."""

import numpy as np
import pandas as pd

from snowgrid.checks import protocols
from snowgrid.checks.protocols import FEWEST_AHEAD, LEVELS
from snowgrid.checks.station_margins import ALL
from snowgrid.checks.suite import Checks
from snowgrid.checks.wording import (
    CAUTION,
    FAILS,
    FITS,
    NOT_CHECKED,
    TRIAL,
    Finding,
    beyond,
    joined,
    percent,
)
from snowgrid.model.trend import WINTERS_FOR_TREND
from snowgrid.stats.simulation.monte_carlo import LEVEL

_TRY_A_TREND = "Try --trend warming, in a report to see what it would do, or in a new fit."
_NOT_RUN = {
    "later": f"This needs {WINTERS_FOR_TREND + FEWEST_AHEAD} winters, five stations that "
    "observed the earlier ones, and maxima that are never negative.",
    "elsewhere": "This needs six stations or more, and maxima that are never negative.",
}
_TAIL_PERIOD = 50
_TOO_OFTEN = 2 / _TAIL_PERIOD
_LOWERED = 0.01  # a fall in design values that is worth a warning


def trend(checks: Checks) -> Finding:
    """What the trend leaves over; and for a fitted one, how its 50-year levels held later."""
    status, text = _remaining_trend(checks)
    if not (fitted := checks.model.trend):
        return status, text
    if fitted.maxima.unbounded is not None:
        status, text = CAUTION, f"{text} {fitted.bound_note()}"
    tail_status, tail = _upper_tail(checks)
    return status if tail_status == FITS else tail_status, f"{text} {tail}".strip()


def _upper_tail(checks: Checks) -> Finding:
    """In the winters after the fit if there are any, and else in those after the refits."""
    passed = protocols.passed_after_fit(checks.comparison, _TAIL_PERIOD)
    if len(passed):
        share, winters = passed["above"].sum() / passed["maxima"].sum(), len(passed)
        where = f"In the {winters} winter{'s' * (winters > 1)} after the fit"
    else:
        table = checks.calibration.query(
            f"protocol == 'later' and level == 'predictive' and return_period == {_TAIL_PERIOD}"
        )
        if table.empty or not checks.shown.is_own:
            return FITS, ""
        share, where = table["observed"].iloc[0], "In the winters after earlier cut-offs"
    text = (
        f"{where}, {percent(share, 1)} of the maxima passed the predictive {_TAIL_PERIOD}-year "
        f"level, against {percent(1 / _TAIL_PERIOD)} promised."
    )
    if share <= _TOO_OFTEN:
        return FITS, text
    # Stations share their winters, so one great winter alone does not refute the trend.
    rest = passed.drop(passed["above"].idxmax()).sum() if len(passed) > FEWEST_AHEAD else None
    refuted = rest is not None and rest["above"] > max(_TOO_OFTEN * rest["maxima"], 5)
    advice = "The trend may put the levels too low, the unsafe side: use the design level."
    return FAILS if refuted else CAUTION, f"{text} {advice}"


def _remaining_trend(checks: Checks) -> Finding:
    table, model = checks.trend, checks.model
    found, least = table[table["p_value"] < LEVEL], table["p_value"].min()
    where = found.head(1) if ALL in found.index else found
    parts = [_drift(str(name), row) for name, row in where.iterrows()]
    if model.trend:
        opening = f"{model.trend.summary()}. With that taken out,"
        if found.empty:
            return FITS, f"{opening} no further trend is detected (least p = {least:.2f})."
        effect = "low, the unsafe side" if (where["z"] > 0).any() else "high, the safe side"
        return CAUTION, (
            f"{opening} the maxima still {joined(parts)}. Levels for recent winters may be too "
            f"{effect}."
        )
    if found.empty:
        return FITS, (
            f"No trend in the maxima is detected (least p = {least:.2f}). "
            f"A record of {len(checks.comparison.years)} years can hide a moderate one."
        )
    return CAUTION, (
        f"The maxima {joined(parts)}. The maps assume no trend: they describe "
        + "{}-{} on average, not today or the future.".format(*model.source.period)
        + _advice(checks)
    )


def calibration(checks: Checks, protocol: str) -> Finding:
    table = checks.calibration[checks.calibration["protocol"] == protocol]
    if table.empty:
        needs_more = checks.shown.trend and len(checks.comparison.years) < WINTERS_FOR_TREND
        return NOT_CHECKED, (
            f"Fitting the trend again needs {WINTERS_FOR_TREND} winters."
            if needs_more
            else _NOT_RUN[protocol]
        )
    above, below = beyond(table, table["observed"], "overall_")
    guess = table["level"] == LEVELS[0]
    if (above & ~guess).any():
        status, telling = FAILS, above & ~guess
        text = (
            "Even the predictive levels were passed too often: they are too low, the unsafe side."
        )
    elif above.any():
        status, telling = CAUTION, above
        text = (
            "The best-guess levels were passed too often: they are too low, the unsafe side. "
            "Use the predictive level, or for design the design level."
        )
    elif (below & guess).any():
        status, telling = CAUTION, below & guess
        text = "The levels were passed too seldom: they are too high, which is safe but costly."
    else:
        status, telling = FITS, guess
        chance = table[table["return_period"] == 10].iloc[0]
        text = (
            "The levels were passed as often as chance allows, which for the 10-year level is "
            f"{100 * chance['overall_lower']:.0f} to {percent(chance['overall_upper'])}."
        )
    text += " " + _shares(table, table["return_period"][telling].max())
    if not checks.shown.is_own:
        return TRIAL, f"With {checks.shown.name}, which is not the model's: {text}"
    drifting = protocol == "later" and status != FITS and not checks.model.trend
    return status, text + (_advice(checks) if drifting else "")


def design_warning(checks: Checks) -> list[str]:
    """If the trend that is shown puts any station's levels below those of the record's average."""
    shown, records, climate = checks.shown, checks.comparison.network, checks.model.climate
    if not shown.trend:
        return []
    if shown.is_own and climate:
        verb, value = "lowers", climate.value
        when = checks.model.climate_text.replace("Climate", "the model's climate", 1)
    else:
        verb, value = "would lower", shown.trend.covariate.during(records.winters[-1:])[0]
        when = f"the climate of {records.winters[-1]}"
    fall = 1 - shown.trend.factor(shown.trend.maxima, value, records.places).min()
    if fall < _LOWERED:
        return []
    return [
        f"The trend {verb} design values: in {when}, they lie up to {percent(fall)} below those "
        "of the record as a whole. Building codes remain binding, so never design below them."
    ]


def _drift(stations: str, row: pd.Series) -> str:
    """The test is on ranks and the size is a slope, which one great winter can turn round."""
    size = round(row["percent_per_decade"], 0 if abs(row["percent_per_decade"]) >= 1 else 1)
    typical = (
        f"typically {size:+g} % a decade"
        if np.sign(size) == np.sign(row["z"])
        else "in most years, though not on average"
    )
    place = "across the network" if stations == ALL else f"at {stations}"
    return f"{'rise' if row['z'] > 0 else 'fall'} {place} ({typical}, p = {row['p_value']:.2g})"


def _advice(checks: Checks) -> str:
    possible = (
        len(checks.comparison.years) >= WINTERS_FOR_TREND
        and np.nanmin(checks.comparison.maxima) >= 0
    )
    return f" {_TRY_A_TREND}" if possible else ""


def _shares(table: pd.DataFrame, period: int) -> str:
    """For the 10-year level, and for one more."""
    seen, row = table.set_index(["level", "return_period"])["observed"], table.iloc[0]
    periods = sorted({10, 50 if period == 10 else period})
    guess, predictive = (joined([percent(seen[level, r], 1) for r in periods]) for level in LEVELS)
    return (
        f"In {row['winters']} winters at {row['stations']} stations, {guess} of the maxima passed "
        f"the {periods[0]}- and {periods[1]}-year levels, against "
        f"{joined([percent(1 / r) for r in periods])} promised; {predictive} passed the "
        "predictive levels."
    )
