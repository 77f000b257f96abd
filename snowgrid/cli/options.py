"""Options that several commands share."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from snowgrid.errors import InputError

Command = Callable[..., Any]

quiet = click.option("--quiet", is_flag=True, help="Show no progress bars.")
dem = click.option(
    "--dem", metavar="FILE", help="DEM file or folder.  [default: Switzerland at 1 km]"
)
dem_crs = click.option("--dem-crs", metavar="CRS", help="CRS of a DEM that states none.")


def names(_: click.Context, __: click.Parameter, given: Any) -> list[str] | None:
    """A list given with commas, by repeating the option, or both."""
    texts = [given] if isinstance(given, str) else given
    return split(",".join(texts)) if texts else None


def split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda c, d: d(c), reversed(decorators), command)


def _coordinates(context: click.Context, option: click.Parameter, given: Any) -> Any:
    found = names(context, option, given)
    return found and [name.replace("-", "_") for name in found if name != "none"]


coordinates = click.option(
    "--coordinates",
    callback=_coordinates,
    metavar="LIST|none",
    help="Any of elevation, mean_depth and region.  [default: all that the data supply]",
)


def _rasters(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    rasters = {name.strip(): path for name, _, path in pairs}
    if len(rasters) < len(pairs) or not all(name and path for name, path in rasters.items()):
        raise click.BadParameter("give each name once, with a file: precipitation=normal.tif.")
    return rasters


covariates = click.option(
    "--covariate",
    "covariates",
    multiple=True,
    callback=_rasters,
    metavar="NAME=FILE",
    help="A raster that sharpens the model, such as precipitation=normal.tif. Repeat for more.",
)
sample = stacked(
    click.option(
        "--divide",
        default="auto",
        metavar="FILE|none",
        help="Line between two regions: GeoJSON, GeoPackage or CSV.  [default: the Swiss one]",
    ),
    click.option(
        "--holdout", multiple=True, callback=names, metavar="A,B,...", help="Stations to keep out."
    ),
    click.option(
        "--margins",
        default="gev",
        show_default=True,
        type=click.Choice(["gev", "ranks"]),
        help="How maxima are put on the unit Fréchet scale.",
    ),
    click.option("--nugget", is_flag=True, help="Estimate a nugget."),
    click.option("--max-distance", type=float, metavar="KM", help="Use only pairs this close."),
    click.option(
        "--trend",
        metavar="none|year|warming|FILE[:COLUMN]",
        help="What snow changes with; FILE is your own series by winter.  [default: none]",
    ),
    click.option(
        "--interpolation",
        type=click.Choice(["basic", "regional"]),
        help="Of return levels.  [default: regional with a trend, else basic]",
    ),
)

climate = stacked(
    click.option("--year", type=int, help="Climate to show.  [default: the model's last winter]"),
    click.option(
        "--warming",
        type=float,
        metavar="DEGREES",
        help="Or a global warming above 1850-1900, in °C.",
    ),
)


def on_cluster(command: Command) -> Command:
    """Add --workers and --scheduler, and run the command under that Dask client."""

    @click.option(
        "--workers", type=click.IntRange(1, 1024), metavar="N", help="Start N local Dask workers."
    )
    @click.option("--scheduler", metavar="ADDRESS", help="Use a running Dask cluster.")
    @functools.wraps(command)
    def run(*args: Any, workers: int | None, scheduler: str | None, **values: Any) -> Any:
        if workers and scheduler:
            raise InputError("Give either --workers or --scheduler, not both.")
        if not workers and not scheduler:
            return command(*args, **values)
        with _client(workers, scheduler):
            return command(*args, **values)

    return run


@contextmanager
def _client(workers: int | None, scheduler: str | None) -> Iterator[None]:
    import logging

    from distributed import Client, LocalCluster

    if workers:
        local = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        with local, Client(local):
            yield
        return
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, "
            "and give its address as tcp://HOST:8786."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from error
        yield
