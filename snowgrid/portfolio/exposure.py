"""What is at risk, and the rules that say how much of it a winter destroys."""

from dataclasses import dataclass

import numpy as np

from snowgrid import limits
from snowgrid.arguments import checked_period
from snowgrid.errors import InputError
from snowgrid.model.fitted_model import FittedModel
from snowgrid.portfolio.simulation import split_uncertainty
from snowgrid.stats import Array
from snowgrid.stats.compiled import kernel
from snowgrid.stats.margins.distribution import MarginUncertainty
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.margin_errors import PredictiveMargins


@dataclass(frozen=True)
class Exposure:
    """Sample points in any order. Every array has one entry per point.

    Parameters
    ----------
    places
        With finite positions and elevations. Missing mean depths are kriged.
    asset
        The asset that a point belongs to, numbered from 0. A line or a polygon has many points.
    value
        The point's part of its asset's value: finite and not negative.
    group
        Numbered from 0; all 0 without groups. An asset's points may lie in several groups.
    """

    places: Places
    asset: Array
    value: Array
    group: Array

    def __post_init__(self) -> None:
        count = len(self.places)
        if not count or any(np.shape(a) != (count,) for a in (self.asset, self.value, self.group)):
            raise InputError("An exposure needs points, each with an asset, a value and a group.")
        if not np.isfinite(self.places.x + self.places.y + self.places.elevation).all():
            raise InputError("Every point needs a position and an elevation.")
        if not (np.isfinite(self.value).all() and min(map(np.min, self._columns)) >= 0):
            raise InputError("Values, asset numbers and group numbers must be 0 or more.")

    @property
    def _columns(self) -> tuple[Array, Array, Array]:
        return self.asset, self.value, self.group


@dataclass(frozen=True)
class ReturnPeriod:
    """A point's whole value is lost past its own predictive level of so many years."""

    years: float

    def __post_init__(self) -> None:
        checked_period(self.years)


@dataclass(frozen=True)
class Level:
    """A point's whole value is lost past a level in the model's units: one, or one per point."""

    levels: Array | float

    def __post_init__(self) -> None:
        if not (np.isfinite(self.levels) & (np.asarray(self.levels) > 0)).all():
            raise InputError("Every level at which an asset is hit must be a positive number.")


@dataclass(frozen=True)
class Damage:
    """The share of the value that is lost, from 0 to 1, at rising levels in the model's units.

    It is linear between the rows, nothing up to the first level, and constant past the last.
    A point is hit when it loses anything.
    """

    levels: Array
    shares: Array

    def __post_init__(self) -> None:
        levels, shares = np.asarray(self.levels, float), np.asarray(self.shares, float)
        if levels.ndim != 1 or not levels.size or levels.shape != shares.shape:
            raise InputError("A damage table needs rows, each with a level and a share.")
        limits.check_limit(len(levels), limits.DAMAGE_ROWS, "rows of damage", "Thin the table.")
        if not (np.isfinite(levels).all() and levels[0] >= 0 and (np.diff(levels) > 0).all()):
            raise InputError("A damage table's levels must be 0 or more, and rise from row to row.")
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError("A damage table's shares must lie between 0 and 1, not in per cent.")


Rule = ReturnPeriod | Level | Damage


@dataclass(frozen=True)
class Portfolio:
    """The points in an order that follows from their positions alone, asset by asset."""

    places: Places
    value: Array
    group: Array
    assets: Array  # their numbers, in this order
    starts: Array  # each asset's first point, and the end

    @classmethod
    def ordered(cls, exposure: Exposure, rule: Rule) -> tuple["Portfolio", Rule]:
        places, asset = exposure.places, np.asarray(exposure.asset)
        value = np.asarray(exposure.value, float)
        levels = np.broadcast_to(rule.levels if isinstance(rule, Level) else 0.0, len(value))
        order = np.lexsort((levels, value, places.elevation, places.y, places.x))
        _, first, member = np.unique(asset[order], return_index=True, return_inverse=True)
        order = order[np.argsort(first[member], kind="stable")]
        starts = np.flatnonzero(np.diff(asset[order], prepend=-1, append=-1))
        group = np.asarray(exposure.group, np.int32)[order]
        portfolio = cls(places[order], value[order], group, asset[order[starts[:-1]]], starts)
        return portfolio, Level(levels[order]) if isinstance(rule, Level) else rule


@dataclass(frozen=True)
class Vulnerability:
    """Any rule as one damage table, whose levels count from each point's own threshold."""

    margins: PredictiveMargins
    thresholds: Array  # by point: nothing is lost up to here
    table: Array  # (2, row): the level above the threshold, and the share
    chances: Array  # by point, of passing the threshold

    @classmethod
    def of(cls, model: FittedModel, places: Places, rule: Rule) -> "Vulnerability":
        uncertainty, kriged = split_uncertainty(model, places)
        table = np.array([[0.0], [1.0]])
        if isinstance(rule, ReturnPeriod):
            frechet = np.full(len(places), frechet_level(rule.years))
            thresholds = uncertainty.predictive_level(frechet[0])
        else:
            first = rule.levels
            if isinstance(rule, Damage):
                table = np.array([rule.levels, rule.shares], float)
                table = table[:, max(np.argmax(table[1] > 0) - 1, 0) :]
                first, table[0] = table[0, 0], table[0] - table[0, 0]
            thresholds = np.broadcast_to(first, len(places))
            frechet = uncertainty.predictive_frechet(np.maximum(thresholds, 1e-9))
        margins = PredictiveMargins.of(uncertainty, kriged, None if table.size > 2 else frechet)
        chances = np.where(thresholds > 0, -np.expm1(-1 / frechet), _snowy(uncertainty))
        return cls(margins, thresholds.astype(np.float32), table.astype(np.float32), chances)

    def __getitem__(self, rows: Array) -> "Vulnerability":
        return Vulnerability(
            self.margins[rows], self.thresholds[rows], self.table, self.chances[rows]
        )

    def shares(self, levels: Array) -> Array:
        """In place, from (point, winter) levels to the shares of the value that are lost."""
        return _shares(levels, self.thresholds, self.table)


def _snowy(uncertainty: MarginUncertainty) -> Array:
    """The chance of any snow at all."""
    return -np.expm1(-1 / uncertainty.estimate.frechet(0.0))


@kernel
def _shares(values: Array, thresholds: Array, table: Array) -> Array:
    zero, above = np.float32(0), np.empty(values.shape[1], np.float32)
    for point in range(len(values)):
        row, threshold, first = values[point], thresholds[point], table[1, 0]
        for n in range(len(row)):
            above[n] = row[n] - threshold
            row[n] = first if above[n] > 0 else zero
        for step in range(table.shape[1] - 1):
            start, width = table[0, step], table[0, step + 1] - table[0, step]
            slope, reached = (table[1, step + 1] - table[1, step]) / width, np.int32(0)
            for n in range(len(row)):
                row[n] += slope * min(max(above[n] - start, zero), width)
                reached = np.int32(reached | np.int32(above[n] > start + width))
            if not reached:
                break
    return values
