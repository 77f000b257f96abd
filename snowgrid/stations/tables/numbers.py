"""Numbers as people type them: 1234.5, 1'234,5, 1.234,5, 12 cm, 46°30'."""

import math
import re
import unicodedata
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snowgrid.stations.tables.headers import UNITS

_MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "#n/a", "#nv", "null"}
_MISSING |= {"none", "<na>", "nat", "k.a.", "n.d.", "nd", "missing", "lücke"}
_MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768)
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535)
# Digits with at most one decimal mark, unless that may be a thousands mark, as in 1.234.
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}[.,]\d{3}$)\d{1,15}(?:'\d{3})*(?:[.,]\d+)?", re.ASCII)
_UNIT = re.compile(rf"(.*\d)\s*({'|'.join(UNITS)})", re.IGNORECASE)
_ANGLE = re.compile(
    r"""([+-]?)(\d+(?:[.,]\d+)?)\s*(?:[°:]\s*
    (?:(\d+(?:[.,]\d+)?)\s*['′’:]?\s*(?:(\d+(?:[.,]\d+)?)\s*(?:"|''|′′)?)?)?)?\s*([NSEW]?)""",
    re.VERBOSE,
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}'’` ]\d{{3}})+(?:[{decimal}]\d*)?"
    ungrouped = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d{{1,2}})?"
    return re.compile(f"[+-]?(?:{grouped}|{ungrouped})")


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")


class Readings(NamedTuple):
    """A cell's value under each decimal mark: NaN if missing, None if it cannot be so read."""

    point: float | None
    comma: float | None
    unit: str | None = None


def without_codes(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isin(values, _MISSING_CODES), np.nan, values)


def stray_codes(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Runs of nines, such as -99.9 or 9999, that lie far from all other values of any quantity."""
    nines = np.isin(np.abs(values), _NINES) | (np.isfinite(values) & (np.abs(values) > 1e19))
    others = values[~nines & np.isfinite(values)]
    if others.size < 5:
        return np.zeros(values.shape, dtype=bool)
    low, high = others.min(), others.max()
    below = (values < low - 2 * (high - low)) | ((values < 0) & (low >= 0))
    return nines & (below | (values > high + 2 * (high - low)))


def plain_numbers(cells: list[Any]) -> NDArray[np.float64]:
    """All cells at once, with NaN for those that need `readings`."""
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    plain = np.fromiter(map(bool, map(_PLAIN.fullmatch, texts)), bool, len(texts))
    values = np.full(len(texts), np.nan)
    values[plain] = " ".join(compress(texts, plain)).replace("'", "").replace(",", ".").split()
    return values


def readings(cell: Any) -> Readings:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Readings(None, None) if math.isinf(cell) else Readings(cell, cell)
    text = unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip()
    if text.casefold() in _MISSING:
        return Readings(math.nan, math.nan)
    unit = None
    if match := _UNIT.fullmatch(text):
        text, unit = match[1], UNITS[match[2].casefold()]
    point = float(re.sub("[,'’` ]", "", text)) if _WITH_POINT.fullmatch(text) else None
    comma = None
    if _WITH_COMMA.fullmatch(text):
        comma = float(re.sub("[.'’` ]", "", text).replace(",", "."))
    return Readings(point, comma, unit)


def evident_marks(cells: list[Readings]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {
        "point" if cell.comma is None else "comma"
        for cell in cells
        if (cell.point is None) != (cell.comma is None)
    }


def degrees(cell: Any) -> float | None:
    """An angle, decimal or in degrees, minutes and seconds.

    >>> degrees("-001:30:00"), degrees("46,5"), degrees("46°30' N")
    (-1.5, 46.5, 46.5)
    """
    match = _ANGLE.fullmatch(unicodedata.normalize("NFKC", str(cell)).strip())
    if not match:
        point, comma, _ = readings(cell)
        return comma if point is None else point
    whole, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in match.groups()[1:4]
    )
    if max(minutes, seconds) > 60:
        return None
    sign = -1 if match[1] == "-" or match[5] in ("S", "W") else 1
    return sign * (whole + minutes / 60 + seconds / 3600)
