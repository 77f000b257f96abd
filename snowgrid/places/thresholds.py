"""A threshold for each site or cell: labels are aligned, and units converted."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import arguments
from snowgrid.errors import InputError, listing
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, resolve_site
from snowgrid.places.target_grid import TargetGrid
from snowgrid.variable import Variable


def site_thresholds(model: FittedModel, sites: list[Site], given: Any) -> list[float]:
    """One for all the sites, one each in their order, or one each by name."""
    labelled = _labelled(given)
    if labelled is None:
        return arguments.checked_depths(given, model.variable, len(sites))
    if labelled.index.has_duplicates:
        twice = listing(labelled.index[labelled.index.duplicated()])
        raise InputError(f"The levels name {twice} twice. Give one level for each site.")
    names, rows = [site.name for site in sites], {str(k): n for n, k in enumerate(labelled.index)}
    if not rows.keys() >= set(names):
        if list(labelled.index) == list(range(len(labelled))):  # numbered, not labelled
            return arguments.checked_depths(given, model.variable, len(sites))
        for label, row in list(rows.items()):  # "Davos" is the site DAV
            with suppress(InputError):
                rows.setdefault(resolve_site(model, label).name, row)
    if missing := [name for name in names if name not in rows]:
        raise InputError(
            f"The levels are labelled {listing(labelled.index, 5)}, and none is for "
            f"{listing(missing, 5)}. Label them by site, or give a plain list in the sites' order."
        )
    values = labelled.iloc[[rows[name] for name in names]].tolist()
    factor = arguments.unit_factor(given, model.variable)
    return [factor * v for v in arguments.checked_depths(values, model.variable, len(sites))]


def cell_thresholds(target: TargetGrid, variable: Variable, given: Any) -> da.Array | None:
    """In the target's shape and chunks, if the thresholds run over its cells; otherwise None."""
    template, factor = target.template, arguments.unit_factor(given, variable)
    if isinstance(given, pd.Series | Mapping) and not target.gridded:
        series = pd.Series(given)
        given = xr.DataArray(series.to_numpy(), {template.dims[0]: list(series.index)})
    elif isinstance(given, np.ndarray | da.Array) and given.shape == template.shape:
        given = xr.DataArray(given, dims=template.dims)
    if not isinstance(given, xr.DataArray) or not set(given.dims) & set(template.dims):
        return None
    if set(given.dims) != set(template.dims) or given.dtype.kind not in "iuf":
        raise InputError(
            f"Levels by place must be numbers along {listing(template.dims)}, and these run along "
            f"{listing(given.dims)}. Select one map of them."
        )
    for dim in template.dims:
        wanted, own = template.get_index(dim), given.get_index(dim)
        by_label = dim in given.indexes and not own.equals(wanted)
        if by_label and own.is_unique and wanted.isin(own).all():
            given = given.isel({dim: own.get_indexer(wanted)})
        elif by_label or len(own) != len(wanted):
            raise InputError(
                f"The levels' {dim} does not match that of the places. Give a level for each "
                "place; for a raster, use .rio.reproject_match(grid)."
            )
    values = da.asarray(given.transpose(*template.dims).data).rechunk(target.elevation.chunks)
    return values.astype(float) * factor


def _labelled(given: Any) -> pd.Series | None:
    if isinstance(given, xr.DataArray) and given.ndim == 1 and given.dims[0] in given.indexes:
        return given.to_series()
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        return given.iloc[:, 0]
    return pd.Series(given) if isinstance(given, pd.Series | Mapping) else None
