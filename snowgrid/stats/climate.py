"""The climate space, in which dependence is a function of distance alone."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from snowgrid.stats.compiled import Array, cos_and_sin, kernel
from snowgrid.stats.parameter import Parameter, Values

COORDINATES = ("elevation", "mean_depth", "region")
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


class Sites(NamedTuple):
    """Positions from the origin, elevations and signed distances to the divide, all in km."""

    x: Array
    y: Array
    elevation: Array
    mean_depth: Array
    south: Array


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

    def southness(self, south: Array, values: Values) -> Array:
        if self.regions == "blended":
            return _ramp(south, 1 / values["band"])
        return (south > 0) * float(self.regions != "none")

    def locate(self, sites: Sites, values: Values) -> Array:
        """Climate coordinates, as (5, site)."""
        result = np.empty((5, len(sites.x)))
        return _locate(*self._arguments(sites, values), result)

    def pull_back(self, sites: Sites, values: Values, by_coordinate: Array) -> dict[str, float]:
        """A gradient in the climate coordinates, (5, site), as a gradient in the parameters."""
        *sums, region, by_band = _pull_back(*self._arguments(sites, values), by_coordinate).tolist()
        gradient = {"region": region, "band": by_band / values.get("band", 1)}
        for parameter, total, southern in zip(_TRANSFORMATION, sums[:4], sums[4:], strict=True):
            gradient[parameter.name] = total
            gradient[parameter.name + "_north"] = total - southern
            gradient[parameter.name + "_south"] = southern
        return gradient

    def _arguments(self, sites: Sites, values: Values) -> tuple[Any, ...]:
        """For the kernels. Coefficients that are not estimated are 0 or 1."""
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
        return *sites[:4], self.southness(sites.south, values), north, south, region


@kernel
def _ramp(south: Array, per_band: float) -> Array:
    return np.minimum(np.maximum(0.5 + south * per_band, 0.0), 1.0)


@kernel
def _locate(
    x: Array,
    y: Array,
    elevation: Array,
    depth: Array,
    southness: Array,
    north: tuple[float, ...],
    south: tuple[float, ...],
    region: float,
    result: Array,
) -> Array:
    # One simple loop per coordinate, because those use the vector units.
    angle, turn, across, widening = north[0], south[0] - north[0], north[1], south[1] - north[1]
    along, side = result[0], result[1]
    for site in range(len(x)):
        cos, sin = cos_and_sin(angle + southness[site] * turn)
        along[site] = x[site] * cos + y[site] * sin
        side[site] = (across + southness[site] * widening) * (y[site] * cos - x[site] * sin)
    for axis, covariate in ((2, elevation), (3, depth)):
        row, weight, change = result[axis], north[axis], south[axis] - north[axis]
        for site in range(len(x)):
            row[site] = (weight + southness[site] * change) * covariate[site]
    row = result[4]
    for site in range(len(x)):
        row[site] = region * southness[site]
    return result


@kernel
def _pull_back(
    x: Array,
    y: Array,
    elevation: Array,
    depth: Array,
    southness: Array,
    north: tuple[float, ...],
    south: tuple[float, ...],
    region: float,
    by: Array,
) -> Array:
    """Slopes in the four coefficients, in their southern parts, in the region and in log band."""
    sums = np.zeros(10)
    for site in range(len(x)):
        s = southness[site]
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
