"""Which names the map has room for at its present zoom, and on which side of its mark each goes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from snowgrid.explore.data import Box
from snowgrid.plotting.decorations import shortened
from snowgrid.plotting.landmarks import LONGEST_LABEL, Mark

_SIZES = {"point": 13, "town": 11, "station": 11}  # pixels, of the letters
_RADII = {"point": 7, "town": 4, "station": 5}  # pixels, of the marks
_APART = 55  # pixels between towns, so that the map shows between them
_MOST_TRIED = 400  # towns
# Right or left and above or below, in the order of choice. Town, station and point often coincide.
_SIDES = {
    "point": [(1, -1), (-1, -1), (1, 1), (-1, 1)],
    "town": [(1, 1), (-1, 1), (1, -1), (-1, -1)],
    "station": [(-1, 1), (-1, -1), (1, -1), (1, 1)],
}
COLUMNS = ("x", "y", "name", "kind", "size", "style", "dx", "dy", "align", "baseline")


class Labels:
    """For a map that shows `seen`, in its CRS, on `width` by `height` pixels."""

    def __init__(self, seen: Box, width: float, height: float):
        self._corner, self._size = np.array(seen[:2]), np.array([width, height])
        self._metres = (seen[2] - seen[0]) / width
        self._rows: list[tuple[Any, ...]] = []
        # In pixels from the lower left: the scale bar, and the button that zooms out.
        self._taken: list[Box] = [(0, 0, 190, 34), (width - 105, height - 40, width, height)]

    def placed(
        self, points: list[Mark], towns: list[Mark], stations: list[Mark]
    ) -> dict[str, list[Any]]:
        """`COLUMNS` for the names that fit. Earlier towns come before later ones."""
        chosen = self._on_view(points[::-1])
        self._taken += [_around(at, _RADII["point"]) for _, at in chosen]
        for mark, at in chosen:
            self._add(mark, at, "point")
        gauges = self._on_view(stations)
        self._taken += [_around(at, _RADII["station"] - 2) for _, at in gauges]
        others: list[Any] = []
        for mark, at in self._on_view(towns)[:_MOST_TRIED]:
            if others and np.hypot(*(np.array(others) - at).T).min() < _APART:
                continue
            spot = _around(at, _RADII["town"])
            if self._is_free(spot) and self._add(mark, at, "town"):
                others.append(at)
                self._taken.append(spot)
        for mark, at in gauges:
            self._add(mark, at, "station")
        return {name: [row[n] for row in self._rows] for n, name in enumerate(COLUMNS)}

    def _on_view(self, marks: list[Mark]) -> list[tuple[Mark, Any]]:
        pixels = (np.reshape([mark.at for mark in marks], (-1, 2)) - self._corner) / self._metres
        inside = ((pixels >= 0) & (pixels <= self._size)).all(axis=1)
        return [(marks[n], pixels[n]) for n in np.flatnonzero(inside)]

    def _add(self, mark: Mark, at: Any, kind: str) -> bool:
        text, size, gap = shortened(mark.text, LONGEST_LABEL), _SIZES[kind], _RADII[kind]
        if kind != "point" and any(row[2] == text for row in self._rows):
            return False
        width, height, (x, y) = size * _ems(text) + 4, size + 5, at
        for i, j in _SIDES[kind]:
            left, right = sorted([x + i * gap, x + i * (gap + width)])
            low, high = sorted([y + j * gap / 2, y + j * (gap / 2 + height)])
            if self._is_free(box := (left, low, right, high)):
                self._taken.append(box)
                style = {"point": "bold", "town": "normal", "station": "italic"}[kind]
                offsets = i * (gap + 1), -j * gap / 2
                anchor = "left" if i > 0 else "right", "bottom" if j > 0 else "top"
                self._rows.append((*mark.at, text, kind, f"{size}px", style, *offsets, *anchor))
                return True
        return False

    def _is_free(self, box: Box) -> bool:
        left, low, right, high = box
        inside = left >= 0 and low >= 0 and right <= self._size[0] and high <= self._size[1]
        return bool(inside) and not any(
            left < east and west < right and low < north and south < high
            for west, south, east, north in self._taken
        )


def _around(at: Iterable[float], radius: float) -> Box:
    x, y = at
    return x - radius, y - radius, x + radius, y + radius


def _ems(text: str) -> float:
    """A little more than the text's width in Helvetica, since only the browser can measure it."""
    wide = sum(letter in "mwMW@%…" or ord(letter) > 0x2E7F for letter in text)
    narrow = sum(letter in "iljtfr .,-/()'" for letter in text)
    return 0.62 * len(text) + 0.4 * wide - 0.24 * narrow + 0.14 * sum(map(str.isupper, text))
