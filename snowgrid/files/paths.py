"""Paths as users give them, and their text in file names and cells."""

import os
import re
from pathlib import Path

from snowgrid.errors import InputError, MissingFileError, WriteError, is_disk_full, suggestion
from snowgrid.files.guard import protect

PathLike = str | os.PathLike[str]
SELECTION_FILES = ("ranking.csv", "ranking.png", "model.json", "max-stable.json")


def expanded(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a path, and got a value of the type {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib's fails on "~draft.csv")


def absolute(path: PathLike) -> Path:
    return expanded(path).absolute()


def existing(path: PathLike, what: str) -> Path:
    """An input's path, or an error that names it and any neighbour spelt nearly the same."""
    path = expanded(path)
    if not os.path.exists(path):  # noqa: PTH110  (pathlib's fails on a name that is too long)
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) or " Check the path."
        raise MissingFileError(f"The {what} {path} does not exist.{hint}")
    protect(path)
    return path


def make_folder(path: PathLike) -> Path:
    folder = absolute(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise (WriteError if is_disk_full(error) else InputError)(
            f"Cannot create the folder {folder}: {error.strerror}. Choose another output path."
        ) from error
    return folder


def nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to, without making it."""
    nearest = nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another output path.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"You may not write to {nearest}. Choose another output path.")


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
