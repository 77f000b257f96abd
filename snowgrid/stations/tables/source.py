"""A file's bytes, its text in whichever encoding it was saved, or its sheets."""

import codecs
import io
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from snowgrid.errors import InputError
from snowgrid.stations.tables.context import Context, NotStationData

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"7z\xbc\xaf")
_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
WORKBOOKS = (".xlsx", ".xlsm", ".ods")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Other code pages read as Windows-1252 give rare signs, runs of accents or capitals inside words.
_NOT_WESTERN = re.compile("[^\0-\x7fÀ-ÏÑ-ÖÙ-Üß-ïñ-öù-ü°©’–\xa0]|[À-ü]{3}|[a-z][À-Ü]")


@dataclass
class InputFile:
    path: Path
    context: Context
    content: bytes | None = None  # of a file in an archive, whose path only names it
    encoding_remedy: str = ""  # once the text has turned out garbled

    def open(self) -> BinaryIO:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    @cached_property
    def start(self) -> bytes:
        with self.open() as file:
            return file.read(512)

    @cached_property
    def text(self) -> str:
        """The whole text, with every line ending in a line feed."""
        if self.start.startswith(_PACKED) or self.start[257:262] == b"ustar":
            raise NotStationData(f"{self.path} is an archive. Unpack it and give its folder.")
        text = self._decode(self.path.read_bytes() if self.content is None else self.content)
        if "\0" in text[:2000] and len(re.findall("[\0-\x08]", text[:2000])) > 20:
            raise NotStationData(f"{self.path} is not text. Give CSV, .xlsx or NetCDF.")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text.replace("\ufeff", "").replace("\0", "")

    @property
    def is_workbook(self) -> bool:
        named = self.path.suffix.lower() in WORKBOOKS
        return self.start.startswith(_OLD_OR_LOCKED) or (named and self.start.startswith(b"PK"))

    def sheets(self) -> dict[str, tuple[str, pd.DataFrame]]:
        """By name, each filled sheet's label for messages, and its cells by row number."""
        if self.start.startswith(_OLD_OR_LOCKED):
            raise NotStationData(
                f"{self.path} is an old or password-protected workbook. Save it as .xlsx or CSV."
            )
        try:
            with warnings.catch_warnings(action="ignore"), self.open() as file:
                sheets = pd.read_excel(
                    file, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
                )
        except ImportError:
            raise
        except Exception as error:  # damage surfaces as zip, XML, key or value errors
            raise NotStationData(
                f"{self.path} cannot be read as an Excel workbook ({error}). "
                "Save it again as .xlsx or CSV."
            ) from error
        if all(sheet.empty for sheet in sheets.values()):
            raise NotStationData(f"{self.path} is empty. Save or download it again.")
        return {
            name: (f"{self.path}, sheet {name!r}", sheet.set_axis(sheet.index + 1))
            for name, sheet in sheets.items()
            if not sheet.empty
        }

    def _decode(self, data: bytes) -> str:
        marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        encoding = marked or _unmarked_utf16(self.start)
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeError:
            encoding = encoding or self.context.encoding
        if encoding is None:
            return self._decode_western(data)
        try:
            return data.decode(encoding)
        except UnicodeError as error:
            raise InputError(
                f"{self.path} is not valid {encoding} text. Save it as UTF-8"
                + (", or check --encoding." if self.context.encoding else ".")
            ) from error

    def _decode_western(self, data: bytes) -> str:
        # Byte by byte, since files edited on two systems mix UTF-8 with Windows-1252.
        text = _STRAY_BYTE.sub(
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8-sig", "surrogateescape"),
        )
        if "\0" not in text and _NOT_WESTERN.search(text):
            japanese = re.search("[ぁ-ヶ]{3}", data[:10_000].decode("cp932", "ignore"))
            self.encoding_remedy = (
                " If its text is garbled, give its code page, as in --encoding "
                f"{'cp932' if japanese else 'cp1250'}."
            )
            remedy = "Give --encoding" if self.context.for_stations else "Save it as UTF-8"
            self.context.note(
                "Not UTF-8, so read as Windows-1252, which may garble names: {}. "
                f"{remedy} if it is another code page.",
                str(self.path),
            )
        return text


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None
