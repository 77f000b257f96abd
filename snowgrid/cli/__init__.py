"""The `snowgrid` command. Modules here import the numerical stack only inside a command."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from snowgrid._version import __version__
from snowgrid.cli.fetch import fetch
from snowgrid.cli.fit import fit
from snowgrid.cli.maps import maps
from snowgrid.cli.report import report
from snowgrid.cli.select import select
from snowgrid.errors import InputError, SnowgridError, SnowgridWarning


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Turns our errors and warnings into short lines on standard error."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), _tidy_termination():
            warnings.simplefilter("default", SnowgridWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise _Refusal(str(error)) from error
            except SnowgridError as error:
                raise click.ClickException(str(error)) from error
            except BrokenPipeError:
                raise
            except OSError as error:
                raise _Refusal(
                    f"{error}. Check the path, its permissions and the free disk space."
                ) from error


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """A batch system's SIGTERM acts as Ctrl-C, so that half-written files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="snowgrid")
def main() -> None:
    """Hazard maps of extreme snow depth from station records and a DEM."""


for _command in (fit, maps, select, report, fetch):
    main.add_command(_command)
