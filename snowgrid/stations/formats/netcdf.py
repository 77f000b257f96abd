"""Station series in NetCDF files and xarray objects, by day or by winter."""

import warnings
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from snowgrid import geo
from snowgrid.errors import InputError, listing
from snowgrid.stations.formats.station_list import has_positions, read_station_list
from snowgrid.stations.records.collection import Collection, check_station_count
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.headers import UNITS, meanings, plain
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import Table, from_frame, text_of

_VALUES = {"depth", "max_depth", "maximum"}
_PLACE = {"name", "lon", "lat", "x", "y", "elevation", "mean_depth"}
_WITH_UNIT = {*_VALUES, "mean_depth", "elevation", "x", "y"}


def recognises(source: InputFile) -> bool:
    return source.start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(source: InputFile, collection: Collection) -> Iterable[Table]:
    try:
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(source.path) as dataset:
            return read_dataset(dataset, str(source.path), collection, source.path.stem)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{source.path} cannot be read as NetCDF ({error}). Write or download it again."
        ) from error


def read_dataset(
    dataset: xr.Dataset, label: str, collection: Collection, stem: str = ""
) -> list[Table]:
    """Add the dataset's station list, and give its observations as a long table."""
    headers = {name: _header(name, variable) for name, variable in dataset.variables.items()}
    roles = {name: set(meanings(header)) for name, header in headers.items()}
    time = _time(dataset, roles)
    over_time = set(dataset[time].dims) if time is not None else set()
    observed = [
        name for name in roles if roles[name] & _VALUES and over_time & {*dataset[name].dims}
    ]
    placed = [
        name for name in roles if roles[name] & _PLACE and not over_time & {*dataset[name].dims}
    ]
    along = {dim for name in observed or placed for dim in dataset[name].dims} - over_time
    if len(along) > 1 or not (observed or (along and time is None)):
        raise NotStationData(
            f"{label} holds no snow depth by station and time; it has "
            f"{listing(dataset.data_vars)}. Name the variable snow_depth, with its units, "
            "and sample any grid at the stations first."
        )
    if observed:
        check_station_count(max((dataset.sizes[dim] for dim in along), default=1))
    codes = _codes(dataset, roles, along, stem)

    def table(names: list[Hashable]) -> Table:
        arrays = xr.broadcast(codes, *(dataset[name].reset_coords(drop=True) for name in names))
        frame = pd.DataFrame({at: _flat(array) for at, array in enumerate(arrays)})
        frame.columns = ["station", *(headers[name] for name in names)]
        return from_frame(frame, label, collection.context)

    listed = table(
        [name for name in placed if {*dataset[name].dims} <= along and name != "station"]
    )
    if has_positions(listed):
        collection.lists.append(read_station_list(listed, _crs(dataset)))
    collection.credit(str(dataset.attrs.get("credits") or dataset.attrs.get("institution", "")))
    if not observed:
        return []
    headers[time] = "winter" if "winter" in roles[time] else "date"
    means = [name for name in roles if "mean_depth" in roles[name] and name not in placed]
    return [table([time, *observed, *means])]


def _header(name: Hashable, variable: xr.Variable) -> str:
    """The column name that says what the variable's name and attributes say."""
    known = {"winter_mean_depth": "mean_depth", "hto000d0": "depth"}
    text = known.get(str(name), str(name))
    if variable.attrs.get("long_name") == "maximum":
        text = "maximum"
    standard = str(variable.attrs.get("standard_name", ""))
    if meanings(standard) and not set(meanings(text)) & {"max_depth", "maximum", "mean_depth"}:
        text = standard
    elif standard or variable.attrs.get("positive") == "down":
        # Reanalyses call the water equivalent 'sd' or 'snow_depth'.
        text = "" if "depth" in meanings(text) else text
    unit = str(variable.attrs.get("units", "cm" if name == "hto000d0" else ""))
    if unit and _WITH_UNIT & set(meanings(text)):
        return f"{text} ({UNITS.get(plain(unit), unit)})"
    return text


def _crs(dataset: xr.Dataset) -> str | None:
    stated = [variable.attrs.get("crs_wkt") for variable in dataset.variables.values()]
    crs = next(filter(None, [*stated, dataset.attrs.get("crs")]), None)
    return None if crs is None else geo.crs_text(crs)


def _time(dataset: xr.Dataset, roles: dict[Hashable, set[str]]) -> Hashable | None:
    series = [name for name in roles if dataset[name].ndim == 1]
    series.sort(key=lambda name: name not in dataset.dims)
    timed = (n for n in series if roles[n] & {"date", "winter"} or dataset[n].dtype.kind == "M")
    return next(timed, None)


def _codes(
    dataset: xr.Dataset, roles: dict[Hashable, set[str]], along: set[Hashable], stem: str
) -> xr.DataArray:
    def rank(name: Hashable) -> int:
        if dataset[name].attrs.get("cf_role") == "timeseries_id":
            return -1
        meaning = meanings(str(name)).get("station")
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


def _flat(array: xr.DataArray) -> np.ndarray:
    values = array.to_numpy().ravel()
    # Through its shortest decimal, so that a single-precision 0.29 stays 0.29.
    if values.dtype == np.float32:
        distinct, places = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(float)[places]
    return values.astype(object) if values.dtype.kind in "SU" else values
