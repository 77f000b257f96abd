"""Where a model sits on the map: its CRS, its origin and its divide."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from snowgrid import geo, switzerland
from snowgrid.model.covariates import COLUMN
from snowgrid.stats import Array
from snowgrid.stats.dependence import divide
from snowgrid.stats.places import Places


@dataclass(frozen=True)
class Frame:
    """Distances between two transformed regions depend on the origin, so it is kept."""

    crs: str
    origin: tuple[float, float]
    divide: list[tuple[float, float]] | None

    @classmethod
    def around(cls, crs: str, x: Array, y: Array, line: Array | None) -> "Frame":
        if line is None:
            return cls(crs, (float(np.mean(x)), float(np.mean(y))), None)
        shape = shapely.LineString(line)
        origin = shape.interpolate(0.5, normalized=True).coords[0]
        if switzerland.is_divide(shape, crs):
            origin = geo.transform(*switzerland.ORIGIN, switzerland.LV95, crs)
        return cls(crs, (float(origin[0]), float(origin[1])), list(shape.coords))

    def kilometres(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """From the origin."""
        return (np.asarray(x) - self.origin[0]) / 1000, (np.asarray(y) - self.origin[1]) / 1000

    def places(self, table: Any) -> Places:
        """From a table or a mapping with x, y and elevation in metres, in this CRS.

        Columns that start with `covariate_` become the covariates.
        """
        x, y = self.kilometres(table["x"], table["y"])
        covariates = {
            name.removeprefix(COLUMN): np.asarray(table[name], dtype=float)
            for name in table
            if str(name).startswith(COLUMN)
        }
        elevation = np.asarray(table["elevation"], dtype=float) / 1000
        return Places(x, y, elevation, covariates=covariates)

    def metres(self, places: Places) -> tuple[Array, Array]:
        """Their x and y in this CRS."""
        return 1000 * places.x + self.origin[0], 1000 * places.y + self.origin[1]

    def beside_divide(self, places: Places, reach: float = 1e4) -> Places:
        """With their distances `south` of the divide, cut off at `reach` km."""
        if self.divide is None:
            return replace(places, south=np.zeros(len(places)))
        south = divide.distance_south(self._segments, places.x, places.y, reach)
        return replace(places, south=south)

    @cached_property
    def _segments(self) -> Array:
        return divide.segments_of(
            np.column_stack(self.kilometres(*np.transpose(self.divide or [])))
        )
