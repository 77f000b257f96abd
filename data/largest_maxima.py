"""Enter each station's largest maximum in the built-in models, and leave all else as it is.

Run `python -m data.largest_maxima FOLDER` from the top of the checkout. FOLDER holds swiss-snow,
swiss-snow-long and swiss-snow-daily. Loads and increases come from daily records alone.
"""

from dataclasses import replace
from pathlib import Path

import click
import xarray as xr

import snowgrid
from data.design_models import MODELS, read_daily, read_depths, with_largest
from snowgrid import resources
from snowgrid.model import storage


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    paper = folder / "swiss-snow"
    earlier = snowgrid.read_stations(paper / "stations.csv", paper / "winters.csv")
    records: dict[str, xr.Dataset] = {name: read_daily(folder, v) for v, name in MODELS.items()}
    records["swiss-2024"] = read_depths(folder)
    for name in storage.BUILT_IN:
        model = storage.load(name)
        stations = with_largest(model.stations, records.get(name, earlier))
        storage.save(replace(model, stations=stations), resources.FOLDER / f"{name}.json")


if __name__ == "__main__":
    main()
