"""Find the files of a DEM and read heights from them, in metres and with NaN for gaps."""

import glob
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from snowgrid import files, geo
from snowgrid.errors import InputError, MissingFileError, listing

NETCDF_SUFFIXES = {".nc", ".nc4", ".cdf"}
SUFFIXES = {".tif", ".tiff", ".asc", ".vrt", ".hgt", ".img", ".bil", ".xyz", *NETCDF_SUFFIXES}
LOWEST, HIGHEST = -500, 9000  # land lies between these heights
HIGH_GAP_CODES = (9999, 32767, 65535, 99999, 999999)
METRES_PER_UNIT = {
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), 0.3048),
    **dict.fromkeys(("us survey foot", "us-ft", "ftus"), 1200 / 3937),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1000.0),
    **dict.fromkeys(("dm", "decimetre", "decimetres", "decimeter", "decimeters"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimetres", "centimeter", "centimeters"), 0.01),
    **dict.fromkeys(("mm", "millimetre", "millimetres", "millimeter", "millimeters"), 0.001),
    **dict.fromkeys(("m2 s-2", "m**2 s**-2"), 1 / 9.80665),  # geopotential
}


@dataclass(frozen=True)
class Tile:
    """One file's header. It holds no open file, so it can be sent to any thread or worker."""

    path: Path
    crs: str
    transform: Affine
    shape: tuple[int, int]
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    has_mask: bool = False
    flips: tuple[bool, bool] = (False, False)  # the file's rows, columns run against `transform`
    credits: str = ""
    parts: tuple[Path, ...] = ()  # the other files that reading it opens
    array: Any = None  # where the values come from, if not through GDAL

    def read(self, rows: range, columns: range) -> NDArray[np.float32]:
        spans = [
            slice(size - span.stop, size - span.start) if flip else slice(span.start, span.stop)
            for span, size, flip in zip((rows, columns), self.shape, self.flips, strict=True)
        ]
        try:
            stored = self._stored(*spans)
        except (OSError, RasterioError, RuntimeError) as error:
            raise InputError(
                f"Cannot read the DEM {self.path}: {error.__cause__ or error}. "
                "Check that the file is whole and that every worker can reach it."
            ) from error
        return np.flip(self._heights(stored), tuple(np.flatnonzero(self.flips)))

    def _stored(self, rows: slice, columns: slice) -> NDArray[Any]:
        if self.array is not None:
            return np.array(self.array[rows, columns])
        # A handle for each read needs no lock, and closing it empties GDAL's cache.
        with rasterio.open(self.path, sharing=False) as file:
            window = Window.from_slices(rows, columns)
            values = file.read(1, window=window)
            if self.has_mask:
                return np.where(file.read_masks(1, window=window), values, np.nan)
            return values

    def _heights(self, stored: NDArray[Any]) -> NDArray[np.float32]:
        scaled = (self.scale, self.offset) != (1, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            heights = stored * np.float64(self.scale) + self.offset if scaled else stored
            heights = heights.astype(np.float32, copy=False)
            gaps = (heights < LOWEST) | (heights > HIGHEST)
            for code in self._gap_codes(scaled):
                heights[stored == code] = np.nan
        if gaps.any():
            self._check_heights(heights[gaps])
            heights[gaps] = np.nan
        return heights

    def _gap_codes(self, scaled: bool) -> list[float]:
        if self.nodata is not None:
            return [] if np.isnan(self.nodata) else [self.nodata]
        if not scaled:
            return []
        # With an offset, a stored -9999 may well be a real height.
        return [-32768, 65535] if self.offset else [-32768, 65535, -9999]

    def _check_heights(self, odd: NDArray[np.float32]) -> None:
        high = odd[(odd > HIGHEST) & (odd < 1e9)]
        high = high[~np.isin(high, HIGH_GAP_CODES)]
        if high.size:
            raise InputError(
                f"The DEM {self.path} holds the height {high.max():,.0f}, which cannot be metres. "
                "Declare its unit, scale or nodata value, for example with gdal_edit."
            )


def find_tiles(path: files.PathLike, source_crs: Any) -> list[Tile]:
    """The headers of a file, or of the rasters in a folder or matched by a pattern."""
    tiles = [read_header(file, source_crs) for file in _find_files(path)]
    in_a_vrt = {part for tile in tiles for part in tile.parts}
    tiles = [tile for tile in tiles if tile.path not in in_a_vrt]
    seen: dict[object, Tile] = {}
    for tile in tiles:
        first = seen.setdefault((tile.crs, tile.transform, tile.shape), tile)
        if first is not tile:
            raise InputError(
                f"{first.path} and {tile.path} cover the same cells, so they are not tiles of "
                "one DEM. Name one file, or a pattern such as 'tiles/*_DEM.tif'."
            )
    return tiles


def _find_files(path: files.PathLike) -> list[Path]:
    given = Path(path).expanduser().absolute()
    if not given.exists() and glob.has_magic(str(path)):
        found = [Path(name) for name in glob.glob(str(given), recursive=True)]  # noqa: PTH207
    elif files.existing(path, "DEM").is_dir():
        found = [
            file
            for file in given.rglob("*")
            if not any(part.startswith(".") for part in file.relative_to(given).parts)
        ]
    else:
        return [given]
    rasters = sorted(file for file in found if file.suffix.lower() in SUFFIXES and file.is_file())
    if not rasters:
        raise MissingFileError(
            f"There is no DEM in {path}. Expected files ending in {listing(sorted(SUFFIXES))}."
        )
    return rasters


def read_header(path: Path, source_crs: Any = None) -> Tile:
    if path.suffix.lower() in NETCDF_SUFFIXES:
        from snowgrid.terrain.dem_netcdf import netcdf_header

        tile = netcdf_header(path)
    else:
        tile = _gdal_header(path)
    if source_crs is None and not tile.crs:
        raise InputError(
            f"The DEM {path} does not state its CRS.{_crs_hint(tile)} "
            "Give it with --dem-crs, or source_crs= in Python."
        )
    stated = tile.crs if source_crs is None else geo.crs_text(source_crs)
    return _north_up(replace(tile, crs=horizontal_crs(stated)))


def _gdal_header(path: Path) -> Tile:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(path) as file,
        ):
            _check_is_dem(path, file)
            tags = file.tags()
            unit = METRES_PER_UNIT.get((file.units[0] or "").strip().lower(), 1.0)
            return Tile(
                path,
                file.crs.to_wkt(version="WKT2_2019") if file.crs else "",
                file.transform,
                file.shape,
                nodata=file.nodata,
                scale=file.scales[0] * unit,
                offset=file.offsets[0] * unit,
                has_mask=MaskFlags.per_dataset in file.mask_flag_enums[0],
                credits=tags.get("credits") or tags.get("TIFFTAG_COPYRIGHT", ""),
                parts=_vrt_parts(path, file) if file.driver == "VRT" else (),
            )
    except RasterioError as error:
        raise InputError(
            f"Cannot read {path} as a DEM ({str(error).rstrip('.')}). "
            "Give a GeoTIFF, ASCII grid, VRT or NetCDF file, or a folder of them."
        ) from error


def _check_is_dem(path: Path, file: Any) -> None:
    bands = sum(meaning != ColorInterp.alpha for meaning in file.colorinterp)
    if bands != 1:
        raise InputError(
            f"{path} has {bands} bands, and a DEM has one. "
            "Extract the heights, for example with gdal_translate -b 1."
        )
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError(f"{path} does not say where its cells lie. Give a georeferenced DEM.")
    if (layer := file.tags().get("layer")) and file.tags().get("source", "").startswith("snowgrid"):
        raise InputError(
            f"{path} is a snowgrid map of {layer}, not a DEM. Keep maps apart from the DEM's files."
        )


def _vrt_parts(path: Path, file: Any) -> tuple[Path, ...]:
    parts = [Path(name).absolute() for name in file.files[1:] if not name.startswith("/vsi")]
    return tuple(files.existing(part, f"tile of {path.name},") for part in parts)


@lru_cache(maxsize=32)
def horizontal_crs(text: str) -> str:
    """A CRS without its vertical part, under its EPSG code if it is one by another name."""
    crs = geo.parse_crs(text).to_2d()
    code = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_epsg()
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"The CRS {crs.name!r} is not tied to the Earth. Give one such as EPSG:2056 "
            "(for the DEM itself with --dem-crs, or source_crs= in Python)."
        )
    return f"EPSG:{code}" if code else geo.crs_text(crs)


