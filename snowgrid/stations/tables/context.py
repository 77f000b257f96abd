"""What one reading carries from file to file: the user's choices and what to tell them."""

import re
from dataclasses import dataclass, field

from snowgrid.errors import InputError, check_choice, listing, warn

CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0, "in": 2.54}


class NotStationData(InputError):
    """A file of another kind: an error when named, passed over when met in a folder."""

    @property
    def reason(self) -> str:
        """The first sentence, without the remedy."""
        return re.split(r"\. (?=[A-Z])", str(self))[0].rstrip(".")


@dataclass
class Context:
    depth_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    _notes: dict[str, dict[str, None]] = field(default_factory=dict)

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

    def note(self, message: str, *subjects: str) -> None:
        """Keep a warning. Subjects of the same message are listed together at its `{}`."""
        if subjects:
            self._notes.setdefault(message, {}).update(dict.fromkeys(subjects))

    def messages(self) -> list[str]:
        return [text.replace("{}", listing(subjects)) for text, subjects in self._notes.items()]

    def warn(self) -> None:
        for message in self.messages():
            warn(message)
        self._notes.clear()
