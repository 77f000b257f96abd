"""The climate space, in which dependence is a function of distance alone."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from snowgrid.stats.compiled import Array, kernel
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
            return np.clip(0.5 + south / values["band"], 0, 1)
        return (south > 0) * float(self.regions != "none")

    def locate(self, sites: Sites, values: Values) -> Array:
        """Climate coordinates, as (5, site)."""
        southness = self.southness(sites.south, values)
        return _locate(*sites[:4], southness, *self._coefficients(values))

    def pull_back(self, sites: Sites, values: Values, by_coordinate: Array) -> dict[str, float]:
        """A gradient in the climate coordinates, (5, site), as a gradient in the parameters."""
        north, south, region = self._coefficients(values)
        s = self.southness(sites.south, values)
        angle, across = (north[n] + s * (south[n] - north[n]) for n in (0, 1))
        cos, sin = np.cos(angle), np.sin(angle)
        u, v = sites.x * cos + sites.y * sin, sites.y * cos - sites.x * sin
        by_u, by_v, by_elevation, by_depth, by_region = by_coordinate
        local = np.array(
            [
                by_u * v - by_v * across * u,
                by_v * v,
                by_elevation * sites.elevation,
                by_depth * sites.mean_depth,
            ]
        )
        gradient = {"region": by_region @ s}
        for parameter, total, southern in zip(
            _TRANSFORMATION, local.sum(axis=1), local @ s, strict=True
        ):
            gradient[parameter.name] = total
            gradient[parameter.name + "_north"] = total - southern
            gradient[parameter.name + "_south"] = southern
        if self.regions == "blended":
            by_southness = (south - north) @ local + region * by_region
            gradient["band"] = by_southness @ ((0.5 - s) * (s > 0) * (s < 1)) / values["band"]
        return gradient

    def _coefficients(self, values: Values) -> tuple[Array, Array, float]:
        """Each region's transformation and the region weight, with 0 or 1 where not estimated."""
        plain = {"angle": 0.0, "across": 1.0} | {
            c: float(c in self.coordinates) for c in COORDINATES
        }
        plain |= {name: float(value) for name, value in values.items()}
        north, south = (
            np.array([plain.get(p.name + side, plain[p.name]) for p in _TRANSFORMATION], float)
            for side in ("_north", "_south")
        )
        return north, south, 10 * INDEPENDENT if self.regions == "independent" else plain["region"]


@kernel
def _locate(
    x: Array,
    y: Array,
    elevation: Array,
    depth: Array,
    southness: Array,
    north: Array,
    south: Array,
    region: float,
) -> Array:
    result = np.empty((5, len(x)))
    last, cos, sin = -1.0, 0.0, 0.0
    for site in range(len(x)):
        s = southness[site]
        if s != last:  # rare outside the band
            angle = north[0] + s * (south[0] - north[0])
            last, cos, sin = s, np.cos(angle), np.sin(angle)
        result[0, site] = x[site] * cos + y[site] * sin
        result[1, site] = (north[1] + s * (south[1] - north[1])) * (y[site] * cos - x[site] * sin)
        result[2, site] = (north[2] + s * (south[2] - north[2])) * elevation[site]
        result[3, site] = (north[3] + s * (south[3] - north[3])) * depth[site]
        result[4, site] = region * s
    return result
