"""What the rest of snowgrid may ask of margins: a site's distribution, and the doubt about it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from snowgrid.stats.compiled import Array
from snowgrid.stats.margins import gev


@dataclass(frozen=True)
class Distribution:
    """The winter maximum at some sites: a GEV, of which all below zero is a snowless winter."""

    parameters: Array  # location, scale and shape, (3, site)

    def level(self, frechet: ArrayLike) -> Array:
        return np.maximum(gev.from_frechet(frechet, *self.parameters), 0)

    def frechet(self, value: ArrayLike) -> Array:
        """Unit Fréchet levels, kept finite where a value is certain or impossible."""
        return np.clip(gev.to_frechet(value, *self.parameters), 0.03, 1e12)


class Doubt(Protocol):
    """How far the true distribution at some sites may lie from the best guess."""

    def error(self, frechet: float) -> Array:
        """The standard error of the level."""


class Margins(Protocol):
    """Positions and elevations are in km. Say `gridded` for many cells in row order."""

    def __call__(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> Distribution:
        """The best guess."""

    def at_stations(self) -> Distribution:
        """The fitted stations' own."""

    def doubt(
        self, x: Array, y: Array, elevation: Array, mean_depth: Array, *, gridded: bool = False
    ) -> Doubt:
        """About the best guess at the same places."""
