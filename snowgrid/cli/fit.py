"""`snowgrid fit`"""

from typing import Any

import click

from snowgrid.cli import options
from snowgrid.cli.station_options import station_input


def _fixed(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    try:
        pairs = (part.split("=") for part in options.split(",".join(texts)))
        return {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        raise click.BadParameter("give a name and a number, such as band=5.") from None


@click.command()
@click.option("--out", required=True, type=click.Path(dir_okay=False), help="Model file to write.")
@click.option(
    "--family",
    default="schlather",
    show_default=True,
    metavar="NAME",
    help="smith, schlather, brown-resnick, extremal-t, gaussian-copula or student-copula.",
)
@click.option(
    "--correlation",
    metavar="NAME",
    help="spherical (the default), circular, cubic, gneiting, exponential, matern, gaussian, "
    "powered-exponential or cauchy.",
)
@options.coordinates
@click.option("--isotropic", is_flag=True, help="No main direction.")
@click.option("--euclidean", is_flag=True, help="No transformation: every weight is 1.")
@click.option(
    "--regions",
    type=click.Choice(["none", "independent", "stepped", "blended"]),
    help="How the two sides of the divide are joined.  [default: blended]",
)
@click.option("--transformations", type=click.IntRange(1, 2), help="One, or one per region.")
@options.sample
@options.covariates
@click.option(
    "--fix", "fixed", multiple=True, callback=_fixed, metavar="NAME=VALUE", help="Hold a parameter."
)
@click.option(
    "--optimiser",
    default="gradient",
    show_default=True,
    type=click.Choice(["gradient", "profile"]),
    help="profile is the paper's method.",
)
@click.option(
    "--restarts", type=click.IntRange(0), metavar="N", help="Further starts.  [default: 3]"
)
@click.option(
    "--bootstrap",
    type=int,
    metavar="N",
    help="Resample the winters N times, for bounds on joint risk; 200 is usual.",
)
@options.quiet
@station_input
def fit(stations: Any, out: str, quiet: bool, **choices: Any) -> None:
    """Fit a model to station records.

    STATIONS is a station table, followed by tables of winter maxima or daily depths; or a folder
    or pattern of files that hold both.
    """
    stations = with_covariates(stations, choices)
    given = {name: value for name, value in choices.items() if value is not None}
    model = stations.snowgrid.fit(progress=not quiet, **given)
    model.save(out)
    click.echo(f"{model}\n\nSaved {out}")


def with_covariates(stations: Any, choices: dict[str, Any]) -> Any:
    """The stations with the values of the rasters in `choices`, which keeps only their names."""
    from snowgrid.stations.dataset import station_crs
    from snowgrid.terrain import covariates

    rasters = covariates.open_covariates(choices["covariates"])
    choices["covariates"] = list(rasters)
    return covariates.with_covariates(stations, station_crs(stations), rasters)
