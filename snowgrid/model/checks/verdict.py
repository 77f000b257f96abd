"""The checks' numbers as plain findings. docs/report.md states each rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from snowgrid.errors import listing
from snowgrid.model.checks.station_margins import ALL
from snowgrid.model.checks.suite import Checks
from snowgrid.model.checks.validation import PERIOD
from snowgrid.stats.dependence.inference import AT_BOUND, NOT_IDENTIFIED
from snowgrid.stats.simulation.monte_carlo import LEVEL

FITS, CAUTION, FAILS, NOT_CHECKED = "fits", "caution", "does not fit", "not checked"
POOR_MARGIN = 0.01  # p-value
_POOR_SHARE = 0.1  # of the stations
_LOW_COVERAGE = 0.8

Finding = tuple[str, str]  # a status, and its reason


def findings(checks: Checks) -> pd.DataFrame:
    rows = {
        "parameters": ("the parameter estimates", *_parameters(checks)),
        "margins": ("the stations' own distributions", *_margins(checks)),
        "coefficients": ("pairwise dependence", *_coefficients(checks)),
        "group_maxima": ("maxima over groups", *_groups(checks, checks.group_maxima)),
        "joint_survival": ("joint exceedances", *_groups(checks, checks.joint_survival)),
        "coincidence": ("how often the largest maxima coincide", *_coincidence(checks)),
        "validation": ("values between stations", *_validation(checks)),
        "trend": ("the assumption of a stationary climate", *_trend(checks)),
    }
    return pd.DataFrame(
        list(rows.values()), pd.Index(rows, name="check"), ["subject", "status", "finding"]
    )


def headline(table: pd.DataFrame) -> list[str]:
    openings = {
        FAILS: "The model fails the check of",
        CAUTION: "Take care over",
        FITS: "The checks find no fault with",
        NOT_CHECKED: "These data allow no check of",
    }
    subjects = {status: list(table["subject"][table["status"] == status]) for status in openings}
    return [f"{openings[status]} {_and(found)}." for status, found in subjects.items() if found]


def _trend(checks: Checks) -> Finding:
    table = checks.trend
    found = table[table["p_value"] < LEVEL]
    if found.empty:
        return FITS, (
            f"No trend in the maxima is detected (least p = {table['p_value'].min():.2f}). "
            f"A record of {len(checks.evidence.years)} years can hide a moderate one."
        )
    where = found.head(1) if found.index[0] == ALL else found
    parts = [
        f"{'rise' if row.z > 0 else 'fall'} {_place(name)} "
        f"(typically {row.percent_per_decade:+.0f} % a decade, p = {row.p_value:.2g})"
        for name, row in where.iterrows()
    ]
    return CAUTION, (
        f"The maxima {_and(parts)}. The maps assume no trend: they describe "
        "{}-{} on average, not today or the future.".format(*checks.record.source.period)
    )


def _parameters(checks: Checks) -> Finding:
    if not checks.record.inference.converged:
        return FAILS, "The fit did not converge, so its maps and errors cannot be trusted."
    table = checks.parameters
    doubtful = table[table["status"].isin([AT_BOUND, NOT_IDENTIFIED])]
    if len(doubtful):
        named = (f"{name} ({status})" for name, status in doubtful["status"].items())
        return CAUTION, f"The data do not settle every parameter: {listing(named)}."
    if not checks.record.inference.estimated:
        return NOT_CHECKED, "Every parameter was given, not estimated."
    return FITS, "The fit converged, and no parameter is at a bound or unidentified."


def _margins(checks: Checks) -> Finding:
    table = checks.margins.sort_values("anderson_darling", ascending=False)
    poor, count = table.index[table["p_value"] <= POOR_MARGIN], len(table)
    text = (
        f"The GEV is rejected at the 1 % level at {len(poor)} of {count} stations "
        f"({POOR_MARGIN * count:.1f} expected by chance)"
        + (f": {listing(poor, 6)}." if len(poor) else ".")
    )
    if impossible := int(table["outside_support"].sum()):
        text += f" Maxima outside what the fitted GEV allows: {impossible}."
    if (table["margin"] == "ranks").all():
        text += " The dependence was fitted to ranks, so it does not rest on these fits."
    if scipy.stats.binom.sf(len(poor) - 1, count, POOR_MARGIN) >= LEVEL:
        return CAUTION if impossible else FITS, text
    return FAILS if len(poor) > max(_POOR_SHARE * count, 1) else CAUTION, text


def _coefficients(checks: Checks) -> Finding:
    table = checks.coefficients
    observed = table["extremal_coefficient"]
    gaps = (observed - table["median"]).abs()
    above, below = _beyond(table, observed, "overall_")
    if (above | below).any():
        misfit, gap = _misfit(table, above, below), gaps[above | below].max()
        return FAILS, f"The model {misfit}, by up to {gap:.2f} in the coefficient."
    text = f"Binned coefficients are within {gaps.max():.2f} of the model's, and in its envelope."
    if hint := _misfit(table, *_beyond(table, observed)):
        text += f" Single bins hint that it {hint}."
    return FITS, text


def _misfit(table: pd.DataFrame, above: pd.Series, below: pd.Series) -> str:
    sides = {"overstates": above, "understates": below}
    return ", and ".join(
        f"{verb} dependence {_distances(table, where)}"
        for verb, where in sides.items()
        if where.any()
    )


def _groups(checks: Checks, table: pd.DataFrame) -> Finding:
    above, below = _beyond(table, table["observed"], "overall_")
    groups, outside = checks.groups, table["group"][above | below].unique()
    unseen = groups["held_out"].any()
    scope = (
        "Stations that were not fitted are included."
        if unseen
        else "No held-out station is included, so this is a lenient check."
    )
    if not len(outside):
        which = f"Each of the {len(groups)} groups" if len(groups) > 1 else "The group"
        return FITS, f"{which} stays inside its 95 % overall envelope. {scope}"

    def named(group: str) -> str:
        own = table["group"] == group
        sides = [side for side, at in (("above", above), ("below", below)) if at[own].any()]
        return f"“{group}” (observed {_and(sides)} it)"

    text = (
        f"Outside the 95 % overall envelope: {len(outside)} of {len(groups)} groups, "
        f"{_and([named(group) for group in outside])}. {scope}"
    )
    by_chance = (
        len(outside) == 1 or scipy.stats.binom.sf(len(outside) - 1, len(groups), LEVEL) >= LEVEL
    )
    return CAUTION if by_chance else FAILS, text


def _coincidence(checks: Checks) -> Finding:
    table = checks.coincidence
    above, below = _beyond(table, table["observed"])
    telling = table["upper"] - table["lower"] < 1
    if not telling.any():
        return NOT_CHECKED, "With so few stations and years, the model allows any share."
    k = int((above | below if (above | below).any() else telling).idxmax())
    row, which = table.loc[k], "largest maximum falls" if k == 1 else f"{k} largest maxima fall"
    numbers = (
        f"One station's {which} in the same year{'s' * (k > 1)} as another's in "
        f"{_percent(row['observed'])} of cases; the model expects {_percent(row['median'])} "
        f"({100 * row['lower']:.0f} to {_percent(row['upper'])})."
    )
    if not (above | below).any():
        return FITS, numbers
    verb, effect = ("understates", "low") if above[k] else ("overstates", "high")
    return FAILS, (
        f"The model {verb} how often the largest maxima coincide, so its joint risks at long "
        f"return periods are likely too {effect}. {numbers}"
    )


def _validation(checks: Checks) -> Finding:
    table = checks.validation.drop("sorted maxima", errors="ignore")
    if table.empty:
        return NOT_CHECKED, "There are too few stations to leave any out, or no return levels."
    units = f" {checks.record.source.units}".rstrip()
    errors = [f"{row.rmse:.1f}{units} in the {name}" for name, row in table.iterrows()]
    text = f"At a left-out station, the root mean square error is {_and(errors)}."
    if doubts := list(_validation_doubts(table)):
        return CAUTION, " ".join([text, *doubts])
    covered = [_percent(share) for share in table["coverage"].dropna()]
    return FITS, text + (f" The 90 % intervals cover {_and(covered)}." if covered else "")


def _validation_doubts(table: pd.DataFrame) -> Iterator[str]:
    for name, row in table.iterrows():
        fair = row["coverage_with_own_error" if name == f"{PERIOD}-year level" else "coverage"]
        if fair < _LOW_COVERAGE:
            yield f"The 90 % intervals of the {name} cover only {_percent(fair)} of the stations."
        if row["rmse"] >= row["spread"]:
            yield f"For the {name}, that is no better than one value for all stations."


def _beyond(table: pd.DataFrame, values: pd.Series, kind: str = "") -> tuple[pd.Series, pd.Series]:
    slack = 1e-9  # discrete statistics may equal their bounds
    return values > table[f"{kind}upper"] + slack, values < table[f"{kind}lower"] - slack


def _distances(table: pd.DataFrame, where: pd.Series) -> str:
    finite = where & np.isfinite(table["nearest"])
    runs = table[finite].groupby((~finite).cumsum()[finite])
    spans = [
        f"{_round(run['nearest'].min())} to {_round(run['farthest'].max())}" for _, run in runs
    ]
    parts = [f"at climate distances {_and(spans)}"] if spans else []
    return _and(parts + ["between the two regions"] * bool((where & ~finite).any()))


def _place(stations: str) -> str:
    return "across the network" if stations == ALL else f"at {stations}"


def _round(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _and(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
