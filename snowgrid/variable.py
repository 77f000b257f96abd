"""What is measured each winter. A new variable is one line in `VARIABLES`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from snowgrid.errors import InputError

CENTIMETRES = {"mm": 0.1, "cm": 1.0, "dm": 10.0, "m": 100.0, "in": 2.54, "ft": 30.48}
_WATER = 0.00981  # kN/m² under one millimetre of water
_KILONEWTONS = {"kN/m²": 1.0, "kPa": 1.0, "Pa": 1e-3, "kg/m²": _WATER} | {
    unit: 10 * size * _WATER for unit, size in CENTIMETRES.items()
}
_PREFIXES = {
    "mm": ("milli",),
    "cm": ("centi", "zenti"),
    "dm": ("deci", "dezi"),
    "m": ("",),
}
# Each unit's symbol by its spellings, in lower case and with nothing but letters and digits.
LENGTHS = {
    **{unit: unit for unit in CENTIMETRES},
    **{
        prefix + ending: unit
        for unit, prefixes in _PREFIXES.items()
        for prefix in prefixes
        for ending in ("metres", "meters", "metre", "meter", "metri")
    },
    **{"inch": "in", "inches": "in", "foot": "ft", "feet": "ft"},
}
WEIGHTS = {"knm2": "kN/m²", "kgm2": "kg/m²", "kpa": "kPa", "pa": "Pa"}
_OF_WATER = re.compile("(of)?(we|h2o|water(equivalent)?)$")
_DEPTH_WORDS = re.compile(r"depth|thickness|height|h(ö|oe)he|hauteur|altezza|^hs|^$", re.IGNORECASE)
_OTHER_WORDS = re.compile(r"water|swe|load|rain|precip|new|fresh|neu|fall|increase", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    name: str  # as `variable=` takes it; empty for a quantity that snowgrid does not know
    long_name: str
    units: str
    plausible: tuple[float, float] = (-math.inf, math.inf)
    # Mean depth, in cm, is a covariate of every variable, and a lower limit only of depth.
    above_mean_depth: bool = False
    tag: str = ""  # in file names
    conversions: Mapping[str, float] = field(default_factory=dict, compare=False)

    def factor(self, units: str) -> float:
        """What turns a value in these units into one in the variable's own."""
        if units == self.units:
            return 1.0
        if (factor := self.conversions.get(unit_symbol(units))) is None:
            known = ", ".join(self.conversions) or self.units
            raise InputError(f"A {self.long_name} cannot be in {units!r}. Use {known}.")
        return factor

    def amount(self, value: float) -> str:
        """For titles and messages.

        >>> LOAD.amount(2.5)
        '2.5 kN/m²'
        """
        return f"{value:g} {self.units}".strip()


# No station on Earth has measured more than 1,182 cm, nor a three-day gain of half that.
DEPTH = Variable("depth", "snow depth", "cm", (0, 1200), True, "", CENTIMETRES)
LOAD = Variable("load", "ground snow load", "kN/m²", (0, 70), False, "load", _KILONEWTONS)
INCREASE = Variable(
    "3-day-increase", "three-day increase in snow depth", "cm", (0, 600), False, "3day", CENTIMETRES
)
VARIABLES = {variable.name: variable for variable in (DEPTH, LOAD, INCREASE)}


def unit_symbol(text: str) -> str:
    """One spelling for each unit that snowgrid knows; any other text as it is.

    >>> unit_symbol("Metres"), unit_symbol("kN m-2")
    ('m', 'kN/m²')
    """
    bare = re.sub(r"[\s.^*/_-]", "", text).casefold().replace("²", "2")
    if "/" in text or "-" in text:  # a rate, such as m/m, is no length
        return WEIGHTS.get(bare, text)
    return WEIGHTS.get(bare) or LENGTHS.get(_OF_WATER.sub("", bare), text)


def is_another_quantity(name: str) -> bool:
    """Whether these words speak of something else than the depth of the snow on the ground."""
    return bool(_OTHER_WORDS.search(name))


def variable_of(long_name: str, units: str) -> Variable:
    """The variable with this label. Any other quantity keeps its name and its units."""
    if _OF_WATER.search(re.sub(r"\W", "", units).casefold()) and long_name != LOAD.long_name:
        return Variable("", long_name, units)
    for variable in VARIABLES.values():
        if long_name == variable.long_name and unit_symbol(units) in variable.conversions:
            return variable
    is_depth = _DEPTH_WORDS.search(long_name) and not is_another_quantity(long_name)
    if is_depth and unit_symbol(units) in CENTIMETRES:
        return replace(DEPTH, long_name=long_name or DEPTH.long_name)
    return Variable("", long_name, units)
