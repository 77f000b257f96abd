"""Lines and areas to draw over the map, as flat coordinates with NaN between their parts."""

import json
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from snowgrid.explore.atlas import Box, projector
from snowgrid.explore.view import LON_LAT

CREDITS = "Border and lakes: Natural Earth; towns: GeoNames"
Columns = dict[str, Any]


class Surroundings:
    """The Swiss border, the large lakes and a few towns, if the terrain lies among them."""

    def __init__(self, crs: str, box: Box):
        self._crs, self._frame = crs, shapely.box(*box)
        (border,) = (shape for _, shape in _shipped("border.geojson"))
        # Far from its centre a projection folds over, so nearness is judged in degrees.
        around = shapely.box(*projector(crs, LON_LAT).transform_bounds(*box))
        self.swiss = around.intersects(border.envelope)
        self._border = self._projected(border) if self.swiss else shapely.Polygon()
        places = _shipped("landmarks.geojson") if self.swiss else []
        self._places = [(name, self._projected(shape)) for name, shape in places]

    def border(self) -> Columns:
        return _rings([self._border])

    def abroad(self) -> Columns:
        return _rings([self._frame.buffer(self._frame.length / 400).envelope - self._border])

    def lakes(self) -> Columns:
        return _rings([shape for name, shape in self._places if not name])

    def towns(self) -> Columns:
        towns = {name: shape for name, shape in self._places if name}
        x, y = shapely.get_coordinates(list(towns.values())).T
        return {"x": x, "y": y, "name": list(towns)}

    def divide(self, wkt: str | None) -> Columns:
        """From the `divide` attribute of a raster."""
        lines = [self._projected(shapely.from_wkt(wkt))] if wkt else []
        return _joined(map(shapely.get_coordinates, lines))

    def _projected(self, shape: BaseGeometry) -> BaseGeometry:
        return shapely.transform(shape, projector(LON_LAT, self._crs).transform, interleaved=False)


def outlines(flags: NDArray[np.bool_], box: Box) -> Columns:
    """Around the flagged cells of a north-up grid."""
    west, south, east, north = box
    rows, columns = flags.shape
    size = np.array([(east - west) / columns, (south - north) / rows])
    rings = contour_generator(z=np.pad(flags, 1), line_type="Separate").lines(0.5)
    return _joined((west, north) + (np.asarray(ring) - 0.5) * size for ring in rings)


@cache
def _shipped(name: str) -> list[tuple[str, BaseGeometry]]:
    content = json.loads((files("snowgrid") / "resources" / name).read_bytes())
    return [
        (feature["properties"].get("name", ""), shapely.geometry.shape(feature["geometry"]))
        for feature in content.get("features", [content])
    ]


def _rings(areas: list[BaseGeometry]) -> Columns:
    """Holes run against their shells, so that a canvas leaves them empty."""
    rings = shapely.get_rings(shapely.get_parts([shapely.orient_polygons(a) for a in areas]))
    return _joined(map(shapely.get_coordinates, rings))


def _joined(parts: Iterable[NDArray[np.float64]]) -> Columns:
    gap = np.full((1, 2), np.nan)
    x, y = np.concatenate([gap[:0], *(piece for part in parts for piece in (part, gap))]).T.copy()
    return {"x": x, "y": y}
