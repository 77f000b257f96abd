"""Signed distance to the line that divides two climate regions."""

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import end_of_run, inline, kernel

_FAR, _NEARBY = 1e4, 2.0  # km


def segments_of(line: Array) -> Array:
    """A line's vertices, ready for `distance_south`.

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
    directions = steps / lengths[:, None]
    corners = np.vstack([directions[:1], directions[:-1] + directions[1:], directions[-1:]])
    return np.column_stack([line[:-1], directions, lengths, corners[:-1], corners[1:]])


@inline
def _to_segment(segments: Array, n: int, x: float, y: float) -> float:
    """Signed distance to one segment. At a corner, the mean of both directions gives the side."""
    dx, dy, ux, uy = x - segments[n, 0], y - segments[n, 1], segments[n, 2], segments[n, 3]
    along = dx * ux + dy * uy
    foot = min(max(along, 0.0), segments[n, 4])
    if foot == along:
        return dx * uy - dy * ux
    dx, dy, corner = dx - foot * ux, dy - foot * uy, 5 if along < 0 else 7
    side = dx * segments[n, corner + 1] - dy * segments[n, corner]
    return np.copysign(np.sqrt(dx * dx + dy * dy), side)


@kernel
def distance_south(segments: Array, x: Array, y: Array, reach: float) -> Array:
    """Distance to the line, positive on its south side and cut off at `reach`.

    A full search at one cell serves its successors, while they stay near enough to it.
    """
    result = np.empty(len(x))
    from_base, candidates = np.empty(len(segments)), np.empty(len(segments), np.int64)
    cell = 0
    while cell < len(x):
        base_x, base_y, nearest = x[cell], y[cell], np.inf
        for n in range(len(segments)):
            from_base[n] = _to_segment(segments, n, base_x, base_y)
            nearest = from_base[n] if abs(from_base[n]) < abs(nearest) else nearest
        if abs(nearest) - reach > _NEARBY:  # a whole run is out of reach
            end = end_of_run(x, y, cell, abs(nearest) - reach)
            result[cell:end] = np.copysign(reach, nearest)
        else:  # only a few segments can be nearest to the cells nearby
            end, count = end_of_run(x, y, cell, _NEARBY), 0
            for n in range(len(segments)):
                if abs(from_base[n]) <= abs(nearest) + 2 * _NEARBY + 1e-9:
                    candidates[count] = n
                    count += 1
            for other in range(cell, end):
                least = np.inf
                for n in range(count):
                    signed = _to_segment(segments, candidates[n], x[other], y[other])
                    least = signed if abs(signed) < abs(least) else least
                result[other] = min(max(least, -reach), reach)
        cell = end
    return result
