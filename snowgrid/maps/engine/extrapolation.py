"""Which cells are unlike any station: above, well below or far from them all."""

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import end_of_run, kernel
from snowgrid.stats.places import Places

FAR = 20.0  # km to the nearest station
BELOW = 0.2  # km under the lowest station


def flags(stations: Places, places: Places) -> Array:
    """1 or 0 for each place. A covariate outside the stations' range counts too."""
    slack = 1e-6  # grids arrive in single precision
    span = stations.elevation.min() - BELOW, stations.elevation.max() + slack
    found = _outside(places.x, places.y, places.elevation, stations.positions, *span)
    for name, known in stations.covariates.items():
        values, margin = places.covariates[name], slack * np.abs(known).max()
        found[(values < known.min() - margin) | (values > known.max() + margin)] = 1
    return found


@kernel
def _outside(
    x: Array, y: Array, elevation: Array, stations: Array, low: float, high: float
) -> Array:
    flags = np.empty(len(x), np.float32)
    cell = closest = 0
    while cell < len(x):
        # Any station well within the limit settles it, and the last one found usually is.
        nearest, first = np.inf, closest
        for n in range(first, first + len(stations)):
            station = n if n < len(stations) else n - len(stations)
            square = (stations[station, 0] - x[cell]) ** 2 + (stations[station, 1] - y[cell]) ** 2
            if square < nearest:
                nearest, closest = square, station
            if nearest < (0.8 * FAR) ** 2:
                break
        # The answer holds until we have moved as far as it was from the limit.
        end, far = end_of_run(x, y, cell, abs(np.sqrt(nearest) - FAR)), nearest > FAR**2
        for other in range(np.uint64(cell), np.uint64(end)):
            flags[other] = far | (elevation[other] < low) | (elevation[other] > high)
        cell = end
    return flags
