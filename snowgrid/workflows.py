"""Steps behind the accessor's fits that need both files and models."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from snowgrid import geo
from snowgrid.errors import InputError, check_choice, warn
from snowgrid.model import choices, fitting
from snowgrid.model.frame import swiss_divide
from snowgrid.model.preparation import Prepared, prepare, station_crs
from snowgrid.model.snow_model import SnowModel
from snowgrid.stats.compiled import Array
from snowgrid.stats.likelihood import Specification
from snowgrid.stats.optimise import OPTIMISERS
from snowgrid.stats.parameter import Values


@contextmanager
def preparing(
    stations: xr.Dataset,
    divide: Any,
    holdout: Sequence[str],
    margins: str,
    max_distance: float | None,
) -> Iterator[Prepared]:
    """Prepared stations. Meanwhile BLAS has one thread: more only slow these small matrices."""
    with threadpool_limits(1):
        yield prepare(stations, _divide(stations, divide), as_list(holdout), margins, max_distance)


def as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def specify(
    data: Prepared,
    family: str,
    correlation: str | None,
    coordinates: Sequence[str] | None,
    space: str,
    regions: str | None,
    transformations: int | None,
    nugget: bool,
) -> Specification:
    correlation = choices.choose_correlation(family, correlation)
    coordinates = None if coordinates is None else as_list(coordinates)
    structure = choices.choose_structure(data, coordinates, space, regions, transformations)
    return Specification(family, correlation, bool(nugget), structure)


def fit(
    data: Prepared, specification: Specification, fixed: Values, optimiser: str, restarts: int
) -> SnowModel:
    check_choice("optimiser", optimiser, OPTIMISERS)
    if not isinstance(restarts, int | np.integer) or restarts < 0:
        raise InputError(f"restarts must be a whole number, 0 or more, not {restarts!r}.")
    fixed = choices.checked_values(specification, fixed)
    found = fitting.estimate(
        data.sample, specification, fixed, optimiser=optimiser, restarts=restarts
    )
    record = fitting.assemble(data, specification, *found)
    for note in record.notes:
        warn(note)
    return SnowModel(record)


def _divide(stations: xr.Dataset, divide: Any) -> Array | None:
    crs = station_crs(stations)
    if divide is None or (isinstance(divide, str) and divide.lower() == "none"):
        return None
    if isinstance(divide, str) and divide == "auto":
        swiss = geo.is_swiss(*geo.transform(stations["x"], stations["y"], crs, geo.LON_LAT))
        return swiss_divide(crs) if swiss else None
    from snowgrid.io.divide import read_divide

    return read_divide(divide, crs)
