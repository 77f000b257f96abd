"""What one winter can do to a portfolio, as users hold it."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from snowgrid import files
from snowgrid.errors import InputError, warn, write_errors
from snowgrid.maps.engine.extrapolation import FAR, flags
from snowgrid.portfolio.assessment import Assessment
from snowgrid.portfolio.features import without_shapes
from snowgrid.report import risk_text

PAGE, LAYERS = "risk.html", "risk.gpkg"
TABLES = {f"risk-{name}.csv": name for name in ("curve", "winters", "assets", "groups", "event")}


class Risk:
    """A portfolio's losses in simulated winters. Get them from `model.risk(assets, ...)`.

    Losses are in the units of the assets' values.

    Examples
    --------
    >>> import pandas as pd, snowgrid
    >>> towns = pd.DataFrame({"place": ["DAV", "ABO"], "value": [3, 1]})
    >>> risk = snowgrid.load_model("swiss-2024").risk(towns, return_period=50, value="value")
    >>> float(risk.curve.loc[1000, "loss"])
    4.0
    """

    def __init__(self, assessment: Assessment):
        self._assessment = assessment
        assessment.inventory.remark(
            flags(assessment.inventory.model.fitted_stations, assessment.inventory.exposure.places)
            > 0,
            "Extrapolated, being higher, lower or otherwise unlike any station, or more than "
            f"{FAR:.0f} km from one",
        )
        for note in self.notes:
            warn(note)

    @property
    def winters(self) -> pd.Series:
        """The total loss in each simulated winter, or in each draw of the `given` one."""
        total = self._assessment.losses.total
        return pd.Series(total.copy(), pd.RangeIndex(1, len(total) + 1, name="winter"), name="loss")

    @property
    def expected_loss(self) -> float:
        """The mean loss per year, or in the `given` winter."""
        return float(self._assessment.losses.total.mean())

    @property
    def curve(self) -> pd.DataFrame:
        """By `return_period`: the `loss`, and its 5 % and 95 % bounds, `lower` and `upper`.

        `independent` is the loss if each asset had winters of its own, and `identical` if a winter
        were equally rare everywhere. `enough_winters` is false where fewer than ten simulated
        winters are that rare.
        """
        return self._assessment.curve.copy()

    @property
    def event(self) -> pd.DataFrame:
        """What the `given` winter would cost; empty without one.

        The rows are the `median`, and the 5 % and 95 % bounds `lower` and `upper`. Each has the
        `loss` and its `return_period` on `curve`: infinite if no simulated winter reached it.
        """
        return self._assessment.event.copy()

    @cached_property
    def assets(self) -> pd.DataFrame:
        """Your rows and columns, with each asset's `chance` and `expected_loss`.

        `chance` is that of being hit anywhere in a winter. `elevation_used` is a mean, in metres.
        `warnings` says why a row has no result, or a doubtful one. Polygons in `by` add `group`,
        the one that holds most of the asset.
        """
        return self._assessment.asset_table()

    @property
    def groups(self) -> pd.DataFrame:
        """By `group` and `return_period`: `loss`, `lower` and `upper`. Empty without `by`.

        Each row also has the group's `value`, `expected_loss` and yearly `chance` of any loss.
        Groups have their bad winters in different years, so their curves do not add up.
        """
        return self._assessment.group_table.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """What the call warned about."""
        return tuple(self._assessment.notes)

    def save(self, path: files.PathLike) -> Path:
        """Write a page, the assets, or a folder with everything.

        Parameters
        ----------
        path
            A name that ends in `.html` gets one self-contained page with the curve and a map.
            `.csv` and `.gpkg` get `assets`, the latter with a QGIS style. A name with no ending is
            a folder, which gets all three and the other tables.

        Returns
        -------
        Path

        Examples
        --------
        >>> import snowgrid, tempfile
        >>> risk = snowgrid.load_model("swiss-2024").risk("DAV", level=150)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     risk.save(f"{folder}/davos.csv").name
        'davos.csv'
        """
        target = files.expanded(path)
        with files.guarding(), files.together():
            for source in self._assessment.inventory.inputs:
                files.protect(source)
            if target.is_dir() or not target.suffix:
                self._write_folder(target)
            else:
                self._write(target, "assets")
        return Path(path)

    def _write_folder(self, folder: Path) -> list[Path]:
        """All files take their names together, and none of an earlier run stays among them."""
        paths = check_folder(folder)
        with files.together():
            for path in paths.copy():
                if (name := TABLES.get(path.name)) in ("groups", "event") and getattr(
                    self, name
                ).empty:
                    files.discard(path)
                    paths.remove(path)
                else:
                    self._write(path, TABLES.get(path.name, ""))
        return paths

    def _write(self, path: Path, table: str) -> None:
        ending, assessment = path.suffix.lower(), self._assessment
        files.check_output(files.file_target(path))
        if ending in (".html", ".htm"):
            from snowgrid.report.risk_page import page

            files.write_text(path, page(assessment))
        elif ending == ".gpkg":
            from snowgrid.export.asset_layers import write_assets

            rows, about = assessment.inventory.rows, " ".join(risk_text.basis(assessment))
            write_assets(
                _flat(self.assets),
                rows.shapes(),
                rows.crs,
                path,
                about,
                risk_text.per_winter(assessment),
            )
        elif ending == ".csv":
            frame = _flat(pd.DataFrame(getattr(self, table)))
            if assessment.given and table not in ("curve", "event") and "given" not in frame:
                frame["given"] = assessment.given.observed.title
            _write_csv(frame, path)
        else:
            raise InputError(
                f"Cannot tell what to write to {path}. End its name in .html, .csv or .gpkg, or "
                "give a folder."
            )

    def __repr__(self) -> str:
        return risk_text.summary(self._assessment)


def check_folder(folder: Path) -> list[Path]:
    """The files that a folder gets, none of which may be an input."""
    paths = [folder / name for name in (PAGE, LAYERS, *TABLES)]
    for path in paths:
        files.check_output(files.file_target(path))
    return paths


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Without shapes, and with any index that says something as a column."""
    frame = without_shapes(frame)
    plain = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
    return frame.reset_index(drop=plain, allow_duplicates=True)


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    """With the mark by which Excel knows UTF-8, and with no text that it would run."""
    frame = frame.copy(deep=False)
    for at in np.flatnonzero([kind.kind in "OT" for kind in frame.dtypes]).tolist():
        frame.isetitem(at, frame.iloc[:, at].map(files.spreadsheet_text))
    headers = [files.spreadsheet_text(str(name)) for name in frame.columns]
    with files.staged(path) as draft, write_errors(path):
        frame.to_csv(
            draft,
            index=False,
            header=headers,
            encoding="utf-8-sig",
            lineterminator="\n",
            float_format="%.15g",
        )
