"""What was left out of a portfolio or is doubtful in it, with the share of value concerned."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from snowgrid.stats import Array

_NAMED = 5  # rows in a message


@dataclass
class Remarks:
    """`values` has one entry per asset, NaN where it is not known. `where` names a row."""

    values: Array
    where: Callable[[int], str]
    messages: list[str] = field(default_factory=list)
    _texts: list[tuple[Array, Array | str]] = field(default_factory=list)

    def add(self, shares: Array, what: str, remedy: str = "", details: Array | None = None) -> None:
        """`shares` is the part of each asset that is concerned, and `details` has a text for each.

        `what` stands in the assets' own column too, unless they have details.
        """
        rows = np.flatnonzero(shares)
        if not rows.size:
            return
        self._texts.append((rows, f"{what}." if details is None else details[rows]))
        first = rows[np.argsort(-np.nan_to_num(self.values * shares)[rows], kind="stable")]
        named = [
            self.where(row) + ("" if details is None else f" ({details[row].rstrip('.')})")
            for row in first[: _NAMED if details is None else 3].tolist()
        ]
        more = f" and {len(rows) - len(named):,} more" * (len(rows) > len(named))
        count = f"{len(rows):,} of {len(shares):,} assets"
        text = f"{what}: {count}, {self._held(shares, rows)}: {', '.join(named)}{more}. {remedy}"
        self.messages.append(text.strip())

    def column(self) -> Array:
        """Each asset's remarks as one text."""
        column = np.full(len(self.values), "", object)
        for rows, texts in self._texts:
            again = column[rows] != ""
            texts = np.broadcast_to(np.asarray(texts, object), len(rows))
            column[rows[again]] += " " + texts[again]
            column[rows[~again]] = texts[~again]
        return column

    def _held(self, shares: Array, rows: Array) -> str:
        unknown = np.isnan(self.values[rows])
        if unknown.all():
            return "of unknown value"
        share = np.nansum(self.values * shares) / (np.nansum(self.values) or 1)
        return f"with {'at least ' * bool(unknown.any())}{percent(share)} of the value"


def percent(share: float) -> str:
    """Never rounded to nothing or to all.

    >>> percent(0.00004), percent(0.123), percent(0.9999)
    ('0.004 %', '12 %', '99.99 %')
    """
    digits = 4 if 0.995 <= share < 1 else 2
    return f"{np.format_float_positional(100 * share, digits, fractional=False, trim='-')} %"
