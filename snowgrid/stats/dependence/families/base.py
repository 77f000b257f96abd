"""What a dependence family must provide, what it may, and the kinds that share their methods.

A family reduces the climate distance between two sites to one number, their `link`: a
correlation, or a semivariogram. Levels are on the unit Fréchet scale throughout.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from snowgrid.errors import InputError
from snowgrid.stats import Array
from snowgrid.stats.dependence.correlations import CORRELATIONS
from snowgrid.stats.dependence.joint_law import repaired, square_root
from snowgrid.stats.dependence.parameter import Parameter, Values
from snowgrid.stats.risk.exceedance_counts import Exceedances, counts_from_storms
from snowgrid.stats.risk.group_laws import GroupLaw, StormGroup
from snowgrid.stats.simulation.fields import storm_field, storm_knots
from snowgrid.stats.simulation.simulate import extremal_functions

RANGE = Parameter("range", 100, 1e-3, 1e7)
NUGGET = Parameter("nugget", 0.02, 0, 0.99, logarithmic=False)
LEAST_DISTANCE = 1e-9

# The link, its derivative in distance, and its derivatives by parameter name.
LinkSlopes = tuple[Array, Array, dict[str, Array]]
# Makes so many random draws.
Sampler = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True)
class Family(ABC):
    """A family with values for its parameters.

    The abstract methods give fits and maps against one site. Each of the others adds a product,
    which is refused until the family supplies it.
    """

    values: Values
    correlation: str | None = None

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

    def site_sampler(self, links: Array) -> Sampler:
        """Draws maxima, (winter, site), at sites with this matrix of links."""
        raise self._lacks("simulation at sites")

    def knots(self, points: Array) -> Array:
        """Those of a map's (axis, cell) points at which `field` needs to see a winter."""
        return points[:, :1]

    def field(self, knots: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        """One winter's maxima, as a function of the (site, feature) features of `Waves`."""
        raise self._lacks("simulated fields")

    def group_law(self, links: Array, levels: Array, any_: bool) -> GroupLaw:
        """The law of all, or any, of two or more sites exceeding their levels, rarest first."""
        raise self._lacks("risk for a group of sites")

    def count_sampler(self, links: Array, levels: Array) -> Sampler:
        """Estimates the chances that exactly 0, 1, 2, ... of the sites exceed their levels."""
        raise self._lacks("exceedance counts")

    def _lacks(self, product: str) -> InputError:
        return InputError(f"The {self.title} family gives no {product}. Fit another family.")


class Anchored(Family):
    """A family built on a Gaussian field, whose rare events can be drawn directly.

    Given that an anchor site is exceeded, another site is exceeded when a Gaussian variable is
    positive. Its mean is `anchor_draws @ anchored_mean`. Group risk and counts rest on this.
    """

    @abstractmethod
    def latent_covariance(self, links: Array) -> Array:
        """The covariance of the Gaussian vector behind sites with this matrix of links."""

    @abstractmethod
    def anchor_rate(self, level: Array) -> Array:
        """How many of the events that `anchor_draws` describes occur in a year, on average."""

    @abstractmethod
    def anchor_draws(self, uniforms: Array, level: float) -> Array:
        """Two numbers per draw, from two uniforms, that describe an exceedance of the anchor."""

    @abstractmethod
    def anchored_mean(self, to_anchor: Array, level: Array) -> Array:
        """The two coefficients of each site, stacked on a new first axis."""

    @abstractmethod
    def anchored_covariance(self, first: Array, second: Array, between: Array) -> Array:
        """The covariance of two sites, from their links to the anchor and to each other."""


class MaxStable(Anchored):
    """A family that is the pointwise maximum of many storms."""

    max_stable = True
    never_below_independence = True

    @abstractmethod
    def exponent(self, first: Array, second: Array, link: Array) -> Array:
        """V in P(Z1 <= z1, Z2 <= z2) = exp(-V)."""

    @abstractmethod
    def storms(
        self, latent: Array, at_anchor: Array, to_anchor: Array, rng: np.random.Generator
    ) -> Array:
        """Storms scaled to 1 at an anchor, from latent (storm, site) and its anchor column."""

    @abstractmethod
    def field_storms(self, anchors: Array, rng: np.random.Generator) -> Array:
        """Like `storms`, as (storm, feature) weights, from each one's features at its anchor."""

    @abstractmethod
    def log_profiles(self, storms: Array, features: Array) -> Array:
        """The logarithms, (storm, site), of `field_storms`, up to a constant per storm."""

    def extremal_coefficient(self, link: Array) -> Array:
        one = np.ones(())
        return np.clip(self.exponent(one, one, link), 1, 2)

    def both_exceed(self, first: Array, second: Array, link: Array) -> Array:
        neither = np.expm1(-self.exponent(first, second, link))
        return neither - np.expm1(-1 / first) - np.expm1(-1 / second)

    def anchor_rate(self, level: Array) -> Array:
        return 1 / level

    def site_sampler(self, links: Array) -> Sampler:
        return partial(extremal_functions, self, links, square_root(self.latent_covariance(links)))

    def knots(self, points: Array) -> Array:
        return storm_knots(self, points)

    def field(self, knots: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        return storm_field(self, knots, rng)

    def group_law(self, links: Array, levels: Array, any_: bool) -> GroupLaw:
        return StormGroup(self, links, levels, any_)

    def count_sampler(self, links: Array, levels: Array) -> Sampler:
        return partial(counts_from_storms, Exceedances(self, links, levels))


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

    def anchored_covariance(self, first: Array, second: Array, between: Array) -> Array:
        return between - first * second
