"""Station records, in whichever form, as a Dataset of winter maxima."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from snowgrid import geo
from snowgrid.errors import check_choice
from snowgrid.files import PathLike
from snowgrid.stations.dataset import station_crs
from snowgrid.stations.inputs import collect
from snowgrid.stations.records.assemble import assemble
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.records.season import USUAL, Season
from snowgrid.stations.screening import screen
from snowgrid.stations.tables.context import Context
from snowgrid.terrain.covariates import open_covariates, with_covariates
from snowgrid.variable import VARIABLES

Input: TypeAlias = PathLike | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray


def read_stations(
    stations: Input,
    *observations: Input,
    winters: tuple[int, int] | None = None,
    crs: Any = None,
    season: tuple[str, str] = USUAL,
    completeness: float = 0.9,
    depth_unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    variable: str = "depth",
    columns: Mapping[str, str | Sequence[str]] | None = None,
    no_snow: float | Sequence[float] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    covariates: Mapping[str, Any] | None = None,
    so_far: bool = False,
) -> xr.Dataset:
    """Read station lists and their observations, daily or by winter.

    Whatever is left out or doubtful is named in a `SnowgridWarning`.

    Parameters
    ----------
    stations, *observations
        Files (also zipped or gzipped), folders, glob patterns, or pandas or xarray objects, in
        any order. Each is recognised by its content. Together they must give positions and
        observations.
    winters
        The first and last winter to keep. A winter is named by the year in which it ends.
    crs
        The projected CRS of the result, and of `x, y` columns that are not Swiss.
        By default EPSG:2056 in Switzerland, and the UTM zone elsewhere.
    season
        The first and last day of a winter in daily records, as month-day. If it is not given,
        stations south of the equator get 1 May to 31 October, and the peak of a load is sought
        in the whole year around the season.
    completeness
        The share of the season's days that must have a depth for the winter to count.
    depth_unit
        "mm", "cm", "m" or "in", for tables whose unit neither they nor their format state.
    decimal
        "point" or "comma", for numbers such as 1,234 that can be read both ways.
    date_order
        "day-first" or "month-first", for dates such as 01/02/2008.
    encoding
        The code page of text files that are not Unicode. By default Windows-1252.
    variable
        What to take the winter's maximum of: "depth" (cm), "3-day-increase" (cm) or "load"
        (kN/m²). Loads are the measured water equivalents or loads where a station has them,
        and are otherwise modelled from its daily depths.
    columns
        The header of each column that is not recognised, by its role: station, name, lon, lat,
        x, y, elevation, mean_depth, date, year, month, day, depth, load, winter or maximum.
        Give a list of headers for a role that the tables name differently.
    no_snow
        A code, or a list of codes, that stands for a depth of zero, such as -1.
    missing
        A code, or a list of codes, for a value that was not observed, such as `["mq", -99]`.
    covariates
        Rasters by name, in any form that `open_dem` reads. Their values at the stations become
        coordinates, for `fit(covariates=[...])`.
    so_far
        Keep a winter that is still running, with its maxima up to the end of the daily records.
        This is for `footprint` and `given=`, not for fits. The coordinate `so_far` holds that day.

    Returns
    -------
    xarray.Dataset
        `max_depth(station, winter)`, which holds the maxima of any variable and is labelled
        with its `long_name` and `units`. Where the records have means, also
        `winter_mean_depth(station, winter)` and `mean_depth(station)`, in cm.
        The coordinates `x`, `y` and `elevation` are in metres, beside `name`.
        `attrs["findings"]` lists all the cases of which a warning names only some.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"station": ["A"], "lon": 9.8, "lat": 46.8, "elevation": 1560})
    >>> days = pd.DataFrame({"station": "A", "Tid": pd.date_range("2003-11-01", "2004-04-30")})
    >>> days["Snø (cm)"] = [0] * 80 + [20, 45] + [40] * 100
    >>> named = {"date": "Tid", "depth": "Snø (cm)"}
    >>> read_stations(sites, days, columns=named).max_depth.item()
    45.0
    """
    check_choice("variable", variable, VARIABLES)
    context = Context(
        depth_unit, decimal, date_order, encoding, VARIABLES[variable], columns, no_snow, missing
    )
    context.keeps_findings = True
    rule = Season.parse(season, completeness, winters)
    target = None if crs is None else geo.model_crs(crs)
    rasters = open_covariates(covariates)
    collection, seen = Collection(context), set[Path]()
    for given in (stations, *observations):
        collect(given, collection, seen)
    dataset = assemble(collection, rule, target, so_far)
    context.warn()
    if rasters:
        dataset = with_covariates(dataset, station_crs(dataset), rasters)
    dataset = screen(dataset, context)
    findings = context.findings()
    findings = collection.findings + findings * (findings not in collection.findings)
    return dataset.assign_attrs(findings=findings) if findings else dataset
