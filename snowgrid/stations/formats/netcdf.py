"""Station series in NetCDF files and xarray objects, by day or by winter."""

import tempfile
import warnings
from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.stations import cf
from snowgrid.stations.dataset import station_variable, validate_values
from snowgrid.stations.formats.station_list import has_positions, read_station_list
from snowgrid.stations.records.collection import Collection, check_station_count
from snowgrid.stations.records.units import as_written
from snowgrid.stations.tables.context import Context, NotStationData
from snowgrid.stations.tables.headers import NAMED, UNITS, Meaning, meanings, plain
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame, text_of
from snowgrid.variable import DEPTH, LOAD, Variable, unit_symbol

Roles = dict[Hashable, dict[str, Meaning]]

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_VALUES = {"depth", "max_depth", "max_increase", "maximum"}
_LOADS = {"load", "max_load"}
_PLACE = {"name", "lon", "lat", "x", "y", "elevation", "mean_depth"}
_WITH_UNIT = {*_VALUES, *_LOADS, "mean_depth", "elevation", "x", "y"}
_WATER = ("surface_snow_amount", "lwe_thickness_of_surface_snow_amount")
_YEARLY = {"depth": "max_depth", "load": "max_load"}
_MAST = 10  # m; a `height` no greater than this is that of an instrument above the ground


def read(source: InputFile, collection: Collection) -> Iterable[Table]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = source.path
        if source.content is not None:
            path = Path(folder, "unpacked.nc")
            path.write_bytes(source.content)
        try:
            with xr.open_dataset(path) as dataset:
                return read_dataset(dataset, str(source.path), collection, source.path.stem)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            raise NotStationData(
                f"{source.path} cannot be read as NetCDF ({error}). Write or download it again."
            ) from error


def read_dataset(
    dataset: xr.Dataset, label: str, collection: Collection, stem: str = ""
) -> list[Table]:
    """Add the dataset's station list, and give its observations as a long table."""
    context = collection.context
    dataset, variable = _own_maxima(dataset, label, collection)
    context.saw(map(str, dataset.variables))
    roles = {name: _roles(name, one, context) for name, one in dataset.variables.items()}
    if variable:
        roles["max_depth"] = {"maximum": Meaning(0, dataset["max_depth"].attrs["units"] or None)}
    time = _time(dataset, roles)
    owners = _owners(dataset, label)
    over_time = _time_dims(dataset, time, roles)
    values = _VALUES | (_LOADS if context.variable == LOAD else set())
    observed = [n for n in roles if values & {*roles[n]} and over_time & {*dataset[n].dims}]
    placed = [n for n in roles if _PLACE & {*roles[n]} and not over_time & {*dataset[n].dims}]
    along = {dim for name in observed or placed for dim in dataset[name].dims} - over_time
    along = {owners.name} if owners is not None else along
    if len(along) > 1 or not (observed or (along and time is None)):
        hint = " For water equivalents, give --variable load."
        raise NotStationData(
            f"{label} holds no snow depth by station and time; it has "
            f"{listing(dataset.data_vars)}. Name the variable snow_depth, with its units, or give "
            "it with --column depth=NAME, and sample any grid at the stations first."
            + hint
            * any(_LOADS & {*own} for own in roles.values())
        )
    if observed:
        check_station_count(max((dataset.sizes[dim] for dim in along), default=1))
        _check_calendar(dataset[time], label)
    measured = [n for n in (*observed, *placed) if n not in dataset.dims and "name" not in roles[n]]
    measured += [name for name in roles if "mean_depth" in roles[name]]
    dataset = dataset.assign({n: cf.decoded(dataset, str(n), label, context) for n in measured})
    codes = _codes(dataset, roles, along, stem)
    merged, texts = pd.factorize(np.array(list(map(text_of, _cells(codes.values.ravel()))), object))

    def table(names: list[Hashable], places: xr.Variable, needed: list[Hashable]) -> Table:
        """One row for each cell that has any of the needed values."""
        arrays = xr.broadcast(
            *(xr.DataArray(v) for v in (places, *map(dataset.variables.get, names)))
        )
        flat = [array.to_numpy().ravel() for array in arrays]
        filled = [pd.notna(flat[names.index(name) + 1]) for name in needed]
        rows = np.logical_or.reduce(filled) if needed else slice(None)
        columns = [pd.Categorical.from_codes(merged[flat[0][rows]], texts)]
        frame = pd.DataFrame(dict(enumerate(columns + [_cells(one[rows]) for one in flat[1:]])))
        frame.columns = ["station", *map(str, names)]
        result = from_frame(frame, label, context)
        result.roles = [{"station": Meaning(NAMED, None)}, *(roles[name] for name in names)]
        return result

    places = xr.Variable(codes.dims, np.arange(codes.size).reshape(codes.shape))
    listed = table(
        [n for n in placed if {*dataset[n].dims} <= along and n != "station"], places, []
    )
    if has_positions(listed):
        collection.lists.append(read_station_list(listed, cf.stated_crs(dataset)))
    collection.credits.append(
        str(dataset.attrs.get("credits") or dataset.attrs.get("institution", ""))
    )
    collection.findings += str(dataset.attrs.get("findings", ""))
    if not observed:
        return []
    roles[time] = {"winter" if "winter" in roles[time] else "date": Meaning(0, None)}
    if _has_yearly_maxima(dataset, time, observed):
        for name in observed:
            roles[name] = {_YEARLY.get(role, role): one for role, one in roles[name].items()}
    means = [name for name in roles if "mean_depth" in roles[name] and name not in placed]
    result = table(
        [time, *observed, *means], places if owners is None else owners.variable, observed
    )
    result.variable = variable
    return [result]


