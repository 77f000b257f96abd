"""What one reading carries from file to file: the user's choices and what to tell them."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snowgrid.errors import InputError, check_choice, listing, suggestion, warn
from snowgrid.stations.tables import headers
from snowgrid.stations.tables.headers import Meaning
from snowgrid.stations.tables.numbers import readings
from snowgrid.variable import CENTIMETRES, DEPTH, LOAD, WEIGHTS, Variable, is_another_quantity

ROLES = (
    *("station", "name", "lon", "lat", "x", "y", "elevation", "mean_depth"),
    *("date", "year", "month", "day", "depth", "load", "winter", "maximum"),
)
WATER = re.compile(
    r"\b(swe|wesd|wteq|wash_6|snow.?wc)\b|water.?equiv|wasser.{0,2}quiv", re.IGNORECASE
)
DOUBTFUL = re.compile(
    r"(?<![a-z])(bad|fail|suspect|suspicious|doubt|question|reject|erron|invalid|missing|wrong"
    r"|zweifel|falsch|fehler|douteu|dubbi)",
    re.IGNORECASE,
)
_MOST_NAMED = 12
SEE_FINDINGS = ' All are listed by --findings FILE, and in attrs["findings"].'


class NotStationData(InputError):
    """A file of another kind, or a damaged one. It is passed over if the others will do."""

    @property
    def reason(self) -> str:
        """The first sentence, without the remedy."""
        return re.split(r"(?<=[^.])\. (?=[A-Z][a-z]* )", str(self))[0].rstrip(".")


def column_remedy(*roles: str) -> str:
    flags = " ".join(f"--column {role}=HEADER" for role in roles)
    pairs = ", ".join(f'"{role}": "HEADER"' for role in roles)
    return f"Name the columns with {flags}, or in Python columns={{{pairs}}}."


@dataclass
class Context:
    depth_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    variable: Variable = DEPTH
    columns: Mapping[str, Any] | None = None
    no_snow: Any = None
    missing: Any = None  # codes as given; then the numbers among them
    missing_words: frozenset[str] = frozenset()
    roles: Mapping[str, str | None] | None = None  # of other tables; see `reading.read_table`
    keeps_findings: bool = False  # whether the caller passes `findings` on to the user
    _named: dict[str, tuple[str, str]] = field(default_factory=dict)  # role and header
    _headers: dict[str, None] = field(default_factory=dict)
    _notes: dict[str, dict[str, None]] = field(default_factory=dict)
    _details: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.depth_unit is not None:
            check_choice("depth unit", self.depth_unit, CENTIMETRES)
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ("point", "comma"))
        if self.date_order is not None:
            check_choice("date order", self.date_order, ("day-first", "month-first"))
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError as error:
            raise InputError(
                f"Unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1250."
            ) from error
        try:
            self.no_snow = np.array([] if self.no_snow is None else self.no_snow, float).ravel()
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The code for no snow is a number, such as -1, or a list, not {self.no_snow!r}."
            ) from error
        self.missing, self.missing_words = _missing_codes(self.missing)
        if np.isin(self.no_snow, self.missing).any():
            raise InputError("A code cannot stand both for no snow and for a missing value.")
        self._named = _by_header({} if self.columns is None else self.columns, self.roles or ROLES)

    @property
    def for_stations(self) -> bool:
        return self.roles is None

    def meanings(self, header: str) -> dict[str, Meaning]:
        """The roles that a column may have. The one that the user gave it outranks all others."""
        own = headers.meanings(header)
        if self.roles is not None:
            key = headers.plain(header)
            found = [role for role, text in self.roles.items() if text and re.fullmatch(text, key)]
            usual = {role: one for role, one in own.items() if self.roles.get(role, "") is None}
            own = dict.fromkeys(found, Meaning(0, None)) or usual
        if not self._named or (key := folded(header)) not in self._named:
            return own
        role, unit = self._named[key][0], headers.unit_within(header)
        is_water = "load" in own or unit in WEIGHTS.values() or WATER.search(header)
        if role == "depth" and self.variable == LOAD and is_water:
            role = "load"
        elif role == "maximum" and "max_depth" in own:
            role = "max_depth"
        elif role == "maximum" and self.variable == DEPTH and role not in own:
            is_depth = unit in (None, *CENTIMETRES) and not is_another_quantity(header)
            role = "max_depth" if is_depth else role
        role = "winter" if role == "year" else role
        return {role: Meaning(headers.NAMED, (own[role].unit if role in own else None) or unit)}

    def is_named(self, header: str) -> bool:
        return folded(header) in self._named

    def saw(self, found: Iterable[str]) -> None:
        if self._named:
            self._headers.update(dict.fromkeys(found))

    def check_columns_found(self) -> None:
        seen = set(map(folded, self._headers))
        for key, (role, header) in self._named.items():
            if key not in seen and seen:
                raise InputError(
                    f"No table has the column {header!r}, given for the {role}."
                    f"{suggestion(header, self._headers)} The columns are "
                    f"{listing(filter(None, self._headers), 40)}."
                    + "".join(
                        f" {one}"
                        for one in self.messages()
                        if one.startswith(("Passed", "Not UTF"))
                    )
                )

    def note(self, message: str, *subjects: str) -> None:
        """Keep a warning. Subjects of the same message are listed together at its `{}`."""
        if subjects:
            self._notes.setdefault(message, {}).update(dict.fromkeys(subjects))

    def detail(self, message: str, *cases: str) -> None:
        """Keep single cases for `findings`, where a warning can only sum them up."""
        if cases:
            self._details.setdefault(message, []).extend(cases)

    def messages(self) -> list[str]:
        return [
            text.replace("{}", listing(subjects, _MOST_NAMED))
            + SEE_FINDINGS * (self.keeps_findings and self._is_cut_short(text))
            for text, subjects in self._notes.items()
        ]

    def _is_cut_short(self, message: str) -> bool:
        named = len(self._notes[message])
        return named > _MOST_NAMED or len(self._details.get(message, ())) > named

    def findings(self) -> str:
        """Every case of the messages that name only some."""
        cut = {text: list(cases) for text, cases in self._notes.items() if len(cases) > _MOST_NAMED}
        return "".join(
            "\n  ".join([text.replace("{}", "see below"), *cases]) + "\n"
            for text, cases in (cut | self._details).items()
        )

    def warn(self) -> None:
        for message in self.messages():
            warn(message)
        self._notes.clear()


def missing_remedy(code: str) -> str:
    word = code if re.fullmatch(r"-?[\d.]+", code) else f'"{code}"'
    return f"give --missing {shlex.quote(code)} (in Python missing=[{word}])"


def _missing_codes(given: Any) -> tuple[NDArray[np.float64], frozenset[str]]:
    codes = [] if given is None else np.array(given, dtype=object).ravel().tolist()
    if not all(isinstance(code, str | Real) for code in codes):
        raise InputError(f'Give the codes for a missing value as ["mq", -99], not {given!r}.')
    read = [readings(code if isinstance(code, str) else float(code)) for code in codes]
    numbers = [comma if point is None else point for point, comma, _ in read]
    words = (folded(str(code)) for code, one in zip(codes, numbers, strict=True) if one is None)
    return np.array([one for one in numbers if one is not None], float), frozenset(words)


def _by_header(columns: Mapping[str, Any], roles: Iterable[str]) -> dict[str, tuple[str, str]]:
    if not isinstance(columns, Mapping):
        raise InputError(f'Give the columns by role, as in {{"{next(iter(roles))}": "HEADER"}}.')
    named: dict[str, tuple[str, str]] = {}
    for role, given in columns.items():
        check_choice("role of a column", role, roles)
        for header in map(str, given if isinstance(given, list | tuple) else [given]):
            other = named.setdefault(folded(header), (role, header))[0]
            if {other, role} == {"station", "name"}:
                named[folded(header)] = ("station", header)  # a code also serves as the name
            elif other != role:
                raise InputError(f"The column {header!r} cannot hold both {other} and {role}.")
    return named


def folded(header: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", header).casefold().split())
