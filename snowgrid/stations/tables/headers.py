"""What a column holds, from its name in English, German, French or Italian."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from snowgrid.variable import LENGTHS, WEIGHTS, unit_symbol

NAMED = -1  # the rank of a column that the user or its network named
TENTHS = "0.1 mm"

_DEPTH = (
    "(snow)?depths?|snowheight|hs|sd|snwd|surfacesnowthickness|(gesamt)?schneeh(o|oe)he"
    "|(hauteur|epaisseur)(totale)?(de|dela)?neige|(altezza|spessore)(della|di)?neve"
    "|altezza(del)?mantonevoso"
)
_LOAD = (
    "swe|hsw|wteq|(snow)?waterequivalent|(schnee)?wasser(wert|a?e?quivalent)|equivalenteneau"
    "|(ground)?(snow)?load|schneelast|chargedeneige"
)
_INCREASE = "(3|three)?(day)?increase"
_MOST = "max(imum|imal|imale|imaler|ima)?|massim[oa]"
_MEAN = "mean|average|avg|mittel(wert)?|mittlere|moy(enne)?|medi[ao]"
_GRID = "(lv95|lv03|mn95|mn03|ch1903|utm)?"


def _qualified(word: str) -> str:
    """'Maximum snow depth', 'Schneehöhe max', 'hauteur maximale de neige' and the like."""
    return (
        f"(winter|annual)?({word})({_DEPTH})|({_DEPTH})({word})"
        f"|(hauteur|epaisseur|altezza)({word})((de|dela)?neige|(della|di)?neve)?"
    )


def _axis(names: str) -> str:
    word = "(coord(inates?|inata|onnees?)?|koord(inaten?)?)?"
    return f"(station)?{word}{_GRID}({names}){word}{_GRID}"


# Where a role has several patterns, a column that matches an earlier one wins.
_PATTERNS = {
    "station": (
        "stations?(abbr|code|id|kuerzel|kurzel|location|nummer|nr)|stn|staid|abbr(eviation)?"
        "|abk|k(u|ue)rzel|sigl[ae]|abr|code(dela|de)?station|codice(della)?stazione|site(id|code)",
        "code|codice",
        "station|stazione|messstelle|site|standort|poste",
        "id",
    ),
    "name": (
        "(stations?|sta|site)?name|label|nom((dela|de)?station)?|nome((della)?stazione)?|ort",
        "station|stazione",
    ),
    "lon": ("(stationcoordinates)?(wgs84)?(lon|long|lng|longitud(e|ine)|l(a|ae)nge(ngrad)?)",),
    "lat": ("(stationcoordinates)?(wgs84)?(lat|latitud(e|ine)|breite(ngrad)?)",),
    "x": (_axis("x|e|east(ing)?|ost(wert)?|rechtswert|est|chx"),),
    "y": (_axis("y|n|north(ing)?|nord(wert)?|hochwert|chy"),),
    "elevation": (
        "surfacealtitude",
        "(stations?)?(elev(ation)?|altitud(e|ine)|quota)(station|stazione)?"
        "|stations?(height|h(o|oe)he)|meeresh(o|oe)he|hght|hgth"
        "|heightabovemeansealevel",
        "h(o|oe)he|height|alt|z",
    ),
    "date": (
        "(measure|obs|observation|mess)?(date|datum)(time)?(utc)?(yyyymmdd|ddmmyyyy|ttmmjjjj)?"
        "|data|(reference)?timestamp|zeitstempel",
        "time|zeit",
    ),
    "winter": (
        "winters?|hiver|inverno|season|saison|stagione|h(ydro(logical)?)?(year|jahr)",
        "year|jahr|annee|anno",
    ),
    "month": ("month|monat|mois|mese|yearmonth|yyyymm|aaaamm",),
    "day": ("day|tag|jour|giorno",),
    "depth": (_DEPTH,),
    "max_depth": (_qualified(_MOST),),
    "mean_depth": (_qualified(_MEAN),),
    "load": (_LOAD,),
    "max_load": (f"(winter|annual)?(peak|{_MOST})({_LOAD})|({_LOAD})(peak|{_MOST})",),
    "max_increase": (f"({_MOST})?{_INCREASE}",),
    "maximum": (f"(annual|winter|jahres)?({_MOST})",),
}
_COMPILED = {role: [re.compile(text) for text in texts] for role, texts in _PATTERNS.items()}

UNITS = LENGTHS | {"km": "km"}
_ABOVE_SEA = "m?(asl|amsl|asealevel|abovesealevel|ue?m|ue?bermeer|sm|smer|slm)"
_DEGREES = "wgs84|deg(rees?)?(north|east|n|e)?|dd|grad|e|n"
_ENDINGS = {
    **dict.fromkeys(("depth", "max_depth", "mean_depth"), "|".join(UNITS)),
    **dict.fromkeys(("load", "max_load", "maximum"), "|".join([*UNITS, *WEIGHTS])),
    "max_increase": "|".join(UNITS),
    **dict.fromkeys(("x", "y"), "m|km|metres?|meters?"),
    **dict.fromkeys(("lon", "lat"), _DEGREES),
    "elevation": f"{_ABOVE_SEA}|m|km|ft|feet|metres?|meters?|metri",
}
_CREDIT = re.compile(
    r"\W*(©|copyright\b|(data )?(source|quelle|fonte|credits?)\s*:)", re.IGNORECASE
)
_NO_UNIT = re.compile("|text|code|name|id|date|year|[ymdtj]{6,8}|" + f"{_DEGREES}|{_ABOVE_SEA}")


class Meaning(NamedTuple):
    rank: int
    unit: str | None


Meanings = Callable[[str], dict[str, Meaning]]


def plain(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())


@lru_cache(maxsize=4096)
def meanings(header: str) -> dict[str, Meaning]:
    """The roles that a column of this name may have."""
    key, found = plain(header[:100]), {}
    for role, patterns in _COMPILED.items():
        for rank, pattern in reversed(list(enumerate(patterns))):
            if pattern.fullmatch(key):
                found[role] = Meaning(rank, None)
            elif role in _ENDINGS and (
                match := re.fullmatch(
                    f"(?:{pattern.pattern})(?:in|en)?(?P<unit>{_ENDINGS[role]})", key
                )
            ):
                found[role] = Meaning(rank, (UNITS | WEIGHTS).get(match["unit"]))
    # Another variable may have any unit: 'maximum (m/s)'.
    bracket = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", header.strip()[:100])
    if bracket and _COMPILED["maximum"][0].fullmatch(plain(bracket[1])):
        return {"maximum": Meaning(0, UNITS.get(bracket[2].casefold(), bracket[2]))}
    return found


def split_unit(header: str) -> tuple[str, str | None]:
    """A wide table's station code, and the unit written after it.

    >>> split_unit("DAV [cm]")
    ('DAV', 'cm')
    """
    match = re.fullmatch(r"(.+?)(?:\s*[(\[](.+)[)\]]|[_ ](mm|cm|m))", header, re.IGNORECASE)
    unit = known_unit(match[2] or match[3]) if match else None
    return (match[1], unit) if match and unit else (header, None)


def known_unit(text: str) -> str | None:
    symbol = unit_symbol(text)
    return symbol if symbol in WEIGHTS.values() else UNITS.get(text.strip().casefold())


def unit_within(header: str) -> str | None:
    """The unit that any header states: in brackets, between the dots that R makes of them, or last.

    >>> unit_within("Snow.Depth..in..Start.of.Day"), unit_within("Snow in Davos")
    ('in', None)
    """
    if re.search(r"(0[.,]1|1/10) ?cm", header, re.IGNORECASE):
        return "mm"
    if re.search(r"(0[.,]1|1/10|tenths of) ?mm", header, re.IGNORECASE):
        return TENTHS
    # After a number a unit is part of something else, as in "at 1500 m" and "6 a.m.".
    header = re.sub(r"(?<![A-Za-z\d-])\d[\d.,]* ?([ap]\.?m\b\.?|[A-Za-z]+)", " ", header)
    enclosed = re.findall(r"(?:[(\[]|\.\.)\s*([^()\[\].]+?)\s*(?:[)\]]|\.(?=\.|$))", header)
    words = re.split(r"[\W_]+", header.strip(" ._"))
    # "in" and "m" are also words and abbreviations, so they count only at the end.
    others = [word for word in words[1:] if len(word) > 1 and word.casefold() != "in"]
    candidates = [*enclosed, "".join(words[1:][-2:]), *words[1:][-1:], *others]
    for text in candidates:
        if unit := known_unit(text):
            return unit
    return None


def is_unit_row(cells: list[str]) -> bool:
    keys = [plain(cell) for cell in cells]
    others = [key for key in keys if key not in UNITS and key not in WEIGHTS]
    return (len(others) < len(keys) or not any(keys)) and all(
        _NO_UNIT.fullmatch(key) for key in others
    )


def anchor(cells: list[str], meanings: Meanings) -> int | None:
    """If this row is a header, a column of it whose values begin with a digit."""
    for role in ("date", "winter", "day", "lon", "lat", "x", "y"):
        for position, cell in enumerate(cells):
            if role in meanings(cell):
                return position
    return None


def is_remark(cells: list[str]) -> bool:
    """Whether a table's last row is a sentence, such as the owner's credits."""
    first, *rest = cells or [""]
    if _CREDIT.match(first):
        return True
    worded = " " in first.strip() and not first.strip()[0].isdigit()
    return worded and not any(re.match(r"\W*\d", cell) for cell in rest)


def find_header(rows: list[list[str]], meanings: Meanings) -> int | None:
    """The row that names the columns: the last that could do so before the data begin."""
    best, column, most = None, None, 0
    for number, cells in enumerate(rows):
        if column is not None and re.match(r"\W*\d", "".join(cells[column : column + 1])):
            break
        if len(cells) < 2 or (column is not None and is_unit_row(cells)):
            continue
        known = sum(bool(meanings(cell)) for cell in cells)
        if (found := anchor(cells, meanings)) is not None or (column is None and known > most):
            best, column, most = number, found, known
    return best
