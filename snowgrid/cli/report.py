"""`snowgrid report`"""

import functools
from typing import Any

import click

from snowgrid.cli import options
from snowgrid.cli.station_options import station_input


def _model_first_or_last(command: options.Command) -> options.Command:
    @functools.wraps(command)
    def run(model: str, stations: str, observations: tuple[str, ...], **values: Any) -> Any:
        from snowgrid.model.storage import BUILT_IN, load

        words = [model, stations, *observations]
        likely = [word for word in words if word in BUILT_IN or word.lower().endswith(".json")]
        if likely and model not in likely:
            model = likely[-1]
        words.remove(model)
        load(model)  # a wrong model is named before the records are read
        return command(model=model, stations=words[0], observations=tuple(words[1:]), **values)

    return run


@click.command()
@click.argument("model")
@click.option("--out", required=True, type=click.Path(dir_okay=False), help="HTML file to write.")
@click.option(
    "--group",
    "groups",
    multiple=True,
    metavar="A,B,C",
    help="Stations to check together; repeatable.  [default: compact and dispersed groups]",
)
@click.option(
    "--simulations", default=5000, show_default=True, metavar="N", help="Records per envelope."
)
@click.option("--seed", default=0, show_default=True, metavar="N", help="Of the simulations.")
@click.option(
    "--trend",
    metavar="none|year|warming|FILE[:COLUMN]",
    help="A trend to try out, without fitting it.  [default: the model's own]",
)
@options.covariates
@options.quiet
@_model_first_or_last
@station_input
def report(
    model: str, stations: Any, out: str, groups: tuple[str, ...], quiet: bool, **settings: Any
) -> None:
    """Check a model against station records, and write one HTML page.

    MODEL is a model file or a built-in name. STATIONS and OBSERVATIONS are as for `fit`, and may
    hold other stations or winters than those fitted.
    """
    from snowgrid.results.snow_model import load_model

    fitted = load_model(model).with_covariates(settings.pop("covariates"))
    checked = stations.snowgrid.report(fitted, groups=list(map(options.split, groups)), **settings)
    checked.save(out, progress=not quiet)
    click.echo(f"{checked.verdict}\n\nSaved {out}")
