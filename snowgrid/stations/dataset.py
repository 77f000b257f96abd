"""The checks that every Dataset of stations passes before a fit or a comparison."""

import numpy as np
import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr

from snowgrid import geo, limits
from snowgrid.errors import InputError, listing, warn
from snowgrid.stations import cf, mean_depths
from snowgrid.stations.elevation_check import swiss_elevation_notes
from snowgrid.stations.records import units
from snowgrid.stations.records.station_places import check_positions, on_land
from snowgrid.stations.tables.context import Context
from snowgrid.variable import DEPTH, Variable, variable_of

_PLACE = ("x", "y", "elevation")


def validate(stations: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The stations as `read_stations` would give them, whatever was done to them since.

    Maxima are by (station, winter), winters ascending, in their variable's own units. Positions
    are in metres. Mean depths are in cm, and those that came from `winter_mean_depth` are its mean
    over the winters that are left. The checks of reading are made again, and that of elevations.
    """
    checked, notes = validate_quietly(stations)
    for note in notes:
        warn(note)
    return checked


def validate_quietly(stations: xr.Dataset | xr.DataArray) -> tuple[xr.Dataset, list[str]]:
    """As `validate`, for callers that pass on its findings among their own."""
    stations = _as_dataset(stations)
    crs, context = station_crs(stations), Context()
    stations = validate_values(stations, context)
    stations = _placed(stations, crs, context)
    return stations, context.messages() + swiss_elevation_notes(stations, crs)


def validate_values(stations: xr.Dataset, context: Context) -> xr.Dataset:
    """The part of `validate` that needs no positions."""
    variable = station_variable(stations)
    stations, factor = _in_order(stations), variable.factor(_units(stations))
    names = [name for name in ("max_depth", "mean_depth", "winter_mean_depth") if name in stations]
    stations = stations.assign({n: cf.decoded(stations, n, "the Dataset", context) for n in names})
    stations = stations.assign(max_depth=_maxima(stations["max_depth"], variable, context))
    return mean_depths.validate_means(stations, variable, factor, context)


def station_variable(stations: xr.Dataset) -> Variable:
    long_name = stations["max_depth"].attrs.get("long_name", DEPTH.long_name)
    return variable_of(str(long_name), _units(stations))


def station_crs(stations: xr.Dataset | xr.DataArray) -> str:
    """Also checks that this is a station Dataset."""
    stations = _as_dataset(stations)
    for name in ("max_depth", *_PLACE):
        if name not in stations.variables:
            raise InputError(
                f"The Dataset has no {name!r}. Stations need max_depth(station, winter) and the "
                "coordinates x, y and elevation; snowgrid.read_stations makes such a Dataset."
            )
    if set(stations["max_depth"].dims) != {"station", "winter"}:
        single = [
            dim for dim in ("station", "winter") if dim in stations and not stations[dim].ndim
        ]
        raise InputError(
            f"Only one {single[0]} is selected. Select several, with a list or a slice."
            if single
            else "max_depth must have the dimensions station and winter. Rename them."
        )
    # rioxarray takes a coordinate called `name` for the object's own, and fails on it.
    crs = cf.stated_crs(stations) or stations.drop_vars("name", errors="ignore").rio.crs
    if crs is None:
        raise InputError('The stations have no CRS. Set it with .rio.write_crs("EPSG:2056").')
    return geo.model_crs(crs)


def _as_dataset(stations: xr.Dataset | xr.DataArray) -> xr.Dataset:
    return stations.to_dataset(name="max_depth") if isinstance(stations, xr.DataArray) else stations


def _units(stations: xr.Dataset) -> str:
    return str(stations["max_depth"].attrs.get("units", "cm"))


def _in_order(stations: xr.Dataset) -> xr.Dataset:
    limits.check_limit(stations.sizes["station"], limits.STATIONS, "stations", "Take one region.")
    limits.check_limit(stations.sizes["winter"], limits.WINTERS, "winters", "Choose a period.")
    for dim in ("station", "winter"):
        if not stations.sizes[dim]:
            raise InputError(f"The Dataset has no {dim}s left. Check the selection.")
    winters = stations["winter"].to_index()
    if winters.dtype.kind not in "iuf":
        raise InputError("The winter coordinate must hold years, such as 1966 for 1965/66.")
    if winters.has_duplicates:
        twice = listing(winters[winters.duplicated()].unique())
        raise InputError(f"The Dataset holds these winters twice: {twice}. Keep one of each.")
    stations = stations.transpose("station", "winter", ...).compute()
    if not winters.is_monotonic_increasing:
        stations = stations.sortby("winter")
    spread = [name for name in (*_PLACE, "name", "mean_depth") if name in stations.variables]
    return stations.assign({name: _by_station(stations[name]) for name in spread})


def _by_station(values: xr.DataArray) -> xr.Variable:
    """`where` spreads a station's own values over the winters, with gaps."""
    if values.dims == ("station",) or (values.name == "name" and values.ndim != 2):
        return values.variable
    if values.dims != ("station", "winter"):
        raise InputError(f"{values.name} must have one value for each station, and no other axis.")
    winters = values.to_pandas()
    if (winters.nunique(axis=1) > 1).any():  # type: ignore[call-arg, union-attr]
        raise InputError(
            f"{values.name} changes from winter to winter. Give one value for each station; "
            "the means of single winters belong in winter_mean_depth."
        )
    first = values.notnull().to_numpy().argmax(axis=1)
    return xr.Variable("station", values.to_numpy()[np.arange(first.size), first], values.attrs)


def _maxima(maxima: xr.DataArray, variable: Variable, context: Context) -> xr.DataArray:
    if maxima.dtype.kind not in "iuf":
        raise InputError("max_depth must hold numbers. Read text with snowgrid.read_stations.")
    stated = maxima.attrs.get("units")
    values = units.resolve_codes(units.as_written(maxima.to_numpy()), (), context.missing)
    values = units.converted(values, str(stated or variable.units), variable)
    wrong = units.impossible(values, variable) & np.isfinite(values)
    codes = maxima["station"].to_numpy().astype(str)
    cases = units.cases(codes[:, None], maxima["winter"].values, values, wrong, variable)
    if stated is None:  # it may be another quantity, of which nothing is known
        context.note(
            "max_depth has no units and is taken as snow depth in cm, which these cannot be: {}. "
            "Set its attributes units and long_name.",
            *cases,
        )
    elif wrong.sum() > max(0.1 * np.isfinite(values).sum(), 5):
        raise InputError(
            f"max_depth is labelled as {variable.long_name} in {stated}, but {wrong.sum()} of its "
            f"values cannot be that: {listing(cases, 3)}. Correct its units or its long_name."
        )
    else:
        context.note(units.left_out_message(variable), *cases)
        values = np.where(wrong, np.nan, values)
    if variable.above_mean_depth:
        context.note(units.MAY_BE_METRES, *codes[list(map(units.looks_like_metres, values))])
    return maxima.copy(data=values).assign_attrs(long_name=variable.long_name, units=variable.units)


def _placed(stations: xr.Dataset, crs: str, context: Context) -> xr.Dataset:
    x, y, elevation = (geo.in_metres(stations[name]) for name in _PLACE)
    codes = stations["station"].to_numpy().astype(str)
    context.note(
        "No land lies at the elevation of {}. Check that heights are in metres.",
        *codes[np.isfinite(elevation) & np.isnan(on_land(elevation))],
    )
    known = np.isfinite(x) & np.isfinite(y)
    if known.any():
        check_positions(codes[known], np.column_stack([x, y])[known], crs, context)
    place = {
        name: ("station", values, stations[name].attrs | {"units": "m"})
        for name, values in zip(_PLACE, (x, y, on_land(elevation)), strict=True)
    }
    return stations.drop_vars(_PLACE).assign_coords(place)
