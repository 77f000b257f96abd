"""What the columns of a list of places hold, by their headers in the national languages."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from snowgrid.errors import InputError, check_choice
from snowgrid.files import PathLike
from snowgrid.stations.tables.headers import NAMED, Meaning
from snowgrid.stations.tables.reading import read_table
from snowgrid.stations.tables.table import Table

ROLES = ("id", "name", "place", "postcode", "canton", "lon", "lat", "x", "y", "elevation")
_ALSO = {"id": "station", "site": "station", "station": "station", "town": "place"}
_GROUND = "((gelande|gelaende|terrain|boden|see|orts)h(o|oe)he|h(o|oe)henlage|kote|autezza)"
_ABOVE_SEA = "m(eter|etres?|etri)?(ue?m|ue?bermeer|sm|slm|smer|a?m?sl|abovesealevel|ue?a|ue?nn)"
# Beside the headers of station tables: a role, a rank (the lowest wins), and the header as
# `plain` spells it. Those that begin with g or d are the Swiss register of buildings' own.
_HEADERS = (
    ("station", 2, "egid|(objekt|object|objet|gebaude|building|asset|police|policy)(id|nr|no)"),
    ("station", 4, "nr|no|nummer|numero"),
    ("name", 2, "gbez|bezeichnung|objekt|objet|oggetto"),
    (
        "place",
        0,
        "(place|town|city|village|locality|location|orts?|ortschafts?|wohnort|lieu|ville|localite"
        "|luogo|localita|localitad|dplz|plzort|npalocalite|npalieu|npalocalita|caplocalita)"
        "(name|s)?",
    ),
    ("place", 1, "(municipality|gemeinde|commune|comune|vischnanca|g?gde)(name|s)?"),
    ("place", 2, "coordinates|koordinaten|coordonnees|coordinate|position|latlon|latlng|lonlat"),
    ("postcode", 0, "d?plz4?|postleitzahl|npa4?|cap|nap|zip(code)?|post(al)?code|code?postal"),
    ("postcode", 0, "codicepostale|numeropostal(e|dacheminement)?|numerpostal"),
    ("canton", 0, "(kantons?|canton|cantone|chantun)(k(u|ue)rzel|code|abbr)?|kt|ct|gdekt"),
    ("canton", 1, "(kantons?|canton)(name|nummer|nr)"),
    ("x", 0, "gkode"),
    ("y", 0, "gkodn"),
    ("x", 1, "dkode|gkodx|ost"),
    ("y", 1, "dkodn|gkody"),
    ("elevation", 1, f"({_GROUND}|altezza|hauteur)?(in)?{_ABOVE_SEA}|{_GROUND}(in)?m?"),
    ("elevation", 1, "altezza(slm|sm)|groundelevation|groundlevel"),
    ("feet", 1, f"({_GROUND}|h(o|oe)he|altitud(e|ine)|quota)(in|en)?(fuss|pieds|piedi)"),
)
_USUAL = ("station", "name", "lon", "lat", "x", "y", "elevation")


def list_table(source: PathLike | pd.DataFrame, columns: Mapping[str, Any] | None) -> Table:
    """The list with its columns' roles. A cell that cannot be read goes to its `faults`."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError('Give the columns by role, as in {"place": "HEADER"}.')
    for role in set(columns or ()) - set(_ALSO):
        check_choice("role of a column", role, ROLES)
    named = {_ALSO.get(role, role): header for role, header in (columns or {}).items()}
    any_header = "|".join(pattern for _, _, pattern in _HEADERS)
    roles = dict.fromkeys((*_USUAL, "place", "postcode", "canton")) | {"listed": any_header}
    table = read_table(source, roles, what="list of places", columns=named, unnamed=["place"])
    if table.keys == ["latine"]:  # no "lat in E", but the village of La Tine in a bare list
        del roles["lat"]
        table = read_table(source, roles, what="list of places", columns=named, unnamed=["place"])
    for column, key in enumerate(table.keys):
        if "listed" in table.roles[column]:
            role, rank = next((r, n) for r, n, text in _HEADERS if re.fullmatch(text, key))
            if role == "place" and table.cells[column].dtype.kind == "f":
                role = "listed"  # such as a distribution's location
            in_feet = role == "feet"
            table.roles[column] = {
                "elevation" if in_feet else role: Meaning(rank, "ft" if in_feet else None)
            }
    for role in ("place", "postcode", "canton"):  # of two alike, the first; the other is named
        ranks = [(own[role].rank, at) for at, own in enumerate(table.roles) if role in own]
        for rank, column in sorted(ranks)[1:]:
            table.roles[column] = table.roles[column] if rank == NAMED else {}
    table.faults = {}
    return table
