"""What a dependence family must provide.

A family reduces the climate distance between two sites to one number, their `link`: a
correlation, or a semivariogram. Levels are on the unit Fréchet scale throughout.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from snowgrid.stats.compiled import Array
from snowgrid.stats.dependence.correlations import CORRELATIONS
from snowgrid.stats.dependence.parameter import Parameter, Values

RANGE = Parameter("range", 100, 1e-3, 1e7)
NUGGET = Parameter("nugget", 0.02, 0, 0.99, logarithmic=False)
LEAST_DISTANCE = 1e-9

# The link, its derivative in distance, and its derivatives by parameter name.
LinkSlopes = tuple[Array, Array, dict[str, Array]]


@dataclass(frozen=True)
class Family(ABC):
    """A family with values for its parameters."""

    values: Values
    correlation: str | None = None

    title: ClassVar[str]
    max_stable: ClassVar[bool] = True
    has_correlation: ClassVar[bool] = False
    same_site: ClassVar[float]  # the link of a site with itself
    density_parameter: ClassVar[Parameter | None] = None  # one that acts beside the link

    @classmethod
    @abstractmethod
    def parameters(cls, correlation: str | None) -> list[Parameter]:
        """Every parameter but the nugget."""

    @abstractmethod
    def link_slopes(self, distance: Array) -> LinkSlopes:
        """The link of two different sites at a positive distance, with derivatives."""

    def link(self, distance: Array) -> Array:
        distance = np.asarray(distance, dtype=float)
        apart = self.link_slopes(np.fmax(distance, LEAST_DISTANCE))[0]
        return np.where(distance == 0, self.same_site, apart + 0 * distance)

    @abstractmethod
    def prepare(self, levels: Array, present: Array) -> Array:
        """What `pair_terms` needs of the (station, winter) levels, whatever the links."""

    @abstractmethod
    def pair_terms(self, prepared: Array, present: Array, pairs: Array, link: Array) -> Array:
        """Sums over winters of the log density and of its derivatives.

        Rows: the log density plus 2 log(z1 z2); its derivative in the link; and its derivative
        in `density_parameter`, if there is one.
        """

    @abstractmethod
    def both_exceed(self, first: Array, second: Array, link: Array) -> Array:
        """The chance that two sites exceed their levels in one year."""

    @abstractmethod
    def latent_covariance(self, links: Array) -> Array:
        """The covariance of the Gaussian vector behind sites with this matrix of links."""

    # Given that an anchor site is exceeded, another site is exceeded when a Gaussian variable is
    # positive. Its mean is `anchor_draws @ anchored_mean`. Group risk rests on these three.

    @abstractmethod
    def anchor_draws(self, uniforms: Array, level: float) -> Array:
        """Two numbers per draw, from two uniforms, that describe an exceedance of the anchor."""

    @abstractmethod
    def anchored_mean(self, to_anchor: Array, level: Array) -> Array:
        """The two coefficients of each site, stacked on a new first axis."""

    @abstractmethod
    def anchored_covariance(self, first: Array, second: Array, between: Array) -> Array:
        """The covariance of two sites, from their links to the anchor and to each other."""


class MaxStable(Family):
    """A family that is the pointwise maximum of many storms."""

    @abstractmethod
    def exponent(self, first: Array, second: Array, link: Array) -> Array:
        """V in P(Z1 <= z1, Z2 <= z2) = exp(-V)."""

    @abstractmethod
    def storms(
        self, latent: Array, at_anchor: Array, to_anchor: Array, rng: np.random.Generator
    ) -> Array:
        """Storms scaled to 1 at an anchor, from latent (storm, site) and its anchor column."""

    def extremal_coefficient(self, link: Array) -> Array:
        one = np.ones(())
        return np.clip(self.exponent(one, one, link), 1, 2)

    def both_exceed(self, first: Array, second: Array, link: Array) -> Array:
        neither = np.expm1(-self.exponent(first, second, link))
        return neither - np.expm1(-1 / first) - np.expm1(-1 / second)


class Correlated(Family):
    """A family whose link is the correlation of a Gaussian field."""

    has_correlation = True
    same_site = 1.0

    @classmethod
    def parameters(cls, correlation: str | None) -> list[Parameter]:
        optional = CORRELATIONS[str(correlation)].smooth, cls.density_parameter
        return [RANGE, *(parameter for parameter in optional if parameter)]

    def link_slopes(self, distance: Array) -> LinkSlopes:
        reach = self.values["range"]
        # The margin keeps the density finite where the correlation rounds to one.
        share = 1 - self.values.get("nugget", 0) - 1e-12
        u = distance / reach
        curve = CORRELATIONS[str(self.correlation)].curve
        value, by_u, by_smooth = curve(u, self.values.get("smooth", 0))
        by_distance = by_u * (share / reach)
        slopes = {"range": -by_distance * u}
        if by_smooth is not None:
            slopes["smooth"] = share * by_smooth
        if "nugget" in self.values:
            slopes["nugget"] = -value
        return share * value, by_distance, slopes

    def latent_covariance(self, links: Array) -> Array:
        return links

    def anchored_covariance(self, first: Array, second: Array, between: Array) -> Array:
        return between - first * second
