"""Towns by name, from the extract of GeoNames that `data/towns.py` makes."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from snowgrid import geo, resources
from snowgrid.stations.names import folded
from snowgrid.stats import Array

FILE = resources.FOLDER / "towns.zip"
CREDIT = "Towns: GeoNames (CC BY 4.0)"
_TILE = 5  # degrees; only the tiles about a model's stations are read
_AROUND = [(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)]
_HOME_SHARE = 0.1  # of the stations, from which a country counts as the model's own
_SAINT = re.compile(r"\b(sankt|sainte?|sant[ao]?|san|ste|sta)\b")
_UMLAUT = re.compile("(?<=[aou])e")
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

    @property
    def label(self) -> str:
        return f"{self.name} {self.region}"

    @property
    def names(self) -> list[str]:
        """Biel/Bienne is also each of its halves."""
        return list(dict.fromkeys([self.name, *self.name.split("/")]))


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
        corners = np.concatenate([stations + reach * np.array(side) for side in _AROUND])
        lon, lat = geo.transform(corners[:, 0], corners[:, 1], crs, geo.LON_LAT)
        known = np.isfinite(lon) & np.isfinite(lat)
        rows = _rows(set(map(tile_name, lon[known], lat[known])))
        degrees = np.array([row[3:5] for row in rows], dtype=float).reshape(-1, 2)
        points = np.column_stack(geo.transform(degrees[:, 0], degrees[:, 1], geo.LON_LAT, crs))
        # A position that the CRS cannot hold is infinite.
        near = KDTree(stations).query(np.nan_to_num(points, posinf=1e12))[0] <= reach
        towns = [_town(rows[n], *points[n]) for n in np.flatnonzero(near)]
        self.towns = sorted(towns, key=lambda town: -town.population)
        self.countries = _countries(self.towns, stations)

    def find(self, text: str) -> list[Town]:
        """The towns that fit best: in the stations' countries before others, then by their own
        name before another spelling. A region may follow the name, as in "Buchs SG"."""
        matches = self._index.get(loosely(text), [])
        words = re.fullmatch(r"(.+?)[\s,(]+([A-Za-z]{2})\)?\s*", text)
        if words:
            named = self._index.get(loosely(words[1]), [])
            region = words[2].upper()
            matches = [m for m in named if region in (m[0].region, m[0].country)] or matches
        ranks = {town: (town.country in self.countries, own) for town, own in matches}
        best = [town for town, rank in ranks.items() if rank == max(ranks.values())]
        # Brugg and Brügg are two towns.
        typed = _with_umlauts(words[1] if words else text)
        exact = [town for town in best if typed in map(_with_umlauts, town.names)]
        return exact or best

    def choice(self, town: Town) -> str:
        """Words that `--reference` takes for this town and no other."""
        if self.find(town.label) == [town]:
            return town.label
        return f"{town.name}={town.lon:g}/{town.lat:g}/{town.elevation:g}".removesuffix("/nan")

    @cached_property
    def _index(self) -> dict[str, list[tuple[Town, bool]]]:
        index = defaultdict(list)
        for town in self.towns:
            keys = dict.fromkeys(map(loosely, town.spellings), False)
            for key, own in (keys | dict.fromkeys(map(loosely, town.names), True)).items():
                index[key].append((town, own))
        return index


def gazetteer_near(crs: str, stations: Array, reach: float) -> Gazetteer:
    return _kept(crs, tuple(stations.ravel().tolist()), reach)


@lru_cache(maxsize=4)
def _kept(crs: str, stations: tuple[float, ...], reach: float) -> Gazetteer:
    return Gazetteer(crs, np.reshape(stations, (-1, 2)), reach)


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
