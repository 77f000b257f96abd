"""The checks' numbers as plain findings. docs/report.md states each rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from snowgrid.checks import climate_findings
from snowgrid.checks.suite import Checks
from snowgrid.checks.wording import (
    CAUTION,
    FAILS,
    FITS,
    NOT_CHECKED,
    TRIAL,
    Finding,
    amount,
    beyond,
    distances,
    joined,
    percent,
)
from snowgrid.errors import listing
from snowgrid.stats.dependence.inference import AT_BOUND, NOT_IDENTIFIED
from snowgrid.stats.simulation.monte_carlo import LEVEL

POOR_MARGIN = 0.01  # p-value
_POOR_SHARE = 0.1  # of the stations
_LOW_COVERAGE = 0.8
_WIDEST = 0.2  # the share of winters that make the large losses


def findings(checks: Checks) -> pd.DataFrame:
    climate = "the fitted trend" if checks.model.trend else "the assumption of a stationary climate"
    rows = {
        "parameters": ("the parameter estimates", *_parameters(checks)),
        "margins": ("the stations' own distributions", *_margins(checks)),
        "coefficients": ("pairwise dependence", *_coefficients(checks)),
        "group_maxima": ("maxima over groups", *_groups(checks, checks.group_maxima)),
        "joint_survival": ("joint exceedances", *_groups(checks, checks.joint_survival)),
        "coincidence": ("how often the largest maxima coincide", *_coincidence(checks)),
        "shares": ("how many stations one winter hits", *shares(checks)),
        "validation": ("values between stations", *_validation(checks)),
        "trend": (climate, *climate_findings.trend(checks)),
        "later": ("return levels in later winters", *climate_findings.calibration(checks, "later")),
        "elsewhere": (
            "return levels at unseen stations",
            *climate_findings.calibration(checks, "elsewhere"),
        ),
        "held_out_pairs": ("joint risk in held-out winters", *held_out_pairs(checks)),
    }
    if checks.model.covariates:
        rows["covariates"] = ("the covariates", *_covariates(checks))
    return pd.DataFrame(
        list(rows.values()), pd.Index(rows, name="check"), ["subject", "status", "finding"]
    )


def headline(checks: Checks, table: pd.DataFrame) -> list[str]:
    openings = {
        FAILS: "The model fails the check of",
        CAUTION: "Take care over",
        FITS: "The checks find no fault with",
        NOT_CHECKED: "These data allow no check of",
        TRIAL: f"As a trial, {checks.shown.name} took the place of the model's climate for",
    }
    subjects = {status: list(table["subject"][table["status"] == status]) for status in openings}
    lines = [f"{openings[status]} {joined(found)}." for status, found in subjects.items() if found]
    return lines + climate_findings.design_warning(checks)


def _parameters(checks: Checks) -> Finding:
    if not checks.model.inference.converged:
        return FAILS, "The fit did not converge, so its maps and errors cannot be trusted."
    table = checks.parameters
    doubtful = table[table["status"].isin([AT_BOUND, NOT_IDENTIFIED])]
    if len(doubtful):
        named = (f"{name} ({status})" for name, status in doubtful["status"].items())
        return CAUTION, f"The data do not settle every parameter: {listing(named)}."
    if not checks.model.inference.estimated:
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
    above, below = beyond(table, observed, "overall_")
    if (above | below).any():
        misfit, gap = _misfit(table, above, below), gaps[above | below].max()
        return FAILS, f"The model {misfit}, by up to {gap:.2f} in the coefficient."
    text = f"Binned coefficients are within {gaps.max():.2f} of the model's, and in its envelope."
    if hint := _misfit(table, *beyond(table, observed)):
        text += f" Single bins hint that it {hint}."
    return FITS, text


def _misfit(table: pd.DataFrame, above: pd.Series, below: pd.Series) -> str:
    sides = {"overstates": above, "understates": below}
    return ", and ".join(
        f"{verb} dependence {distances(table, where)}"
        for verb, where in sides.items()
        if where.any()
    )


def _groups(checks: Checks, table: pd.DataFrame) -> Finding:
    above, below = beyond(table, table["observed"], "overall_")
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
        return f"“{group}” (observed {joined(sides)} it)"

    text = (
        f"Outside the 95 % overall envelope: {len(outside)} of {len(groups)} groups, "
        f"{joined([named(group) for group in outside])}. {scope}"
    )
    by_chance = (
        len(outside) == 1 or scipy.stats.binom.sf(len(outside) - 1, len(groups), LEVEL) >= LEVEL
    )
    return CAUTION if by_chance else FAILS, text


def _coincidence(checks: Checks) -> Finding:
    table = checks.coincidence
    above, below = beyond(table, table["observed"])
    telling = table["upper"] - table["lower"] < 1
    if not telling.any():
        return NOT_CHECKED, "With so few stations and years, the model allows any share."
    k = int((above | below if (above | below).any() else telling).idxmax())
    row, which = table.loc[k], "largest maximum falls" if k == 1 else f"{k} largest maxima fall"
    numbers = (
        f"One station's {which} in the same year{'s' * (k > 1)} as another's in "
        f"{percent(row['observed'])} of cases; the model expects {percent(row['median'])} "
        f"({100 * row['lower']:.0f} to {percent(row['upper'])})."
    )
    if not (above | below).any():
        return FITS, numbers
    verb, effect = ("understates", "low") if above[k] else ("overstates", "high")
    return FAILS, (
        f"The model {verb} how often the largest maxima coincide, so its joint risks at long "
        f"return periods are likely too {effect}. {numbers}"
    )


def shares(checks: Checks) -> Finding:
    table = checks.shares
    above, below = beyond(table, table["observed"], "overall_")
    where = above if above.any() else below
    gaps = (table["observed"] - table["median"]).abs()
    row = table.loc[gaps[where].idxmax() if where.any() else table.index[0]]
    widest = "the widest" if row["rank"] == 1 else f"number {row['rank']}"
    numbers = (
        f"In {row['winter']}, {widest} of {table['rank'].max()} winters, "
        f"{percent(row['observed'])} of the stations passed their {row['return_period']}-year "
        f"level; the model expects {percent(row['median'])} "
        f"({100 * row['lower']:.0f} to {percent(row['upper'])}). "
    ) + (
        "The fit saw none of these winters."
        if row["unseen"]
        else "The fit saw these winters, so this is a lenient check."
    )
    if not where.any():
        return FITS, numbers
    more, effect = ("more", "low") if above.any() else ("fewer", "high")
    return FAILS if row["rank"] <= _WIDEST * table["rank"].max() or row["unseen"] else CAUTION, (
        f"Some winters hit {more} stations than the model allows, so a portfolio's loss in such "
        f"winters is likely too {effect}. {numbers}"
    )


def held_out_pairs(checks: Checks) -> Finding:
    table = checks.held_out_pairs
    if table.empty:
        return NOT_CHECKED, "There are too few winters to fit one half and check the other."
    above, below = beyond(table, table["observed"], "overall_")
    if not (above | below).any():
        period = min(table["return_period"], key=lambda years: abs(years - 10))
        own = table[table["return_period"] == period]
        seen, expected = (np.average(own[c], weights=own["pairs"]) for c in ("observed", "model"))
        return FITS, (
            f"When one station passed its {period}-year level, another did too in {percent(seen)} "
            f"of cases; the model expects {percent(expected)}. Every distance and return period "
            "stays inside the overall envelope."
        )
    where = above if above.any() else below
    row = table.loc[(table["observed"] - table["model"]).abs()[where].idxmax()]
    widest = table.index.to_series() == row.name
    effect = (
        "understates how often stations pass their levels together. That is the unsafe side: its "
        "risk that several places are hit in one winter is too low"
        if above.any()
        else "overstates how often stations pass their levels together. Its risk that all of "
        "several places are hit errs on the safe side, but that of at least one on the unsafe side"
    )
    return FAILS, (
        f"The model {effect}. The gap is widest {distances(table, widest)}: when one station "
        f"passed its {row['return_period']:.0f}-year level, the other did too in "
        f"{percent(row['observed'])} of cases, and the model expects {percent(row['model'])}."
        + " At other distances or periods it overstates this."
        * bool(above.any() and below.any())
    )


def _covariates(checks: Checks) -> Finding:
    table = checks.model.covariate_table()
    texts = [
        f"{row.Index} explains nothing, so it has no effect"
        if row.scale == "not used"
        else f"{row.Index}, on a {row.scale} scale, lowers the error of the 10-year level by "
        f"{row.level_gain:.0f} % and that of the mean depth by {row.depth_gain:.0f} %"
        for row in table.itertuples()
    ]
    status = CAUTION if (table["scale"] == "not used").any() else FITS
    return status, f"At fitted stations, each left out in turn, {'; '.join(texts)}."


def _validation(checks: Checks) -> Finding:
    table = checks.validation.drop("sorted maxima", errors="ignore")
    if table.empty:
        return NOT_CHECKED, "There are too few stations to leave any out, or no return levels."
    errors = [
        f"{amount(row.rmse, 'cm' if name == 'mean depth' else checks.model.variable.units)} "
        f"in the {name}"
        for name, row in table.iterrows()
    ]
    text = f"At a left-out station, the root mean square error is {joined(errors)}."
    if doubts := list(_validation_doubts(table)):
        return CAUTION, " ".join([text, *doubts])
    covered = [percent(share) for share in table["coverage"].dropna()]
    return FITS, text + (f" The 90 % intervals cover {joined(covered)}." if covered else "")


def _validation_doubts(table: pd.DataFrame) -> Iterator[str]:
    for name, row in table.iterrows():
        fair = row[["coverage", "coverage_with_own_error"]].max()
        if fair < _LOW_COVERAGE:
            yield f"The 90 % intervals of the {name} cover only {percent(fair)} of the stations."
        if row["rmse"] >= row["spread"]:
            yield f"For the {name}, that is no better than one value for all stations."
