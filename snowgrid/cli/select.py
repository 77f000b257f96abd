"""`snowgrid select`"""

from typing import Any

import click

from snowgrid.cli import options
from snowgrid.cli.fit import with_covariates
from snowgrid.cli.station_options import station_input

_SHOWN = ["family", "correlation", "coordinates", "regions", "transformations", "rescaled_clic"]


@click.command()
@click.option("--out", required=True, type=click.Path(file_okay=False), help="Folder for results.")
@click.option(
    "--family",
    "families",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help="Families to try, or all.  [default: all but student-copula]",
)
@click.option(
    "--correlation",
    "correlations",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help="Correlations to try.  [default: all]",
)
@options.coordinates
@options.sample
@options.covariates
@click.option(
    "--score",
    type=click.IntRange(0),
    metavar="N",
    help="Score the N leaders of each family on held-out winters.",
)
@options.quiet
@options.on_cluster
@station_input
def select(stations: Any, out: str, quiet: bool, **choices: Any) -> None:
    """Fit every structure with every family, and rank the fits by CLIC.

    Run the same command again to resume after an interruption.
    """
    from snowgrid.stats.dependence.families import DEFAULT_FAMILIES, FAMILIES

    stations = with_covariates(stations, choices)
    given = {name: value for name, value in choices.items() if value is not None}
    selection = stations.snowgrid.select(checkpoint=out, progress=not quiet, **given)
    written = selection.save(out)
    leaders = selection.ranking.groupby("family").head(max(choices["score"] or 0, 2))
    table = leaders[_SHOWN + ["held_out_deviance"] * bool(choices["score"])]
    click.echo(f"The leaders of each family:\n{table.to_string(float_format='%.2f', na_rep='')}\n")
    if not choices["families"]:
        untried = ", ".join(name for name in FAMILIES if name not in DEFAULT_FAMILIES)
        click.echo(f"Not tried: {untried}. Add --family all to try every family.\n")
    click.echo("\n".join(map(str, written)))
