"""Station records as a Dataset of winter maxima."""

from typing import Any

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError, listing, warn
from snowgrid.files import PathLike, existing
from snowgrid.model.screening import drop_duplicate_series


def read_stations(
    stations: PathLike,
    *observations: PathLike,
    winters: tuple[int, int] | None = None,
    crs: Any = None,
) -> xr.Dataset:
    """Read a station list and tables of winter maxima."""
    if not observations:
        raise InputError(f"{stations} holds no observations. Give their files after it.")
    sites = _read(stations, "station", "elevation").set_index("station")
    table = pd.concat([_read(path, "station") for path in observations])
    is_snow = "maximum" not in table
    table = table.rename(columns={"year": "winter", "maximum": "max_depth_cm"})
    if missing := {"winter", "max_depth_cm"} - set(table):
        raise InputError(f"{observations[0]} has no column {listing(missing)}.")
    if winters:
        table = table[table.winter.between(*winters)]
    lon, lat, source = _positions(sites, crs)
    target = (
        geo.model_crs(crs)
        if crs
        else geo.default_crs(*geo.transform(lon, lat, source, geo.LON_LAT))
    )
    sites["x"], sites["y"] = geo.transform(lon, lat, source, target)
    usable = sites.index.isin(table.station) & sites[["x", "y", "elevation"]].notna().all(axis=1)
    if not usable.all():
        warn(f"Left out, lacking observations or a position: {listing(sites.index[~usable])}.")
    sites = sites[usable]
    maxima = table.pivot(index="station", columns="winter", values="max_depth_cm").loc[sites.index]
    attrs = {"units": "cm" if is_snow else "", "long_name": "snow depth" if is_snow else "maximum"}
    names = sites["name"] if "name" in sites else sites.index
    dataset = xr.Dataset(
        {"max_depth": (("station", "winter"), maxima.to_numpy(float), attrs)},
        coords={
            "station": np.array(sites.index, dtype=str),
            "winter": maxima.columns.to_numpy(int),
            "name": ("station", np.array(names, dtype=str)),
            **{key: ("station", sites[key].to_numpy(float)) for key in ("x", "y", "elevation")},
        },
    )
    if "mean_depth_cm" in table:
        means = table.groupby("station").mean_depth_cm.mean().loc[sites.index]
        dataset["mean_depth"] = ("station", means.to_numpy(float), {"units": "cm"})
    return drop_duplicate_series(dataset.rio.write_crs(target))


def _read(path: PathLike, *needed: str) -> pd.DataFrame:
    table = pd.read_csv(existing(path, "table"), converters={"station": str, "name": str})
    if missing := set(needed) - set(table):
        raise InputError(f"{path} has no column {listing(missing)}.")
    return table


def _positions(sites: pd.DataFrame, crs: Any) -> tuple[pd.Series, pd.Series, str]:
    if "lon" in sites:
        return sites.lon, sites.lat, geo.LON_LAT
    swiss = "EPSG:2056" if sites.x.median() > 2e6 else "EPSG:21781"
    return sites.x, sites.y, geo.crs_text(crs or swiss)
