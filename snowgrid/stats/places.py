"""The one way to say where: grid cells, stations, towns, lists and portfolios all become this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from snowgrid.stats import Array

SAME_PLACE = 0.01  # km; a place this close to a station, in position and height, is that station
_UNSET = np.empty(0)


def _unset() -> Array:
    return _UNSET


@dataclass(frozen=True)
class Places:
    """Every array has one value per place, or is empty until a model has filled it in.

    Parameters
    ----------
    x, y, elevation
        In km; x and y are measured from the model's origin. `Frame.places` converts metres.
    mean_depth
        In cm, in the model's reference climate. `FittedModel.with_mean_depth` kriges it.
    south
        The distance south of the divide, in km; negative north of it.
    observed_depth
        A mean depth that was measured and so has no kriging error; NaN elsewhere.
    covariates
        The values of further rasters, by name, in their own units.
    gridded
        Whether these are many cells in row order, which kriging can then sum by tiles.
    """

    x: Array
    y: Array
    elevation: Array
    mean_depth: Array = field(default_factory=_unset)
    south: Array = field(default_factory=_unset)
    observed_depth: Array = field(default_factory=_unset)
    covariates: Mapping[str, Array] = field(default_factory=dict)
    gridded: bool = False

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, chosen: Any) -> "Places":
        """Some of the places, by a slice, a mask or indices."""
        arrays = {name: a for name, a in vars(self).items() if isinstance(a, np.ndarray) and a.size}
        parts: Any = {name: np.ascontiguousarray(a[chosen]) for name, a in arrays.items()}
        covariates = {name: values[chosen] for name, values in self.covariates.items()}
        return replace(self, covariates=covariates, **parts)

    @property
    def positions(self) -> Array:
        """x and y, (place, 2)."""
        return np.column_stack([self.x, self.y])

    @property
    def points(self) -> Array:
        """x, y and elevation, (place, 3)."""
        return np.column_stack([self.x, self.y, self.elevation])

    def among(self, stations: KDTree) -> tuple[Array, Array]:
        """The rows that are one of the stations, and its index, for a tree of their `points`."""
        points = np.nan_to_num(self.points, nan=1e9)
        apart, found = stations.query(points, distance_upper_bound=SAME_PLACE)
        return np.flatnonzero(np.isfinite(apart)), found[np.isfinite(apart)]