def _own_maxima(
    dataset: xr.Dataset, label: str, collection: Collection
) -> tuple[xr.Dataset, Variable | None]:
    """Check a Dataset from `read_stations` as a fit would. Gives its variable, unless depth."""
    maxima, asked = dataset.get("max_depth"), collection.context.variable
    if maxima is None or "units" not in maxima.attrs:
        return dataset, None
    variable = station_variable(dataset)
    if "so_far" in dataset.coords and dataset["so_far"].dtype.kind == "M" and "winter" in dataset:
        last_days = pd.Series(np.ravel(dataset["so_far"]), np.ravel(dataset["winter"])).dropna()
        collection.so_far |= (last_days - pd.Timestamp(0)).dt.days.to_dict()
    if {*maxima.dims} == {"station", "winter"} and dataset["winter"].dtype.kind in "iuf":
        dataset = validate_values(dataset, collection.context)
    if variable.name == DEPTH.name:
        return dataset, None
    if asked not in (DEPTH, variable):
        if variable.name:
            raise InputError(f"{label} holds the {variable.long_name}. Leave out --variable.")
        return dataset.rename(max_depth="maximum"), None
    collection.modelled |= "derived_from" in maxima.attrs
    return dataset, variable


def _roles(name: Hashable, variable: xr.Variable, context: Context) -> dict[str, Meaning]:
    """What a variable holds, going by the user, else by its standard name, else by its name."""
    standard = str(variable.attrs.get("standard_name", ""))
    unit = str(variable.attrs.get("units", "cm" if name == "hto000d0" else ""))
    known = {"winter_mean_depth": "mean_depth", "hto000d0": "depth"}
    roles = context.meanings(str(name))
    if not any(one.rank == NAMED for one in roles.values()):
        roles = meanings(known.get(str(name), str(name)))
        long_name = str(variable.attrs.get("long_name", ""))
        if long_name == "maximum":
            roles = meanings("maximum")
        elif standard in _WATER or ("depth" in roles and "water" in f"{unit} {long_name}".lower()):
            # Reanalyses call the water equivalent 'sd' or 'snow_depth'.
            roles = meanings(
                "max_swe" if {"max_depth", "max_load", "maximum"} & {*roles} else "swe"
            )
        elif meanings(standard) and not {*roles} & {"max_depth", "maximum", "mean_depth"}:
            roles = meanings(standard)
        elif "depth" in roles and (standard or variable.attrs.get("positive") == "down"):
            roles = {}
        vague = "elevation" in roles and roles["elevation"].rank > 1
        if vague and variable.dtype.kind in "iuf" and not (variable > _MAST).any():
            roles = {}
    if not unit:
        return roles
    symbol = unit_symbol(unit) if _LOADS & {*roles} else UNITS.get(plain(unit), unit)
    if {"elevation", "x", "y"} & {*roles}:
        symbol = geo.length_symbol(unit) or unit
    return {
        role: one._replace(unit=symbol) if role in _WITH_UNIT else one
        for role, one in roles.items()
    }


