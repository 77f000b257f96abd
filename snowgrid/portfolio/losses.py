"""A portfolio's loss in each of many simulated winters. docs/simulation.md gives the method."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import numpy as np

from snowgrid import limits, progress
from snowgrid.arguments import whole_number
from snowgrid.footprint.draws import ConditionalWinters
from snowgrid.footprint.winter import Winter
from snowgrid.model.fitted_model import FittedModel
from snowgrid.portfolio import loss_bounds, simulation
from snowgrid.portfolio.exposure import (
    Damage,
    Exposure,
    Level,
    Portfolio,
    ReturnPeriod,
    Rule,
    Vulnerability,
)
from snowgrid.portfolio.loss_bounds import PlausibleModels, bounding_chances, sample
from snowgrid.portfolio.simulation import PredictiveWinters
from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel
from snowgrid.stats.dependence.families.base import Elliptical
from snowgrid.stats.dependence.nugget import ASSUMED_RANGE
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places

__all__ = [
    "Damage",
    "Exposure",
    "Level",
    "Losses",
    "ReturnPeriod",
    "Rule",
    "check_size",
    "simulate_losses",
]

BOUNDED_GROUPS = 200  # with more groups than this, only the total has bounds
_SAMPLE, _GROUP_SAMPLES = 256, 1024  # points for the bounds of the total, and of all the groups
_TASKS = 64


@dataclass(frozen=True)
class Losses:
    """In the units of the values. Assets and groups are in the order of their numbers.

    Parameters
    ----------
    total
        (winter,)
    by_group
        (group, winter)
    chance, expected_loss
        (asset,): the yearly chance that any of its points is hit, and its mean loss per winter.
        NaN for a number that has no point.
    independent
        (winter,): the totals if each asset kept its own losses but had its own winters.
    identical
        (winter,): the totals if every point had an equally rare winter, from mild to worst.
    log_ratios
        What `curve` needs for its bounds: for the total, and then for each group that has any.
    notes
        What the user should be told about the method.
    """

    total: Array
    by_group: Array
    chance: Array
    expected_loss: Array
    independent: Array
    identical: Array
    log_ratios: list[Array | None]
    notes: list[str]

    def curve(self, periods: Sequence[float], group: int | None = None) -> Array:
        """(3, period): the loss of each return period, and its 5 % and 95 % bounds.

        The bounds count the errors of the margins and of the dependence parameters, and the
        simulation's noise. They are NaN with `given`, and for groups past BOUNDED_GROUPS in number.
        """
        winters = self.total if group is None else self.by_group[group]
        ratios = self.log_ratios[0 if group is None else group + 1]
        result = np.full((3, len(periods)), np.nan)
        result[0] = at_periods(winters, periods)
        if ratios is not None:
            chances = bounding_chances(ratios, 1 / np.asarray(periods, float), len(winters))
            result[1:] = at_periods(winters, 1 / chances)
        return result


def at_periods(winters: Array, periods: Any) -> Array:
    """The loss that is reached once in so many winters, from any (winter,) losses."""
    rank = np.floor(len(winters) / np.asarray(periods, float) + 1e-9).astype(int)
    return np.sort(winters)[-np.clip(rank, 1, len(winters))]


def check_size(model: FittedModel, points: int, winters: int, groups: int = 1) -> None:
    """Refuses what is past the limits. It can be called before the points are made."""
    winters, fewer = whole_number("winters", winters, 1), "Ask for fewer winters."
    limits.check_limit(points, limits.RISK_POINTS, "points", "Join nearby assets into one.")
    limits.check_limit(winters, limits.RISK_WINTERS, "winters", fewer)
    limits.check_limit(points * winters, limits.RISK_VALUES, "points times winters", fewer)
    limits.check_limit(groups * winters, limits.GROUP_WINTERS, "groups times winters", fewer)
    if not isinstance(model.dependence, Elliptical):
        what = f"under the {model.dependence.title} family"
        remedy = (
            "Use a Student or Gaussian copula, such as swiss-2024, which takes a million points."
        )
        limits.check_limit(points, limits.EXACT_POINTS, f"points {what}", remedy)
        limits.check_limit(
            points * winters, limits.EXACT_VALUES, f"points times winters {what}", remedy
        )


def simulate_losses(
    model: FittedModel,
    exposure: Exposure,
    rule: Rule,
    *,
    winters: int = 10_000,
    seed: int | None = None,
    show: bool = False,
    given: Winter | None = None,
    bounds: bool = True,
) -> Losses:
    """Predictive losses, computed on the active Dask scheduler.

    Parameters
    ----------
    model
        In the climate that is wanted.
    rule
        A `ReturnPeriod`, a `Level` or a `Damage`.
    seed
        The same seed gives the same losses, whatever the workers and the order of the points.
    show
        Whether to show a progress bar.
    given
        Makes every winter a draw of this observed one. `model` still sets the rule's levels.
    bounds
        Whether to prepare the bounds of the curves, which takes a few seconds.
    """
    groups = int(np.max(exposure.group)) + 1
    check_size(model, len(exposure.places), winters, groups)
    _ = model.smooth_margins  # refuses a model that has none
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    seed = whole_number("seed", seed, 0)
    portfolio, rule = Portfolio.ordered(exposure, rule)

    def constant(value: Any) -> Any:
        return dask.delayed(value, name=f"input-{uuid4().hex}", traverse=False)

    task, lazy_model, lazy_portfolio = dask.delayed, constant(model), constant(portfolio)
    places = task(_places)(lazy_model, lazy_portfolio)
    vulnerability = task(Vulnerability.of)(lazy_model, places, constant(rule))
    if given:
        draw = task(ConditionalWinters)(constant(given), places)
    else:
        weather = task(simulation.weather)(lazy_model, places)
        errors = task(simulation.error_field)(lazy_model, places)
        draw = task(PredictiveWinters)(weather, errors, vulnerability.margins)
    inputs = lazy_portfolio, draw, vulnerability, groups, winters, seed
    width = simulation.batch_width(model, len(exposure.places))
    starts = np.arange(0, winters, width)
    runs = np.array_split(starts, min(_TASKS, len(starts)))
    # Sums are added in a fixed order, so that not even their rounding depends on the workers.
    tally = reduce(task(_Tally.plus), [task(_tally)(*inputs, run.tolist(), width) for run in runs])

    ratios: list[Any] = [None] * (groups + 1)
    bounds = bounds and not given
    if bounds:
        models = task(PlausibleModels.of)(lazy_model, places, seed)
        known = models, lazy_portfolio, places, vulnerability, seed
        ratios[0] = task(_log_ratios)(*known, None, _SAMPLE)
        if groups == 1:
            ratios[1] = ratios[0]
        elif groups <= BOUNDED_GROUPS:
            size = int(np.clip(_GROUP_SAMPLES // groups, 8, 128))
            ratios[1:] = [task(_log_ratios)(*known, group, size) for group in range(groups)]
    identical = task(_identical)(lazy_model, lazy_portfolio, places, vulnerability, winters)
    tally, ratios, identical = progress.compute(
        tally, ratios, identical, label="Winters", show=show
    )

    chance, expected = np.full((2, portfolio.assets.max() + 1), np.nan)
    chance[portfolio.assets], expected[portfolio.assets] = tally.by_asset / winters
    notes = loss_bounds.drawn_parameters(model)[1] if bounds else []
    if model.values.get("nugget") and model.specification.nugget_range is None:
        notes.append(ASSUMED_RANGE)
    total, by_group = np.concatenate(tally.total), np.hstack(tally.by_group)
    return Losses(total, by_group, chance, expected, tally.independent, identical, ratios, notes)


def _places(model: FittedModel, portfolio: Portfolio) -> Places:
    places = portfolio.places
    return places if places.observed_depth.size else model.with_mean_depth(places)


class _Tally(NamedTuple):
    total: list[Array]
    by_group: list[Array]
    by_asset: Array  # winters with a hit, and the summed loss
    independent: Array

    def plus(self, other: "_Tally") -> "_Tally":
        return _Tally._make(map(operator.add, self, other))


def _tally(
    portfolio: Portfolio,
    draw: PredictiveWinters | ConditionalWinters,
    vulnerability: Vulnerability,
    groups: int,
    winters: int,
    seed: int,
    starts: list[int],
    width: int,
) -> _Tally:
    """Of the batches of `width` winters that begin at `starts`."""
    assets = len(portfolio.assets)
    # For independent assets, each one's winters are shifted round by a random number of years.
    shifts = simulation.generator(seed, 2).integers(winters, size=assets, dtype=np.int32)
    tally, shifted = _Tally([], [], np.zeros((2, assets)), np.zeros(winters)), np.zeros(2 * winters)
    for start in starts:
        count = min(width, winters - start)
        total, by_group = np.zeros(count), np.zeros((groups, count))
        _add_up(
            vulnerability.shares(draw(width, simulation.generator(seed, 0, start))),
            (portfolio.value, portfolio.group, portfolio.starts, shifts),
            (total, by_group, tally.by_asset, shifted[start:]),
        )
        tally.total.append(total)
        tally.by_group.append(by_group)
    tally.independent[:] = shifted[:winters] + shifted[winters:]
    return tally


@kernel
def _add_up(shares: Array, portfolio: tuple[Array, ...], sums: tuple[Array, ...]) -> None:
    (value, group, starts, shifts), (total, by_group, by_asset, shifted) = portfolio, sums
    loss, worst = np.empty(len(total)), np.empty(len(total), np.float32)
    for asset in range(len(shifts)):
        loss[:], worst[:] = 0, 0
        for point in range(starts[asset], starts[asset + 1]):
            row, worth, of_group = shares[point], value[point], by_group[group[point]]
            for n in range(len(loss)):
                loss[n] += worth * row[n]
                of_group[n] += worth * row[n]
                worst[n] += row[n]
        hits, lost, moved = 0, 0.0, shifted[shifts[asset] :]
        for n in range(len(loss)):
            hits += worst[n] > 0
            lost += loss[n]
            total[n] += loss[n]
            moved[n] += loss[n]
        by_asset[0, asset] += hits
        by_asset[1, asset] += lost


def _log_ratios(
    models: PlausibleModels,
    portfolio: Portfolio,
    places: Places,
    vulnerability: Vulnerability,
    seed: int,
    group: int | None,
    size: int,
) -> Array:
    rows = np.arange(len(places)) if group is None else np.flatnonzero(portfolio.group == group)
    if not rows.size:
        return np.zeros((1, len(loss_bounds.CHANCES)))
    # Points that are never hit would use up the sample, so it goes by the expected loss too.
    weight = np.sqrt(vulnerability.chances[rows]) + 1e-9
    chosen, value = sample(portfolio.value[rows] * weight, size)
    rows, value = rows[chosen], value / weight[chosen]
    return models.log_ratios(places[rows], value, vulnerability[rows], seed)


def _identical(
    model: FittedModel, portfolio: Portfolio, places: Places, rule: Vulnerability, winters: int
) -> Array:
    chances = (winters - np.arange(winters) - 0.5) / winters
    if rule.table.size == 2:  # all or nothing: a point is lost in winters rarer than its chance
        order = np.argsort(-rule.chances, kind="stable")
        lost = np.r_[0, np.cumsum(portfolio.value[order])] * rule.table[1, 0]
        return lost[np.searchsorted(-rule.chances[order], -chances)]
    weight = np.sqrt(rule.chances) + 1e-9
    rows, value = sample(portfolio.value * weight, 4096)
    gumbel, uncertainty = np.log(frechet_level(1 / chances)), model.uncertainty(places[rows])
    knots = np.linspace(gumbel[0], gumbel[-1], 128)
    levels = np.column_stack([uncertainty.predictive_level(z) for z in np.exp(knots)])
    return np.interp(
        gumbel, knots, value / weight[rows] @ rule[rows].shares(levels.astype(np.float32))
    )
