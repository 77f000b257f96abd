"""Equally likely values of the dependence parameters, whose quantiles are the bounds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bootstrap:
    """The estimates from each resample of the winters, by parameter name."""

    values: dict[str, list[float]]
