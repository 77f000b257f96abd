"""Whole winters that agree with the observed one at its stations."""

import numpy as np

from snowgrid.footprint.winter import Winter
from snowgrid.stats import Array
from snowgrid.stats.compiled import LANES
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.vecchia import SHORT_RANGE, GaussianField


class ConditionalWinters:
    """Draws at places that have their mean depths: (place, winter), in single precision.

    The fields are drawn without regard to the records, at the places and the stations together,
    and then corrected by kriging.
    """

    def __init__(self, winter: Winter, places: Places):
        self.winter, self.located = winter, winter.locate(places)
        self.estimate, self.gain, self.width = winter.with_widths(places, self.located)
        parts = [self.located, *(region.stations for region in winter.regions)]
        climate, ground = (
            np.hstack([vars(p)[name] for p in parts]) for name in ("climate", "ground")
        )
        self.weather = GaussianField.at(climate, winter.scores.copula.link)
        self.errors = GaussianField.at(ground, winter.errors.link, SHORT_RANGE)

    def __call__(self, winters: int, rng: np.random.Generator) -> Array:
        """In the model's units."""
        return np.ascontiguousarray(self.estimate.level(self._deviates(winters, rng)), np.float32)

    def frechet(self, winters: int, rng: np.random.Generator) -> Array:
        """The same winters on the unit Fréchet scale."""
        return np.ascontiguousarray(self.estimate.frechet(self._deviates(winters, rng)), np.float32)

    def _deviates(self, winters: int, rng: np.random.Generator) -> Array:
        located, drawn = self.located, winters + -winters % LANES
        fields = self.weather.draw(drawn, rng), self.errors.draw(drawn, rng)
        result, start = np.empty((len(located), drawn), np.float32), len(located)
        for region, rows in self.winter.by_region(located):
            stations = slice(start, start := start + len(region.stations))
            at_places = [field[: len(located)][rows] for field in fields]
            at_stations = [field[stations] for field in fields]
            known = located[rows], self.gain[rows], self.winter.common_error
            result[rows] = region.deviations(*known, at_places, at_stations, rng)
        result /= self.width[:, None]
        return result[:, :winters]
