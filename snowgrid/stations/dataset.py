"""The one door through which a Dataset of stations reaches a fit or a check."""

import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError
from snowgrid.variable import DEPTH, Variable, variable_of


def settle(stations: xr.Dataset) -> xr.Dataset:
    """The stations with maxima in their variable's own units, and mean depths in cm."""
    station_crs(stations)
    variable = station_variable(stations)
    units = str(stations["max_depth"].attrs.get("units", "cm"))
    changed = {"max_depth": _converted(stations["max_depth"], variable, units)}
    for name in ("mean_depth", "winter_mean_depth"):
        if name in stations:
            own = stations[name].attrs.get("units", units if variable.above_mean_depth else "cm")
            changed[name] = _converted(stations[name], DEPTH, str(own))
    changed["max_depth"].attrs["long_name"] = variable.long_name
    return stations.assign(changed)


def station_variable(stations: xr.Dataset) -> Variable:
    attrs = stations["max_depth"].attrs
    return variable_of(str(attrs.get("long_name", DEPTH.long_name)), str(attrs.get("units", "cm")))


def station_crs(stations: xr.Dataset) -> str:
    """Also checks that this is a station Dataset."""
    for name in ("max_depth", "x", "y", "elevation"):
        if name not in stations.variables:
            raise InputError(
                f"The Dataset has no {name!r}. Stations need max_depth(station, winter) and the "
                "coordinates x, y and elevation; snowgrid.read_stations makes such a Dataset."
            )
    if set(stations["max_depth"].dims) != {"station", "winter"}:
        raise InputError("max_depth must have the dimensions station and winter. Rename them.")
    if stations.rio.crs is None:
        raise InputError('The stations have no CRS. Set it with .rio.write_crs("EPSG:2056").')
    return geo.model_crs(stations.rio.crs)


def _converted(values: xr.DataArray, variable: Variable, units: str) -> xr.DataArray:
    factor = variable.factor(units)
    # Rounded, so that 0.29 m is exactly the 29 cm of another Dataset.
    result = values.copy(data=values.data if factor == 1 else (values.data * factor).round(6))
    return result.assign_attrs(units=variable.units)
