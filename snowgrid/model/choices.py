"""From the user's choices to a model specification that the data can support."""

from collections.abc import Sequence
from typing import Any

from snowgrid.arguments import as_list
from snowgrid.errors import InputError, check_choice, warn
from snowgrid.model.preparation import FitInput
from snowgrid.stats.dependence.climate import COORDINATES, REGIONS, Structure
from snowgrid.stats.dependence.correlations import CORRELATIONS
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.parameter import Values

LEAST_PER_TRANSFORMATION = 5  # stations


def smaller_region(data: FitInput) -> int:
    south = int((data.sample.sites.south > 0).sum())
    return min(south, len(data.maxima) - south)


def choose_families(families: Sequence[str]) -> list[str]:
    """Those of a search, in which "all" stands for every family."""
    for name in families:
        check_choice("family", name, [*FAMILIES, "all"])
    return list(FAMILIES if "all" in families else families)


def choose_correlation(family: str, correlation: str | None) -> str | None:
    check_choice("family", family, FAMILIES)
    check_choice("correlation", correlation or "spherical", CORRELATIONS)
    if FAMILIES[family].has_correlation:
        return correlation or "spherical"
    if correlation not in (None, "spherical"):
        warn(f"The {family} family has no correlation function, so {correlation!r} is not used.")
    return None


def choose_structure(
    data: FitInput,
    coordinates: Sequence[str] | None,
    space: str,
    regions: str | None,
    transformations: int | None,
) -> Structure:
    """What the defaults ask and the data lack is dropped; what the user asks is an error."""
    asked = set(COORDINATES if coordinates is None else coordinates)
    for name in asked:
        check_choice("coordinate", name, COORDINATES)
    check_choice("way to treat regions", regions or "none", REGIONS)
    if transformations not in (None, 1, 2):
        raise InputError(f"There can be 1 or 2 transformations, not {transformations!r}.")
    needs_regions = transformations == 2 or ("region" in asked and coordinates is not None)
    if regions == "none" and needs_regions:
        raise InputError("A region coordinate or two transformations need regions other than none.")

    if "mean_depth" in asked and data.mean_depth is None:
        _drop("mean_depth", "fewer than five stations have a mean depth", coordinates is not None)
        asked.remove("mean_depth")
    regions = regions or ("blended" if "region" in asked or transformations == 2 else "none")
    if regions != "none" and not smaller_region(data):
        reason = "all stations lie on one side of the divide"
        _drop(
            "region",
            reason if data.frame.divide else "there is no divide",
            needs_regions or regions != "blended",
        )
        regions = "none"

    if transformations is None and "region" in asked and regions != "none" and space != "euclidean":
        transformations = 2 if smaller_region(data) >= LEAST_PER_TRANSFORMATION else 1
        if transformations == 1:
            warn(
                f"One region has only {smaller_region(data)} stations: both share a transformation."
            )
    if regions in ("none", "independent"):
        asked.discard("region")
    if space == "euclidean" and transformations == 2:
        raise InputError("A Euclidean space has no transformation, so it cannot have two.")
    if regions in ("stepped", "blended") and "region" not in asked and transformations != 2:
        raise InputError(
            f"Regions that are {regions} need the region coordinate or two transformations."
        )
    ordered: Any = tuple(name for name in COORDINATES if name in asked)
    return Structure(ordered, space, regions, transformations or 1)  # type: ignore[arg-type]


def _drop(coordinate: str, reason: str, insisted: bool) -> None:
    if insisted:
        raise InputError(f"The {coordinate} coordinate cannot be used: {reason}. Leave it out.")
    warn(f"The {coordinate} coordinate is dropped: {reason}.")


def checked_values(specification: Specification, given: Values) -> dict[str, float]:
    parameters = {p.name: p for p in specification.parameters()}
    values = {}
    for name, value in given.items():
        check_choice("parameter", name, parameters)
        parameter = parameters[name]
        if not parameter.allows(value):
            raise InputError(
                f"{name} cannot be {value}: it must lie between "
                f"{parameter.lower:g} and {parameter.upper:g}."
            )
        values[name] = float(value)
    return values


def specify(
    data: FitInput,
    family: str,
    correlation: str | None,
    coordinates: Sequence[str] | None,
    space: str,
    regions: str | None,
    transformations: int | None,
    nugget: bool,
) -> Specification:
    correlation = choose_correlation(family, correlation)
    coordinates = None if coordinates is None else as_list(coordinates)
    structure = choose_structure(data, coordinates, space, regions, transformations)
    return Specification(family, correlation, bool(nugget), structure)
