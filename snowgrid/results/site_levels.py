"""The answer for a place, as users hold it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from snowgrid import files, limits
from snowgrid.errors import InputError, warn
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import resolve_sites
from snowgrid.places import heights
from snowgrid.places.answer import CURVE_PERIODS, PERIODS, Answer


class SiteLevels:
    """Return levels at one place or several. Get them from `model.site(place)`.

    Examples
    --------
    >>> import snowgrid
    >>> snowgrid.load_model("swiss").site("DAV").table.return_period.tolist()
    [10, 30, 50, 100, 300]
    """

    def __init__(self, records: Mapping[str, ModelRecord], places: Any, dem: Any = None):
        first = next(iter(records.values()))
        sites = resolve_sites(first, places)
        limits.check_limit(len(sites), limits.STATIONS, "places", "Split them into smaller sets.")
        sites, self._terrain_credit = heights.placed(sites, first.frame.crs, dem)
        self._answers = [Answer(record, name, sites) for name, record in records.items()]
        for n, site in enumerate(sites):
            own = [text for answer in self._answers for text in answer.cautions[n]]
            for text in filter(None, [site.caution, *own]):
                warn(f"{site.label}: {text}")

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
        """Write `table` as CSV."""
        if Path(path).suffix.lower() != ".csv":
            raise InputError(f"Cannot tell what to write to {path}. End its name in .csv.")
        files.write_text(path, self.table.map(files.spreadsheet_text).to_csv(index=False))
        return Path(path)

    def _rows(self, periods: tuple[int, ...]) -> pd.DataFrame:
        tables = [answer.table(periods) for answer in self._answers]
        by_place = pd.concat([table.set_axis(table.index // len(periods)) for table in tables])
        return by_place.sort_index(kind="stable").reset_index(drop=True)
