"""From stored numbers to values: units, scale, offset and missing cells, for any source."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snowgrid import geo
from snowgrid.errors import InputError, warn

LOWEST, HIGHEST = -500, 9000  # land lies between these heights
HIGH_GAP_CODES = (9999, 32767, 65535, 99999, 999999)
_MISSING = ("_FillValue", "missing_value", "nodata", "nodatavals", "NODATA_value")
_RANGE = ("valid_range", "valid_min", "valid_max")
PACKING_ATTRS = (*_MISSING, *_RANGE, "scale_factor", "add_offset", "scales", "offsets", "_Unsigned")
_METRE, _FOOT = r"(m|met(er|re)[sn]?)", r"(ft|foot|feet)"
_LENGTHS = {  # the first pattern that starts a unit's name gives its metres
    r"m(\*\*|\^)?2 ?(s(\*\*|\^)?-2|/ ?s(\*\*|\^)?2)": 1 / 9.80665,  # geopotential
    rf"(us[ -]?(survey )?|survey ){_FOOT}|{_FOOT}[ -]?us": 1200 / 3937,
    rf"(international )?{_FOOT}": 0.3048,
    rf"k(ilo)?{_METRE}": 1000.0,
    rf"d(eci)?{_METRE}": 0.1,
    rf"c(enti)?{_METRE}": 0.01,
    rf"m(illi)?{_METRE}": 0.001,
    r"yd|yards?": 0.9144,
    r"in$|inch(es)?": 0.0254,
    rf"{_METRE}(am?sl|sl)?|gpm|müm|mslm": 1.0,
}
_UNSTATED = ("", "1", "-", "none", "unknown", "unspecified")


def metres_in(unit: Any) -> float | None:
    """The metres in a unit of length, however it is spelt; None for anything else.

    >>> metres_in("Foot_US") == metres_in("US survey feet"), metres_in("m a.s.l.")
    (True, 1.0)
    """
    text = _plain(unit)
    count = re.match(r"(\d*\.?\d+(e-?\d+)?) ", text)  # CF writes feet as "0.3048 metre"
    for pattern, metres in _LENGTHS.items():
        if re.match(rf"({pattern})\b", text[count.end() if count else 0 :]):
            return metres * (float(count[1]) if count else 1)
    return None


def _plain(unit: Any) -> str:
    first = next(iter(unit), None) if isinstance(unit, list | tuple) else unit
    return " ".join(re.sub(r"[_()\[\]]", " ", str(first)).lower().split())


@dataclass(frozen=True)
class Packing:
    """A value is `stored * scale + offset`. The other fields speak of the stored numbers."""

    missing: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    valid: tuple[float, float] | None = None
    unsigned: bool = False

    @classmethod
    def stated(cls, attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> "Packing":
        """What a reader has left to undo. What it has undone is in `encoding`."""

        def numbers(*names: str) -> list[float]:
            given = (value for name in names for value in np.ravel(attrs.get(name, [])))
            try:
                return [float(value) for value in given if value is not None]
            except (TypeError, ValueError):
                raise InputError(f"The attribute {' or '.join(names)} must be a number.") from None

        def single(default: float, *names: str) -> float:
            if len(found := set(numbers(*names))) > 1:
                raise InputError(f"The bands differ in their {names[0]}. Unpack them first.")
            return found.pop() if found else default

        ends = numbers("valid_range") or [single(-np.inf, "valid_min"), single(np.inf, "valid_max")]
        unpacked = encoding.get("scale_factor", 1) != 1 or encoding.get("add_offset", 0) != 0
        # xarray leaves a valid range among the attributes even when it has unpacked the values.
        # It is then in the stored numbers, unless its type says otherwise.
        applies = np.isfinite(ends).any() and "_Unsigned" not in {*attrs, *encoding}
        whole = all(np.asarray(attrs[name]).dtype.kind in "iu" for name in _RANGE if name in attrs)
        if unpacked and whole and np.dtype(encoding.get("dtype", float)).kind in "iu":
            stored = np.array([min(ends) - 0.5, max(ends) + 0.5])
            ends = list(stored * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0))
        elif unpacked:
            applies = False
        return cls(
            tuple(dict.fromkeys(numbers(*_MISSING))),
            single(1.0, "scale_factor", "scales"),
            single(0.0, "add_offset", "offsets"),
            (min(ends), max(ends)) if applies else None,
            str(attrs.get("_Unsigned")).lower() == "true",
        )

    @property
    def scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def changes_values(self) -> bool:
        return self.scaled or self.unsigned or bool(self.valid) or not np.isnan(self.missing).all()

    def values(self, stored: NDArray[Any], dtype: Any = np.float32) -> NDArray[Any]:
        """Floats with NaN for missing cells. `stored` is left as it is."""
        if not self.changes_values:
            return stored.astype(dtype, copy=False)
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = stored
            if self.unsigned and stored.dtype.kind == "i":
                numbers = stored.astype(f"u{stored.dtype.itemsize}")
            values = numbers * np.float64(self.scale) + self.offset if self.scaled else numbers
            values = values.astype(dtype, copy=values is stored)
            for code in self.missing:
                values[stored == code] = np.nan
            if self.valid:
                values[(stored < self.valid[0]) | (stored > self.valid[1])] = np.nan
        return values


@dataclass(frozen=True)
class HeightRule:
    """Makes metres of a DEM's stored numbers. Every DEM and list of sites passes through it."""

    packing: Packing
    what: str  # names the source in messages

    @classmethod
    def of(cls, packing: Packing, unit: Any, crs: str, what: str) -> "HeightRule":
        metres = _vertical_unit(crs) if _plain(unit) in _UNSTATED else metres_in(unit)
        if metres is None:
            warn(f"{what} has the unit {unit!r}, which is no known length. It is read as metres.")
            metres = 1.0
        packing = replace(packing, scale=packing.scale * metres, offset=packing.offset * metres)
        if packing.scaled and not packing.missing:
            # With an offset, a stored -9999 may well be a real height.
            codes = (-32768, 32767, 65535) + (() if packing.offset else (-9999,))
            packing = replace(packing, missing=codes)
        return cls(packing, what)

    def metres(self, stored: NDArray[Any], dtype: Any = np.float32) -> NDArray[Any]:
        with np.errstate(over="ignore"):
            heights = self.packing.values(stored, dtype)
        if not (np.fmin.reduce(heights, None) < LOWEST or np.fmax.reduce(heights, None) > HIGHEST):
            return heights
        high = heights[(heights > HIGHEST) & (heights < 1e9)]
        high = high[~np.isin(high, HIGH_GAP_CODES)]
        if high.size:
            raise InputError(
                f"{self.what} holds the height {high.max():,.0f}, which cannot be metres. Declare "
                "its unit, scale or nodata value: with gdal_edit, or as attributes in xarray."
            )
        return np.where((heights < LOWEST) | (heights > HIGHEST), np.nan, heights)


def _vertical_unit(crs: str) -> float:
    """That of a compound CRS's heights, and otherwise a metre."""
    axes = geo.parse_crs(crs).axis_info if crs else []
    return next((axis.unit_conversion_factor for axis in axes if axis.direction == "up"), 1.0)
