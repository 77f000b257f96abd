"""Find the files of a DEM, loose or in archives, and read their headers."""

import glob
import gzip
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from snowgrid import files, geo
from snowgrid.errors import InputError, MissingFileError, listing
from snowgrid.terrain.dem_arrays import netcdf_tile
from snowgrid.terrain.packing import HeightRule, Packing
from snowgrid.terrain.tile import CovariateRule, Tile

NETCDF_SUFFIXES = {".nc", ".nc4", ".cdf"}
SUFFIXES = {".tif", ".tiff", ".asc", ".vrt", ".hgt", ".img", ".bil", ".xyz", *NETCDF_SUFFIXES}
LARGEST_UNPACKED = 200_000_000  # bytes of a NetCDF file, which has to be unpacked into memory
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


@dataclass(frozen=True)
class _RasterFile:
    path: Path
    member: str = ""  # its name inside the archive at `path`

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self._zipped else str(self.path)

    @property
    def _zipped(self) -> bool:
        return self.path.suffix.lower() == ".zip"

    @property
    def name(self) -> PurePosixPath:
        return PurePosixPath(PurePosixPath(self.member).name or self.path.name)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        address: str | Path = self.path
        if self.member:
            address = f"/vsizip/{self}" if self._zipped else f"/vsigzip/{self}"
        # A handle for each read needs no lock, and closing it empties GDAL's cache.
        with (
            rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"),  # a file beside the user's
            rasterio.open(address, sharing=False) as file,
        ):
            yield file

    def __getitem__(self, spans: tuple[slice, slice]) -> NDArray[Any]:
        with self.opened() as file:
            window = Window.from_slices(*spans)
            values = file.read(1, window=window)
            if MaskFlags.per_dataset in file.mask_flag_enums[0]:
                return np.where(file.read_masks(1, window=window), values, np.nan)
            return values

    def unpacked(self) -> bytes:
        with _archive_errors(self.path):
            if self._zipped:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                    content = member.read(LARGEST_UNPACKED + 1)
            else:
                with gzip.open(self.path) as stream:
                    content = stream.read(LARGEST_UNPACKED + 1)
        if len(content) > LARGEST_UNPACKED:
            raise InputError(f"The DEM {self} is too large to read from its archive. Unpack it.")
        return content


@contextmanager
def _archive_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise InputError(f"Cannot unpack {path} ({error}). Is it whole?") from error


def find_tiles(path: files.PathLike, crs: str, covariate: str = "") -> list[Tile]:
    """The tiles of a file, folder or pattern. `crs` overrides theirs, unless it is empty.

    With the name of a `covariate`, their values are not taken for heights.
    """
    found = _find_rasters(path)
    loose = {raster: _header(raster, crs, covariate) for raster in found if not raster.member}
    packed = [raster for raster in found if raster.member]
    if loose:
        tiles = loose | _further_tiles(packed, loose, crs, covariate)
    else:
        tiles = {raster: _header(raster, crs, covariate) for raster in packed}
    in_a_vrt = {part for tile in tiles.values() for part in tile.files[1:]}
    seen: dict[object, _RasterFile] = {}
    for raster, tile in tiles.items():
        if raster.path in in_a_vrt:
            continue
        first = seen.setdefault((tile.crs, tile.transform, tile.shape), raster)
        if first is not raster and not (loose and raster.member):
            raise InputError(
                f"{first} and {raster} cover the same cells, so they are not tiles of "
                "one DEM. Name one file, or a pattern such as 'tiles/*_DEM.tif'."
            )
    return [tiles[raster] for raster in seen.values()]


def _further_tiles(
    packed: list[_RasterFile], loose: dict[_RasterFile, Tile], crs: str, covariate: str
) -> dict[_RasterFile, Tile]:
    """Beside loose files, archives count only for the tiles of that set not yet unpacked."""
    kinds = {(tile.crs, round(tile.transform.a, 9)) for tile in loose.values()}
    names = {raster.name for raster in loose}
    further = {}
    for raster in packed:
        with suppress(InputError):
            tile = None if raster.name in names else _header(raster, crs, covariate)
            if tile and (tile.crs, round(tile.transform.a, 9)) in kinds:
                further[raster] = tile
    return further


