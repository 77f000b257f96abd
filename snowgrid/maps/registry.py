"""Every layer that snowgrid knows. A new one is a file in `layers/` and a line in this table.

The command's help reads the table, so this module imports no layer until one is asked for.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from snowgrid.maps.layer import Layer


class Listed(NamedTuple):
    module: str  # holds the `Layer`, under the layer's name in capitals
    offered: Literal["by default", "on request", "in Python"] = "on request"


REGISTRY = {
    "mean_depth": Listed(".mean_depth", "by default"),
    "mean_depth_error": Listed(".mean_depth"),
    "extremal_coefficient": Listed(".extremal_coefficient", "by default"),
    "extremal_coefficient_error": Listed(".extremal_coefficient"),
    "joint_risk": Listed(".joint_risk", "by default"),
    "any_risk": Listed(".joint_risk"),
    "conditional_risk": Listed(".joint_risk"),
    "return_level": Listed(".return_level", "by default"),
    "return_level_error": Listed(".return_level"),
    "design_level": Listed(".predictive_level"),
    "predictive_level": Listed(".predictive_level"),
    "increase_above_depth": Listed(".outgrown"),
    "conditional_return_level": Listed(".conditional_level"),
    "return_period": Listed(".return_period"),
    "gev_parameters": Listed(".gev_parameters"),
    "extrapolated": Listed(".extrapolated", "by default"),
    "empirical_extremal_coefficient": Listed(".empirical_map", "in Python"),
    "footprint": Listed(".footprint", "in Python"),
    "simulated_field": Listed(".simulated_field", "in Python"),
}


def layer_names(*offered: str) -> list[str]:
    """Those offered in these ways; by default, all that `snowgrid maps` can write."""
    wanted = offered or ("by default", "on request")
    return [name for name, listed in REGISTRY.items() if listed.offered in wanted]


def layer_of(name: str) -> "Layer":
    return getattr(import_module(REGISTRY[name].module, "snowgrid.maps.layers"), name.upper())
