"""The report: its tables, its figures, and one HTML page that needs no other file."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from snowgrid import files
from snowgrid._version import __version__
from snowgrid.checks import protocols, validation, verdict, wording
from snowgrid.checks.suite import Checks
from snowgrid.errors import check_choice, warn
from snowgrid.progress import bar
from snowgrid.report import climate_figures, dependence_figures, station_figures
from snowgrid.report.pages import data_url, filled

FIGURES: dict[str, Callable[[Checks], Figure]] = {
    "stations": station_figures.stations,
    "margins": station_figures.margins,
    "coefficients": dependence_figures.coefficients,
    "group_maxima": dependence_figures.group_maxima,
    "joint_survival": dependence_figures.joint_survival,
    "coincidence": dependence_figures.coincidence,
    "shares": dependence_figures.shares,
    "validation": station_figures.validation,
    "trend": station_figures.trend,
    "trend_by_elevation": climate_figures.trend_by_elevation,
    "calibration": climate_figures.calibration,
    "held_out_pairs": dependence_figures.held_out_pairs,
}
TABLES = (
    "verdict",
    *FIGURES,
    "parameters",
    "quantiles",
    "pairs",
    "groups",
    "left_out",
    "yearly_ranks",
)


class Report:
    """Checks of a model against observations. Each is computed when it is first needed.

    Get one from `stations.snowgrid.report(model)`.
    """

    def __init__(self, checks: Checks):
        self._checks = checks

    @property
    def verdict(self) -> str:
        """Where the model fits and where it does not, in plain words. This runs every check."""
        lines = [
            f"{row.status.capitalize()}: {row.subject}. {row.finding}"
            for row in self._findings.itertuples()
        ]
        return "\n".join([" ".join(verdict.headline(self._checks, self._findings)), "", *lines])

    def table(self, name: str) -> pd.DataFrame:
        """The numbers behind a figure, or another table of the report.

        Parameters
        ----------
        name : str
            That of a figure, or verdict, parameters, quantiles, pairs, groups, left_out or
            yearly_ranks.

        Returns
        -------
        pandas.DataFrame
            A copy. The manual's page on the report says what it shows.

        Examples
        --------
        >>> import snowgrid
        >>> stations = snowgrid.read_stations(
        ...     "data/simulated-stations.csv", "data/simulated-winters.csv"
        ... )
        >>> model = stations.snowgrid.fit("gaussian-copula", coordinates=["elevation"])
        >>> pairs = stations.snowgrid.report(model).table("pairs")
        """
        check_choice("table", name, TABLES)
        with threadpool_limits(1):
            return (self._findings if name == "verdict" else getattr(self._checks, name)).copy()

    def figure(self, name: str) -> Figure:
        """Draw one of the report's figures.

        Parameters
        ----------
        name : str
            One of stations, margins, coefficients, group_maxima, joint_survival, coincidence,
            shares, validation, trend, trend_by_elevation, calibration and held_out_pairs.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which pyplot does not hold.

        Examples
        --------
        >>> import snowgrid
        >>> stations = snowgrid.read_stations(
        ...     "data/simulated-stations.csv", "data/simulated-winters.csv"
        ... )
        >>> model = stations.snowgrid.fit("gaussian-copula", coordinates=["elevation"])
        >>> figure = stations.snowgrid.report(model).figure("stations")
        """
        check_choice("figure", name, FIGURES)
        with threadpool_limits(1):
            return FIGURES[name](self._checks)

    def save(self, path: files.PathLike, *, progress: bool = False) -> Path:
        """Run every check, and write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            The page. A file of that name is replaced.
        progress : bool
            Show a progress bar.

        Returns
        -------
        Path
            The page.

        Examples
        --------
        >>> import snowgrid
        >>> stations = snowgrid.read_stations(
        ...     "data/simulated-stations.csv", "data/simulated-winters.csv"
        ... )
        >>> model = stations.snowgrid.fit("gaussian-copula", coordinates=["elevation"])
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     stations.snowgrid.report(model, simulations=200).save(f"{folder}/report.html").name
        'report.html'
        """
        # Staged first, so that a bad path is refused before the work.
        with files.staged(path) as draft, style.context("default"):
            names = bar("Checking", show=progress, iterable=FIGURES)
            images = {name: data_url(partial(self.figure, name)) for name in names}
            draft.write_text(render_page(self._checks, self._findings, images), encoding="utf-8")
        return Path(path)

    @cached_property
    def _findings(self) -> pd.DataFrame:
        with threadpool_limits(1):
            findings = verdict.findings(self._checks)
        if findings.loc["trend", "status"] != verdict.FITS:
            warn(findings.loc["trend", "finding"])
        return findings

    def __repr__(self) -> str:
        return f"<Report on {self._checks.model.summary}>"


def render_page(checks: Checks, findings: pd.DataFrame, images: Mapping[str, str]) -> str:
    """`images` holds the address of each of `FIGURES`."""
    return filled(
        "template.html",
        checks=checks,
        model=checks.model,
        network=checks.comparison.network,
        findings=findings,
        headline=verdict.headline(checks, findings),
        images=images,
        one_by_one=len(checks.model.stations) <= validation.ONE_BY_ONE,
        every_station=len(checks.stations) <= protocols.MOST_STATIONS,
        amount=f".{wording.decimals(checks.model.variable.units)}f",
        version=__version__,
    )
