"""The part of the year that counts as a winter."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from snowgrid.errors import InputError
from snowgrid.stations.tables.dates import calendar_days


class _Default(tuple[str, str]):
    """The default season as a type of its own, to tell it from the same days given by the user."""


USUAL = _Default(("11-01", "04-30"))
_AUTUMN = 61  # days from the start of the snow year to that of the usual season


@dataclass(frozen=True)
class Season:
    """A winter is named by the year in which its season ends."""

    first: tuple[int, int]  # month and day
    last: tuple[int, int]
    completeness: float
    winters: tuple[int, int]
    explicit: bool = True
    until: int | None = None  # the last day of the records, for a season that is cut short there

    @classmethod
    def parse(
        cls, season: tuple[str, str], completeness: float, winters: tuple[int, int] | None
    ) -> "Season":
        if not 0 < completeness <= 1:
            raise InputError(
                f"The completeness is a share of the season's days, such as 0.9, "
                f"not {completeness!r}."
            )
        if isinstance(season, str) or len(season) != 2:
            raise InputError("Give the season's first and last day, such as ('11-01', '04-30').")
        first, last = map(_month_day, season)
        return cls(first, last, completeness, _range(winters), season is not USUAL)

    def bounds(self, days: NDArray[np.int64]) -> tuple[NDArray, NDArray, NDArray]:
        """The wanted winters around these sorted days, with their first day and the day after."""
        low, high = days[[0, -1]].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        winters = np.arange(max(low, self.winters[0]), min(high + 1, self.winters[1]) + 1)
        if self.until is not None:
            winters = winters[self.days(winters)[0] <= self.until]
        return winters, *self.days(winters)

    def days(self, winters: NDArray) -> tuple[NDArray, NDArray]:
        starts, _ = _day(winters - (self.first > self.last), self.first)
        ends, exists = _day(winters, self.last)
        ends = ends + exists  # a missing 29 February is already 1 March
        return starts, ends if self.until is None else np.minimum(ends, self.until + 1)

    def snow_years(self, winters: NDArray) -> tuple[NDArray, NDArray]:
        """The whole year around each season: from September to August for the usual one."""
        starts, ends = replace(self, until=None).days(winters)
        lead = np.clip((365 - (ends - starts)) // 2, 0, _AUTUMN)
        cut = self.days(winters)[1]
        return starts - lead, np.where(cut < ends, cut, self.days(winters + 1)[0] - lead)


def _day(years: NDArray, month_day: tuple[int, int]) -> tuple[NDArray, NDArray]:
    return calendar_days(years, *(np.full_like(years, part) for part in month_day))


def _month_day(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d\d?)-(\d\d?)", str(text).strip())
    try:
        date = datetime.date(2000, *(map(int, match.groups()) if match else (0, 0)))
    except ValueError as error:
        raise InputError(
            f"{text!r} is not a day of the year. Write the month, then the day: 11-01."
        ) from error
    return date.month, date.day


def _range(winters: tuple[int, int] | None) -> tuple[int, int]:
    if winters is None:
        return 0, 9999
    years = np.asarray(winters)
    if years.shape != (2,) or years.dtype.kind not in "iu" or years[0] > years[1]:
        raise InputError(
            f"Give the winters as a first and a last year, such as 1966 and 2008, not {winters!r}."
        )
    return int(years[0]), int(years[1])
