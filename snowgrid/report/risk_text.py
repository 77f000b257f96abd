"""A portfolio's risk in words and round numbers, for the terminal and the page."""

import numpy as np

from snowgrid.portfolio.assessment import ENOUGH, Assessment
from snowgrid.portfolio.remarks import percent

SHOWN_PERIODS = (10, 20, 50, 100, 200, 500, 1000, 10_000)


def amount(value: float) -> str:
    """Three significant digits: a simulation has no more.

    >>> amount(1234567), amount(0.012345), amount(12)
    ('1,230,000', '0.0123', '12')
    """
    if not np.isfinite(value):
        return "–"
    if value >= 1000:
        return f"{float(f'{value:.3g}'):,.0f}"
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def how_often(chance: float, winters: int) -> str:
    if not chance > 0:
        return "–" if np.isnan(chance) else f"in none of {winters:,} winters"
    if chance > 0.5:
        return f"in {percent(chance)} of winters"
    return f"once in {amount(float(f'{1 / chance:.2g}'))} years"


def basis(assessment: Assessment) -> list[str]:
    """What was asked, of which model."""
    inventory = assessment.inventory
    counted, known = inventory.exposure.value.sum(), np.nansum(inventory.values)
    rest = f" Another {amount(known - counted)} ({percent(1 - counted / known)}) is left out."
    worth = f"{amount(counted)} {inventory.unit}"
    return [
        f"{np.isfinite(assessment.expected_loss).sum():,} of {len(inventory.values):,} assets count"
        + f", with {worth}" * (inventory.unit != "assets")
        + "."
        + rest * bool(counted < known * (1 - 1e-9)),
        inventory.rule_text,
        f"{inventory.model.climate_text}; {assessment.winters:,} simulated winters, "
        f"seed {assessment.seed}.",
        *([assessment.given.attributes["given"]] if assessment.given else []),
    ]


def per_winter(assessment: Assessment) -> str:
    """What expected losses are of."""
    return f"in {assessment.given.observed.title}" if assessment.given else "per year"


def event(assessment: Assessment) -> list[str]:
    """What the given winter would cost, and how rare that is; nothing without one."""
    if not assessment.given:
        return []
    table, title = assessment.event, assessment.given.observed.title
    loss, lower, upper = map(amount, table["loss"])
    reliable = assessment.winters / ENOUGH
    period, shortest, longest = (
        amount(float(f"{years:.2g}")) if years <= reliable else f"over {amount(reliable)}"
        for years in table["return_period"]
    )
    return [
        f"The snow of {title} would cost {loss} {assessment.inventory.unit} ({lower} to {upper}).",
        f"On the curve of losses, that has a return period of {period} years "
        f"({shortest} to {longest}); the curve has bounds of its own.",
    ]


def summary(assessment: Assessment) -> str:
    total, curve = assessment.any_winter.total, assessment.curve
    rows = [["years", "loss", "5 %", "95 %", "if independent", "if identical", ""]]
    for period, *losses, enough in curve[curve.index.isin(SHOWN_PERIODS)].itertuples():
        rows.append([f"{period:,}", *map(amount, losses), "" if enough else "too few winters"])
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return "\n".join(
        [
            *basis(assessment),
            *assessment.assumptions,
            *event(assessment),
            "",
            f"Expected loss per year: {amount(total.mean())} {assessment.inventory.unit}",
            f"Some asset is hit {how_often((total > 0).mean(), len(total))}.",
            "",
            *("".join(map(str.rjust, row, widths)).rstrip() for row in rows),
        ]
    )
