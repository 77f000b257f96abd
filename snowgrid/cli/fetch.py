"""`snowgrid fetch`: station records, terrain or precipitation from their owners."""

from contextlib import closing

import click

from snowgrid.errors import InputError


@click.command()
@click.argument(
    "source",
    type=click.Choice(["meteoswiss", "slf", "imis", "dem", "precipitation"], case_sensitive=False),
)
@click.option("--out", required=True, metavar="DIR", help="Folder to fill or bring up to date.")
@click.option(
    "--station", "stations", multiple=True, metavar="CODE", help="Only this station. Repeatable."
)
@click.option(
    "--product",
    type=click.Choice(["dhm25-200", "glo-90", "glo-30"], case_sensitive=False),
    help="The DEM: swisstopo's at 200 m, or Copernicus at 90 or 30 m.  [default: dhm25-200]",
)
@click.option(
    "--bounds",
    nargs=4,
    type=float,
    metavar="W S E N",
    help="Degrees to cover with Copernicus tiles.  [default: Switzerland]",
)
@click.option("--sha256", metavar="HEX", help="Checksum of a reissued dhm25-200 archive.")
@click.option("--base-url", metavar="URL", help="Address of a mirror of the service.")
@click.option(
    "--pause",
    type=click.FloatRange(0, 600),
    default=0.25,
    show_default=True,
    metavar="SECONDS",
    help="Wait between requests.",
)
@click.option("--quiet", is_flag=True, help="Show no progress.")
def fetch(
    source: str,
    out: str,
    stations: tuple[str, ...],
    product: str | None,
    bounds: tuple[float, float, float, float] | None,
    sha256: str | None,
    base_url: str | None,
    pause: float,
    quiet: bool,
) -> None:
    """Download daily snow depths, a DEM, or the Swiss precipitation normal.

    The folder goes straight into `snowgrid fit`, or into `snowgrid maps --dem`.
    The precipitation goes into --covariate precipitation=DIR/precipitation.nc.
    Run the command again to resume or to update.
    """
    from snowgrid.fetch import dem_downloads, networks
    from snowgrid.fetch.transfer import Downloader

    is_dem, is_network = source == "dem", source in networks.SERVICES
    is_tiled = is_dem and product in ("glo-90", "glo-30")
    for option, given, applies, where in (
        ("--station", stations, is_network, "meteoswiss, slf and imis"),
        ("--product", product, is_dem, "dem"),
        ("--bounds", bounds, is_tiled, "dem with --product glo-90 or glo-30"),
        ("--sha256", sha256, is_dem and not is_tiled, "dem with --product dhm25-200"),
    ):
        if given and not applies:
            raise InputError(f"{option} applies only to {where}.")
    product = product or "dhm25-200"
    if base_url is None and is_network:
        base_url = networks.SERVICES[source].base_url
    elif base_url is None:
        base_url = dem_downloads.BASE_URLS[product if is_dem else source]
    with closing(Downloader(base_url, out, pause=pause, show=not quiet)) as downloader:
        if is_tiled:
            fetched = f"Tiles: {dem_downloads.fetch_copernicus(product, downloader, bounds)}"
        elif is_dem:
            dem_downloads.fetch_dhm(downloader, sha256)
            fetched = "DHM25/200"
        elif source == "precipitation":
            fetched = dem_downloads.fetch_precipitation(downloader).name
        else:
            fetched = f"Stations: {networks.fetch_network(source, downloader, stations)}"
    click.echo(f"{fetched}, in {downloader.folder}")
