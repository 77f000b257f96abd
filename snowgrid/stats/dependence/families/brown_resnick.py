"""Brown-Resnick and its special case, Smith: log-Gaussian storms, independent far apart."""

import numpy as np
from scipy.special import ndtr

from snowgrid.stats import Array
from snowgrid.stats.compiled import NORMAL_PEAK, exp, kernel, log, mills_ratio
from snowgrid.stats.dependence.families.base import RANGE, LinkSlopes, MaxStable
from snowgrid.stats.dependence.parameter import Parameter


class BrownResnick(MaxStable):
    """The link is the semivariogram, (distance / range) ** smooth plus any nugget."""

    title = "Brown-Resnick"
    same_site = 0.0

    @classmethod
    def parameters(cls, correlation: str | None) -> list[Parameter]:
        return [RANGE, Parameter("smooth", 0.8, 0.02, 2)]

    def semivariogram(self, u: Array) -> tuple[Array, float, dict[str, Array]]:
        """Its value, its power of u, and its derivatives in parameters other than the range."""
        log_u = np.log(u)
        value = np.exp(self.values["smooth"] * log_u)
        return value, self.values["smooth"], {"smooth": value * log_u}

    def link_slopes(self, distance: Array) -> LinkSlopes:
        value, power, slopes = self.semivariogram(distance / self.values["range"])
        slopes["range"] = value * (-power / self.values["range"])
        if "nugget" in self.values:
            slopes["nugget"] = np.ones_like(value)
        return value + self.values.get("nugget", 0), power * value / distance, slopes

    def prepare(self, levels: Array, present: Array) -> Array:
        return np.stack([1 / levels, np.log(levels)])

    def pair_terms(self, prepared: Array, present: Array, pairs: Array, link: Array) -> Array:
        return _pair_terms(prepared[0], prepared[1], present, pairs, link)

    def exponent(self, first: Array, second: Array, link: Array) -> Array:
        a = np.sqrt(2 * np.maximum(link, 1e-300))
        shift = np.log(second / first) / a
        return ndtr(a / 2 + shift) / first + ndtr(a / 2 - shift) / second

    def latent_covariance(self, links: Array) -> Array:
        # Only differences matter, so the field is pinned at its own mean over the sites.
        means = links.mean(axis=0)
        return means + means[:, None] - means.mean() - links

    def storms(
        self, latent: Array, at_given: Array, to_given: Array, rng: np.random.Generator
    ) -> Array:
        return np.exp(latent - at_given - to_given)

    def field_storms(self, given: Array, rng: np.random.Generator) -> Array:
        return rng.standard_normal(given.shape) + given

    def log_profiles(self, storms: Array, features: Array) -> Array:
        return storms @ features.T - np.einsum("sf,sf->s", features, features) / 2

    def exceedance_draws(self, uniforms: Array, level: float) -> Array:
        return np.column_stack([np.log(level / uniforms[:, 0]), np.ones(len(uniforms))])

    def conditional_mean(self, to_given: Array, level: Array) -> Array:
        offset = -to_given - np.log(level)
        return np.stack([np.ones_like(offset), offset])

    def conditional_covariance(self, first: Array, second: Array, between: Array) -> Array:
        return first + second - between


class Smith(BrownResnick):
    """Gaussian storm profiles, whose standard deviation is the range: a quadratic semivariogram."""

    title = "Smith"

    @classmethod
    def parameters(cls, correlation: str | None) -> list[Parameter]:
        return [RANGE]

    def semivariogram(self, u: Array) -> tuple[Array, float, dict[str, Array]]:
        return u * u / 2, 2, {}


@kernel
def _pair_terms(inverse: Array, logs: Array, present: Array, pairs: Array, link: Array) -> Array:
    terms = np.empty((2, len(link)))
    for pair in range(len(link)):
        i, j = pairs[0, pair], pairs[1, pair]
        a = np.sqrt(2 * link[pair])
        per_a = 1 / a
        total = slope = 0.0
        for k in range(present.shape[1]):
            # Ordered so that z1 <= z2, which makes w positive.
            per_z1 = max(inverse[i, k], inverse[j, k])
            per_z2 = min(inverse[i, k], inverse[j, k])
            z1 = 1 / per_z1
            shift = abs(logs[j, k] - logs[i, k]) * per_a
            w, v = a / 2 + shift, a / 2 - shift
            density_v = NORMAL_PEAK * exp(-v * v / 2)
            density_w = density_v * per_z2 * z1
            ratio_v = mills_ratio(abs(v))
            below_w = 1 - density_w * mills_ratio(w)
            tail_v = density_v * ratio_v
            below_v = tail_v if v < 0 else 1 - tail_v
            # Where v < 0 its density, which may underflow, is taken out as a factor.
            scaled_below = ratio_v if v < 0 else below_v
            scaled_density = 1.0 if v < 0 else density_v
            log_factor = np.log(NORMAL_PEAK) - v * v / 2 if v < 0 else 0.0
            mixed = z1 * scaled_density * per_a
            bracket = below_w * scaled_below + mixed
            by_a = (
                density_w * v * scaled_below + below_w * scaled_density * w - mixed * (v * w + 1)
            ) * per_a
            weight = present[i, k] * present[j, k]
            total += weight * (log(bracket) + log_factor - below_w * per_z1 - below_v * per_z2)
            slope += weight * (by_a / bracket - density_v * per_z2)
        terms[0, pair], terms[1, pair] = total, slope * per_a
    return terms
