"""The climate space, in which dependence is a function of distance alone."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.compiled import TILE, cos_and_sin, inline, kernel
from snowgrid.stats.dependence.parameter import Parameter, Values
from snowgrid.stats.places import Places

COORDINATES = ("elevation", "mean_depth", "region")
WEIGHTS = ("across", *COORDINATES)  # parameters that stretch an axis; near zero, they drop it
REGIONS = ("none", "independent", "stepped", "blended")
# Independent regions are placed ten times this far apart, beyond any fitted distance.
INDEPENDENT = 1e9

_TRANSFORMATION = (
    Parameter("angle", 0, -np.inf, np.inf, logarithmic=False),
    Parameter("across", 2, 0.01, 100),
    Parameter("elevation", 100, 1e-3, 1e5),
    Parameter("mean_depth", 1, 1e-5, 1e3),
)
_REGION = Parameter("region", 100, 1e-2, 1e6)
_BAND = Parameter("band", 5, 0.1, 100, differentiable=False)


@dataclass(frozen=True)
class Structure:
    """Which coordinates the climate space has, and how it treats the two regions."""

    coordinates: tuple[Literal["elevation", "mean_depth", "region"], ...]
    space: Literal["euclidean", "isotropic", "transformed"]
    regions: Literal["none", "independent", "stepped", "blended"]
    transformations: Literal[1, 2]

    def __str__(self) -> str:
        parts = [f"{self.space} space"]
        if self.coordinates:
            parts[0] += " with " + " + ".join(self.coordinates).replace("_", " ")
        if self.regions != "none":
            parts.append(f"{self.regions} regions")
        if self.transformations == 2:
            parts.append("two transformations")
        return ", ".join(parts)

    def parameters(self) -> list[Parameter]:
        found = []
        if self.space != "euclidean":
            turning = ("angle", "across") if self.space == "transformed" else ()
            used = [p for p in _TRANSFORMATION if p.name in turning + self.coordinates]
            sides = ("_north", "_south") if self.transformations == 2 else ("",)
            found = [replace(p, name=p.name + side) for side in sides for p in used]
            found += [_REGION] if "region" in self.coordinates else []
        return found + ([_BAND] if self.regions == "blended" else [])

    def locate(self, sites: Places, values: Values, dtype: Any = float) -> Array:
        """Climate coordinates, as (5, site)."""
        result = np.empty((5, len(sites.x)), dtype)
        return _locate(*self._arguments(sites, values), result)

    def pull_back(self, sites: Places, values: Values, by_coordinate: Array) -> dict[str, float]:
        """A gradient in the climate coordinates, (5, site), as a gradient in the parameters."""
        *sums, region, by_band = _pull_back(*self._arguments(sites, values), by_coordinate).tolist()
        gradient = {"region": region, "band": by_band / values.get("band", 1)}
        for parameter, total, southern in zip(_TRANSFORMATION, sums[:4], sums[4:], strict=True):
            gradient[parameter.name] = total
            gradient[parameter.name + "_north"] = total - southern
            gradient[parameter.name + "_south"] = southern
        return gradient

    def _arguments(self, sites: Places, values: Values) -> tuple[Any, ...]:
        """The kernels' arguments. An axis that the structure lacks has weight 0; a fixed one, 1."""
        plain = {
            "angle": 0,
            "across": 1,
            **{c: c in self.coordinates for c in COORDINATES},
            **values,
        }
        north, south = (
            tuple([float(plain.get(p.name + side, plain[p.name])) for p in _TRANSFORMATION])
            for side in ("_north", "_south")
        )
        region = 10 * INDEPENDENT if self.regions == "independent" else float(plain["region"])
        per_band = {"none": 0.0, "blended": 1 / plain.get("band", 1)}.get(self.regions, 1e300)
        where = sites.x, sites.y, sites.elevation, sites.mean_depth, sites.south
        return *where, per_band, north, south, region


@inline
def _southness(distance: float, per_band: float) -> float:
    """The southern share, from 0 to 1. With a step the line is north; with no regions, all is."""
    on_line = 0.5 if 0 < per_band < 1e300 else 0.0
    return min(max(on_line + distance * per_band, 0.0), 1.0)


@kernel
def _locate(
    x: Array,
    y: Array,
    elevation: Array,
    depth: Array,
    to_divide: Array,
    per_band: float,
    north: tuple[float, ...],
    south: tuple[float, ...],
    region: float,
    result: Array,
) -> Array:
    # Simple loops over short stretches use the vector units and stay in the cache.
    s, cosines, sines = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for start in range(0, len(x), TILE):
        count, first, varying = min(TILE, len(x) - start), np.uint64(start), 0
        level = _southness(to_divide[start], per_band)
        for n in range(np.uint64(count)):
            s[n] = _southness(to_divide[first + n], per_band)
            varying += s[n] != level
        for n in range(count if varying else 1):
            cosines[n], sines[n] = cos_and_sin(north[0] + s[n] * (south[0] - north[0]))
        if not varying:
            cosines[:], sines[:] = cosines[0], sines[0]
        for n in range(np.uint64(count)):
            at, across = first + n, north[1] + s[n] * (south[1] - north[1])
            result[0, at] = x[at] * cosines[n] + y[at] * sines[n]
            result[1, at] = across * (y[at] * cosines[n] - x[at] * sines[n])
        for n in range(np.uint64(count)):
            result[2, first + n] = (north[2] + s[n] * (south[2] - north[2])) * elevation[first + n]
        for n in range(np.uint64(count)):
            result[3, first + n] = (north[3] + s[n] * (south[3] - north[3])) * depth[first + n]
            result[4, first + n] = region * s[n]
    return result


@kernel
def _pull_back(
    x: Array,
    y: Array,
    elevation: Array,
    depth: Array,
    to_divide: Array,
    per_band: float,
    north: tuple[float, ...],
    south: tuple[float, ...],
    region: float,
    by: Array,
) -> Array:
    """Slopes in the four coefficients, in their southern parts, in the region and in log band."""
    sums = np.zeros(10)
    for site in range(len(x)):
        s = _southness(to_divide[site], per_band)
        cos, sin = cos_and_sin(north[0] + s * (south[0] - north[0]))
        along, side = x[site] * cos + y[site] * sin, y[site] * cos - x[site] * sin
        by_angle = by[0, site] * side - by[1, site] * (north[1] + s * (south[1] - north[1])) * along
        local = (
            by_angle,
            by[1, site] * side,
            by[2, site] * elevation[site],
            by[3, site] * depth[site],
        )
        by_southness = region * by[4, site]
        for n in range(4):
            sums[n] += local[n]
            sums[4 + n] += local[n] * s
            by_southness += (south[n] - north[n]) * local[n]
        sums[8] += by[4, site] * s
        sums[9] += by_southness * (0.5 - s) * (0 < s < 1)
    return sums
