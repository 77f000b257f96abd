"""Files, folders, patterns and objects, each handed to the format that reads it."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snowgrid.errors import InputError, MissingFileError
from snowgrid.files import existing
from snowgrid.stations import formats
from snowgrid.stations.formats import netcdf
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import from_frame

_DATA = {".csv", ".tsv", ".tab", ".txt", ".dat", ".dly", ".smet", ".nc", ".nc4"}
_DATA |= {".xlsx", ".xlsm", ".xls"}
_PAPERWORK = re.compile(
    r"(credits|readme|licen[cs]e)\b.*|.*\.(md|json|html|pdf|png)", re.IGNORECASE
)


def collect(given: Any, collection: Collection, seen: set[Path]) -> None:
    """Add one argument of `read_stations`. Files in `seen` are not read again."""
    if isinstance(given, str | os.PathLike):
        _collect_path(Path(given).expanduser(), collection, seen)
    elif isinstance(given, list | tuple):
        for part in given:
            collect(part, collection, seen)
    elif isinstance(given, pd.Series):
        collect(given.to_frame("depth" if given.name is None else given.name), collection, seen)
    elif isinstance(given, pd.DataFrame):
        formats.read_tables([from_frame(given, "The DataFrame", collection.context)], collection)
    elif isinstance(given, xr.DataArray):
        unnamed = "max_depth" if "winter" in given.dims else "depth"
        collect(given.to_dataset(name=given.name or unnamed), collection, seen)
    elif isinstance(given, xr.Dataset):
        formats.read_tables(netcdf.read_dataset(given, "The Dataset", collection), collection)
    else:
        raise InputError(
            f"Cannot read stations from a {type(given).__name__}. "
            "Give a file, a folder, a pattern, or a pandas or xarray object."
        )


def _collect_path(path: Path, collection: Collection, seen: set[Path]) -> None:
    if path.is_dir():
        files = list(_walk(path))
    elif not path.exists() and re.search(r"[*?\[]", str(path)):
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        files = [
            file for match in matches for file in (_walk(match) if match.is_dir() else [match])
        ]
    else:
        _read(existing(path, "station file"), collection, seen)
        return
    if not files:
        raise MissingFileError(f"There are no files in {path}. Check the path.")
    for file in files:
        _read_if_station_data(file, collection, seen)


def _walk(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith((".", "~$", "__MACOSX")):
            continue
        if not entry.is_dir():
            yield entry
        elif not folder.resolve().is_relative_to(entry.resolve()):  # a link back up would loop
            yield from _walk(entry)


def _read_if_station_data(file: Path, collection: Collection, seen: set[Path]) -> None:
    if _PAPERWORK.fullmatch(file.name):
        return
    if file.suffix.lower() not in _DATA:
        collection.context.note("Passed over, not being of a station file's type: {}.", file.name)
        return
    try:
        _read(file, collection, seen)
    except NotStationData as refusal:
        reason = refusal.reason.replace(str(file), file.name)
        collection.context.note("Passed over: {}.", reason)


def _read(file: Path, collection: Collection, seen: set[Path]) -> None:
    if file.resolve() in seen:
        return
    seen.add(file.resolve())
    try:
        formats.read_file(InputFile(file, collection.context), collection)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check its permissions.") from error
