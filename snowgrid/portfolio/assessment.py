"""One question about a portfolio, from the user's rows to the tables of the answer."""

import ctypes
import sys
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from dask.callbacks import Callback

from snowgrid.arguments import whole_number
from snowgrid.footprint.winter import Winter
from snowgrid.model.fitted_model import FittedModel
from snowgrid.portfolio.exposure import Vulnerability
from snowgrid.portfolio.given_winter import event_table, shares_lost
from snowgrid.portfolio.inventory import Inventory, Question
from snowgrid.portfolio.losses import Losses, at_periods, check_size, simulate_losses
from snowgrid.stats import Array
from snowgrid.stats.dependence.nugget import ASSUMED_RANGE

PERIODS = (2, 5, 10, 20, 25, 30, 50, 100, 200, 250, 300, 500, 1000)
_LONG_PERIODS = (2000, 5000, 10_000)  # if the winters are enough
_LARGE = 200_000  # points
ENOUGH = 10  # simulated winters that are at least as rare as a return period


@dataclass
class Assessment:
    inventory: Inventory
    losses: Losses  # in the `given` winter, if there is one
    seed: int
    any_winter: Losses  # behind the curves
    given: Winter | None = None

    @classmethod
    def of(
        cls,
        model: FittedModel,
        assets: Any,
        question: Question,
        winters: int,
        seed: int | None,
        show: bool,
        given: Winter | None = None,
    ) -> "Assessment":
        """A seed that is not given is drawn, and kept so that the run can be repeated."""
        seed = int(np.random.default_rng().integers(10**9)) if seed is None else seed
        seed = whole_number("seed", seed, 0)
        check_size(model, 1, winters)
        inventory = Inventory(model, assets, question, winters)
        large = len(inventory.exposure.value) > _LARGE
        with Callback(pretask=_release_memory) if large else nullcontext():
            known = model, inventory.exposure, inventory.rule
            simulate = partial(simulate_losses, *known, winters=winters, seed=seed, show=show)
            any_winter = simulate()
            losses = simulate(given=given) if given else any_winter
        return cls(inventory, losses, seed, any_winter, given)

    @property
    def winters(self) -> int:
        return len(self.losses.total)

    @cached_property
    def chance(self) -> Array:
        """By row; NaN for one that is left out."""
        return self._by_row(self.losses.chance)

    @cached_property
    def expected_loss(self) -> Array:
        known = np.isfinite(self.inventory.values)
        return np.where(known, self._by_row(self.losses.expected_loss), np.nan)

    def _by_row(self, values: Array) -> Array:
        return np.r_[values, np.full(len(self.inventory.rows) - len(values), np.nan)]

    @cached_property
    def curve(self) -> pd.DataFrame:
        index = pd.Index(self._periods, name="return_period")
        table = pd.DataFrame(
            self.any_winter.curve(self._periods).T, index, ["loss", "lower", "upper"]
        )
        for name in ("independent", "identical"):
            table[name] = at_periods(getattr(self.any_winter, name), table.index)
        table.loc[table.index > self.winters] = np.nan
        return table.assign(enough_winters=table.index * ENOUGH <= self.winters)

    @cached_property
    def event(self) -> pd.DataFrame:
        return event_table(self.given, self.losses.total, self.any_winter.total)

    @cached_property
    def group_table(self) -> pd.DataFrame:
        exposure, names = self.inventory.exposure, self.inventory.group_names
        by_group, periods = self.losses.by_group[: len(names)], self._periods
        curves = np.reshape(
            [self.any_winter.curve(periods, n) for n in range(len(names))], (-1, 3, len(periods))
        )
        curves[..., np.array(periods) > self.winters] = np.nan
        columns = {name: curves[:, n].ravel() for n, name in enumerate(("loss", "lower", "upper"))}
        totals = {
            "value": np.bincount(exposure.group, exposure.value)[: len(names)],
            "expected_loss": by_group.mean(axis=1),
            "chance": (by_group > 0).mean(axis=1),
        }
        columns |= {name: values.repeat(len(periods)) for name, values in totals.items()}
        index = pd.MultiIndex.from_product([names, periods], names=["group", "return_period"])
        return pd.DataFrame(columns, index)

    @cached_property
    def _periods(self) -> list[int]:
        return [*PERIODS, *(years for years in _LONG_PERIODS if years * ENOUGH <= self.winters)]

    def asset_table(self) -> pd.DataFrame:
        """A column of the user's with one of our names is kept, with `_input` after its name."""
        inventory = self.inventory
        added = {"chance": self.chance, "expected_loss": self.expected_loss, **inventory.columns()}
        frame = inventory.rows.frame
        for name in added.keys() & set(frame.columns):
            kept = f"{name}_input"
            while kept in frame:
                kept += "_"
            frame = frame.rename(columns={name: kept})
        return frame.assign(**added)

    def expected_by_point(self) -> Array:
        """For a map: an asset's expected loss, shared among its points by value and chance."""
        inventory = self.inventory
        exposure, weight = inventory.exposure, np.ones(len(inventory.samples.x))
        if np.bincount(exposure.asset).max() > 1:
            rule = Vulnerability.of(inventory.model, exposure.places, inventory.rule)
            chances = shares_lost(self.given, exposure.places, rule) if self.given else rule.chances
            weight = exposure.value * chances + 1e-300
        share = weight / np.bincount(exposure.asset, weight)[exposure.asset]
        return share * self.losses.expected_loss[exposure.asset]

    @property
    def notes(self) -> list[str]:
        """What the user is warned of."""
        method = [note for note in self.any_winter.notes if note not in self.assumptions]
        return [*self.inventory.remarks.messages, *method, *self._doubts()]

    @property
    def assumptions(self) -> list[str]:
        """Stated with the result, but no warning, since the user has nothing to mend."""
        return [note for note in self.any_winter.notes if note == ASSUMED_RANGE]

    def _doubts(self) -> list[str]:
        doubts, winters, inventory = [], self.winters, self.inventory
        more = "Ask for more with --winters, or in Python winters=."
        asked = inventory.question.return_period or 0
        if rare := [years for years in sorted({*PERIODS, asked}) if years * ENOUGH > winters]:
            doubts.append(
                f"{winters:,} winters are too few for return periods of {rare[0]:,g} years and "
                f"more; {rare[-1]:,g} years need {ENOUGH * rare[-1]:,.0f}. {more}"
            )
        units = (
            f"Check that the levels are a {inventory.model.variable.long_name} in the right unit"
        )
        if (hit := int((self.any_winter.total > 0).sum())) < ENOUGH and not asked:
            doubts.append(
                f"Only {hit} of {winters:,} winters bring any loss, which is too few for a curve. "
                f"{units}. {more}"
            )
        if self.any_winter.total.mean() > 0.8 * inventory.exposure.value.sum() and not asked:
            doubts.append(f"Most of the value is lost in nearly every winter. {units}.")
        return doubts


def _release_memory(*_: Any) -> None:
    """glibc keeps freed memory for the thread that freed it: 0.3 GB at a million points."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
