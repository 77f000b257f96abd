"""The result of a model search, as users hold it."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snowgrid import files
from snowgrid.errors import InputError, SnowgridError, check_choice, listing, warn
from snowgrid.model import fitting, search
from snowgrid.model.preparation import FitInput
from snowgrid.results.snow_model import SnowModel
from snowgrid.stats.dependence.climate import COORDINATES, Structure
from snowgrid.stats.dependence.correlations import CORRELATIONS
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.inference import AT_BOUND, NOT_IDENTIFIED
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.streaming import check_workers_can_read


class Selection:
    """Fits ranked by CLIC. Get one from `stations.snowgrid.select()`."""

    def __init__(self, data: FitInput, structures: list[Structure], ranked: list[search.Outcome]):
        self._data, self._structures, self._ranked = data, structures, ranked

    @property
    def ranking(self) -> pd.DataFrame:
        """One row per fit, by rank from 1. Fits that failed or did not converge are last."""
        rows = [self._row(outcome) for outcome in self._ranked]
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="rank"))

    def model(self, rank: int = 1) -> SnowModel:
        """The model at a rank.

        Parameters
        ----------
        rank
            A row of `ranking`. By default, the winner.

        Returns
        -------
        SnowModel

        Examples
        --------
        >>> import snowgrid
        >>> stations = snowgrid.read_stations("data/simulated-*.csv")
        >>> found = stations.snowgrid.select("gaussian-copula", "exponential", coordinates=())
        >>> found.model(2).clic > found.model().clic
        True
        """
        outcome = self._ranked[rank - 1] if 1 <= rank <= len(self._ranked) else None
        if outcome is None or outcome.inference is None:
            raise InputError(f"There is no fitted model at rank {rank}. See the ranking.")
        parts = outcome.specification, outcome.values, outcome.inference
        return SnowModel(fitting.assemble(self._data, *parts))

    def figure(self) -> Any:
        """Draw the paper's Figure 8: rescaled CLIC by structure and family.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import snowgrid
        >>> stations = snowgrid.read_stations("data/simulated-*.csv")
        >>> found = stations.snowgrid.select("gaussian-copula", "exponential", coordinates=())
        >>> figure = found.figure()
        """
        from snowgrid.plotting.ranking import ranking_figure

        return ranking_figure(self.ranking)

    def save(self, folder: files.PathLike) -> list[Path]:
        """Write the ranking and the best models to a folder, all of them or none.

        Parameters
        ----------
        folder : path
            Gets ``ranking.csv``, ``ranking.png``, the winner as ``model.json`` and, if any
            max-stable fit converged, the best of those as ``max-stable.json``.

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> stations.snowgrid.select().save("search")  # doctest: +SKIP
        """
        ranking = self.ranking
        paths = [files.expanded(folder) / name for name in files.SELECTION_FILES]
        table, picture, winner, best_stable = paths
        stable = ranking.index[ranking["max_stable"] & ranking["converged"]]
        with files.together():
            files.write_text(table, ranking.map(files.spreadsheet_text).to_csv(lineterminator="\n"))
            with files.staged(picture) as draft:
                self.figure().savefig(draft, format="png", dpi=130)
            self.model().save(winner)
            if stable.size:
                self.model(stable[0]).save(best_stable)
        if not stable.size and best_stable.exists():
            warn(
                f"{best_stable} is left from an earlier search: this one has no max-stable fit. "
                "Move or delete it, so that it is not taken for a result of this one."
            )
        return paths if stable.size else paths[:-1]

    def _row(self, outcome: search.Outcome) -> dict[str, Any]:
        specification, inference = outcome.specification, outcome.inference
        structure, rescaling = specification.structure, self._data.sample.rescaling
        height, clic = (inference.log_likelihood, inference.clic) if inference else (np.nan,) * 2
        status = inference.status if inference else {}
        doubts = [f"{name} {s}" for name, s in status.items() if s in (AT_BOUND, NOT_IDENTIFIED)]
        return {
            "family": specification.family,
            "correlation": specification.correlation or "",
            "structure": self._structures.index(structure) + 1,
            "space": structure.space,
            "coordinates": " ".join(structure.coordinates) or "none",
            "regions": structure.regions,
            "transformations": structure.transformations,
            "nugget": specification.nugget,
            "max_stable": FAMILIES[specification.family].max_stable,
            "parameters": len(specification.parameters()),
            "log_likelihood": height,
            "clic": clic,
            "rescaled_deviance": -2 * height / rescaling,
            "rescaled_clic": clic / rescaling,
            "held_out_deviance": -2 * (outcome.held_out or np.nan) / rescaling,
            "converged": bool(inference and inference.converged),
            "notes": outcome.error or "; ".join(doubts),
        }


def select(
    data: FitInput,
    families: Sequence[str],
    correlations: Sequence[str],
    coordinates: Sequence[str],
    *,
    nugget: bool,
    **running: Any,
) -> Selection:
    for what, asked, known in [
        ("family", families, tuple(FAMILIES)),
        ("correlation", correlations, tuple(CORRELATIONS)),
        ("coordinate", coordinates, COORDINATES),
    ]:
        for name in asked:
            check_choice(what, name, known)
    if not families or not correlations or running["score"] < 0:
        raise InputError("A search needs a family, a correlation and a score of 0 or more.")
    check_workers_can_read([])
    for note in data.notes:
        warn(note)
    laws = dict.fromkeys(
        (family, correlation if FAMILIES[family].has_correlation else None)
        for family, correlation in product(families, correlations)
    )
    structures = search.structures(data, coordinates)
    specifications = [Specification(f, c, bool(nugget), s) for s in structures for f, c in laws]
    ranked = search.search(data.sample, specifications, **running)
    if ranked[0].inference is None:
        raise SnowgridError(f"Every fit failed, the first with {ranked[0].error}")
    if failed := [outcome.specification for outcome in ranked if outcome.error]:
        warn(f"{len(failed)} fits failed and are ranked last: {listing(failed, 2)}.")
    for note in fitting.fit_notes(ranked[0].inference):
        warn(f"The winner: {note}")
    return Selection(data, structures, ranked)
