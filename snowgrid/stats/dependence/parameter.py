"""A model parameter and the scale on which it is optimised."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

Values = Mapping[str, float]


@dataclass(frozen=True)
class Parameter:
    name: str
    start: float
    lower: float
    upper: float
    logarithmic: bool = True
    differentiable: bool = True

    @property
    def stem(self) -> str:
        """The name without its region."""
        return self.name.removesuffix("_north").removesuffix("_south")

    def to_working(self, value: float) -> float:
        value = min(max(value, self.lower), self.upper)
        return math.log(value) if self.logarithmic else value

    def from_working(self, working: float) -> float:
        value = math.exp(working) if self.logarithmic else float(working)
        return min(max(value, self.lower), self.upper)

    def stretch(self, value: float) -> float:
        """The derivative of the value with respect to its working form."""
        return value if self.logarithmic else 1.0

    def allows(self, value: float) -> bool:
        """Whether a model may hold this value. A weight of zero switches a coordinate off."""
        off = value == 0 and self.stem in ("elevation", "mean_depth", "region")
        return math.isfinite(value) and (off or self.lower <= value <= self.upper)
