"""Some rows of a list under all the models that were asked for, and their part of the table."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from snowgrid import geo, switzerland
from snowgrid.model import storage
from snowgrid.model.fitted_model import FittedModel
from snowgrid.site.answer import LEVELS, Answer
from snowgrid.stats import Array

COLUMNS = (
    *("site", "return_period", *LEVELS[:4], "units", "variable", "model", "climate", "name"),
    *("lon", "lat", "x", "y", "elevation", "elevation_source", "extrapolated", "warnings"),
    "design_level",
)
OUTGROWN = (
    "The three-day increase comes out above the depth here, because the two are fitted apart. "
    "Snow cannot grow by more than its depth, so take the larger figure for the depth too."
)
_PAIR = switzerland.DEPTH_MODEL, switzerland.INCREASE_MODEL
_COMPARED = [LEVELS.index(name) for name in ("level", "predictive_level", "design_level")]


class Batch:
    """Long lists are answered a batch at a time, so that memory does not grow with the table."""

    def __init__(
        self, models: Mapping[str, FittedModel], rows: pd.DataFrame, periods: tuple[float, ...]
    ):
        self.rows, self.periods, self.good = rows, periods, rows["fault"].to_numpy() == ""
        good = rows[self.good]
        self.answers = [Answer(model, name, good, periods) for name, model in models.items()]

    @cached_property
    def outgrown(self) -> Array:
        """(good row, period): whether the built-in increase passes the built-in depth.

        Either model alone is compared with the other too.
        """
        asked, first = {answer.name: answer for answer in self.answers}, self.answers[0]
        if not any(name in asked and _is_built_in(asked[name]) for name in _PAIR):
            return np.zeros((len(first.rows), len(self.periods)), bool)
        depth, increase = (
            asked.get(name)
            or Answer(
                storage.load(name).in_climate(first.model.climate), name, first.rows, self.periods
            )
            for name in _PAIR
        )
        above = np.round(increase.asked_levels) > np.round(depth.asked_levels)
        return np.asarray(above[:, :, _COMPARED].any(axis=2))

    @cached_property
    def cautions(self) -> Array:
        """For each good row, its own caution and those of all the models."""
        return _joined(self.answers[0].rows["caution"], *(one.cautions for one in self.answers))

    def table(self, own: pd.DataFrame) -> pd.DataFrame:
        """One row per place, model and return period. Each says all that is needed to read it.

        `own` has further columns for the same rows. Text has the dtype object.
        """
        rows, good, answers = self.rows, self.good, self.answers
        shape = len(rows), len(answers), len(self.periods)
        levels, extrapolated = np.full((*shape, len(LEVELS)), np.nan), np.zeros(shape, bool)
        warnings = np.empty(shape, dtype=object)
        warnings[~good] = ("Not answered. " + rows["fault"].to_numpy()[~good])[:, None, None]
        for n, answer in enumerate(answers if good.any() else ()):
            levels[good, n] = answer.asked_levels
            extrapolated[good, n] = (answer.extrapolation != "")[:, None]
            general = [answer.climate_caution] * len(answer.rows)
            texts = _joined(answer.rows["caution"], answer.cautions, general)
            longer = _joined(texts, [OUTGROWN] * len(texts))
            outgrown = self.outgrown & (answer.name in _PAIR)
            warnings[good, n] = np.where(outgrown, longer[:, None], texts[:, None])
        lon, lat = geo.transform(rows["x"], rows["y"], answers[0].model.frame.crs, geo.LON_LAT)
        place, model, period = np.indices(shape).reshape(3, -1)
        by_model = {
            "units": [answer.model.variable.units for answer in answers],
            "variable": [answer.model.variable.long_name for answer in answers],
            "model": [answer.name for answer in answers],
            "climate": [answer.model.climate_text for answer in answers],
        }
        found: dict[str, Any] = {
            **{name: rows[name].to_numpy()[place] for name in COLUMNS if name in rows},
            **{name: np.array(texts, dtype=object)[model] for name, texts in by_model.items()},
            **dict(zip(LEVELS, levels.reshape(-1, len(LEVELS)).T, strict=True)),
            "lon": np.where(good, lon, np.nan)[place],
            "lat": np.where(good, lat, np.nan)[place],
            "return_period": np.array(self.periods)[period],
            "extrapolated": extrapolated.ravel(),
            "warnings": warnings.ravel(),
        }
        table = pd.DataFrame(
            {key: pd.Series(found[key], dtype=found[key].dtype) for key in COLUMNS}
        )
        return pd.concat([table, own.iloc[place].reset_index(drop=True)], axis=1)


def _is_built_in(answer: Answer) -> bool:
    """A user's file may have a built-in model's name."""
    return storage.load(answer.name).in_climate(answer.model.climate) == answer.model


def _joined(*columns: Any) -> Array:
    """Row by row. Equal texts share one string."""
    rows = list(zip(*(np.asarray(column, dtype=object) for column in columns), strict=True))
    texts = {row: " ".join(filter(None, row)) for row in set(rows)}
    return np.array([texts[row] for row in rows], dtype=object)
