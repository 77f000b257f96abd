"""Zipped and gzipped records, unpacked in memory one file at a time."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from snowgrid.stations.tables.context import NotStationData
from snowgrid.stations.tables.source import InputFile

SUFFIXES = (".zip", ".gz")
HIDDEN = (".", "~$", "__MACOSX")
_LARGEST = 1_000_000_000  # bytes of one unpacked file
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DOCUMENTS = (".xlsx", ".xlsm", ".ods")  # zip files too
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)


def is_archive(source: InputFile) -> bool:
    zipped = source.start.startswith(_ZIP) and source.path.suffix.lower() not in _DOCUMENTS
    return zipped or source.start.startswith(_GZIP)


def members(source: InputFile, wanted: Callable[[Path], bool]) -> Iterator[InputFile]:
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
                hidden = any(part.startswith(HIDDEN) and part != ".." for part in parts)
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
