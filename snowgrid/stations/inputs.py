"""Files, archives, folders, patterns and objects, each handed to the format that reads it."""

import glob
import gzip
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd
import xarray as xr

from snowgrid.errors import InputError, MissingFileError
from snowgrid.files import existing
from snowgrid.stations import formats
from snowgrid.stations.formats import netcdf
from snowgrid.stations.records.collection import Collection
from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import WORKBOOKS, InputFile
from snowgrid.stations.tables.table import from_frame

_DATA = {".csv", ".tsv", ".tab", ".txt", ".dat", ".dly", ".smet", ".nc", ".nc4"}
_DATA |= {".xlsx", ".xlsm", ".xls", ".zip", ".gz"}
_HIDDEN = (".", "~$", "__MACOSX")
_LARGEST = 1_000_000_000  # bytes of one unpacked file
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)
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
        if entry.name.startswith(_HIDDEN):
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
        if depth < _NESTING and _is_archive(source):
            members = _members(source, lambda path: _may_be_data(path, collection))
            refusals = [_read(member, collection, depth + 1) for member in members]
            return refusals[0] if len(refusals) == 1 else None
        formats.read_file(source, collection)
    except NotStationData as refusal:
        reason = refusal.reason.replace(str(source.path), source.path.name)
        collection.context.note("Passed over: {}.", reason)
        return refusal
    return None


def _is_archive(source: InputFile) -> bool:
    zipped = source.start.startswith(_ZIP) and source.path.suffix.lower() not in WORKBOOKS
    return zipped or source.start.startswith(_GZIP)


def _members(source: InputFile, wanted: Callable[[Path], bool]) -> Iterator[InputFile]:
    """The file in a gzip, or the wanted files of a zip. Nothing is written to disk."""
    try:
        with source.open() as packed:
            if source.start.startswith(_GZIP):
                named = source.path.suffix.lower() == ".gz"
                path = source.path.with_suffix("") if named else source.path
                yield _unpacked(gzip.GzipFile(fileobj=packed), path, source)  # type: ignore[arg-type]
                return
            archive = zipfile.ZipFile(packed)
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                parts = PurePosixPath(entry.filename.replace("\\", "/").lstrip("/")).parts
                path = source.path.joinpath(*parts)
                hidden = any(part.startswith(_HIDDEN) and part != ".." for part in parts)
                if entry.is_dir() or hidden or not wanted(path):
                    continue
                if entry.flag_bits & 1:
                    raise NotStationData(f"{source.path} needs a password. Unpack it first.")
                yield _unpacked(archive.open(entry), path, source)
    except _DAMAGE as error:
        raise NotStationData(
            f"{source.path} is an archive that cannot be read ({error}). "
            "Unpack it, or download it again."
        ) from error


def _unpacked(file: IO[bytes], path: Path, source: InputFile) -> InputFile:
    pieces, size = [], 0
    with file:
        while piece := file.read(1 << 24):
            pieces.append(piece)
            if (size := size + len(piece)) > _LARGEST:
                raise NotStationData(
                    f"{path} unpacks to more than {_LARGEST / 1e9:g} GB. Give the stations of one "
                    "region."
                )
    return InputFile(path, source.context, b"".join(pieces))
