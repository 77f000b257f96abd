"""The answer for a place, as users hold it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from snowgrid import files, limits
from snowgrid.errors import InputError, warn
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.parse_places import asked_places
from snowgrid.places.site import Site
from snowgrid.site.answer import CURVE_PERIODS, PERIODS, Answer
from snowgrid.site.sheet import Sheet, page

_MOST_SHEETS = 100
_MOST_SHOWN = 10  # places, in warnings and on the screen
_REMINDER = """\
These are ground values on flat, open terrain; building codes remain binding.
Away from a station, only the predictive level is passed as rarely as its name says."""


class SiteLevels:
    """Return levels at one place or several. Get them from `model.site(place)`.

    Examples
    --------
    >>> import snowgrid
    >>> snowgrid.load_model("swiss").site("DAV").table.return_period.tolist()
    [10, 30, 50, 100, 300]
    """

    def __init__(self, records: Mapping[str, FittedModel], places: Any, dem: Any = None):
        first = next(iter(records.values()))
        listed = asked_places(first, places, dem, None)
        listed.refuse()
        limits.check_limit(len(listed.rows), limits.STATIONS, "places", "Split them up.")
        sites = [
            Site(r.site, r.name, r.x, r.y, r.elevation, None, r.elevation_source, r.caution)
            for r in listed.rows.itertuples()
        ]
        self._terrain_credit = listed.credit
        self._inputs = [files.absolute(path) for path in listed.files]
        self._answers = [Answer(model, name, sites) for name, model in records.items()]
        self._sheets = [Sheet(self._answers, n) for n in range(len(sites))]
        doubtful = [sheet for sheet in self._sheets if sheet.place_cautions]
        for sheet in doubtful[:_MOST_SHOWN]:
            warn(f"{sheet.site.name}: {' '.join(sheet.place_cautions)}")
        if rest := len(doubtful[_MOST_SHOWN:]):
            warn(f"{rest:,} more places have warnings. See the table's column `warnings`.")

    @property
    def table(self) -> pd.DataFrame:
        """One row per place and return period, for 10, 30, 50, 100 and 300 years.

        `level` is the best estimate, `lower` and `upper` are its 5 % and 95 % bounds, and
        `predictive_level` counts that uncertainty in. All are in `units`. Each row also has
        `variable`, `model`, `climate`, the place's `site`, `name`, `lon`, `lat`, `x` and `y` (in
        the model's CRS), `elevation` (m) and `elevation_source`, whether the place is
        `extrapolated`, and its `warnings`.
        """
        return self._rows(PERIODS)

    @property
    def curve(self) -> pd.DataFrame:
        """As `table`, for enough return periods from 2 to 300 years to draw a curve."""
        return self._rows(CURVE_PERIODS)

    def save(self, path: files.PathLike) -> Path:
        """Write a sheet for a report, or the table.

        Parameters
        ----------
        path
            A name that ends in `.html` gets one self-contained page, which prints on one A4 sheet
            per place. One that ends in `.csv` gets `table`.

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
        if check_ending(path) == ".csv":
            cells = self.table.map(files.spreadsheet_text)
            text = cells.to_csv(index=False, float_format="%.9g", lineterminator="\n")
        else:
            remedy = "Write a CSV file, or split the places."
            limits.check_limit(len(self._sheets), _MOST_SHEETS, "sheets", remedy)
            text = page(self._sheets, self._terrain_credit)
        files.write_text(path, text)
        return Path(path)

    def __repr__(self) -> str:
        return self._text(briefly=True)

    def _text(self, *, briefly: bool) -> str:
        shown = self._sheets[: _MOST_SHOWN if briefly else None]
        rest = len(self._sheets) - len(shown)
        more = [f"... and {rest:,} more places."] * bool(rest)
        return "\n\n".join([*(sheet.text() for sheet in shown), *more, _REMINDER])

    def _rows(self, periods: tuple[int, ...]) -> pd.DataFrame:
        tables = [answer.table(periods) for answer in self._answers]
        by_place = pd.concat([table.set_axis(table.index // len(periods)) for table in tables])
        return by_place.sort_index(kind="stable").reset_index(drop=True)


def check_ending(path: files.PathLike) -> str:
    ending = Path(path).suffix.lower()
    if ending not in (".html", ".htm", ".csv"):
        raise InputError(
            f"Cannot tell what to write to {path}. End its name in .html for a sheet, or in .csv."
        )
    return ending
