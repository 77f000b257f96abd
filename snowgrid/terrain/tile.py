"""One piece of a DEM, from which any window of heights can be read."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from rasterio.errors import RasterioError

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.terrain.packing import HeightRule, Packing
from snowgrid.terrain.placement import horizontal_crs

_GAP_CODES = (-999, -999.9, -9999, -32768, -99999)  # in covariates that declare none


@dataclass(frozen=True)
class CovariateRule(HeightRule):
    """A covariate's numbers are unpacked, but keep their units."""

    units: str = ""

    @classmethod
    def of(cls, packing: Packing, unit: Any, crs: str, what: str) -> "CovariateRule":
        if not packing.offset:
            packing = replace(packing, missing=(*packing.missing, *_GAP_CODES))
        return cls(packing, what, str(unit or ""))

    def metres(self, stored: NDArray[Any], dtype: Any = np.float32) -> NDArray[Any]:
        values = self.packing.values(stored, dtype)
        return np.where(np.abs(values) < 1e30, values, np.nan)


@dataclass(frozen=True)
class Tile:
    """It holds no open file, so it can be sent to any thread or worker."""

    stored: Any  # gives the stored numbers of `[rows, columns]`
    rule: HeightRule
    crs: str
    transform: Affine
    shape: tuple[int, int]
    files: tuple[Path, ...] = ()  # that reading it opens; the one that the user named is first
    credits: str = ""
    flips: tuple[bool, bool] = (False, False)  # the stored rows, columns run against `transform`

    def read(self, rows: range, columns: range) -> NDArray[np.float32]:
        """Metres, with NaN for gaps."""
        down, across = (
            slice(size - span.stop, size - span.start) if flip else slice(span.start, span.stop)
            for span, size, flip in zip((rows, columns), self.shape, self.flips, strict=True)
        )
        try:
            stored = self.stored[down, across]
        except (OSError, RasterioError, RuntimeError) as error:
            raise InputError(
                f"Cannot read the{self.rule.what.removeprefix('The')}: {error.__cause__ or error}. "
                "Check that the file is whole and that every worker can reach it."
            ) from error
        return np.flip(self.rule.metres(stored), tuple(np.flatnonzero(self.flips)))

    def placed(self) -> "Tile":
        """North-up, in a horizontal CRS that suits its coordinates."""
        if not self.crs:
            raise InputError(
                f"{self.rule.what} does not state its CRS.{self._crs_hint()} "
                "Give it with --dem-crs, or source_crs= in Python."
            )
        crs, transform, (rows, columns) = horizontal_crs(self.crs), self.transform, self.shape
        flips = (transform.e > 0, transform.a < 0)
        if flips[0]:
            transform = transform @ Affine(1, 0, 0, 0, -1, rows)
        if flips[1]:
            transform = transform @ Affine(-1, 0, columns, 0, 1, 0)
        if geo.parse_crs(crs).is_geographic:
            if abs(transform.c) > 361 or abs(transform.f) > 91:
                raise InputError(
                    f"{self.rule.what} has a CRS in degrees, but its coordinates are not degrees."
                    f"{self._crs_hint()} Give the right one with --dem-crs, or source_crs= in "
                    "Python."
                )
            if transform.c >= 180:
                transform = Affine.translation(-360, 0) @ transform
        return replace(self, crs=crs, transform=transform, flips=flips)

    def _crs_hint(self) -> str:
        x, y = self.transform @ (self.shape[1] / 2, self.shape[0] / 2)
        if 2.4e6 < x < 2.9e6 and 1.0e6 < y < 1.35e6:
            return " Its coordinates look like Swiss LV95, EPSG:2056."
        if 4e5 < x < 9e5 and 0 < y < 3.5e5:
            return " Its coordinates look like Swiss LV03, EPSG:21781."
        if abs(x) <= 180 and abs(y) <= 90 and abs(self.transform.a) < 1:
            return " Its coordinates look like longitude and latitude, EPSG:4326."
        return ""
