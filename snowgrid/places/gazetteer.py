"""Towns by name, and Swiss localities by postcode too, from our extracts of GeoNames."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from snowgrid import geo, resources
from snowgrid.stations.names import folded
from snowgrid.stats import Array

FILE, POSTCODES = resources.FOLDER / "towns.zip", resources.FOLDER / "postcodes.csv"
SWISS = ("CH", "LI")  # they share one system of postcodes
CREDIT = "Towns: GeoNames (CC BY 4.0)"
_TILE = 5  # degrees; only the tiles about a model's stations are read
_AROUND = [(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)]
_HOME_SHARE = 0.1  # of the stations, from which a country counts as the model's own
_SAINT = re.compile(r"\b(sankt|sainte?|sant[ao]?|san|ste|sta)\b")
_UMLAUT = re.compile("(?<=[aou])e")
# What tells namesakes apart: Ried (Frutigen), Stein am Rhein, Corcelles-près-Payerne.
_QUALIFIER = re.compile(
    r" ?\(| (b\.|bei|am|an|im|in|ob|di) |-(sur|sous|près|devant|l[ae]s?|en|de)-"
)
_WITHOUT_ACCENT = str.maketrans("øæœłđðı", "oaolddi")  # Unicode does not take these apart


@dataclass(frozen=True)
class Town:
    name: str
    region: str  # the canton in Switzerland, the state in the USA, elsewhere the country
    country: str
    lon: float
    lat: float
    x: float  # metres in the model's CRS
    y: float
    elevation: float  # NaN where none can be trusted
    population: int
    spellings: tuple[str, ...]
    official: tuple[str, ...] = ()  # as a Swiss postal locality, such as "Stein AG"
    postcodes: tuple[str, ...] = ()
    # Where no centre is known, the elevation is an estimate, and the truth may lie in this range.
    span: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        return f"{self.name} {self.region}"

    @property
    def names(self) -> list[str]:
        """Biel/Bienne is also each of its halves."""
        return list(dict.fromkeys([self.name, *self.name.split("/")]))

    @property
    def short_names(self) -> list[str]:
        """All that it may be called without its canton or another addition."""
        whole = [self.name, *(without_canton(name, self.region) for name in self.official)]
        return list(
            _distinct([*self.official, *(form for name in whole for form in short_forms(name))])
        )

    def distance(self, x: float, y: float) -> float:
        return math.hypot(self.x - x, self.y - y)


def without_canton(name: str, canton: str) -> str:
    return re.sub(rf" {canton}(?= |$)", "", name)


def short_forms(name: str) -> list[str]:
    """The name, written out, in halves, and without what tells it from its namesakes."""
    written_out = name.replace(" b. ", " bei ").replace("S. ", "San ")
    return [name, written_out, *name.split("/"), _QUALIFIER.split(written_out)[0]]


@lru_cache(maxsize=256)
def loosely(text: str) -> str:
    """What the spellings of one name have in common.

    >>> loosely("Zuerich"), loosely("Zürich"), loosely("Sankt Moritz"), loosely("St. Moritz")
    ('zurich', 'zurich', 'stmoritz', 'stmoritz')
    """
    return _UMLAUT.sub("", folded(_SAINT.sub("st", text.casefold()))).translate(_WITHOUT_ACCENT)


def tile_name(lon: float, lat: float) -> str:
    return f"{int(lon // _TILE * _TILE)}_{int(lat // _TILE * _TILE)}.csv"


class Gazetteer:
    """The towns within `reach` metres of some stations, (station, 2), the largest first."""

    def __init__(self, crs: str, stations: Array, reach: float):
        self.towns = towns_within(crs, stations, reach)
        self.countries = _countries(self.towns, stations)
        self.localities: list[Town] = []  # the Swiss ones that are not among `towns`
        self.by_postcode: dict[str, list[Town]] = {}
        self.by_municipality: dict[str, list[Town]] = {}
        # Elsewhere, four digits are another country's postcode.
        if "CH" in self.countries:
            self._add_postcodes(crs, stations, reach)

    def find(self, text: str) -> list[Town]:
        """The places that fit best. A region may follow the name, as in "Buchs SG".

        Of Swiss namesakes, one alone among `towns` is chosen. Otherwise an official name comes
        first, then the stations' countries, and then a town's own name before another spelling.
        """
        towns, official = self.towns_called(text), self.officially(text)
        namesakes = self.namesakes(text)
        if not namesakes:
            return towns
        if official and _split(text)[1]:
            return official
        among = [town for town in towns if town in namesakes]
        return among if among == towns and len(towns) == 1 else official or namesakes

    def officially(self, text: str) -> list[Town]:
        found = self._official.get(loosely(text), [])
        return [town for town in found if town in self.namesakes(text)]

    def namesakes(self, text: str) -> list[Town]:
        """The Swiss places that bear this name, if need be with an addition."""
        name, region = _split(text)
        found = [town for town in self._short.get(loosely(name), []) if _lies_in(town, region)]
        if not (region and found):
            name, found = text, self._short.get(loosely(text), [])
        typed = _with_umlauts(name)
        return [town for town in found if typed in map(_with_umlauts, town.short_names)] or found

    def choice(self, town: Town) -> str:
        """Words that `--reference` takes for this town and no other."""
        if self.find(town.label) == [town]:
            return town.label
        if town.postcodes:
            return f"{town.postcodes[0]} {town.name}"
        return f"{town.name}={town.lon:g}/{town.lat:g}/{town.elevation:g}".removesuffix("/nan")

    def towns_called(self, text: str) -> list[Town]:
        """As `find`, among `towns` alone."""
        (name, region), matches = _split(text), self._index.get(loosely(text), [])
        if region:
            named = self._index.get(loosely(name), [])
            matches = [match for match in named if _lies_in(match[0], region)] or matches
        ranks = {town: (town.country in self.countries, own) for town, own in matches}
        best = [town for town, rank in ranks.items() if rank == max(ranks.values())]
        # Brugg and Brügg are two towns.
        typed = _with_umlauts(name)
        return [town for town in best if typed in map(_with_umlauts, town.names)] or best

    def _add_postcodes(self, crs: str, stations: Array, reach: float) -> None:
        """A row without an elevation stands for the town whose centre it has as its position."""
        _, *rows = csv.reader(io.StringIO(POSTCODES.read_text(encoding="utf-8")))
        points = _points_within([row[5:7] for row in rows], crs, stations, reach)
        centres = {(town.lon, town.lat): n for n, town in enumerate(self.towns)}
        places = defaultdict(list)
        for n in points:
            _, name, _, _, _, lon, lat, elevation, *_ = rows[n]
            places[float(lon), float(lat), elevation and name].append(n)
        for (east, north, estimated), members in places.items():
            codes, names, _, _, municipalities, *_ = zip(*(rows[n] for n in members), strict=True)
            postal: Any = {"postcodes": _distinct(codes), "official": _distinct(names)}
            if estimated:
                _, name, region, country, _, _, _, *heights, district = rows[members[0]]
                name, (height, low, high) = without_canton(name, region), map(float, heights)
                name = f"{codes[0]} {name}" if district else name
                place = east, north, *points[members[0]], height
                town = Town(name, region, country, *place, 0, (), span=(low, high), **postal)
                self.localities += [] if district else [town]
            else:
                n = centres[east, north]
                town = self.towns[n] = replace(self.towns[n], **postal)
            for code in town.postcodes:
                self.by_postcode.setdefault(code, []).append(town)
            for name in _distinct(municipalities):
                self.by_municipality.setdefault(loosely(name), []).append(town)

    @cached_property
    def _official(self) -> dict[str, list[Town]]:
        return _by_name([*self.towns, *self.localities], lambda town: town.official)

    @cached_property
    def _short(self) -> dict[str, list[Town]]:
        swiss = [town for town in self.towns if town.country in SWISS and self.by_postcode]
        return _by_name([*swiss, *self.localities], lambda town: town.short_names)

    @cached_property
    def _index(self) -> dict[str, list[tuple[Town, bool]]]:
        index = defaultdict(list)
        for town in self.towns:
            keys = dict.fromkeys(map(loosely, town.spellings), False)
            for key, own in (keys | dict.fromkeys(map(loosely, town.names), True)).items():
                index[key].append((town, own))
        return index


def towns_within(crs: str, stations: Array, reach: float) -> list[Town]:
    corners = np.concatenate([stations + reach * np.array(side) for side in _AROUND])
    lon, lat = geo.transform(corners[:, 0], corners[:, 1], crs, geo.LON_LAT)
    known = np.isfinite(lon) & np.isfinite(lat)
    rows = _rows(set(map(tile_name, lon[known], lat[known])))
    points = _points_within([row[3:5] for row in rows], crs, stations, reach)
    towns = [_town(rows[n], *point) for n, point in points.items()]
    return sorted(towns, key=lambda town: -town.population)


def gazetteer_near(crs: str, stations: Array, reach: float) -> Gazetteer:
    return _kept(crs, tuple(stations.ravel().tolist()), reach)


@lru_cache(maxsize=4)
def _kept(crs: str, stations: tuple[float, ...], reach: float) -> Gazetteer:
    return Gazetteer(crs, np.reshape(stations, (-1, 2)), reach)


def _points_within(
    positions: list[list[str]], crs: str, stations: Array, reach: float
) -> dict[int, tuple[float, float]]:
    """By their number, x and y of the longitudes and latitudes that lie near a station."""
    degrees = np.array(positions, dtype=float).reshape(-1, 2)
    points = np.column_stack(geo.transform(degrees[:, 0], degrees[:, 1], geo.LON_LAT, crs))
    # A position that the CRS cannot hold is infinite.
    near = KDTree(stations).query(np.nan_to_num(points, posinf=1e12))[0] <= reach
    return {n: tuple(points[n].tolist()) for n in np.flatnonzero(near).tolist()}


def _by_name(towns: list[Town], names: Callable[[Town], Iterable[str]]) -> dict[str, list[Town]]:
    index = defaultdict(list)
    for town in towns:
        for key in set(map(loosely, names(town))):
            index[key].append(town)
    return index


def _distinct(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))


def _split(text: str) -> tuple[str, str]:
    """A name, and the two letters of a region that may follow it."""
    words = re.fullmatch(r"(.+?)[\s,(]+([A-Za-z]{2})\)?\s*", text)
    return (words[1], words[2].upper()) if words else (text, "")


def _lies_in(town: Town, region: str) -> bool:
    return region in ("", town.region, town.country)


def _rows(tiles: Iterable[str]) -> list[list[str]]:
    with zipfile.ZipFile(FILE) as archive:
        texts = [archive.read(name).decode() for name in sorted({*tiles} & {*archive.namelist()})]
    return [row for text in texts for row in list(csv.reader(io.StringIO(text)))[1:]]


def _town(row: list[str], x: float, y: float) -> Town:
    name, region, country, lon, lat, elevation, population, spellings = row
    place = float(lon), float(lat), float(x), float(y), float(elevation or "nan")
    others = tuple(filter(None, spellings.split("|")))
    return Town(name, region, country, *place, int(population), others)


def _countries(towns: list[Town], stations: Array) -> set[str]:
    if not towns:
        return set()
    nearest = KDTree([(town.x, town.y) for town in towns]).query(stations)[1]
    counts = Counter(towns[n].country for n in nearest)
    return {country for country, count in counts.items() if count >= _HOME_SHARE * len(stations)}


def _with_umlauts(text: str) -> str:
    """As `folded`, but ü is ue rather than u."""
    return folded(unicodedata.normalize("NFD", text).replace("\N{COMBINING DIAERESIS}", "e"))