def _find_rasters(path: files.PathLike) -> list[_RasterFile]:
    given = files.absolute(path)
    if glob.has_magic(str(path)) and not given.exists():
        found = [Path(name) for name in glob.glob(str(given), recursive=True)]  # noqa: PTH207
    elif files.existing(path, "DEM").is_dir():
        found = [file for file in given.rglob("*") if not _hidden(file.relative_to(given))]
    elif given.suffix.lower() == ".zip":
        found = [given]
    else:
        return [_RasterFile(given, given.stem if given.suffix.lower() == ".gz" else "")]
    rasters = [raster for file in sorted(found) if file.is_file() for raster in _rasters_in(file)]
    if not rasters:
        raise MissingFileError(
            f"There is no DEM in {path}. Expected files ending in {listing(sorted(SUFFIXES))}, "
            "loose or in .zip or .gz archives."
        )
    return rasters


def _hidden(path: Path | PurePosixPath) -> bool:
    return any(part.startswith(".") for part in path.parts)


def _rasters_in(path: Path) -> list[_RasterFile]:
    members = [path.stem if path.suffix.lower() == ".gz" else ""]
    if path.suffix.lower() == ".zip":
        with path.open("rb") as file:
            if file.read(2) != b"PK" and Path(path.stem).suffix.lower() not in SUFFIXES:
                return []
        with _archive_errors(path), zipfile.ZipFile(path) as archive:
            members = sorted(n for n in archive.namelist() if not _hidden(PurePosixPath(n)))
    rasters = (_RasterFile(path, member) for member in members)
    return [raster for raster in rasters if raster.name.suffix.lower() in SUFFIXES]


def _header(raster: _RasterFile, crs: str, covariate: str) -> Tile:
    if raster.name.suffix.lower() in NETCDF_SUFFIXES:
        content = raster.unpacked() if raster.member else None
        return netcdf_tile(raster.path, crs, content, covariate).placed()
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            raster.opened() as file,
        ):
            _check_is_dem(raster, file)
            tags, crs = file.tags(), crs or _crs_of(raster, file)
            missing = () if file.nodata is None else (file.nodata,)
            packing = Packing(missing, file.scales[0], file.offsets[0])
            unit = file.units[0] or file.tags(1).get("units") or tags.get("units")
            return Tile(
                raster,
                (CovariateRule if covariate else HeightRule).of(
                    packing, unit, crs, f"The DEM {raster}"
                ),
                crs,
                file.transform,
                file.shape,
                (raster.path, *(_vrt_parts(raster.path, file) if file.driver == "VRT" else ())),
                tags.get("credits") or tags.get("TIFFTAG_COPYRIGHT", ""),
            ).placed()
    except RasterioError as error:
        raise InputError(
            f"Cannot read {raster} as a DEM ({str(error).rstrip('.')}). "
            "Give a GeoTIFF, ASCII grid, VRT or NetCDF file, or a folder of them."
        ) from error


def _crs_of(raster: _RasterFile, file: Any) -> str:
    if file.crs:
        return file.crs.to_wkt(version="WKT2_2019")
    beside = raster.path.with_name(f"{raster.name.stem}.prj")  # GDAL looks only in the archive
    if raster.member and beside.is_file():
        return geo.crs_text(beside.read_text("utf-8", "replace"))
    return ""


def _check_is_dem(raster: _RasterFile, file: Any) -> None:
    bands = sum(meaning != ColorInterp.alpha for meaning in file.colorinterp)
    if bands != 1:
        raise InputError(
            f"{raster} has {bands} bands, and a DEM has one. "
            "Extract the heights, for example with gdal_translate -b 1."
        )
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError(f"{raster} does not say where its cells lie. Give a georeferenced DEM.")
    if (layer := file.tags().get("layer")) and file.tags().get("source", "").startswith("snowgrid"):
        raise InputError(
            f"{raster} is a snowgrid map of {layer}, not a DEM. "
            "Keep maps apart from the DEM's files."
        )


def _vrt_parts(path: Path, file: Any) -> tuple[Path, ...]:
    parts = [Path(name).absolute() for name in file.files[1:] if not name.startswith("/vsi")]
    return tuple(files.existing(part, f"tile of {path.name},") for part in parts)
