"""The parts of a Swiss place name as people write it: postcode, name and canton."""

import re
from typing import NamedTuple

from snowgrid.places.gazetteer import loosely

# In the order of their federal numbers, with their names in the national languages and English.
_CANTONS = """\
ZH|Zürich|Zurigo|Turitg
BE|Bern|Berne|Berna
LU|Luzern|Lucerne|Lucerna
UR|Uri
SZ|Schwyz|Schwytz|Svitto|Sviz
OW|Obwalden|Obwald|Obvaldo|Sursilvania
NW|Nidwalden|Nidwald|Nidvaldo|Sutsilvania
GL|Glarus|Glaris|Glarona|Glaruna
ZG|Zug|Zoug|Zugo
FR|Freiburg|Fribourg|Friburgo|Friburg
SO|Solothurn|Soleure|Soletta|Soloturn
BS|Basel-Stadt|Bâle-Ville|Basilea Città|Basilea-Citad
BL|Basel-Landschaft|Baselland|Bâle-Campagne|Basilea Campagna|Basilea-Champagna
SH|Schaffhausen|Schaffhouse|Sciaffusa|Schaffusa
AR|Appenzell Ausserrhoden|Appenzell Rhodes-Extérieures|Appenzello Esterno|Appenzell Dadora
AI|Appenzell Innerrhoden|Appenzell Rhodes-Intérieures|Appenzello Interno|Appenzell Dadens
SG|St. Gallen|Saint-Gall|San Gallo|Son Gagl
GR|Graubünden|Grisons|Grigioni|Grischun
AG|Aargau|Argovie|Argovia
TG|Thurgau|Thurgovie|Turgovia
TI|Tessin|Ticino
VD|Waadt|Vaud|Vad
VS|Wallis|Valais|Vallese|Vallais
NE|Neuenburg|Neuchâtel
GE|Genf|Genève|Ginevra|Genevra|Geneva
JU|Jura|Giura
LI|FL|Liechtenstein"""
_REGIONS = {
    loosely(name): line[:2]
    for number, line in enumerate(_CANTONS.splitlines(), start=1)
    for name in (*line.split("|"), str(number), f"{number:02}")
}
_CANTON_WORD = re.compile(r"^(ch-|(kanton|kt\.|ct\.|cantone?|chantun) (d[eui]s? |del |dei |d')?)")
_COUNTRY = re.compile(r"[, ]+(schweiz|suisse|svizzera|svizra|switzerland)$", re.IGNORECASE)
_POSTCODE = re.compile(
    r"(?:(?:CH|FL|LI)[- ]?)?([1-9])['’,.\s]?(\d{3})(?: ?\d\d|\.0)?", re.IGNORECASE
)
_BEFORE = re.compile(r"((?:[A-Z]{2}[- ]?)?\d{4})(?:[ ,]+(.+))?", re.IGNORECASE)
_AFTER = re.compile(r"(.+?)[ ,(]+((?:[A-Z]{2}-)?\d{4})\)?")


class Address(NamedTuple):
    name: str
    postcode: str = ""
    canton: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.postcode, self.name, self.canton)))


def canton_of(text: str) -> str:
    """Its two letters, from those, its number or its name; empty if this is no canton.

    >>> canton_of("Canton du Valais"), canton_of("Bern / Berne"), canton_of("17")
    ('VS', 'BE', 'SG')
    """
    name = _CANTON_WORD.sub("", text.casefold().strip()).split("/")[0]
    return _REGIONS.get(loosely(name), "")


def postcode_of(text: str) -> str:
    """The four digits of a Swiss postcode, to which the post may add two; otherwise empty."""
    return match[1] + match[2] if (match := _POSTCODE.fullmatch(text)) else ""


def readings(text: str) -> list[Address]:
    """The text without its postcode, and then without any last words that name a canton."""
    text, code = _COUNTRY.sub("", " ".join(text.split())), ""
    if (match := _BEFORE.fullmatch(text)) and (code := postcode_of(match[1])):
        text = match[2] or ""
    elif (match := _AFTER.fullmatch(text)) and (code := postcode_of(match[2])):
        text = match[1]
    found = [Address(text, code)]
    for gap in list(re.finditer(r"[ ,(/]+", text))[-5:]:
        rest = text[gap.end() :].rstrip(")")
        if not rest.isdigit() and (canton := canton_of(rest)):
            found.append(Address(text[: gap.start()], code, canton))
    return found
