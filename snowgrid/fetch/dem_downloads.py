"""Elevation models from swisstopo and Copernicus, and MeteoSwiss's precipitation normal."""

import math
import shutil
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from pyproj import CRS

from snowgrid import switzerland
from snowgrid.errors import DownloadError, InputError, listing, warn
from snowgrid.fetch.transfer import LARGEST, Downloader, Remote
from snowgrid.files import staged, write_text
from snowgrid.limits import check_limit
from snowgrid.progress import bar

BASE_URLS = {
    "dhm25-200": "https://data.geo.admin.ch",
    "precipitation": "https://data.geo.admin.ch",
    "glo-90": "https://copernicus-dem-90m.s3.amazonaws.com",
    "glo-30": "https://copernicus-dem-30m.s3.amazonaws.com",
}
DHM_SHA256 = "9d283f198f829202e09859954d54553001f7ff1a79e3614ad47ac9cd98641887"
MOST_TILES = 500

_DHM_GRID = "DHM200.asc"
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_COPERNICUS = (
    "Produced using Copernicus WorldDEM-{} © DLR e.V. 2010-2014 and © Airbus Defence and Space "
    "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved."
)

Bounds = tuple[float, float, float, float]


def fetch_dhm(downloader: Downloader, sha256: str | None = None) -> None:
    """swisstopo's 200 m grid, with the CRS that its archive lacks. `sha256` replaces ours."""
    _check_folder(downloader.folder, _DHM_GRID)
    address = "ch.swisstopo.digitales-hoehenmodell_25/data.zip"
    remote = Remote(address, ".cache/dhm25.zip", (b"PK\3\4",), (sha256 or DHM_SHA256).lower())
    archive, grid = downloader.require(remote), downloader.folder / _DHM_GRID
    with staged(grid) as draft:  # the three files appear together
        _extract(archive, draft)
        write_text(grid.with_suffix(".prj"), CRS(switzerland.LV03).to_wkt("WKT1_GDAL"))
        write_text(downloader.folder / "CREDITS.txt", "DHM25/200 m, © swisstopo.\n")


def fetch_copernicus(product: str, downloader: Downloader, bounds: Bounds | None = None) -> int:
    """The one-degree tiles that cover `bounds`, of "glo-90" or "glo-30". Returns their number."""
    metres = int(product.removeprefix("glo-"))
    prefix = f"Copernicus_DSM_COG_{metres // 3}_"
    tiles = _tiles(bounds or switzerland.TILE_BOUNDS)
    _check_folder(downloader.folder, prefix)
    absent = []
    for south, west in bar("Tiles", show=downloader.show, iterable=tiles):
        name = f"{prefix}{south}_00_{west}_00_DEM"
        if downloader.get(Remote(f"{name}/{name}.tif", f"{name}.tif", _TIFF)):
            write_text(downloader.folder / "CREDITS.txt", _COPERNICUS.format(metres) + "\n")
        else:
            absent.append(south + west)
    if len(absent) == len(tiles):
        raise DownloadError(
            f"{downloader.base_url} has none of the tiles {listing(absent)}, or forbids them. "
            "Check --bounds and --base-url."
        )
    if absent:
        warn(f"No tile for {listing(absent)}. That is normal at sea; on land, maps will have gaps.")
    return len(tiles) - len(absent)


def fetch_precipitation(downloader: Downloader) -> Path:
    """Mean annual precipitation of 1991-2020 in mm (RnormY9120), on a grid of 1 km in LV95."""
    _check_folder(downloader.folder, "precipitation")
    address = (
        "ch.meteoschweiz.ogd-climate-normals-grid/ch/ogd-climate-normals-grid."
        "rnormy9120_ch01r.swiss.lv95_19910101000000_19910101000000.nc"
    )
    path = downloader.require(Remote(address, "precipitation.nc", _NETCDF))
    credit = "Source: MeteoSwiss. Licence: CC BY 4.0.\n"
    write_text(downloader.folder / "CREDITS-precipitation.txt", credit)
    return path


def _tiles(bounds: Bounds) -> list[tuple[str, str]]:
    """Each tile's south-west corner, as its name spells it."""
    west, south, east, north = bounds
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise InputError("Give --bounds in degrees as WEST SOUTH EAST NORTH, such as 5 45 11 48.")
    tiles = [
        (f"{'S' if lat < 0 else 'N'}{abs(lat):02}", f"{'W' if lon < 0 else 'E'}{abs(lon):03}")
        for lat in range(math.floor(south), math.ceil(north))
        for lon in range(math.floor(west), math.ceil(east))
    ]
    check_limit(len(tiles), MOST_TILES, "tiles", "Give smaller --bounds.")
    return tiles


def _check_folder(folder: Path, prefix: str) -> None:
    """The folder is read as one DEM, so it must not mix two."""
    rasters = [path for path in folder.iterdir() if path.suffix.lower() in (".tif", ".asc")]
    if others := [path.name for path in rasters if not path.name.startswith((prefix, "."))]:
        raise InputError(f"{folder} already holds {listing(others, 2)}. Choose another --out.")


def _extract(archive: Path, target: Path) -> None:
    try:
        with (
            zipfile.ZipFile(archive) as packed,
            packed.open(_grid_member(packed)) as member,
            target.open("wb") as file,
        ):
            shutil.copyfileobj(member, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        archive.unlink()
        raise DownloadError(f"The archive is damaged ({error}). Try again.") from error


def _grid_member(packed: zipfile.ZipFile) -> zipfile.ZipInfo:
    # Windows paths know both kinds of slash, and drives.
    members = {PureWindowsPath(member.filename): member for member in packed.infolist()}
    for path, member in members.items():
        if path.anchor or ".." in path.parts:
            raise DownloadError(
                f"The archive's member {member.filename!r} points outside the folder, so "
                "nothing was unpacked. Check --base-url."
            )
    for path, member in members.items():
        if path.name == _DHM_GRID and member.file_size <= LARGEST:
            return member
    raise DownloadError(f"The archive holds no {_DHM_GRID} of a likely size. Check --base-url.")
