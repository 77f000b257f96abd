"""Signed distance to the line that divides two climate regions."""

import numpy as np

from snowgrid.stats.compiled import TILE, Array, kernel

_FAR = 1e4  # km


def distance_south(line: Array, x: Array, y: Array, reach: float = _FAR) -> Array:
    """Distance to the line, positive on its south side and cut off at `reach`.

    South is to the right when the line is walked from its western end. Beyond its ends the
    line runs on straight, in its overall direction.
    """
    if tuple(line[0]) > tuple(line[-1]):
        line = line[::-1]
    line = line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]
    onward = _FAR * (line[-1] - line[0]) / np.hypot(*(line[-1] - line[0]))
    line = np.vstack([line[0] - onward, line, line[-1] + onward])
    steps = np.diff(line, axis=0)
    lengths = np.hypot(*steps.T)
    return _distance_south(line, steps / lengths[:, None], lengths, x, y, reach)


@kernel
def _to_segment(
    line: Array, directions: Array, lengths: Array, segment: int, x: float, y: float
) -> float:
    """Signed distance to one segment. At a corner, both segments decide the side."""
    dx, dy = x - line[segment, 0], y - line[segment, 1]
    ux, uy = directions[segment, 0], directions[segment, 1]
    along = dx * ux + dy * uy
    if 0 <= along <= lengths[segment]:
        return dx * uy - dy * ux
    corner = segment if along < 0 else segment + 1
    other = max(segment - 1, 0) if along < 0 else min(segment + 1, len(lengths) - 1)
    dx, dy = x - line[corner, 0], y - line[corner, 1]
    side = dx * (uy + directions[other, 1]) - dy * (ux + directions[other, 0])
    return np.copysign(np.sqrt(dx * dx + dy * dy), side)


@kernel
def _distance_south(
    line: Array, directions: Array, lengths: Array, x: Array, y: Array, reach: float
) -> Array:
    result = np.empty(len(x))
    from_centre = np.empty(len(lengths))
    for start in range(0, len(x), TILE // 8):
        stop = min(start + TILE // 8, len(x))
        # Neighbouring cells share one search: most runs lie wholly on one side, out of reach.
        middle = (start + stop) // 2
        radius = 0.0
        for cell in range(start, stop):
            radius = max(radius, (x[cell] - x[middle]) ** 2 + (y[cell] - y[middle]) ** 2)
        radius = np.sqrt(radius)
        nearest = np.inf
        for segment in range(len(lengths)):
            signed = _to_segment(line, directions, lengths, segment, x[middle], y[middle])
            from_centre[segment] = abs(signed)
            nearest = signed if abs(signed) < abs(nearest) else nearest
        if abs(nearest) > radius + reach:
            result[start:stop] = np.copysign(reach, nearest)
            continue
        result[start:stop] = np.inf
        for segment in range(len(lengths)):
            if from_centre[segment] <= abs(nearest) + 2 * radius + 1e-9:
                for cell in range(start, stop):
                    signed = _to_segment(line, directions, lengths, segment, x[cell], y[cell])
                    if abs(signed) < abs(result[cell]):
                        result[cell] = signed
        for cell in range(start, stop):
            result[cell] = min(max(result[cell], -reach), reach)
    return result
