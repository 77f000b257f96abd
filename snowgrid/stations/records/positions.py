"""Which coordinates a list of positions is in, and whether its axes are swapped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snowgrid import geo, switzerland
from snowgrid.errors import InputError, listing
from snowgrid.stations.tables.context import Context

_SWISS_MIDDLE = np.array([[8.2, 46.8]])

Points = NDArray[np.float64]


@dataclass
class Positions:
    """Rows of east and north as one file gives them, each with a name for messages."""

    label: str
    names: Sequence[str]
    points: Points
    context: Context

    def identify(self, *, angular: bool, crs: str | None) -> tuple[Points, str]:
        """The points with their axes in order, and their CRS. `crs` is the user's, if any."""
        small = np.mean(np.abs(self.points).max(axis=1) <= 360) > 0.5
        if small and (angular or self._mostly(_in_swiss_degrees)):
            return self._lon_lat(crs), geo.LON_LAT
        if self._mostly(_in_swiss_grid) and not self._belongs_abroad(crs):
            points = self._swap(_in_swiss_grid(self.points[:, ::-1]))
            self._refuse(~_in_swiss_grid(points), "lie outside the Swiss grid of the others")
            return _as_lv03(points) + switzerland.LV95_SHIFT, switzerland.LV95
        if crs is None or np.abs(self.points).max() < 10_000:
            east, north = self.points[0]
            raise InputError(
                f"{self.label}: positions such as {east:.10g}, {north:.10g} are not Swiss LV95 or "
                "LV03. Give x and y in metres and their CRS with --crs, or degrees under the "
                "names lon and lat."
            )
        return self._projected(crs), crs

    def _mostly(self, test: Callable[[Points], NDArray[np.bool_]]) -> bool:
        return bool(np.mean(test(self.points) | test(self.points[:, ::-1])) > 0.5)

    def _belongs_abroad(self, crs: str | None) -> bool:
        """Grids far from Switzerland, such as the British one, use the same numbers as LV03."""
        if crs is None or in_area(_SWISS_MIDDLE, crs, margin=5).all():
            return False
        return bool(in_area(convert(self.points, crs, geo.LON_LAT), crs, margin=0).all())

    def _lon_lat(self, crs: str | None) -> Points:
        swapped = _in_swiss_degrees(self.points[:, ::-1]) & self._mostly(_in_swiss_degrees)
        if crs is not None:
            swapped |= in_area(self.points[:, ::-1], crs, margin=1)
            swapped &= ~in_area(self.points, crs, margin=1)
        points = self._swap(swapped)
        wrong = (np.abs(points[:, 1]) > 90) | (np.abs(points[:, 0]) > 360)
        self._refuse(wrong, "are not a longitude and a latitude, or have the two swapped")
        points[points[:, 0] > 180, 0] -= 360
        return points

    def _projected(self, crs: str) -> Points:
        def fits(points: Points) -> NDArray[np.bool_]:
            return in_area(convert(points, crs, geo.LON_LAT), crs, margin=10)

        points = self._swap(~fits(self.points) & fits(self.points[:, ::-1]))
        self._refuse(~fits(points), "lie far outside the area of the CRS given with --crs")
        return points

    def _swap(self, rows: NDArray[np.bool_]) -> Points:
        self.context.note(
            "East and north were swapped, and have been put in order: {}.",
            *([self.label] if rows.all() else np.asarray(self.names)[rows]),
        )
        return np.where(rows[:, None], self.points[:, ::-1], self.points)

    def _refuse(self, rows: NDArray[np.bool_], problem: str) -> None:
        if rows.any():
            raise InputError(
                f"{self.label}: the positions of {listing(np.asarray(self.names)[rows])} "
                f"{problem}. Correct them."
            )


def convert(points: Points, source: str, target: str) -> Points:
    return np.column_stack(geo.transform(points[:, 0], points[:, 1], source, target))


def in_area(lon_lat: Points, crs: str, *, margin: float) -> NDArray[np.bool_]:
    """Whether positions lie within so many degrees of where the CRS is meant to be used."""
    area = geo.parse_crs(crs).area_of_use
    finite = np.asarray(np.isfinite(lon_lat).all(axis=1))
    if area is None:
        return finite
    lon, lat = np.where(finite[:, None], lon_lat, 0).T
    span = (area.east - area.west) % 360 or 360
    across = (lon - area.west + margin) % 360 <= span + 2 * margin
    return finite & across & (lat >= area.south - margin) & (lat <= area.north + margin)


def _as_lv03(points: Points) -> Points:
    return np.where(
        points[:, :1] > switzerland.LV95_SHIFT[0], points - switzerland.LV95_SHIFT, points
    )


def _in_swiss_grid(points: Points) -> NDArray[np.bool_]:
    return _inside(_as_lv03(points), switzerland.LV03_BOX)


def _in_swiss_degrees(points: Points) -> NDArray[np.bool_]:
    return _inside(points, switzerland.BOX)


def _inside(points: Points, box: tuple[float, ...]) -> NDArray[np.bool_]:
    return np.asarray(((points >= box[:2]) & (points <= box[2:])).all(axis=1))
