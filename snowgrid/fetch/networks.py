"""Daily snow depths from MeteoSwiss and the SLF, with their station lists."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from snowgrid.errors import DownloadError, InputError, listing, suggestion, warn
from snowgrid.fetch.transfer import Downloader, Remote
from snowgrid.files import write_text
from snowgrid.progress import bar
from snowgrid.stations.tables.context import Context
from snowgrid.stations.tables.delimited import read_tables
from snowgrid.stations.tables.reading import read_table
from snowgrid.stations.tables.source import InputFile


@dataclass(frozen=True)
class Service:
    base_url: str
    credit: str
    lists: tuple[Remote, ...]  # only the first must exist
    records: Callable[[str], list[Remote]]
    station_type: str = ""  # if only stations of this type are wanted
    caution: str = ""


def _meteoswiss(network: str, path: str) -> Remote:
    address = f"ch.meteoschweiz.ogd-{network}/{path}"
    return Remote(address, path.rpartition("/")[2], (b"station_abbr",))


def _slf(path: str) -> Remote:
    return Remote(f"study-plot/{path}", path, (b"station_code",))


SERVICES = {
    "meteoswiss": Service(
        "https://data.geo.admin.ch",
        "Source: MeteoSwiss. Licence: CC BY 4.0.",
        # Some sites with an observer are listed only among the automatic stations.
        tuple(_meteoswiss(name, f"ogd-{name}_meta_stations.csv") for name in ("nime", "smn")),
        lambda code: [
            _meteoswiss("nime", f"{code.lower()}/ogd-nime_{code.lower()}_d_{period}.csv")
            for period in ("historical", "recent")
        ],
    ),
    "slf": Service(
        "https://measurement-data.slf.ch",
        "Source: WSL Institute for Snow and Avalanche Research SLF, doi:10.16904/envidat.408. "
        "Licence: CC BY 4.0.",
        (_slf("stations.csv"),),
        lambda code: [_slf(f"data/by_station/{code}.csv")],
    ),
    "imis": Service(
        "https://measurement-data.slf.ch",
        "Source: WSL Institute for Snow and Avalanche Research SLF, doi:10.16904/envidat.406. "
        "Licence: CC BY 4.0.",
        (Remote("imis/stations.csv", ".cache/imis-stations.csv", (b"station_code",)),),
        lambda code: [
            Remote(
                f"imis/data/daily_snow_values/daily_snow_by_station/daily_snow_{code}.csv",
                f"imis/daily_snow_{code}.csv",
                (b"station_code",),
            )
        ],
        station_type="SNOW_FLAT",  # the others stand on slopes or on windy ridges
        caution="IMIS depths are unscreened sensor values. Check the largest before a fit.",
    ),
}


def fetch_network(name: str, downloader: Downloader, stations: Sequence[str] = ()) -> int:
    """Download a network's records, or those of some stations. Gives how many have any."""
    service = SERVICES[name]
    listed = downloader.require(service.lists[0])
    if service.station_type:
        listed = _of_one_type(listed, service.station_type, downloader.folder, stations)
    main = _codes(listed)
    others = [code for remote in service.lists[1:] for code in _codes(downloader.get(remote))]
    codes = _chosen(list(dict.fromkeys(main + others)), stations)
    credit = f"{service.credit} {service.caution}".strip()
    write_text(downloader.folder / f"CREDITS-{name}.txt", credit + "\n")
    absent = []
    for code in bar("Stations", show=downloader.show, iterable=codes):
        files = [downloader.get(remote) for remote in service.records(code)]
        if not any(files):
            absent.append(code)
    if len(absent) == len(codes):
        raise DownloadError(
            f"{downloader.base_url} has no records, or forbids them, for {listing(codes)}. "
            "Try other stations, or again later."
        )
    if expected := [code for code in absent if stations or code in main]:
        warn(f"The service lists these stations but gave no file for them: {listing(expected)}.")
    if service.caution:
        warn(service.caution)
    return len(codes) - len(absent)


def _of_one_type(path: Path, kind: str, folder: Path, wanted: Sequence[str]) -> Path:
    """Write a station list with the rows of this type only."""
    try:
        table = read_table(path, {"station": None, "type": "(station)?type"})
        codes, fits = table.strings("station"), table.strings("type") == kind
    except InputError as error:
        raise DownloadError(f"The service's station list is damaged. {error}") from error
    if not fits.any():
        raise DownloadError(f"The service lists no station of type {kind}. Check --base-url.")
    unfit = {code.casefold() for code in codes[~fits]}
    if others := [code for code in wanted if code.casefold() in unfit]:
        raise InputError(
            f"Only stations on flat ground ({kind}) are fetched. Leave out {listing(others)}."
        )
    write_text(folder / path.name, table.frame[fits].to_csv(index=False, lineterminator="\n"))
    return folder / path.name


def _codes(path: Path | None) -> list[str]:
    if path is None:
        return []
    try:
        tables = list(read_tables(InputFile(path, Context())))
        codes = [code for table in tables for code in table.texts(table.column("station"))[1]]
    except InputError as error:
        raise DownloadError(f"The service's station list is damaged. {error}") from error
    # Codes become parts of addresses and file names.
    if odd := [code for code in codes if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", code)]:
        warn(f"Skipped station codes that cannot name a file: {listing(map(repr, odd))}.")
    return [code for code in codes if code not in odd]


def _chosen(listed: list[str], wanted: Sequence[str]) -> list[str]:
    known = {code.casefold(): code for code in listed}
    for code in wanted:
        if code.casefold() not in known:
            hint = suggestion(code, listed) or " Its codes are in the station list just downloaded."
            raise InputError(f"The service lists no station {code!r}.{hint}")
    return list(dict.fromkeys(known[code.casefold()] for code in wanted)) or listed
