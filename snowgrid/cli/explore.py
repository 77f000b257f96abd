"""`snowgrid explore`"""

import threading
from contextlib import suppress
from importlib.util import find_spec

import click

from snowgrid.cli import options
from snowgrid.errors import InputError


@click.command()
@click.option(
    "--model",
    default="swiss-2024",
    show_default=True,
    metavar="FILE|NAME",
    help="The model to start with. The page also offers the built-in ones.",
)
@options.dem
@options.covariates
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="Of the page.  [default: 7669, or else a free one]",
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def explore(
    model: str, dem: str | None, covariates: dict[str, str], port: int | None, no_browser: bool
) -> None:
    """Click on the maps in a page that runs on this machine."""
    if find_spec("bokeh") is None:
        raise InputError(
            "snowgrid explore needs Bokeh, which comes with the extra snowgrid[explore]. "
            'In the folder that you installed snowgrid from, run: pip install ".[explore]"'
        )
    import webbrowser

    from snowgrid.explore.server import serve

    def announce(address: str) -> None:
        click.echo(f"The page is at {address}\nPress Ctrl-C to stop.")
        if not no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    if dem:
        click.echo("Reading the terrain.", err=True)
    with suppress(KeyboardInterrupt):
        serve(model, dem, covariates, port, announce)
