"""`snowgrid footprint`"""

import functools
from collections.abc import Callable
from typing import Any

import click

from snowgrid.cli import options
from snowgrid.cli.station_options import station_input
from snowgrid.files import write_text


def _winter_input(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `station_input`, but for one --winter, which may still run, and the model's variable."""
    declared: Any = station_input(lambda: None)
    reading = [option for option in declared.__click_params__ if option.name != "winters"]
    for option in reading:
        if option.name == "variable":
            option.help = "What to take the winter's maximum of.  [default: the model's]"

    @functools.wraps(command)
    def read_then_run(model: str, covariates: dict[str, str], winter: int, **values: Any) -> Any:
        from snowgrid.model import storage
        from snowgrid.stations.reading import read_stations
        from snowgrid.terrain.covariates import open_covariates

        fitted = storage.load(model).with_rasters(open_covariates(covariates))
        given = {o.name: value for o in reading if (value := values.pop(o.name)) is not None}
        given.setdefault("variable", fitted.variable.name or "depth")
        credits, findings = given.pop("credits", ""), given.pop("findings", "")
        records = given.pop("stations"), *given.pop("observations")
        stations = read_stations(*records, winters=(winter, winter), so_far=True, **given)
        if findings:
            write_text(findings, stations.attrs.get("findings", "The warnings name every case.\n"))
        stations.attrs |= {"credits": credits} if credits else {}
        return command(model=fitted, stations=stations, **values)

    vars(read_then_run)["__click_params__"] = reading.copy()
    return read_then_run


@click.command()
@click.option(
    "--winter", required=True, type=int, metavar="YEAR", help="Named by its spring, such as 1999."
)
@click.option("--out", required=True, type=click.Path(file_okay=False), help="Folder for the maps.")
@click.option(
    "--model",
    default="swiss-2024",
    show_default=True,
    metavar="FILE|NAME",
    help="A model file, or a built-in model such as swiss-load-2024 or swiss-3-day-2024.",
)
@options.dem
@options.dem_crs
@options.covariates
@click.option("--resolution", type=float, metavar="METRES", help="Cell size.  [default: the DEM's]")
@click.option("--clip", metavar="FILE", help="Polygon to keep.")
@click.option(
    "--quantile",
    multiple=True,
    type=float,
    default=[0.05, 0.95],
    metavar="Q",
    help="A bound to write beside the medians; 0.5 for none. Repeat for more.  "
    "[default: 0.05 and 0.95]",
)
@click.option("--year", type=int, help="Also map the return period in this year's climate.")
@click.option(
    "--warming",
    type=float,
    metavar="DEGREES",
    help="Or at a global warming above 1850-1900, in °C.",
)
@options.quiet
@options.on_cluster
@_winter_input
def footprint(out: str, quiet: bool, **given: Any) -> None:
    """Map how deep and how rare one real winter was, from its station records."""
    from snowgrid.cli.footprint_run import lazy_maps
    from snowgrid.cli.map_folder import write_folder

    winter, rasters, table = lazy_maps(**given)
    for path in write_folder(winter.model, rasters, out, ["geotiff"], show=not quiet, table=table):
        click.echo(path)
    click.echo(winter.attributes["given"], err=True)
