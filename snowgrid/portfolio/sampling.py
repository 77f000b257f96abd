"""Points that stand for lines and polygons.

The chance of being hit anywhere grows with the number of points until they lie close together in
the model's climate space. There a metre of height counts as much as some 300 m on the map, so the
number of points follows each shape's climate distances, not its size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from snowgrid.stats import Array

STEP = 0.04  # km of climate distance between the points of a line; a polygon's is twice that
_LARGE = 50.0  # km of climate distance; a larger shape is hit so often that its step may grow
_NODES = 25.0  # metres between the heights that are looked up along a line
ONE_PLACE = 50.0  # metres across, below which an outline, such as a building's, is one point
_PROBES = 64  # points that measure a polygon's extent in climate space
_MOST_PER_POLYGON = 20_000
_MOST_TRIED = 2_000_000  # candidates at a time, and for one polygon
_STRIP, _THINNING = 10, 8  # a strip's bounding box over its area; its points tried for one kept
_LEAST = 1e-15  # a shape without length or area still holds its value
_GOLDEN = (np.sqrt(5) - 1) / 2


class Samples(NamedTuple):
    """One value per point."""

    asset: Array  # the number of its row
    x: Array  # metres in the model's CRS
    y: Array
    elevation: Array  # metres; NaN where unknown
    size: Array  # what it stands for: 1 for a point, km of a line, km² of a polygon
    doubt: Array  # bits that say what may be wrong with the elevation

    @classmethod
    def of(cls, asset: Array, *numbers: Array) -> "Samples":
        x, y, elevation, size, doubt = (*numbers, np.zeros(len(asset)))[:5]
        return cls(asset, x, y, elevation, size, doubt.astype(np.int8))

    def take(self, chosen: Array) -> "Samples":
        return Samples(*(values[chosen] for values in self))

    @classmethod
    def joined(cls, parts: list["Samples"]) -> "Samples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


Heights = Callable[[Samples], Samples]  # fills in the unknown elevations
Climate = Callable[[Samples], Array]  # coordinates, (axis, point), in km; NaN out of reach


def simple_parts(shapes: Array) -> tuple[Array, Array]:
    """Single points, lines and valid polygons, with the row that each belongs to.

    Of a collection, only the parts of the highest dimension count: km and km² do not add up.
    """
    shapes = shapes.copy()
    broken = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    parts, rows = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        rows = rows[within]
    kept = shapely.get_dimensions(parts) == shapely.get_dimensions(shapes)[rows]
    kept &= ~shapely.is_empty(parts)
    return parts[kept], rows[kept]


def at_points(points: Array, rows: Array) -> Samples:
    x, y, z = shapely.get_coordinates(points, include_z=True).T
    return Samples.of(rows, x, y, _stated(z), np.ones(len(x)))


def line_nodes(lines: Array, rows: Array, most: int) -> tuple[Samples, Array]:
    """Evenly spaced nodes, ends included, and which of them begin a stretch.

    A node's size is the length of that stretch. They take up a quarter of `most` points at most.
    """
    if not len(lines):
        return at_points(lines, rows), np.empty(0, bool)
    vertices, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    vertices[:, 2] = _stated(vertices[:, 2])
    # All lines lie end to end on one axis, a metre apart.
    steps = np.where(np.diff(line) == 0, np.hypot(*np.diff(vertices[:, :2], axis=0).T), 1)
    along = np.r_[0, np.cumsum(steps)]
    start = along[np.searchsorted(line, np.arange(len(lines)))]
    end = along[np.searchsorted(line, np.arange(len(lines)), "right") - 1]
    length = shapely.length(lines)
    spacing = max(_NODES, 4 * length.sum() / most)
    stretches = np.ceil(length / spacing - 1e-6).clip(1).astype(int)
    owner, number = _numbered(stretches + 1)
    at = np.minimum(start[owner] + (length / stretches)[owner] * number, end[owner])
    # Rounded, so that a line's place on that axis leaves no trace in its points.
    x, y, z = (np.interp(at, along, axis).round(3) for axis in vertices.T)
    size = (length / stretches / 1000 + _LEAST)[owner]
    return Samples.of(rows[owner], x, y, z, size), number < stretches[owner]


def line_counts(nodes: Samples, begins: Array, climate: Climate) -> Array:
    """For each stretch, the number of points that it needs, as a fraction."""
    apart = np.linalg.norm(np.diff(climate(nodes), axis=1), axis=0)[begins[:-1]]
    # Between independent regions the distance is no measure of anything.
    apart, asset = np.where(apart < 1e3, apart, 0), nodes.asset[begins]
    return apart / _step(np.bincount(asset, apart)[asset])


def _step(extent: Array) -> Array:
    return STEP * np.cbrt(np.maximum(extent / _LARGE, 1))


def along_lines(nodes: Samples, begins: Array, counts: Array) -> Samples:
    """The middles of so many equal pieces of each stretch, whose height changes evenly."""
    stretch, number = _numbered(counts)
    first, part = np.flatnonzero(begins)[stretch], (number + 0.5) / counts[stretch]
    x, y, z = (axis[first] + part * (axis[first + 1] - axis[first]) for axis in nodes[1:4])
    size, doubt = nodes.size[first] / counts[stretch], nodes.doubt[first] | nodes.doubt[first + 1]
    return Samples(nodes.asset[first], x, y, z, size, doubt)


def polygon_counts(polygons: Array, rows: Array, heights: Heights, climate: Climate) -> Array:
    """For each polygon, the number of points that it needs, as a fraction."""
    west, south, east, north = shapely.bounds(polygons).T
    counts, wide = np.zeros(len(polygons)), np.maximum(east - west, north - south) > ONE_PLACE
    if not wide.any():
        return counts
    polygons, rows = polygons[wide], rows[wide]
    tried = np.clip(shapely.length(polygons) / 15, 4, _PROBES).astype(int)
    probes = within_polygons(polygons, np.arange(len(polygons)), tried)
    points = climate(heights(probes._replace(asset=rows[probes.asset])))
    starts = np.searchsorted(probes.asset, np.arange(len(polygons)))
    spans = np.fmax.reduceat(points, starts, axis=1) - np.fmin.reduceat(points, starts, axis=1)
    extent = np.minimum(np.linalg.norm(np.nan_to_num(spans), axis=0), 1e3)
    step, across = 2 * _step(extent), np.sqrt(shapely.area(polygons)) / 1000
    counts[wide] = 2 * extent / step * np.maximum(across / step, 1)
    return counts


def within_budget(wanted: Array, stretches: int, most: int) -> Array:
    """Whole numbers of points for so many stretches of line, and then for the polygons."""
    counts = np.r_[wanted[:stretches], np.minimum(wanted[stretches:], _MOST_PER_POLYGON)]
    spare = max(0.9 * most - len(counts), 0)  # a polygon may get a few more than asked
    return np.ceil(counts * min(1, spare / max(counts.sum(), 1))).clip(1).astype(int)


def within_polygons(polygons: Array, rows: Array, counts: Array) -> Samples:
    """About so many points in each, and at least one: a Fibonacci lattice over its bounding box."""
    west, south, east, north = shapely.bounds(polygons).T
    area, width, height = shapely.area(polygons), east - west, north - south
    # A lattice's rows can run beside a thin strip, or inside it. So strips get random points:
    # more than they need, thinned evenly.
    emptiness = width * height / np.maximum(area, 1e-9)
    thinning = np.where(emptiness > _STRIP, _THINNING, 1)
    tried = np.minimum(counts * emptiness * thinning, _MOST_TRIED)
    tried = np.where(counts > 1, tried.round(), 0).astype(int)
    found: list[tuple[Array, ...]] = []
    scatter = np.random.default_rng(0).random(tried.max(initial=0))
    batch = np.cumsum(tried) // _MOST_TRIED
    for members in np.split(np.arange(len(polygons)), np.flatnonzero(np.diff(batch)) + 1):
        owner, number = _numbered(tried[members])
        owner = members[owner]
        across = np.where(thinning[owner] > 1, scatter[number], ((number + 0.5) * _GOLDEN) % 1)
        lattice = np.array([(number + 0.5) / tried[owner], across])
        u, v = np.where((width >= height)[owner], lattice, lattice[::-1])
        x, y = west[owner] + u * width[owner], south[owner] + v * height[owner]
        shapely.prepare(polygons[members[tried[members] > _PROBES]])
        inside = np.flatnonzero(shapely.contains_xy(polygons[owner], x, y))
        hits = np.bincount(owner[inside], minlength=len(polygons))
        every = np.where(thinning > 1, -(-hits // counts), 1)[owner[inside]]
        inside = inside[_numbered(hits)[1] % every == every // 2]
        shapely.destroy_prepared(polygons[members])
        found.append((owner[inside], x[inside], y[inside]))
    missed = np.setdiff1d(np.arange(len(polygons)), np.concatenate([part[0] for part in found]))
    found.append((missed, *shapely.get_coordinates(shapely.point_on_surface(polygons[missed])).T))
    owner, x, y = map(np.concatenate, zip(*found, strict=True))
    size = (area / 1e6 + _LEAST) / np.bincount(owner)
    samples = Samples.of(rows[owner], x, y, _level_of(polygons)[owner], size[owner])
    return samples.take(np.argsort(owner, kind="stable"))


def _level_of(polygons: Array) -> Array:
    """The mean height of a small outline, such as a building's. A large one says too little."""
    heights = np.full(len(polygons), np.nan)
    small = np.flatnonzero(shapely.has_z(polygons) & (shapely.length(polygons) < 1000))
    vertices, owner = shapely.get_coordinates(polygons[small], include_z=True, return_index=True)
    heights[small] = np.bincount(owner, _stated(vertices[:, 2])) / np.bincount(owner)
    return heights


def _stated(z: Array) -> Array:
    """Programs that must write a third coordinate write zero where they know none."""
    return np.where((z == 0) | (z < -500), np.nan, z)


def _numbered(counts: Array) -> tuple[Array, Array]:
    """For so many items of each owner: the owner, and the item's number from zero."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
