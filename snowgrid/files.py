"""Paths in and out: inputs that must exist, outputs that appear whole or not at all."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from snowgrid.errors import InputError, MissingFileError, suggestion

PathLike = str | os.PathLike[str]


def existing(path: PathLike, what: str) -> Path:
    """The path, or an error that names it and any neighbour spelt nearly the same."""
    path = Path(path).expanduser()
    if not path.exists():
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) or " Check the path."
        raise MissingFileError(f"The {what} {path} does not exist.{hint}")
    return path


def make_folder(path: PathLike) -> Path:
    folder = Path(path).expanduser().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {folder}: {error.strerror}. Choose another output path."
        ) from error
    return folder


@contextmanager
def staged(path: PathLike, *, folder: bool = False) -> Iterator[Path]:
    """Yield an absolute scratch path that becomes `path` if the block succeeds.

    The scratch path has a hidden folder to itself, so working files may go beside it.
    With `folder`, the output is a folder and replaces an earlier one.
    """
    target = Path(path).expanduser().absolute()
    if target.is_dir() and not folder:
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    scratch = Path(tempfile.mkdtemp(prefix=".snowgrid-", dir=make_folder(target.parent)))
    draft = scratch / f"{target.name[-100:]}.part"
    try:
        yield draft
        if folder and target.exists():
            target.rename(scratch / "replaced")
        draft.replace(target)
    finally:
        if (scratch / "replaced").exists() and not target.exists():
            (scratch / "replaced").rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    with staged(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def safe_name(text: str) -> str:
    """Users' text as part of a file name: no separators, no leading dot or dash.

    >>> safe_name("../Zürich / Kloten")
    'Zürich_Kloten'
    """
    return re.sub(r"[^\w.-]+|\.{2,}", "_", text).strip("._-")[:60] or "site"


def spreadsheet_text(value: object) -> object:
    """A CSV cell that a spreadsheet shows as text instead of running it as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
