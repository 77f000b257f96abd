"""Station records, in whichever form, as a Dataset of winter maxima."""

from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from snowgrid import geo
from snowgrid.files import PathLike
from snowgrid.stations.inputs import collect
from snowgrid.stations.records.assemble import assemble
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.records.season import Season
from snowgrid.stations.screening import drop_duplicate_series
from snowgrid.stations.tables.context import Context

Input: TypeAlias = PathLike | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray


def read_stations(
    stations: Input,
    *observations: Input,
    winters: tuple[int, int] | None = None,
    crs: Any = None,
    season: tuple[str, str] = ("11-01", "04-30"),
    completeness: float = 0.9,
    depth_unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read station lists and their observations, daily or by winter.

    Whatever is left out or doubtful is named in a `SnowgridWarning`.

    Parameters
    ----------
    stations, *observations
        Files, folders, glob patterns, or pandas or xarray objects, in any order. Each is
        recognised by its content. Together they must give positions and observations.
    winters
        The first and last winter to keep. A winter is named by the year in which it ends.
    crs
        The projected CRS of the result, and of `x, y` columns that are not Swiss.
        By default EPSG:2056 in Switzerland, and the UTM zone elsewhere.
    season
        The first and last day of a winter in daily records, as month-day.
    completeness
        The share of the season's days that must have a depth for the winter to count.
    depth_unit
        "mm", "cm", "m" or "in", for tables that state no unit.
    decimal
        "point" or "comma", for numbers such as 1,234 that can be read both ways.
    date_order
        "day-first" or "month-first", for dates such as 01/02/2008.
    encoding
        The code page of text files that are not Unicode. By default Windows-1252.

    Returns
    -------
    xarray.Dataset
        `max_depth(station, winter)` and, where the records have means,
        `winter_mean_depth(station, winter)` and `mean_depth(station)`. Depths are in cm.
        The coordinates `x`, `y` and `elevation` are in metres, beside `name`.
    """
    context = Context(depth_unit, decimal, date_order, encoding)
    rule = Season.parse(season, completeness, winters)
    target = None if crs is None else geo.model_crs(crs)
    collection, seen = Collection(context), set[Path]()
    for given in (stations, *observations):
        collect(given, collection, seen)
    dataset = assemble(collection, rule, target)
    context.warn()
    return drop_duplicate_series(dataset)