def _crs_hint(tile: Tile) -> str:
    x, y = tile.transform @ (tile.shape[1] / 2, tile.shape[0] / 2)
    if 2.4e6 < x < 2.9e6 and 1.0e6 < y < 1.35e6:
        return " Its coordinates look like Swiss LV95, EPSG:2056."
    if 4e5 < x < 9e5 and 0 < y < 3.5e5:
        return " Its coordinates look like Swiss LV03, EPSG:21781."
    if abs(x) <= 180 and abs(y) <= 90 and abs(tile.transform.a) < 1:
        return " Its coordinates look like longitude and latitude, EPSG:4326."
    return ""


def _north_up(tile: Tile) -> Tile:
    transform, (rows, columns) = tile.transform, tile.shape
    flips = (transform.e > 0, transform.a < 0)
    if flips[0]:
        transform = transform @ Affine(1, 0, 0, 0, -1, rows)
    if flips[1]:
        transform = transform @ Affine(-1, 0, columns, 0, 1, 0)
    if geo.parse_crs(tile.crs).is_geographic:
        if abs(transform.c) > 361 or abs(transform.f) > 91:
            raise InputError(
                f"The DEM {tile.path} has a CRS in degrees, but its coordinates are not degrees."
                f"{_crs_hint(tile)} Give the right one with --dem-crs, or source_crs= in Python."
            )
        if transform.c >= 180:
            transform = Affine.translation(-360, 0) @ transform
    return replace(tile, transform=transform, flips=flips)
