"""`snowgrid site`"""

from pathlib import Path
from typing import Any

import click

from snowgrid.cli import options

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
@click.option("--dem", metavar="FILE", help="DEM for elevations, best with cells of 100 m or less.")
@options.dem_crs
@options.climate
@click.option(
    "--out",
    type=click.Path(dir_okay=False),
    metavar="FILE.html|FILE.csv",
    help="Also write one sheet per place, or one table.",
)
def site(
    places: tuple[str, ...],
    model: str,
    dem: str | None,
    dem_crs: str | None,
    out: str | None,
    **climate: Any,
) -> None:
    """Print the levels for 10 to 300 years at a place, with their bounds.

    A PLACE is a town, a station, [NAME=]LON/LAT[/ELEVATION], or a CSV file of any of these. An
    elevation may also follow a name: Interlaken/600. Put -- before a negative longitude.
    """
    from snowgrid.model import storage
    from snowgrid.results.site_levels import SiteLevels, check_ending
    from snowgrid.terrain.dem import open_dem

    if out:
        check_ending(out)
    names = TOGETHER if model in TOGETHER else [model]
    models = {Path(name).name: storage.load(name) for name in names}
    if any(value is not None for value in climate.values()):
        models = {name: fitted.at(**climate) for name, fitted in models.items()}
    terrain = open_dem(dem, source_crs=dem_crs, chunks=256) if dem or dem_crs else None
    levels = SiteLevels(models, places, terrain)
    saved = f"\n\nSaved {levels.save(out)}" if out else ""
    click.echo(f"{levels._text(briefly=bool(out))}{saved}")
