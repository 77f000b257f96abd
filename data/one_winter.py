"""The pictures and the ranking of docs/one-winter.md.

Run `python -m data.one_winter FOLDER` from the top of the checkout. FOLDER holds
swiss-snow-long/{stations,winters}.csv.
"""

import re
import textwrap
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import pyplot

import snowgrid
from snowgrid import geo, switzerland

DOCS = Path(__file__).parents[1] / "docs"
MODEL, PICTURED, YEARS, ROWS = "swiss-2024", (1999, 2006, 2019), 30, 10
_CHANCES = ((np.arange(100) + 0.5) / 100).tolist()


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Draw three winters, and rank all, from the stations in FOLDER."""
    warnings.simplefilter("ignore", snowgrid.SnowgridWarning)
    stations, model = snowgrid.read_stations(folder / "swiss-snow-long"), snowgrid.load_model(MODEL)
    for winter in PICTURED:
        maps = snowgrid.open_dem().snowgrid.footprint(model, stations.sel(winter=winter))
        figure = maps["return_period"].snowgrid.plot().figure
        path, quality = DOCS / f"images/winter-{winter}.jpg", {"quality": 75}
        figure.savefig(path, dpi=110, bbox_inches="tight", pil_kwargs=quality)
        pyplot.close(figure)
    shares = ranking(model, stations)
    click.echo(f"The mean share is {shares.mean():.1f} %; {100 / YEARS:.1f} % is expected.")
    page = DOCS / "one-winter.md"
    text = re.sub(
        r"(?ms)^\| winter \|.*?^The others.*?\.$", markdown(shares), page.read_text("utf-8")
    )
    page.write_text(text, "utf-8")


def ranking(model: snowgrid.SnowModel, stations: xr.Dataset) -> pd.Series:
    """The per cent of the country past its level: each cell's chance of it, averaged."""
    cells = snowgrid.open_dem()["elevation"][::3, ::3].stack(site=("y", "x")).reset_index("site")
    lon, lat = geo.transform(cells["x"], cells["y"], switzerland.LV95, geo.LON_LAT)
    inside = cells[shapely.contains_xy(switzerland.border(), lon, lat)].compute().to_dataset()
    shares = {}
    for winter in stations["winter"].values.tolist():
        maps = inside.snowgrid.footprint(model, stations.sel(winter=winter), _CHANCES)
        shares[winter] = 100 * np.mean(maps["return_period"].values > YEARS)
    return pd.Series(shares).sort_values(ascending=False)


def markdown(shares: pd.Series) -> str:
    first = shares.head(ROWS)
    rows = [
        ["winter", *first.index],
        ["---"] * (ROWS + 1),
        ["share, %", *first.round().astype(int)],
    ]
    table = "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
    rest = shares[ROWS:]
    named = ", ".join(f"{winter} ({share:.0f})" for winter, share in rest[rest >= 1].items())
    others = f"The others: {named}, and {(rest < 1).sum()} winters with under 1 %."
    return f"{table}\n\n{textwrap.fill(others, 100)}"


if __name__ == "__main__":
    main()
