"""A station by its code or its name, however the user spells it."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

from snowgrid.errors import InputError, listing, suggestion


def folded(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    plain = unicodedata.normalize("NFKD", text.casefold())
    return "".join(filter(str.isalnum, plain)) or text


def find_station(codes: Sequence[str], names: Sequence[str], text: str) -> int:
    """By code, then by code or name regardless of case and accents, then by part of a name."""
    text = str(text)
    found = stations_called(codes, names, text)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{several_stations(codes, names, text, found)}.")
    hint = suggestion(text, [*names, *codes]) or f" The stations are {listing(codes)}."
    raise InputError(f"Unknown station {text!r}.{hint}")


def stations_called(
    codes: Sequence[str], names: Sequence[str], text: str, fold: Callable[[str], str] = folded
) -> list[int]:
    if text in codes:
        return [list(codes).index(text)]
    return list(_index(tuple(codes), tuple(names), fold).get(fold(text), ()))


@lru_cache(maxsize=8)
def _index(
    codes: tuple[str, ...], names: tuple[str, ...], fold: Callable[[str], str]
) -> dict[str, list[int]]:
    """A code outranks a name, and a name outranks a part of one."""
    index: dict[str, list[int]] = {}
    for forms in (
        [name.split("/") for name in names],
        [[name] for name in names],
        [[code] for code in codes],
    ):
        found = defaultdict(list)
        for n, own in enumerate(forms):
            for key in set(map(fold, own)):
                found[key].append(n)
        index |= found
    return index


def several_stations(
    codes: Sequence[str], names: Sequence[str], text: str, found: list[int]
) -> str:
    options = listing(f"{codes[n]} ({names[n]})" for n in found)
    return f"More than one station is called {text!r}: {options}. Use the code"
