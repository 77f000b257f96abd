"""`snowgrid site`"""

from pathlib import Path
from typing import Any

import click

from snowgrid.cli import options
from snowgrid.cli.station_options import place_columns

TOGETHER = ("swiss-2024", "swiss-load-2024", "swiss-3-day-2024")


@click.command()
@click.argument("places", nargs=-1, required=True, metavar="PLACE...")
@click.option(
    "--model",
    default=TOGETHER[0],
    show_default=True,
    metavar="FILE|NAME",
    help="A model file or a built-in name. The models of 2024 for depth, load and three-day "
    "increase are shown together.",
)
@click.option(
    "--return-period",
    multiple=True,
    type=float,
    metavar="YEARS",
    help="Repeat for more.  [default: 10, 30, 50, 100 and 300]",
)
@place_columns
@click.option("--dem", metavar="FILE", help="DEM for elevations, best with cells of 100 m or less.")
@options.dem_crs
@options.climate
@options.covariates
@click.option(
    "--out",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Also write one sheet per place (.html), or one table (.csv, .json, .gpkg).",
)
@options.quiet
def site(
    places: tuple[str, ...],
    model: str,
    return_period: tuple[float, ...],
    columns: dict[str, list[str]] | None,
    dem: str | None,
    dem_crs: str | None,
    covariates: dict[str, str],
    out: str | None,
    quiet: bool,
    **climate: Any,
) -> None:
    """Print the design level at a place, and the levels for 10 to 300 years.

    A PLACE is a town, a Swiss postcode, a station, [NAME=]LON/LAT[/ELEVATION], or a CSV or Excel
    file of any of these. An elevation may also follow a name: Interlaken/600. Put -- before a
    negative longitude.
    """
    from snowgrid.model import storage
    from snowgrid.places.parse_places import whole_names
    from snowgrid.results.site_levels import SiteLevels, check_ending
    from snowgrid.terrain.covariates import open_covariates
    from snowgrid.terrain.dem import open_dem

    if out:
        check_ending(out)
    names = TOGETHER if model in TOGETHER else [model]
    rasters = open_covariates(covariates)
    models = {Path(name).name: storage.load(name).with_rasters(rasters) for name in names}
    if any(value is not None for value in climate.values()):
        models = {name: fitted.at(**climate) for name, fitted in models.items()}
    terrain = open_dem(dem, source_crs=dem_crs, chunks=256) if dem or dem_crs else None
    asked = whole_names(next(iter(models.values())), places)
    levels = SiteLevels(models, asked, terrain, return_period or None, columns, not quiet)
    saved = f"\n\nSaved {levels.save(out)}" if out else ""
    click.echo(f"{levels._text(briefly=bool(out))}{saved}")
    if levels._failures:
        click.echo(levels._failures, err=True)
