"""`snowgrid maps`"""

from typing import Any

import click
from click.core import ParameterSource

from snowgrid.cli import options
from snowgrid.maps.registry import layer_names


def _bounds(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    try:
        west, south, east, north = map(float, options.split(text or "0,0,0,0"))
    except ValueError:
        raise click.BadParameter("give four numbers: west,south,east,north.") from None
    return (west, south, east, north) if text else None


@click.command()
@click.option("--out", required=True, type=click.Path(file_okay=False), help="Folder for the maps.")
@click.option(
    "--model",
    default="swiss",
    show_default=True,
    metavar="FILE|NAME",
    help="A model file, or swiss-2024, swiss-load-2024, swiss-3-day-2024, swiss, "
    "swiss-gaussian-copula or blanchet-davison-2011.",
)
@options.climate
@options.covariates
@options.dem
@options.dem_crs
@click.option("--resolution", type=float, metavar="METRES", help="Cell size.  [default: the DEM's]")
@click.option("--crs", metavar="CRS", help="CRS of the maps.")
@click.option("--bounds", callback=_bounds, metavar="W,S,E,N", help="In that CRS, or in lon/lat.")
@click.option("--clip", metavar="FILE", help="Polygon to keep.")
@click.option(
    "--reference",
    multiple=True,
    metavar="SITE",
    help="A station, a town, or [NAME=]LON/LAT[/ELEVATION]. Repeat for more.  "
    "[default: KOP, ABO, DAV and Maloja]",
)
@click.option("--group", multiple=True, metavar="A,B,C", help="Up to ten sites for joint risk.")
@click.option("--return-period", multiple=True, type=float, metavar="YEARS", help="[default: 50]")
@click.option(
    "--level",
    "--depth",
    "depth",
    multiple=True,
    type=float,
    metavar="VALUE",
    help="A threshold in the model's units: cm of snow, or kN/m² of load.",
)
@click.option(
    "--predictive", is_flag=True, help="Count what is unknown in the chances of a --level."
)
@click.option(
    "--quantile",
    multiple=True,
    type=float,
    metavar="Q",
    help="Also write this bound of the maps' uncertainty, such as 0.05. Repeat for more.",
)
@click.option("--elevation", type=float, metavar="METRES", help="Put every cell at one elevation.")
@click.option(
    "--layers",
    multiple=True,
    callback=options.names,
    metavar="NAME,...",
    help=f"By default {', '.join(layer_names('by default'))}. "
    f"Also {', '.join(layer_names('on request'))}.",
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    default=["geotiff"],
    show_default=True,
    type=click.Choice(["geotiff", "netcdf", "zarr"]),
    help="Repeat for more than one.",
)
@click.option(
    "--engine",
    default="compiled",
    type=click.Choice(["compiled", "pykrige"]),
    help="What kriges the mean_depth layer.",
)
@options.quiet
@options.on_cluster
def maps(out: str, formats: tuple[str, ...], quiet: bool, **given: Any) -> None:
    """Write hazard maps as GeoTIFFs, each with a PNG and a QGIS style."""
    from snowgrid.cli.map_folder import write_folder
    from snowgrid.cli.map_run import lazy_maps

    model, rasters = lazy_maps(**given)
    for path in write_folder(model, rasters, out, formats, show=not quiet):
        click.echo(path)
    if click.get_current_context().get_parameter_source("model") is ParameterSource.DEFAULT:
        click.echo(
            "These maps show 1966-2008. For today's climate, add --model swiss-2024.", err=True
        )
