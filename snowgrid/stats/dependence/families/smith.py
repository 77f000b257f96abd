"""Smith's Gaussian storm profiles: Brown-Resnick with a quadratic semivariogram."""

from snowgrid.stats import Array
from snowgrid.stats.dependence.families.base import RANGE
from snowgrid.stats.dependence.families.brown_resnick import BrownResnick
from snowgrid.stats.dependence.parameter import Parameter


class Smith(BrownResnick):
    """The range is the storms' standard deviation, so the paper's a is distance / range."""

    title = "Smith"

    @classmethod
    def parameters(cls, correlation: str | None) -> list[Parameter]:
        return [RANGE]

    def semivariogram(self, u: Array) -> tuple[Array, float, dict[str, Array]]:
        return u * u / 2, 2, {}
