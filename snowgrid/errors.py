"""What snowgrid raises and how it warns."""

import difflib
import errno
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SnowgridError(Exception):
    """Base of every error that snowgrid raises on purpose."""


class InputError(SnowgridError, ValueError):
    """A file or an argument that the user must mend. The message says how."""


class MissingFileError(InputError, FileNotFoundError):
    """An input file or folder does not exist."""


class ModelFileError(InputError):
    """A model file is damaged, or was written by a later release."""


class DownloadError(SnowgridError):
    """A service did not deliver a file."""


class WriteError(SnowgridError, OSError):
    """An output could not be written. Any earlier file of that name is untouched."""


class SnowgridWarning(UserWarning):
    """The work went on, but something was dropped, changed or is doubtful."""


def warn(message: str) -> None:
    warnings.warn(message, SnowgridWarning, stacklevel=3)


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def write_errors(path: object, *kinds: type[Exception]) -> Iterator[None]:
    """Turn an OSError, or one of a library's own `kinds`, into a WriteError."""
    caught: tuple[type[Exception], ...] = (OSError, *kinds)
    try:
        yield
    except SnowgridError:
        raise
    except caught as error:
        cause = getattr(error, "strerror", None) or error.__cause__ or error
        raise WriteError(
            f"Cannot write {path}: {str(cause).rstrip('.')}. "
            "Check that the disk has room and that you may write there."
        ) from error


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(text: str, known: Iterable[str]) -> str:
    """A question that offers the known names nearest to a mistyped one, or nothing."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(text.casefold(), folded, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(repr(folded[name]) for name in close)}?" if close else ""


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(
            f"Unknown {what} {value!r}.{suggestion(str(value), choices)} "
            f"Choose from {', '.join(choices)}."
        )
