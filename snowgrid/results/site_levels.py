"""The answer for a place, as users hold it."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snowgrid import arguments, files, limits
from snowgrid.errors import InputError, warn
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.parse_places import asked_places
from snowgrid.places.place_list import MOST_NAMED
from snowgrid.progress import bar
from snowgrid.site.answer import CURVE_PERIODS, PERIODS
from snowgrid.site.batch import Batch
from snowgrid.site.sheet import WHICH_LEVEL, Sheet, page
from snowgrid.site.tables import carried, with_numbers, write_table

MOST_PRINTED = 5_000  # places
_MOST_SHEETS, _MOST_PERIODS = 100, 8  # on sheets
_BATCH = 60_000  # rows of the table
_LONG = 50_000  # places, from which progress is shown


class SiteLevels:
    """Return levels at one place or several. Get them from `model.site(place)`.

    Examples
    --------
    >>> import snowgrid
    >>> snowgrid.load_model("swiss").site("DAV").table.return_period.tolist()
    [10, 30, 50, 100, 300]
    """

    def __init__(
        self,
        records: Mapping[str, FittedModel],
        places: Any,
        dem: Any = None,
        return_period: Any = None,
        columns: Mapping[str, Any] | None = None,
        progress: bool = True,
    ):
        asked = PERIODS if return_period is None else arguments.checked_periods(return_period)
        self._periods = tuple(int(r) if float(r).is_integer() else r for r in asked)
        self._models, first = records, next(iter(records.values()))
        self._crs, self._listed = first.frame.crs, asked_places(first, places, dem, columns)
        self._inputs = [files.absolute(path) for path in self._listed.files]
        self._progress = progress and len(self._listed.rows) >= _LONG
        self._warn()

    @property
    def table(self) -> pd.DataFrame:
        """One row per place and return period, by default for 10, 30, 50, 100 and 300 years.

        Design with `design_level`. `level` is the best estimate, `lower` and `upper` are its 5 %
        and 95 % bounds, and `predictive_level` counts that uncertainty in. All are in `units`.
        Each row also has `variable`, `model`, `climate`, the place's `site`, `name`, `lon`, `lat`,
        `x` and `y` (in the model's CRS), `elevation` (m) and `elevation_source`, whether the place
        is `extrapolated`, and its `warnings`. A list's own columns follow. A row of a list that
        could not be answered has no levels, and its `warnings` say why.
        """
        return self._whole(self._periods)

    @property
    def curve(self) -> pd.DataFrame:
        """As `table`, for enough return periods from 2 to 300 years to draw a curve."""
        return self._whole(CURVE_PERIODS)

    def save(self, path: files.PathLike) -> Path:
        """Write a sheet for a report, or the table.

        Parameters
        ----------
        path
            A name that ends in `.html` gets one self-contained page, which prints on one A4 sheet
            per place. One that ends in `.csv`, `.json` or `.gpkg` gets `table`, which is never
            held in memory whole.

        Returns
        -------
        Path

        Examples
        --------
        >>> import pathlib, tempfile, snowgrid
        >>> davos = snowgrid.load_model("swiss").site("DAV")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     davos.save(pathlib.Path(folder, "davos.csv")).name
        'davos.csv'
        """
        target = files.file_target(path)
        with files.guarding():
            for source in self._inputs:
                files.protect(source)
            files.check_output(target)
        if (ending := check_ending(path)) in (".html", ".htm"):
            count, remedy = self._listed.good.sum(), "Write a CSV file, or ask for fewer."
            limits.check_limit(count, _MOST_SHEETS, "sheets", remedy)
            limits.check_limit(len(self._periods), _MOST_PERIODS, "return periods", remedy)
            files.write_text(path, page(self._sheets(count), self._listed.credit))
        else:
            own = carried(self._listed.own) if ending == ".csv" else self._own
            write_table(self._tables(self._periods, own), self._crs, path)
        return Path(path)

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [self._text(briefly=True), self._failures]))

    def _text(self, *, briefly: bool) -> str:
        count = int(self._listed.good.sum())
        sheets = self._sheets(MOST_NAMED if briefly or count > MOST_PRINTED else count)
        rest = count - len(sheets)
        more = f"... and {rest:,} more places." + " Give --out FILE.csv for all." * (not briefly)
        return "\n\n".join([*(sheet.text() for sheet in sheets), *[more] * bool(rest), WHICH_LEVEL])

    @property
    def _failures(self) -> str:
        good = self._listed.good
        if good.all():
            return ""
        return (
            f"{(~good).sum():,} of {len(good):,} places failed and are left empty. The table's "
            "column `warnings` says why."
        )

    def _warn(self) -> None:
        listed, said, count = self._listed, 0, 0
        for message in listed.named("fault"):
            warn(message)
        for batch in self._batches((), "Checking"):
            if batch.good.any():
                rows, cautions = batch.answers[0].rows.index, batch.cautions
                doubtful = np.flatnonzero(cautions != "")
                for n in doubtful[: MOST_NAMED - said]:
                    warn(f"{listed.where(rows[n])}: {cautions[n]}")
                count += len(doubtful)
                said = min(count, MOST_NAMED)
        if count > said:
            warn(f"{count - said:,} more places have warnings. See the table's column `warnings`.")

    def _sheets(self, count: int) -> list[Sheet]:
        """For the first places that have an answer."""
        rows = self._listed.rows.iloc[np.flatnonzero(self._listed.good)[:count]]
        batch = Batch(self._models, rows, self._periods)
        return [Sheet(batch, n) for n in range(len(rows))]

    def _batches(self, periods: tuple[float, ...], label: str) -> Iterator[Batch]:
        rows = self._listed.rows
        size = max(_BATCH // max(len(periods) * len(self._models), 1), 1)
        with bar(label, show=self._progress, total=len(rows), unit=" places") as counter:
            for start in range(0, len(rows), size):
                yield (batch := Batch(self._models, rows.iloc[start : start + size], periods))
                counter.update(len(batch.rows))

    def _tables(self, periods: tuple[float, ...], own: pd.DataFrame) -> Iterator[pd.DataFrame]:
        for batch in self._batches(periods, "Levels"):
            yield batch.table(own.iloc[batch.rows.index])

    def _whole(self, periods: tuple[float, ...]) -> pd.DataFrame:
        table = pd.concat(self._tables(periods, self._own), ignore_index=True)
        for name in table.columns[table.dtypes == np.dtype(object)]:
            table[name] = table[name].to_numpy()  # so that pandas gives text its own dtype
        return table

    @cached_property
    def _own(self) -> pd.DataFrame:
        own, table = carried(self._listed.own), self._listed.table
        return own if table and not table.stem else with_numbers(own)  # pandas has typed its own


def check_ending(path: files.PathLike) -> str:
    ending = Path(path).suffix.lower()
    if ending not in (".html", ".htm", ".csv", ".json", ".gpkg"):
        raise InputError(
            f"Cannot tell what to write to {path}. End its name in .html for a sheet, or in .csv, "
            ".json or .gpkg for a table."
        )
    return ending
