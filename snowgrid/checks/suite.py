"""Every check of one model on one set of stations, each computed when first asked for."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import limits
from snowgrid.arguments import whole_number
from snowgrid.checks import (
    calibration,
    coefficients,
    dependence,
    groups,
    held_out_pairs,
    shares,
    station_margins,
    validation,
)
from snowgrid.checks.comparison import Comparison
from snowgrid.checks.shown_trend import ShownTrend
from snowgrid.errors import warn
from snowgrid.model.fitted_model import FittedModel

SIMULATIONS = 5000
_FEWEST, _MOST = 100, 100_000
_PAST_GROUPS = 100  # the number of a random stream that no group has


class Checks:
    """Each check has a random stream of its own, so the order of asking does not matter.

    `trend` is as for `fit`: the one that is drawn, and refitted for the calibration. By default it
    is the model's own. Every other check is of the model as it is.
    """

    def __init__(
        self,
        model: FittedModel,
        stations: xr.Dataset,
        named_groups: Sequence[Sequence[str]] | None,
        simulations: int,
        seed: int,
        trend: Any = None,
    ):
        self.simulations = whole_number("simulations", simulations, _FEWEST)
        limits.check_limit(simulations, _MOST, "simulations", f"{SIMULATIONS:,} are ample.")
        self.seed = whole_number("seed", seed, 0)
        self.model, self.comparison = model, Comparison(model, stations)
        self.shown = ShownTrend(self.comparison, trend)
        self._groups = (
            groups.named_groups(self.comparison, named_groups)
            if named_groups is not None and len(named_groups)
            else groups.default_groups(self.comparison)
        )
        self.pairs = coefficients.pair_table(self.comparison.network, "madogram", self.comparison)
        for note in self.comparison.notes:
            warn(note)
        if self.comparison.differences:
            warn(
                " ".join(["These are not the data that were fitted.", *self.comparison.differences])
            )

    @cached_property
    def stations(self) -> pd.DataFrame:
        return self.comparison.stations()

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self.model.parameter_table()

    @cached_property
    def margins(self) -> pd.DataFrame:
        return station_margins.margin_check(self.comparison, self._stream(0))

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        return station_margins.quantiles(self.comparison)

    @cached_property
    def replicates(self) -> dependence.Replicates:
        return dependence.Replicates(self.comparison, self.simulations, self._stream(1))

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return dependence.coefficient_check(self.replicates, self.pairs)

    @cached_property
    def coincidence(self) -> pd.DataFrame:
        return dependence.coincidence_check(self.replicates)

    @cached_property
    def shares(self) -> pd.DataFrame:
        return shares.share_check(self.replicates)

    @cached_property
    def groups(self) -> pd.DataFrame:
        return groups.describe(self.comparison, self._groups)

    @cached_property
    def group_maxima(self) -> pd.DataFrame:
        return pd.concat([maxima for maxima, _ in self._group_checks], ignore_index=True)

    @cached_property
    def joint_survival(self) -> pd.DataFrame:
        return pd.concat([survival for _, survival in self._group_checks], ignore_index=True)

    @cached_property
    def left_out(self) -> pd.DataFrame:
        return validation.leave_out(self.comparison)

    @cached_property
    def validation(self) -> pd.DataFrame:
        return validation.summarise(self.left_out)

    @cached_property
    def trend(self) -> pd.DataFrame:
        return station_margins.trend_check(self.comparison, self._stream(2))

    @cached_property
    def yearly_ranks(self) -> pd.DataFrame:
        return station_margins.yearly_ranks(self.comparison)

    @cached_property
    def trend_by_elevation(self) -> pd.DataFrame:
        return self.shown.by_elevation()

    @cached_property
    def calibration(self) -> pd.DataFrame:
        return calibration.calibration_check(
            self.shown, self.replicates, self._stream(_PAST_GROUPS)
        )

    @cached_property
    def held_out_pairs(self) -> pd.DataFrame:
        return held_out_pairs.pair_check(
            self.replicates, self.pairs, self.simulations, self._stream(_PAST_GROUPS + 1)
        )

    @cached_property
    def _group_checks(self) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        return [
            groups.group_checks(self.comparison, group, self.simulations, self._stream(3 + number))
            for number, group in enumerate(self._groups)
        ]

    def _stream(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])
