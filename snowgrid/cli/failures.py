"""How a command ends when it cannot do its work: early, and with a short message."""

import errno
import functools
import glob
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from snowgrid import files
from snowgrid.errors import InputError, SnowgridError, SnowgridWarning, is_disk_full

_NEVER_RECORDS = (".json", ".html", ".png")  # outputs that may lie among the station files
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj")
_NO_MEMORY = "Close other programs, or use fewer workers, a smaller area or fewer stations."


class _BadInput(click.ClickException):
    exit_code = 2


def guarded(command: Callable[..., Any]) -> Callable[..., Any]:
    """Check `--out` against the command's inputs before the work, and turn errors into lines."""

    @functools.wraps(command)
    def run(*args: Any, **values: Any) -> Any:
        context = click.get_current_context()
        with (
            _short_errors(values.get("out")),
            _short_warnings(),
            _sigterm_as_interrupt(),
            files.guarding(),
        ):
            for path in _inputs(context):
                files.protect(path)
            _check_out(context)
            return command(*args, **values)

    return run


def _inputs(context: click.Context) -> Iterator[Path]:
    """The files that the command line names. Readers add those that they find through them."""
    for parameter in context.command.params:
        is_argument = isinstance(parameter, click.Argument)
        takes_files = isinstance(parameter.type, click.Path) or "FILE" in (parameter.metavar or "")
        if parameter.name == "out" or isinstance(parameter.type, click.Choice):
            continue
        given = context.params.get(str(parameter.name)) if is_argument or takes_files else None
        for text in given if isinstance(given, list | tuple) else [given]:
            if text and isinstance(text, str):
                yield from _files_of(
                    str(files.expanded(text)), search=is_argument and parameter.name != "places"
                )


def _files_of(text: str, *, search: bool) -> Iterator[Path]:
    path = Path(text)
    if os.path.isfile(text):  # noqa: PTH113  (a town or a position need not be a valid path)
        yield path
        if path.suffix.lower() == ".shp":
            yield from map(path.with_suffix, _SHAPEFILE_PARTS)
    elif search:
        for match in [text] if os.path.exists(text) else glob.glob(text, recursive=True):  # noqa: PTH110, PTH207
            within = glob.glob(f"{glob.escape(match)}/**", recursive=True)  # noqa: PTH207
            for found in map(Path, [match, *within]):
                if found.suffix.lower() not in _NEVER_RECORDS and found.is_file():
                    yield found


def _check_out(context: click.Context) -> None:
    out = context.params.get("out")
    if out is None:
        return
    (kind,) = (parameter.type for parameter in context.command.params if parameter.name == "out")
    if context.command.name == "fetch" or not getattr(kind, "file_okay", True):
        folder = files.absolute(out)
        names = files.SELECTION_FILES if context.command.name == "select" else ()
        targets = [folder / name for name in names]
    else:
        targets = [files.file_target(out)]
        folder = targets[0].parent
    files.check_writable(folder)
    for target in targets:
        files.check_output(files.file_target(target))


@contextmanager
def _short_errors(out: str | None) -> Iterator[None]:
    """Status 2 for what the user must mend, and 1 for what went wrong on the way."""
    try:
        yield
    except InputError as error:
        raise _BadInput(str(error)) from error
    except SnowgridError as error:
        raise click.ClickException(str(error)) from error
    except MemoryError as error:
        raise click.ClickException(f"Out of memory. {_NO_MEMORY}") from error
    except BrokenPipeError:
        raise
    except OSError as error:
        if is_disk_full(error):
            where = error.filename or out or "the output"
            message = f"Cannot write {where}: {error.strerror}. Make room on the disk."
            raise click.ClickException(message) from error
        if error.errno == errno.ENOMEM:
            raise click.ClickException(f"Out of memory. {_NO_MEMORY}") from error
        raise _BadInput(f"{error}. Check the path and its permissions.") from error
    except UnicodeEncodeError as error:
        raise _BadInput(
            f"{error.object[:200]!a} has characters that cannot be written as {error.encoding}. "
            "Rename it, or use a UTF-8 locale."
        ) from error
    except Exception as error:
        if str(error) == "Could not determine home directory.":
            raise _BadInput(
                "A path starts with ~ and no user's name. Write ./~ instead."
            ) from error
        # By name, so that `--help` need not import Dask.
        if type(error).__name__ == "KilledWorker":
            message = f"Dask's workers kept dying, most likely for lack of memory. {_NO_MEMORY}"
        elif "can't start new thread" in str(error):
            message = f"Out of memory or threads. {_NO_MEMORY}"
        else:
            raise
        raise click.ClickException(message) from error


@contextmanager
def _short_warnings() -> Iterator[None]:
    """Each text once, though reading and fitting make some of the same checks."""
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("default", SnowgridWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM acts as Ctrl-C, so that half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
