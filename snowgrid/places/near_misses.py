"""What a name that no place has may have meant."""

import difflib
import re

from snowgrid.places.gazetteer import Gazetteer, loosely


def loose_words(name: str) -> list[str]:
    return [loosely(word) for word in re.split(r"[\s/,-]+", name) if word]


class NearMisses:
    """Names in the stations' countries are preferred."""

    def __init__(self, stations: list[str], gazetteer: Gazetteer):
        towns = [*gazetteer.towns, *gazetteer.localities][::-1]
        home = [town for town in towns if town.country in gazetteer.countries]
        names = [name for town in towns for name in town.names]
        self._known = {loosely(other): town.name for town in home for other in town.spellings}
        self._known |= {loosely(name): name for name in [*stations[::-1], *names]}
        own = sorted({*stations, *(name for town in home for name in town.names)})
        self._first_words = {name: loose_words(name)[:1] for name in own}

    def question(self, text: str) -> str:
        """Offers names that begin with the text as a word, or else differ by a slip or two."""
        known, own, wanted = self._known, self._first_words, loosely(text)
        longer = [name for name, first in own.items() if first == [wanted]]
        scores = {
            known[key]: difflib.SequenceMatcher(None, wanted, key).ratio()
            + 0.1 * (known[key] in own)
            for key in difflib.get_close_matches(wanted, known, n=10, cutoff=0.75)[::-1]
        }
        ranked = sorted(scores, key=lambda name: -scores[name])
        close = longer or [name for name in ranked if scores[name] > max(scores.values()) - 0.06]
        return f" Did you mean {' or '.join(map(repr, close[:4]))}?" if close else ""
