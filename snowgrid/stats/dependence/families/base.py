"""What a dependence family must provide, and the kinds of family that share their methods.

A family reduces the climate distance between two sites to one number, their `link`: a
correlation, or a semivariogram. Levels are on the unit Fréchet scale throughout.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from snowgrid.errors import InputError
from snowgrid.stats import Array
from snowgrid.stats.dependence.correlations import CORRELATIONS, repaired
from snowgrid.stats.dependence.parameter import Parameter, Values

RANGE = Parameter("range", 100, 1e-3, 1e7)
NUGGET = Parameter("nugget", 0.02, 0, 0.99, logarithmic=False)
LEAST_DISTANCE = 1e-9
# In km of climate distance. At the longest range, 99.8 % of the nugget is there by 20 km.
NUGGET_RANGES = (1.0, 8.0)
SWISS_NUGGET_RANGE = 8.0  # what `nugget.estimate_range` gives for swiss-2024

# The link, its derivative in distance, and its derivatives by parameter name.
LinkSlopes = tuple[Array, Array, dict[str, Array]]


def chance(level: ArrayLike) -> Array:
    """Of exceeding a unit Fréchet level in one year."""
    return -np.expm1(-1 / np.asarray(level))


@dataclass(frozen=True)
class Family(ABC):
    """A family with values for its parameters.

    The abstract methods give fits and maps against one site. The products in `risk` and
    `simulation` dispatch on the family's class, and refuse one that is not registered with them.
    """

    values: Values
    correlation: str | None = None
    nugget_range: float = SWISS_NUGGET_RANGE

    title: ClassVar[str]
    max_stable: ClassVar[bool] = False  # for labels and the ranking
    has_correlation: ClassVar[bool] = False  # whether the user chooses a correlation function
    never_below_independence: ClassVar[bool] = False  # whatever the two levels
    unit_variance: ClassVar[bool] = False  # of the Gaussian field behind it; else it is unbounded
    same_site: ClassVar[float]  # the link of a site with itself
    density_parameter: ClassVar[Parameter | None] = None  # one that acts beside the link

    @classmethod
    @abstractmethod
    def parameters(cls, correlation: str | None) -> list[Parameter]:
        """Every parameter but the nugget."""

    @abstractmethod
    def link_slopes(self, distance: Array) -> LinkSlopes:
        """At a positive distance and with the whole nugget, as it is fitted; with derivatives."""

    def link(self, distance: Array) -> Array:
        """At any climate distances. The nugget fades in as 1 - exp(-(distance / its range)²)."""
        distance = np.asarray(distance, dtype=float)
        apart, _, slopes = self.link_slopes(np.fmax(distance, LEAST_DISTANCE))
        if nugget := self.values.get("nugget"):  # every link is linear in it
            apart = apart - nugget * slopes["nugget"] * np.exp(
                -((distance / self.nugget_range) ** 2)
            )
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

    def valid_links(self, links: Array) -> Array:
        """The nearest matrix of links that several sites can have."""
        return links

    def extremal_coefficient(self, link: Array) -> Array:
        """The limit of log C(u, u) / log u for ever rarer winters."""
        raise InputError(
            f"The {self.title} has no extremal coefficient in the limit of rare winters: it is "
            "not max-stable, and no one number describes its dependence. Ask for the coefficient "
            "at a return period, such as return_period=50, or map the joint risk."
        )

    def lacks(self, product: str) -> InputError:
        return InputError(f"The {self.title} family gives no {product}. Fit another family.")


class Conditionable(Family):
    """A family built on a Gaussian field, whose rare events can be drawn directly.

    Given that a conditioning site exceeds its level, another site exceeds when a Gaussian variable
    with mean `exceedance_draws @ conditional_mean` is positive. Group risk and counts rest on this.
    `to_given` is a site's link to the conditioning site, and `at_given` the field's value there.
    """

    @abstractmethod
    def latent_covariance(self, links: Array) -> Array:
        """The covariance of the Gaussian vector behind sites with this matrix of links."""

    @abstractmethod
    def exceedance_rate(self, level: Array) -> Array:
        """How many of the events that `exceedance_draws` describes occur in a year, on average."""

    @abstractmethod
    def exceedance_draws(self, uniforms: Array, level: float) -> Array:
        """(draw, 2) numbers that fix an exceedance of the conditioning site, from uniforms."""

    @abstractmethod
    def conditional_mean(self, to_given: Array, level: Array) -> Array:
        """The two coefficients of each site, stacked on a new first axis."""

    @abstractmethod
    def conditional_covariance(self, first: Array, second: Array, between: Array) -> Array:
        """Of two sites, from their links to the conditioning site and each other."""


class MaxStable(Conditionable):
    """A family that is the pointwise maximum of many storms."""

    max_stable = True
    never_below_independence = True

    @abstractmethod
    def exponent(self, first: Array, second: Array, link: Array) -> Array:
        """V in P(Z1 <= z1, Z2 <= z2) = exp(-V)."""

    @abstractmethod
    def storms(
        self, latent: Array, at_given: Array, to_given: Array, rng: np.random.Generator
    ) -> Array:
        """(storm, site) profiles that are 1 at the conditioning site, from Gaussian fields."""

    @abstractmethod
    def field_storms(self, given: Array, rng: np.random.Generator) -> Array:
        """Like `storms`, as (storm, feature) weights, from its conditioning site's features."""

    @abstractmethod
    def log_profiles(self, storms: Array, features: Array) -> Array:
        """The logarithms, (storm, site), of `field_storms`, up to a constant per storm."""

    def extremal_coefficient(self, link: Array) -> Array:
        one = np.ones(())
        return np.clip(self.exponent(one, one, link), 1, 2)

    def both_exceed(self, first: Array, second: Array, link: Array) -> Array:
        neither = np.expm1(-self.exponent(first, second, link))
        return neither - np.expm1(-1 / first) - np.expm1(-1 / second)

    def exceedance_rate(self, level: Array) -> Array:
        return 1 / level


class Correlated(Family):
    """A family whose link is the correlation of a Gaussian field."""

    has_correlation = True
    unit_variance = True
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

    def valid_links(self, links: Array) -> Array:
        return repaired(links, str(self.correlation))

    def latent_covariance(self, links: Array) -> Array:
        return links

    def conditional_covariance(self, first: Array, second: Array, between: Array) -> Array:
        return between - first * second


class Elliptical(Correlated, Conditionable):
    """A copula in which a winter's scores are one Gaussian field, divided by one random number.

    Its `exceedance_draws` are the field's value at the conditioning site, and the divisor.
    """

    @abstractmethod
    def score(self, level: Array) -> Array:
        """The score that is exceeded as often as a level."""

    @abstractmethod
    def level(self, score: Array) -> Array:
        """The inverse of `score`."""

    @abstractmethod
    def divisors(self, winters: int, rng: np.random.Generator) -> Array:
        """One for each winter."""

    def exceedance_rate(self, level: Array) -> Array:
        return chance(level)

    def conditional_mean(self, to_given: Array, level: Array) -> Array:
        return np.stack(np.broadcast_arrays(to_given, -self.score(level)))
