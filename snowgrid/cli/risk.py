"""`snowgrid risk`"""

from typing import Any

import click

from snowgrid import files
from snowgrid.cli import options
from snowgrid.cli.station_options import place_columns
from snowgrid.errors import InputError


@click.command()
@click.argument("assets")
@click.argument("more_records", nargs=-1, metavar="")
@click.option("--out", required=True, type=click.Path(file_okay=False), help="Folder to write to.")
@click.option(
    "--model",
    default="swiss-load-2024",
    show_default=True,
    metavar="FILE|NAME",
    help="A model file, or a built-in name such as swiss-2024 for snow depth.",
)
@click.option(
    "--return-period", type=float, metavar="YEARS", help="Hit past its own level of so many years."
)
@click.option(
    "--level",
    metavar="X|COLUMN",
    help="Or hit past this level, in the model's units unless you add one: 250kg/m2.",
)
@click.option("--damage", metavar="FILE", help="Or a table of level against share of value lost.")
@click.option(
    "--value", metavar="COLUMN", help="What is at risk.  [default: 1 a point, or its km or km²]"
)
@click.option("--by", metavar="COLUMN|FILE", help="Groups: a column, or polygons such as cantons.")
@click.option(
    "--given", multiple=True, metavar="RECORDS...", help="Station records of a real winter."
)
@click.option("--winter", type=int, metavar="YEAR", help="That winter, named by its spring.")
@options.climate
@options.dem
@options.dem_crs
@options.covariates
@click.option("--crs", metavar="CRS", help="CRS of assets that state none and are not Swiss.")
@place_columns
@click.option("--winters", default=10_000, show_default=True, metavar="N", help="To simulate.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Of the simulation.")
@options.quiet
@options.on_cluster
def risk(
    assets: str,
    more_records: tuple[str, ...],
    given: tuple[str, ...],
    winter: int | None,
    out: str,
    model: str,
    year: int | None,
    warming: float | None,
    dem: str | None,
    dem_crs: str | None,
    covariates: dict[str, str],
    quiet: bool,
    **question: Any,
) -> None:
    """What one winter can do to buildings, a railway or a canton.

    ASSETS are points, lines or polygons in a CSV, Excel, GeoPackage, GeoJSON or Shapefile. Writes
    the loss by return period and each asset's chance as CSV, a GeoPackage and one HTML page.
    """
    if sum(question[rule] is not None for rule in ("return_period", "level", "damage")) != 1:
        raise InputError("Say when an asset is hit: one of --return-period, --level and --damage.")
    if bool(given) != (winter is not None):
        raise InputError("For a real winter, give both --given RECORDS... and --winter YEAR.")
    if more_records and not given:
        raise InputError(f"Give one file of assets. It is not clear what {more_records[0]} is for.")

    from snowgrid.results.risk import check_folder
    from snowgrid.results.snow_model import load_model
    from snowgrid.stations.reading import read_stations
    from snowgrid.terrain.dem import open_dem

    folder, fitted = files.expanded(out), load_model(model).with_covariates(covariates)
    check_folder(folder)
    if year is not None or warming is not None:
        fitted = fitted.at(year, warming=warming)
    terrain = open_dem(dem, source_crs=dem_crs, chunks=512) if dem or dem_crs else None
    if winter is not None:
        variable, winters = fitted._fitted.variable.name or "depth", (winter, winter)
        records = *given, *more_records
        question["given"] = read_stations(*records, winters=winters, variable=variable, so_far=True)
    result = fitted.risk(assets, dem=terrain, progress=not quiet, **question)
    click.echo("\n".join([repr(result), "", *map("Saved {}".format, result._write_folder(folder))]))
