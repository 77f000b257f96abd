"""The places that a user asks `site` about: names, positions, and tables of either."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from snowgrid.errors import InputError, warn
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.finder import Finder
from snowgrid.places.heights import with_height_cautions
from snowgrid.places.place_list import MOST_NAMED, PlaceList, is_table, located
from snowgrid.places.site import Site, as_rows
from snowgrid.places.sites import find_site, is_one_site, named_site

_LONGEST_NAME = 6  # words
_MANY = 5_000  # places in a list, from which they are read as a table is


def asked_places(
    model: FittedModel, places: Any, dem: Any, columns: Mapping[str, Any] | None
) -> PlaceList:
    """The places under the user's own names.

    A few that were typed must all be found. In a table or a long list, a bad one gets a fault.
    """
    places = _as_table(places)
    if _is_name_and_height(model, places):
        places = "{}/{:g}".format(*places)
    several = isinstance(places, Iterable) and not (is_one_site(places) or is_table(places))
    names = list(map(str, places)) if isinstance(places, Mapping) else None
    items = list(places.values() if names else places) if several else [places]
    if not items:
        raise InputError("No place is given. Name a town or a station, or give a position.")
    if columns and not any(map(is_table, items)):
        raise InputError("Columns are named, but no file or table is given. Leave them out.")
    parts = []
    for tables, run in groupby(items, is_table):
        if tables:
            parts += [located(model, source, columns, ()) for source in run]
        else:
            parts.append(_typed(model, list(run), names))
    listed = _joined(parts).completed(model, dem)
    if len(items) <= MOST_NAMED and not any(map(is_table, items)):
        listed.refuse()
    return listed


def whole_names(model: FittedModel, words: Sequence[str]) -> list[str]:
    """Put together what a shell has parted for want of quotation marks: Davos Platz, Stein SG."""
    finder, found, start = Finder(model), [], 0
    finder.hints = 0
    while start < len(words):
        end = start + 1
        for stop in range(min(start + _LONGEST_NAME, len(words)), start + 1, -1):
            if _belong_together(finder, words[start:stop]):
                end = stop
                break
        found.append(" ".join(words[start:end]))
        start = end
    return found


def _belong_together(finder: Finder, words: Sequence[str]) -> bool:
    text = " ".join(words)
    if any(map(is_table, words)) or not (site := _try(finder, text)):
        return False
    alone = [_try(finder, word) for word in words]
    if not all(alone):
        # After a postcode, a name may run on, but "8001 Zürich Brig" is two places.
        return not (alone[-1] and _try(finder, " ".join(words[:-1])) == site)
    if site.town is None and site.station is None:  # two postcodes, which read as a position
        return False
    if words[0].isdigit() or not all(map(finder.knows, words)):
        return len(words) == 2
    warn(f"{' and '.join(words)} are taken as places of their own. For one, write {text!r}.")
    return False


def _try(finder: Finder, text: str) -> Site | None:
    with suppress(InputError):
        return find_site(finder, text)
    return None


def _typed(model: FittedModel, places: list[Any], names: list[str] | None) -> PlaceList:
    finder, sites, faults = Finder(model), [], []
    for n, place in enumerate(places):
        try:
            if names:
                site = named_site(finder, place, names[n])
            else:
                site = finder.as_asked(find_site(finder, place), str(place))
        except InputError as error:
            if len(places) <= MOST_NAMED:
                raise
            site = Site(names[n] if names else str(place), "", np.nan, np.nan, np.nan)
            faults.append((n, str(error)))
        sites.append(site)
    rows = as_rows(with_height_cautions(model, sites))
    for n, fault in faults:
        rows.loc[n, "fault"] = fault
    return PlaceList(rows, rows[[]])


def _as_table(places: Any) -> Any:
    """Very many names or positions are quicker to read as a table."""
    if (
        not isinstance(places, Mapping | list | tuple | np.ndarray | pd.Series)
        or len(places) < _MANY
    ):
        return places
    values = list(places.values() if isinstance(places, Mapping) else places)
    names = list(places) if isinstance(places, Mapping) else None
    if all(isinstance(value, str) and not is_table(value) for value in values):
        return pd.DataFrame({"place": values}, names or values)
    if all(is_one_site(value) and not isinstance(value, str) for value in values):
        names = names or ["_".join(f"{part:.10g}" for part in value) for value in values]
        numbers = np.array([(*value, np.nan)[:3] for value in values], dtype=float)
        return pd.DataFrame(numbers, names, ["x", "y", "elevation"])
    return places


def _joined(parts: list[PlaceList]) -> PlaceList:
    if len(parts) == 1:
        return parts[0]
    # Once together, rows no longer know their files.
    for part in parts:
        for row in np.flatnonzero(~part.good)[:MOST_NAMED] if part.table else ():
            part.rows.loc[row, "fault"] += f" See {part.where(row)}."
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    own = pd.concat([part.own for part in parts], ignore_index=True)
    return replace(
        parts[0], rows=rows, own=own, table=None, files=[f for p in parts for f in p.files]
    )


def _is_name_and_height(model: FittedModel, places: Any) -> bool:
    """Such as ("Brig", 900), unless a station has the number as its code."""
    if not (isinstance(places, tuple) and len(places) == 2 and isinstance(places[0], str)):
        return False
    return isinstance(places[1], Real) and str(places[1]) not in model.table.index
