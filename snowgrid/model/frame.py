"""Where a model sits on the map: its CRS, its origin and its divide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from snowgrid import geo, switzerland
from snowgrid.stats import Array
from snowgrid.stats.dependence import divide

_SAME_LINE = 10  # metres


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
        swiss = switzerland.divide(crs)
        if (
            np.isfinite(swiss).all()
            and shape.hausdorff_distance(shapely.LineString(swiss)) < _SAME_LINE
        ):
            origin = geo.transform(*switzerland.ORIGIN, switzerland.LV95, crs)
        return cls(crs, (float(origin[0]), float(origin[1])), list(shape.coords))

    def kilometres(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """From the origin."""
        return (np.asarray(x) - self.origin[0]) / 1000, (np.asarray(y) - self.origin[1]) / 1000

    def positions(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """A table's positions, (site, 2), and elevations, in kilometres."""
        positions = np.column_stack(self.kilometres(table["x"], table["y"]))
        return positions, table["elevation"].to_numpy() / 1000

    def distance_south(self, x: Array, y: Array, reach: float) -> Array:
        if self.divide is None:
            return np.zeros(len(x))
        return divide.distance_south(self._segments, x, y, reach)

    @cached_property
    def _segments(self) -> Array:
        return divide.segments_of(
            np.column_stack(self.kilometres(*np.transpose(self.divide or [])))
        )
