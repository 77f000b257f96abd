"""What of a portfolio enters the simulation, and an account of all that does not."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from snowgrid import arguments, files, limits
from snowgrid.errors import InputError
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.places.heights import FINE
from snowgrid.places.positions import within_reach
from snowgrid.portfolio import damage, groups, placing
from snowgrid.portfolio.assets import read_assets
from snowgrid.portfolio.features import is_vector_file, path_of
from snowgrid.portfolio.losses import (
    Damage,
    Exposure,
    Level,
    ReturnPeriod,
    Rule,
    check_size,
)
from snowgrid.portfolio.remarks import Remarks
from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import Elliptical
from snowgrid.stats.margins.gev import frechet_level

_UNITS = ("assets", "km", "km²")


@dataclass(frozen=True)
class Question:
    """The arguments of `SnowModel.risk` that say what is at risk, and when it is hit."""

    return_period: Any = None
    level: Any = None
    damage: Any = None
    value: Any = None
    by: Any = None
    dem: Any = None
    columns: Mapping[str, Any] | None = None
    crs: Any = None

    def __post_init__(self) -> None:
        if sum(rule is not None for rule in (self.return_period, self.level, self.damage)) != 1:
            raise InputError("Say when an asset is hit: one of return_period, level and damage.")


class Inventory:
    """Reads the assets and samples them. What is cheap to refuse is looked at first.

    Attributes
    ----------
    rows
        The user's own.
    values, unit
        By row, NaN where unknown; and what they are in.
    samples, exposure
        The points that count, in the same order. Their asset numbers are the rows.
    rule, rule_text, group_names
        Without groups there are no names.
    """

    def __init__(self, model: FittedModel, source: Any, question: Question, winters: int):
        self.model, self.question = model, question
        rule = self._common_rule()
        self._assets = assets = read_assets(
            model, source, question.columns, question.crs, question.dem
        )
        check_size(model, len(assets), winters)
        self.rows = assets.kept()
        levels = None if rule else self._own_levels()
        self.values, self.unit = self._values()
        self.remarks = Remarks(self.values, self.rows.where)
        by_column, regions = self._grouping()
        self._placing = placing.Placing(assets, question.dem)
        self.samples = self._placing.samples(_most_points(model, winters))
        sizes = np.bincount(self.samples.asset, self.samples.size, len(assets))
        self._parts = self.samples.size / sizes[self.samples.asset]  # of each point in its asset
        self._leave_out(levels)
        self._doubt_values()
        group, self.group_names = self._groups(by_column, regions)
        asset = self.samples.asset
        check_size(model, len(asset), winters, len(self.group_names))
        value = np.nan_to_num(self.values)[asset] * self._parts
        self.exposure = Exposure(self._placing.places(self.samples), asset, value, group)
        self.rule: Rule = rule or Level(levels[asset])  # type: ignore[index]
        self._doubt_heights()
        self.credit, self._tiles = self._placing.credit, self._placing.files
        del self._assets, self._placing  # the simulation needs the memory

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        named = [
            path_of(s)
            for s in (self.question.by, self.question.damage)
            if isinstance(s, str | Path)
        ]
        paths = [self.rows.path, *named, *self._tiles]
        return [files.absolute(path) for path in paths if path]

    def remark(self, points: Array, what: str, remedy: str = "") -> None:
        """About the assets that hold these sample points."""
        shares = np.bincount(self.samples.asset, self._parts * points, len(self.rows))
        self.remarks.add(shares, what, remedy)

    def columns(self) -> dict[str, Array]:
        """What the user's rows are told about themselves."""
        asset, count = self.samples.asset, len(self.rows)
        with np.errstate(invalid="ignore"):
            heights = np.bincount(asset, self._parts * self.samples.elevation, count)
            found = {"elevation_used": (heights / np.bincount(asset, self._parts, count)).round(1)}
        if self.unit in _UNITS[1:] and self.question.value is None:
            found["length_km" if self.unit == "km" else "area_km2"] = self.values
        if self._by_regions:
            parts = pd.Series(self._parts).groupby([asset, self.exposure.group]).sum()
            largest = (
                parts.sort_values(kind="stable").index.to_frame().drop_duplicates(0, keep="last")
            )
            found["group"] = np.full(count, None, object)
            found["group"][largest[0]] = np.array(self.group_names, object)[largest[1]]
        return found | {"warnings": self.remarks.column()}

    def _common_rule(self) -> Rule | None:
        """None if the level is a column."""
        question, variable = self.question, self.model.variable
        passes = f"An asset is hit where the {variable.long_name} passes"
        if question.return_period is not None:
            years = arguments.checked_period(question.return_period)
            self.rule_text = f"{passes} its own predictive {years:g}-year level."
            return ReturnPeriod(years)
        if question.damage is not None:
            levels, shares = damage.damage_table(question.damage, variable)
            start = variable.amount(damage.first_damage(levels, shares))
            self.rule_text = (
                f"{passes} {start}, and its loss rises to {100 * shares[-1]:g} % of the value at "
                f"{variable.amount(levels[-1])}."
            )
            return Damage(levels, shares)
        if (level := damage.one_level(question.level, variable)) is None:
            self.rule_text = f"{passes} its {question.level}."
            return None
        self.rule_text = f"{passes} {variable.amount(level)}."
        return Level(level)

    def _own_levels(self) -> Array:
        column, variable = self._assets.column(self.question.level, "level"), self.model.variable
        levels = damage.column_levels(self._assets.table, column, variable)
        stated = damage.unit_within(self._assets.table.headers[column])
        self.rule_text = self.rule_text[:-1] + f", in {variable.units}" * (not stated) + "."
        if (levels > variable.plausible[1]).sum() > np.isfinite(levels).sum() / 2:
            raise InputError(
                f"{self._assets.table.label}: most of the column {self.question.level!r} "
                + damage.unheard_of(variable)
            )
        return levels

    def _values(self) -> tuple[Array, str]:
        assets = self._assets
        if self.question.value is not None:
            column = assets.column(self.question.value, "value")
            values = assets.table.numbers(column)[0]
            return np.where(values >= 0, values, np.nan), assets.table.headers[column]
        if assets.listed:
            return np.ones(len(assets)), _UNITS[0]
        dimension = shapely.get_dimensions(assets.shapes)
        if len(kinds := np.unique(dimension[dimension >= 0])) > 1:
            raise InputError(
                f"{assets.table.label} mixes points, lines or polygons, whose numbers, km and km² "
                "do not add up. Name a column of values, or give one kind at a time."
            )
        kind = int(kinds.sum())
        measure = (shapely.get_num_coordinates, shapely.length, shapely.area)[kind]
        shapes = (
            assets.shapes if kind < 2 else shapely.make_valid(assets.shapes, method="structure")
        )
        sizes = measure(shapes) / 1000**kind
        return (np.maximum(sizes, 1) if kind == 0 else sizes), _UNITS[kind]

    def _grouping(self) -> tuple[pd.Series | None, tuple[Array, pd.Series] | None]:
        by, assets = self.question.by, self._assets
        named = isinstance(by, str | int) and (
            assets.find(by) is not None or not is_vector_file(by)
        )
        self._by_regions = by is not None and not named
        if self._by_regions:
            return None, groups.read_regions(by, self.model)
        return (assets.labels(assets.column(by, "groups")) if named else None), None

    def _leave_out(self, levels: Array | None) -> None:
        assets, samples, count = self._assets, self.samples, len(self.rows)
        if assets.listed:
            faults = assets.listed.rows["fault"].to_numpy()
            self.remarks.add(faults != "", "Left out", details=faults)
            kept = faults[samples.asset] == ""
        else:
            self.remarks.add(
                np.bincount(samples.asset, minlength=count) == 0,
                "Left out, having no position or shape",
            )
            near = within_reach(self.model, samples.x, samples.y)
            far = f"Left out where more than {FARTHEST} km from every station"
            self.remark(~near, far, "Check the positions and their CRS.")
            kept = near & np.isfinite(samples.elevation)
            remedy = "Give their elevations, or a DEM that covers them."
            self.remark(near & ~kept, "Left out where the DEM has no height", remedy)
        lacking = np.zeros(len(kept), bool)
        lacking[kept] = ~self._placing.has_covariates(samples.take(kept))
        self.remark(lacking, "Left out where a covariate has no value", "Give a wider raster.")
        kept &= ~lacking
        if levels is not None:
            column = assets.column(self.question.level, "level")
            bad = ~((levels > 0) & (levels <= 10 * self.model.variable.plausible[1]))
            bad &= np.bincount(samples.asset, kept, count) > 0
            details = assets.cell_problems(column, bad, "is not a possible level")
            self.remarks.add(bad, "Left out, having no level", details=details)
            kept &= ~bad[samples.asset]
        if not kept.any():
            raise InputError(
                " ".join(
                    [f"{assets.table.label} has no asset that can be used.", *self.remarks.messages]
                )
            )
        if not kept.all():
            self.samples, self._parts = samples.take(kept), self._parts[kept]

    def _doubt_values(self) -> None:
        assets, header = self._assets, self.question.value
        if header is not None:
            unknown, problem = np.isnan(self.values), "is not a value of zero or more"
            details = assets.cell_problems(assets.column(header, "value"), unknown, problem)
            self.remarks.add(unknown, "Not in the losses, having no value", details=details)
        if not np.nansum(self.values[self.samples.asset]) > 0:
            nothing = f"No asset of {assets.table.label} that can be used has a value above zero."
            raise InputError(" ".join([nothing, *self.remarks.messages]))

    def _groups(
        self, by_column: pd.Series | None, regions: tuple[Array, pd.Series] | None
    ) -> tuple[Array, list[Any]]:
        """Only groups that hold a point get a number."""
        if regions:
            group, names, twice = groups.by_regions(self.samples, *regions)
            self.remark(twice, "In two polygons of different groups, and counted in the first")
        elif by_column is not None:
            group, names = groups.by_labels(by_column)
            group = group[self.samples.asset]
        else:
            return np.zeros(len(self.samples.x), int), []
        if names[-1] == groups.NO_GROUP:
            self.remark(group == len(names) - 1, f"In no group, and counted under {names[-1]}")
        used, group = np.unique(group, return_inverse=True)
        return group, [names[number] for number in used]

    def _doubt_heights(self) -> None:
        doubt, count, listed = self.samples.doubt, len(self.rows), self._assets.listed
        if (guessed := doubt & placing.GUESSED > 0).any():
            self.remark(
                guessed,
                "Heights are only a guess from coarse terrain",
                "In the mountains they can be several hundred metres off, and "
                f"{self._per_hundred_metres(guessed)}. Give elevations, or a DEM with cells of "
                f"{FINE} m or less.",
            )
        check = "Check the positions and the elevations."
        self.remark(doubt & placing.UNLIKE_GROUND > 0, "Heights do not fit the ground there", check)
        self.remark(
            doubt & placing.REPLACED > 0,
            "The given heights cannot be above sea level, so the terrain's are used",
        )
        if listed:
            cautions, rows = listed.rows["caution"].to_numpy(), self.samples.asset[~guessed]
            doubtful = np.bincount(rows, cautions[rows] != "", count)
            self.remarks.add(doubtful, "Counted, but doubtful", details=cautions)
        if self._placing.coarse is not None:
            self.remark(
                np.isin(self.samples.asset, self._placing.coarse),
                "Too large to sample finely, so the chance of being hit anywhere is too low",
                "This does not bias the losses.",
            )

    def _per_hundred_metres(self, points: Array) -> str:
        some = self.samples.take(np.flatnonzero(points)[:: points.sum() // 200 + 1])
        low, high = (
            self.model.distribution(self._placing.places(moved)).level(frechet_level(50))
            for moved in (some, some._replace(elevation=some.elevation + 100))
        )
        change = np.median(np.abs(high - low) / np.maximum(low, 1e-9))
        return (
            f"100 m change the 50-year {self.model.variable.long_name} here by {100 * change:.0f} %"
        )


def _most_points(model: FittedModel, winters: int) -> int:
    if isinstance(model.dependence, Elliptical):
        return min(limits.RISK_POINTS, limits.RISK_VALUES // winters)
    return min(limits.EXACT_POINTS, limits.EXACT_VALUES // winters)
