"""Which station or town a name means. Where that is in doubt, the candidates are listed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from snowgrid.errors import InputError, listing
from snowgrid.model.fitted_model import FARTHEST, FittedModel
from snowgrid.places.addresses import Address, canton_of, postcode_of, readings
from snowgrid.places.gazetteer import SWISS, Gazetteer, Town, gazetteer_near, loosely
from snowgrid.places.near_misses import NearMisses, loose_words
from snowgrid.places.site import ESTIMATED, STATION, TOWN, Site, at_height
from snowgrid.stations.names import folded, several_stations, stations_called

_SAME_PLACE = 10_000  # metres between a town and a station that is named after it
_ALIKE = 5_000, 100  # metres across and up, within which two places get much the same snow
_ABOVE_THE_ALPS = 4_810  # metres
_LONGEST = 200  # characters of a name
_MOST_HINTS = 20  # unknown names for which near misses are sought, as that is slow
_WITH_ELEVATION = re.compile(r"(.+?)\s*([,/])\s*(-?(?:\d')?\d+(?:\.\d*)?)\s*(m?)")


class UnknownPlace(InputError):
    """No place has the name, as against too many."""


def towns_of(model: FittedModel) -> Gazetteer:
    return gazetteer_near(model.frame.crs, model.table[["x", "y"]].to_numpy(), 1000 * FARTHEST)


class Finder:
    """Looks up names for one model. Keep one for all the names of a list."""

    def __init__(self, model: FittedModel):
        self.model = model
        self.codes, self.names = tuple(model.table.index), tuple(model.table["name"])
        self.code_set, self.hints = set(self.codes), _MOST_HINTS
        self._offered: list[str] | None = None  # kept only for `choices`

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return towns_of(self.model)

    def find(self, text: str, postcode: str = "", canton: str = "") -> Site:
        """A name that an elevation may follow, "Interlaken/570", with a list's other cells."""
        match = _WITH_ELEVATION.fullmatch(text[:_LONGEST])
        if not match or self.stations(text):
            return self._named(text[:_LONGEST], postcode, canton)
        name, number = match[1], match[3].replace("'", "")
        coded = self.gazetteer.by_postcode.get(number, []) if match[2] + match[4] == "," else []
        coded = self._called(coded, name)
        if coded and float(number) > _ABOVE_THE_ALPS:
            return self._named(name, number, canton)
        site = at_height(self._named(name, postcode, canton), float(number))
        doubt = f"{number} is taken as the elevation. For the postcode, write '{number} {name}'."
        return site.cautioned(doubt * bool(coded))

    def choices(self, text: str) -> list[str]:
        """The places that an error or a caution about `text` offers, in words that `find` takes."""
        offered: list[str] = []
        self._offered = offered
        with suppress(InputError):
            self.as_asked(self.find(text), text)
        self._offered, match = None, _WITH_ELEVATION.fullmatch(text[:_LONGEST])
        if match and (metres := float(match[3].replace("'", ""))) <= _ABOVE_THE_ALPS:
            offered = [re.sub(r"(=.+/.+)/.+", r"\1", one) + f"/{metres:g}" for one in offered]
        return list(dict.fromkeys(offered))

    def _offer(self, choices: Iterable[str]) -> list[str]:
        """Quoted for a message."""
        choices = list(choices)
        if self._offered is not None:
            self._offered += choices
        return list(map(repr, choices))

    @property
    def is_swiss(self) -> bool:
        """Whether postcodes and cantons are understood."""
        return bool(self.gazetteer.by_postcode)

    def knows(self, text: str) -> bool:
        """Whether a station or a town has this as its own name, and not as another spelling."""
        towns = self.gazetteer.find(text[:_LONGEST]) if text else []
        own = any(loosely(text) in map(loosely, t.short_names) for t in towns)
        return own or bool(self.stations(text))

    def stations(self, text: str) -> list[int]:
        return stations_called(self.codes, self.names, text)

    def _named(self, text: str, postcode: str, canton: str) -> Site:
        """A station's name means the station, unless a postcode or a canton says more."""
        found = self.stations(text)
        if not (postcode or canton):
            if len(found) == 1 and text == self.codes[found[0]] != self.names[found[0]]:
                return self._station(found[0])  # by its code, which needs no gazetteer
            if site := self._bare(text, found):
                return self._with_namesakes(site, text)
        if not self.is_swiss:
            raise self._unknown(text)
        if canton and not canton_of(canton):
            return self._abroad(text, f"{canton!r} is no canton. Write one such as GR.")
        if postcode and not postcode_of(postcode):
            return self._abroad(text, f"{postcode!r} is no Swiss postcode. Write four digits.")
        refusal: InputError | None = None
        for address in readings(text):
            added = postcode_of(postcode), canton_of(canton)
            pairs = list(zip(address[1:], added, strict=True))
            if clash := [f"{a} or {b}" for a, b in pairs if a and b and a != b]:
                raise InputError(f"Is {address.name!r} in {clash[0]}? Correct the wrong one.")
            try:
                return self._addressed(Address(address.name, *(a or b for a, b in pairs)))
            except UnknownPlace:
                continue
            except InputError as error:
                refusal = refusal or error
        raise refusal or self._unknown(text)

    def _bare(self, text: str, found: list[int]) -> Site | None:
        if len(found) == 1:
            return self._station(found[0])
        towns = self.gazetteer.find(text)
        loose = found or stations_called(self.codes, self.names, text, loosely)
        if len(loose) == 1 and all(town.span for town in towns):
            station = self._station(loose[0])
            if not towns or any(_beside(town, station) for town in towns):
                return station
        if len(towns) == 1 and (
            not found or any(_beside(towns[0], self._station(n)) for n in found)
        ):
            return self._town(towns[0], text)
        if towns and not found:
            raise self._several(f"More than one town is called {text!r}", towns)
        if loose:
            self._offer(self.codes[n] for n in loose)
            choices = self._offer(
                c for c in map(self.gazetteer.choice, towns) if not self.stations(c)
            )
            other = f", or {' or '.join(choices)} for the town" if choices else ""
            raise InputError(f"{several_stations(self.codes, self.names, text, loose)}{other}.")
        return None

    def _addressed(self, address: Address) -> Site:
        name, postcode, canton = address
        if postcode:
            return self._by_postcode(address)
        if not canton:
            if site := self._bare(name, self.stations(name)):
                return self._with_namesakes(site, name)
            raise UnknownPlace
        if towns := self.gazetteer.find(f"{name} {canton}"):
            if len(towns) > 1:
                raise self._several(f"More than one town is called {str(address)!r}", towns)
            return self._with_namesakes(self._town(towns[0]), str(address))
        there = [town for town in self.gazetteer.localities if town.region == canton]
        if site := self._station_among(name, there):
            return site
        if others := self.gazetteer.namesakes(name) or self.gazetteer.find(name):
            raise self._several(f"No place in {canton} is called {name!r}", others)
        raise UnknownPlace

    def _by_postcode(self, address: Address) -> Site:
        name, postcode, canton = address
        towns = self.gazetteer.by_postcode.get(postcode, [])
        fitting = self._called(towns, name) if name else towns
        if name and not fitting:
            # A quarter, or the name of the larger town next door.
            others = self.gazetteer.namesakes(name) or self.gazetteer.find(name)
            near = [a for a in others if any(a.distance(b.x, b.y) < _ALIKE[0] for b in towns)]
            if len(near) == 1:
                doubt = f"{postcode} is the postcode of {listing(t.label for t in towns)}."
                return self._town(near[0]).cautioned(doubt * bool(near[0].postcodes))
            if site := self._station_among(name, towns):
                return site
        if name and not fitting and not others:
            raise UnknownPlace
        if not fitting:
            has = (
                f"is that of {listing(t.label for t in towns)}"
                if towns
                else "is unknown within the model's reach"
            )
            remedy = f" For an elevation, write {name}/{postcode}." * (
                bool(name) and int(postcode) < _ABOVE_THE_ALPS
            )
            return self._abroad(
                name, f"The postcode {postcode} {has}. Correct {str(address)!r}.{remedy}"
            )
        # A postcode area may reach across a canton's border, so the canton only chooses.
        fitting = [town for town in fitting if town.region == canton] or fitting
        first, *rest = sorted(fitting, key=lambda town: (-town.population, town.span is not None))
        options = listing(
            self._offer(f"{postcode} {t.official[0]}" for t in (first, *rest) if rest)
        )
        if not all(_alike(first, town) for town in rest):
            raise InputError(f"{str(address)!r} is more than one place. Write one of {options}.")
        site = self._town(first)
        if rest:
            site = site.cautioned(f"This is the first of {options}, which lie close together.")
        if canton and canton != first.region:
            site = site.cautioned(f"{postcode} {first.name} lies in {first.region}, not {canton}.")
        if not name and self.gazetteer.countries - set(SWISS):
            site = site.cautioned(f"{postcode} is taken as a Swiss postcode.")
        return site

    def _called(self, towns: list[Town], name: str) -> list[Town]:
        """Those of a postcode's localities that fit a name, in the best way that any does."""
        if not towns:
            return []
        key, words = loosely(name), loose_words(name)
        municipality = self.gazetteer.by_municipality.get(key, [])
        for fits in (
            lambda town: folded(name) in map(folded, town.official),
            lambda town: key in map(loosely, town.short_names),
            lambda town: key in map(loosely, town.spellings),
            lambda town: any(_begin_alike(words, loose_words(own)) for own in town.official),
            lambda town: town in municipality,
        ):
            if found := list(filter(fits, towns)):
                return found
        return []

    def _abroad(self, text: str, otherwise: str) -> Site:
        """A town beyond the border has a postcode and a region of another kind."""
        towns = self.gazetteer.find(text) if text else []
        if len(towns) == 1 and towns[0].country not in SWISS:
            return self._town(towns[0])
        raise InputError(otherwise)

    def _station_among(self, name: str, towns: list[Town]) -> Site | None:
        sites = map(self._station, self.stations(name))
        near = [site for site in sites if any(_beside(town, site) for town in towns)]
        return near[0] if len(near) == 1 else None

    def _station(self, index: int) -> Site:
        one = self.model.stations[index]
        return Site(one.code, one.name, one.x, one.y, one.elevation, index, STATION)

    def _town(self, town: Town, text: str = "") -> Site:
        """Another spelling of a station's name, such as Genf, means that station too.

        With its canton, the name means the town, unless only the station marks where that lies.
        """
        spellings = [*town.names, *town.spellings, *(town.official if town.span else ())]
        own = {
            n for name in spellings for n in stations_called(self.codes, self.names, name, loosely)
        }
        near = [site for site in map(self._station, sorted(own)) if _beside(town, site)]
        spelt = len(own) == 1 and loosely(text) in map(loosely, spellings) and text != town.label
        if near and (spelt or (town.span and not town.name[0].isdigit())):  # not a city's district
            return near[0]
        at_home = town.country in self.gazetteer.countries
        alone = at_home and not own and self.gazetteer.find(town.name) == [town]
        name, source = town.name if alone else town.label, ESTIMATED if town.span else TOWN
        return Site(name, name, town.x, town.y, town.elevation, None, source, town=town)

    def _with_namesakes(self, site: Site, text: str) -> Site:
        """No warning is due where the text is the place's official name, which is unique."""

        def other(town: Town) -> bool:
            return town != site.town if site.town else not _beside(town, site)

        official, others = self.gazetteer.officially(text), self.gazetteer.namesakes(text)
        if site.town and site.town in others:  # Châtel is short for a village, and a French town
            abroad = (
                town for town in self.gazetteer.towns_called(text) if town.country not in SWISS
            )
            others = [*others, *(town for town in abroad if loosely(town.name) in loosely(text))]
        if not any(map(other, others)) or not all(map(other, official)):
            return site
        taken = site.town.label if site.town else f"the station {site.label}"
        options = listing(self._offer(map(self.gazetteer.choice, filter(other, others))))
        return site.cautioned(
            f"{text!r} is taken as {taken}, at {site.elevation:,.0f} m. For another place of that "
            f"name, write {options}."
        )

    def _several(self, problem: str, towns: list[Town]) -> InputError:
        options = listing(self._offer(map(self.gazetteer.choice, towns)), 20)
        return InputError(f"{problem}. Write {'one of ' * (len(towns) > 1)}{options}.")

    def _unknown(self, text: str) -> InputError:
        name, postcode, _ = readings(text)[0]
        if towns := self.gazetteer.by_municipality.get(loosely(name)):
            return self._several(f"{name!r} is a municipality, and no locality", towns)
        self.hints -= 1
        hint = self._near_misses.question(name) if self.hints >= 0 else ""
        if towns := self.gazetteer.by_postcode.get(postcode):
            hint = (
                f" Did you mean {' or '.join(self._offer(f'{postcode} {t.name}' for t in towns))}?"
            )
        return UnknownPlace(
            f"Unknown station or town {text!r}.{hint} For a hamlet or a building within "
            f"{FARTHEST} km of a station, give LON/LAT/ELEVATION."
        )

    @cached_property
    def _near_misses(self) -> NearMisses:
        return NearMisses([*self.names, *self.codes], self.gazetteer)

    def as_asked(self, site: Site, text: str) -> Site:
        """Under the user's own words, with a label that says what they were taken to mean."""
        if site.town:
            return replace(site, name=text, label=site.town.label)
        if site.station is None:
            return site if site.label == site.name else replace(site, name=text)
        kind = "station" if site.name == site.label else f"station {site.name}"
        asked = replace(site, name=text, label=f"{site.label} ({kind})")
        if text == site.name != site.label:
            return asked
        # Locarno means a station 150 m above that town.
        towns = listing(
            f"{choice} ({town.elevation:,.0f} m)".removesuffix(" (nan m)")
            for town in self.gazetteer.find(text)
            if not town.span
            and (
                abs(town.elevation - site.elevation) > _ALIKE[1]
                if _beside(town, site)
                else not site.caution
            )
            for choice in self._offer([self.gazetteer.choice(town)])
        )
        doubt = f"This is the station {site.label}, at {site.elevation:,.0f} m."
        return asked.cautioned(f"{doubt} For the town, write {towns}." * bool(towns))


def _beside(town: Town, site: Site) -> bool:
    return town.distance(site.x, site.y) <= _SAME_PLACE


def _alike(one: Town, other: Town) -> bool:
    near = one.distance(other.x, other.y) <= _ALIKE[0]
    return near and abs(one.elevation - other.elevation) <= _ALIKE[1]


def _begin_alike(one: list[str], other: list[str]) -> bool:
    """Davos and Davos Dorf, or Zürich 1 and Zürich; but not Stein AG and Stein SG."""
    return bool(one) and one[: len(other)] == other[: len(one)]