def _owners(dataset: xr.Dataset, label: str) -> xr.DataArray | None:
    """In CF's two ragged layouts, each observation's station, named for the stations' dimension."""
    for one in dataset.variables.values():
        if (samples := one.attrs.get("sample_dimension")) in dataset.dims:
            stations = one.dims[0]
            places = np.repeat(np.arange(one.size), one.fillna(0).to_numpy().astype(int).clip(0))
        elif (stations := one.attrs.get("instance_dimension")) in dataset.dims:
            samples, places = one.dims[0], one.fillna(-1).to_numpy().astype(int)
        else:
            continue
        listed = (places >= 0) & (places < dataset.sizes[stations])
        if len(places) != dataset.sizes[samples] or not listed.all():
            raise NotStationData(
                f"{label} is a ragged array whose counts or indices do not match its stations and "
                "observations. Write it again."
            )
        return xr.DataArray(places, dims=[samples], name=stations)
    return None


def _time_dims(dataset: xr.Dataset, time: Hashable | None, roles: Roles) -> set[Hashable]:
    """In CF's incomplete layout each station has its own times, so one dimension is not time's."""
    if time is None:
        return set()
    dims = dataset[time].dims
    if len(dims) == 1:
        return {*dims}
    located = [n for n in roles if {"lon", "x", "station"} & {*roles[n]} and dataset[n].ndim == 1]
    return {*dims} - {dataset[located[0]].dims[0] if located else dims[0]}


def _check_calendar(times: xr.DataArray, label: str) -> None:
    calendar = getattr(times.to_numpy().flat[0], "calendar", "") if times.size else ""
    if calendar in ("360_day", "all_leap", "366_day") and times.size > 1:
        raise InputError(
            f"{label} uses the {calendar} calendar, whose days are not all real dates. Convert it "
            'first, with .convert_calendar("standard", align_on="year").'
        )
    if times.dtype.kind in "iuf" and " since " in str(times.attrs.get("units", "")):
        raise InputError(f"The times of {label} are not decoded. Pass it through xarray.decode_cf.")


def _has_yearly_maxima(dataset: xr.Dataset, time: Hashable, observed: list[Hashable]) -> bool:
    if not all("maximum" in str(dataset[name].attrs.get("cell_methods")) for name in observed):
        return False
    times = dataset[time]
    if times.ndim != 1 or times.dtype.kind != "M":
        return times.dtype.kind in "iu"
    return bool((np.diff(np.unique(times)) > np.timedelta64(300, "D")).all())


def _time(dataset: xr.Dataset, roles: Roles) -> Hashable | None:
    def rank(name: Hashable) -> tuple[int, ...]:
        named = any(one.rank == NAMED for one in roles[name].values())
        known = bool({"date", "winter"} & {*roles[name]})
        return not named, name not in dataset.dims, not known, dataset[name].ndim

    timed = [
        name
        for name in roles
        if dataset[name].ndim in (1, 2)
        and ({"date", "winter"} & {*roles[name]} or dataset[name].dtype.kind == "M")
    ]
    return min(timed, key=rank, default=None)


def _codes(dataset: xr.Dataset, roles: Roles, along: set[Hashable], stem: str) -> xr.DataArray:
    def rank(name: Hashable) -> int:
        if dataset[name].attrs.get("cf_role") == "timeseries_id":
            return -1
        meaning = roles[name].get("station")
        return (
            meaning.rank if meaning else 10 if "name" in roles[name] else 20 + (name not in along)
        )

    fitting = [name for name in roles if {*dataset[name].dims} == along and rank(name) <= 20]
    if fitting:
        return dataset[min(fitting, key=rank)].reset_coords(drop=True)
    if along:
        (dim,) = along
        return xr.DataArray(np.arange(dataset.sizes[dim]), dims=[dim])
    return xr.DataArray(text_of(dataset.attrs.get("station_id", stem)))


def _cells(values: np.ndarray) -> np.ndarray:
    if values.dtype == np.float32:
        return as_written(values)
    return values.astype(object) if values.dtype.kind in "SU" else values
