"""`snowgrid risk`"""

from typing import Any

import click

from snowgrid import files
from snowgrid.cli import options
from snowgrid.cli.station_options import named_columns
from snowgrid.errors import InputError


@click.command()
@click.argument("assets")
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
@options.climate
@options.dem
@options.dem_crs
@options.covariates
@click.option("--crs", metavar="CRS", help="CRS of assets that state none and are not Swiss.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    callback=named_columns,
    metavar="ROLE=HEADER",
    help="Name a column; repeatable. Roles: id, name, place, postcode, canton, lon, lat, x, y, "
    "elevation.",
)
@click.option("--winters", default=10_000, show_default=True, metavar="N", help="To simulate.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Of the simulation.")
@options.quiet
@options.on_cluster
def risk(
    assets: str,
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

    from snowgrid.results.risk import check_folder
    from snowgrid.results.snow_model import load_model
    from snowgrid.terrain.dem import open_dem

    folder, fitted = files.expanded(out), load_model(model).with_covariates(covariates)
    check_folder(folder)
    if year is not None or warming is not None:
        fitted = fitted.at(year, warming=warming)
    terrain = open_dem(dem, source_crs=dem_crs, chunks=512) if dem or dem_crs else None
    result = fitted.risk(assets, dem=terrain, progress=not quiet, **question)
    click.echo("\n".join([repr(result), "", *map("Saved {}".format, result._write_folder(folder))]))
