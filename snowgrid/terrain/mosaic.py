"""Tiles that lie on one lattice, read as if they were one file."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from shapely.affinity import affine_transform
from shapely.geometry.base import BaseGeometry

from snowgrid.terrain.tile import Tile

ALIGNED = 1e-3  # of a cell: headers round their corners


def lattice_offset(
    lattice: Affine, other: Affine, shape: tuple[int, int]
) -> tuple[int, int] | None:
    """The (row, column) in `lattice` at which a grid starts, if its cells are lattice cells."""
    corners = np.array([[0, shape[1], 0], [0, 0, shape[0]]])
    shifts = np.array((~lattice @ other) @ tuple(corners)) - corners
    column, row = np.round(shifts[:, 0])
    aligned = np.abs(shifts - [[column], [row]]).max() < ALIGNED
    return (int(row), int(column)) if aligned else None


@dataclass
class Mosaic:
    crs: str
    transform: Affine
    tiles: list[Tile] = field(default_factory=list)
    windows: list[tuple[int, int, int, int]] = field(default_factory=list)  # top left bottom right

    def add(self, tile: Tile) -> bool:
        """Take the tile if it lies on this lattice."""
        start = lattice_offset(self.transform, tile.transform, tile.shape)
        if tile.crs != self.crs or start is None:
            return False
        self.tiles.append(tile)
        self.windows.append((*start, start[0] + tile.shape[0], start[1] + tile.shape[1]))
        return True

    @property
    def extent(self) -> tuple[range, range]:
        tops, lefts, bottoms, rights = zip(*self.windows, strict=True)
        return range(min(tops), max(bottoms)), range(min(lefts), max(rights))

    @property
    def footprint(self) -> BaseGeometry:
        rows, columns = self.extent
        box = shapely.box(columns.start, rows.start, columns.stop, rows.stop)
        return affine_transform(box, self.transform.to_shapely())

    def read(self, rows: range, columns: range) -> NDArray[np.float32]:
        """Any window of the lattice, NaN where no tile has a height."""
        heights = np.full((len(rows), len(columns)), np.nan, np.float32)
        untouched = True
        for tile, (top, left, bottom, right) in zip(self.tiles, self.windows, strict=True):
            down, across = overlap(rows, range(top, bottom)), overlap(columns, range(left, right))
            if down and across:
                values = tile.read(shifted(down, -top), shifted(across, -left))
                target = heights[_within(down, rows), _within(across, columns)]
                np.copyto(target, values, where=untouched or np.isnan(target))
                untouched = False
        return heights


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def shifted(span: range, by: int) -> range:
    return range(span.start + by, span.stop + by)


def _within(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


def group_tiles(tiles: list[Tile]) -> list[Mosaic]:
    """One mosaic for each CRS, cell size and alignment among the tiles."""
    mosaics: list[Mosaic] = []
    for tile in tiles:
        if not any(mosaic.add(tile) for mosaic in mosaics):
            mosaics.append(Mosaic(tile.crs, tile.transform))
            mosaics[-1].add(tile)
    return mosaics
