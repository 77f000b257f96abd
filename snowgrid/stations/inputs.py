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
from snowgrid.stations import archives, formats
from snowgrid.stations.formats import netcdf
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile
from snowgrid.stations.tables.table import from_frame

_DATA = {".csv", ".tsv", ".tab", ".txt", ".dat", ".dly", ".smet", ".nc", ".nc4"}
_DATA |= {".xlsx", ".xlsm", ".xls", *archives.SUFFIXES}
_NESTING = 3  # archives within archives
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
        file = existing(path, "station file")
        if refusal := _read_once(file, collection, seen):
            collection.refusals.append(refusal)
        return
    if not files:
        raise MissingFileError(f"There are no files in {path}. Check the path.")
    for file in files:
        if _may_be_data(file, collection):
            _read_once(file, collection, seen)


def _walk(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith(archives.HIDDEN):
            continue
        if not entry.is_dir():
            yield entry
        elif not folder.resolve().is_relative_to(entry.resolve()):  # a link back up would loop
            yield from _walk(entry)


def _may_be_data(file: Path, collection: Collection) -> bool:
    if _PAPERWORK.fullmatch(file.name):
        return False
    if file.suffix.lower() not in _DATA:
        collection.context.note("Passed over, not being of a station file's type: {}.", file.name)
    return file.suffix.lower() in _DATA


def _read_once(file: Path, collection: Collection, seen: set[Path]) -> NotStationData | None:
    if file.resolve() in seen:
        return None
    seen.add(file.resolve())
    try:
        return _read(InputFile(file, collection.context), collection)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check its permissions.") from error


def _read(source: InputFile, collection: Collection, depth: int = 0) -> NotStationData | None:
    """Add a file, or name it as passed over and give the reason."""
    try:
        if depth < _NESTING and archives.is_archive(source):
            members = archives.members(source, lambda path: _may_be_data(path, collection))
            refusals = [_read(member, collection, depth + 1) for member in members]
            return refusals[0] if len(refusals) == 1 else None
        formats.read_file(source, collection)
    except NotStationData as refusal:
        reason = refusal.reason.replace(str(source.path), source.path.name)
        collection.context.note("Passed over: {}.", reason)
        return refusal
    return None
