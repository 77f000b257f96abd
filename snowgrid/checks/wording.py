"""What the findings of the verdict share."""

import numpy as np
import pandas as pd

FITS, CAUTION, FAILS, NOT_CHECKED = "fits", "caution", "does not fit", "not checked"
TRIAL = "trial"  # of a trend that is not the model's

Finding = tuple[str, str]  # a status, and its reason


def beyond(table: pd.DataFrame, values: pd.Series, kind: str = "") -> tuple[pd.Series, pd.Series]:
    slack = 1e-9  # discrete statistics may equal their bounds
    return values > table[f"{kind}upper"] + slack, values < table[f"{kind}lower"] - slack


def distances(table: pd.DataFrame, where: pd.Series) -> str:
    finite = where & np.isfinite(table["nearest"])
    runs = table[finite].groupby((~finite).cumsum()[finite])
    spans = [
        f"{_round(run['nearest'].min())} to {_round(run['farthest'].max())}" for _, run in runs
    ]
    parts = [f"at climate distances {joined(spans)}"] if spans else []
    return joined(parts + ["between the two regions"] * bool((where & ~finite).any()))


def _round(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def percent(share: float, places: int = 0) -> str:
    return f"{100 * share:.{places}f} %"


def decimals(units: str) -> int:
    """For an amount. Loads, for one, are small numbers."""
    return 1 if units in ("cm", "mm") else 2


def amount(value: float, units: str) -> str:
    return f"{value:.{decimals(units)}f} {units}".rstrip()


def joined(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
