"""One plain error for the many ways in which libraries report a failed write."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from snowgrid.errors import SnowgridError
from snowgrid.files import PathLike, staged


class WriteError(SnowgridError, OSError):
    """An output could not be written. Any earlier file of that name is untouched."""


@contextmanager
def write_errors(path: PathLike, *kinds: type[Exception]) -> Iterator[None]:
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


@contextmanager
def staged_output(path: PathLike, *, folder: bool = False) -> Iterator[Path]:
    """`files.staged` with its own failures as WriteErrors. Those of the block pass unchanged."""
    with ExitStack() as stack:
        with write_errors(path):
            draft = stack.enter_context(staged(path, folder=folder))
        yield draft
        with write_errors(path):
            stack.close()
