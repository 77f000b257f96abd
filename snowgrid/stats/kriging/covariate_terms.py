"""How a covariate enters a kriged surface: as one more standardised drift term."""

from dataclasses import dataclass

import numpy as np

from snowgrid.stats import Array

_BEYOND = 0.25  # of the stations' span: how far past it a covariate's effect goes on


def suits_logarithm(values: Array) -> bool:
    """Whether they are positive, and less skewed on a log scale, as amounts usually are."""

    def skew(sample: Array) -> float:
        return abs(float(np.mean(((sample - sample.mean()) / sample.std()) ** 3)))

    return bool(values.min() > 0) and skew(np.log(values)) < skew(values)


@dataclass(frozen=True)
class CovariateTerm:
    """`centre`, `spread` and `span` are on the term's own scale."""

    name: str
    logarithmic: bool
    centre: float
    spread: float
    span: tuple[float, float]
    # The root mean square error at left-out stations with this term, over that without it.
    error_ratio: float = 1.0

    @classmethod
    def of(cls, name: str, values: Array) -> "CovariateTerm":
        logarithmic = suits_logarithm(values)
        scaled = np.log(values) if logarithmic else values
        margin = _BEYOND * np.ptp(scaled)
        span = float(scaled.min() - margin), float(scaled.max() + margin)
        return cls(name, logarithmic, float(scaled.mean()), float(scaled.std()), span)

    def __call__(self, values: Array) -> Array:
        if self.logarithmic:
            scaled = np.log(np.clip(values, *np.exp(self.span)))
        else:
            scaled = np.clip(values, *self.span, dtype=float)
        scaled -= self.centre
        scaled /= self.spread
        return scaled
