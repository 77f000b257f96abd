"""Rebuild what ships in snowgrid/resources, and the simulated stations in this folder.

Run `python -m data.rebuild --help` from the top of the checkout.
"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd
import xarray as xr

import snowgrid
from data import swiss_today, terrain, warming
from snowgrid import files, geo, resources
from snowgrid.results.snow_model import fitted_model_of

HERE = Path(__file__).parent
CREDITS = "Source: MeteoSwiss; WSL Institute SLF; Matiu et al. (2021)"
TABLE_1 = {
    "range": (447.45, 43.32),
    "angle_north": (0.36, 0.03),
    "across_north": (4.98, 0.80),
    "elevation_north": (274.7, 35.4),
    "mean_depth_north": (1.26, 0.46),
    "angle_south": (0.17, 0.06),
    "across_south": (4.70, 1.16),
    "elevation_south": (406.5, 161.3),
    "mean_depth_south": (6.41, 2.45),
    "region": (449.4, 37.4),
}


@click.command()
@click.option("--terrain", "ground", is_flag=True, help="The terrain and border; needs pip.")
@click.option("--models", metavar="FOLDER", help="The models, from stations.csv and winters.csv.")
@click.option("--today", metavar="FOLDER", help="swiss-2024, from the long records' two tables.")
@click.option("--warming", "temperatures", metavar="FILE", help="The curve, from yearly means.")
@click.option("--simulated", is_flag=True, help="The simulated stations, from the swiss model.")
def main(
    ground: bool, models: str | None, today: str | None, temperatures: str | None, simulated: bool
) -> None:
    if not (ground or models or today or temperatures or simulated):
        raise click.UsageError("Say what to rebuild.")
    if ground:
        terrain.build()
    if temperatures:
        warming.build(Path(temperatures))
    if today:
        stations = read(today)
        chosen = swiss_today.best_on_unseen_winters(stations)
        swiss_today.fit(stations, chosen).save(resources.FOLDER / "swiss-2024.json")
    if models:
        stations = read(models)
        published(stations).save(resources.FOLDER / "blanchet-davison-2011.json")
        search(stations)
    if simulated:
        simulate_stations()


def read(folder: str) -> xr.Dataset:
    stations = snowgrid.read_stations(Path(folder, "stations.csv"), Path(folder, "winters.csv"))
    return stations.assign_attrs(credits=CREDITS)


def search(stations: xr.Dataset) -> None:
    selection = stations.snowgrid.select(score=1, progress=True)
    leaders = selection.ranking.groupby("family").head(1)
    click.echo(leaders.to_string())
    for name, stable in [("swiss", True), ("swiss-gaussian-copula", False)]:
        best = leaders.index[leaders["max_stable"] == stable][0]
        selection.model(best).save(resources.FOLDER / f"{name}.json")


def published(stations: xr.Dataset) -> snowgrid.SnowModel:
    """The paper's estimates and errors, with everything else from these stations."""
    values = {name: estimate for name, (estimate, _) in TABLE_1.items()} | {"band": 5}
    record = fitted_model_of(stations.snowgrid.fit(fixed=values))
    refit = stations.snowgrid.fit(fixed={"band": 5})
    inference = replace(
        record.inference,
        clic=record.inference.clic + refit.clic + 2 * refit.log_likelihood,
        status=record.inference.status | dict.fromkeys(TABLE_1, "estimated"),
        covariance=np.diag([error**2 for _, error in TABLE_1.values()]).tolist(),
    )
    note = (
        "Estimates and standard errors are those of Blanchet & Davison (2011), Table 1, from other "
        "stations. Their correlations are not published, so error maps treat them as independent. "
        "The CLIC takes its penalty from a refit."
    )
    return snowgrid.SnowModel(replace(record, inference=inference, notes=[note, *record.notes]))


def simulate_stations(count: int = 40, winters: int = 40) -> None:
    rng, model = np.random.default_rng(2011), snowgrid.load_model()
    grid = snowgrid.open_dem()
    grid["depth"] = grid.snowgrid.mean_depth(model)
    cells = grid.to_dataframe().reset_index()
    usable = cells[cells["is_extrapolated"] == 0]
    sites = usable.sample(count, weights=usable["elevation"], random_state=rng)
    sites.index = pd.Index([f"SIM{n + 1:02}" for n in range(count)], name="station")
    maxima = model.simulate(sites, winters, seed=2011, scale="depth").to_numpy().round()
    means = maxima / maxima.mean(axis=0) * sites["depth"].to_numpy()

    lon, lat = np.round(geo.transform(sites["x"], sites["y"], model.crs, geo.LON_LAT), 5)
    names = "Simulated " + sites.index.str[3:]
    table = pd.DataFrame({"name": names, "lon": lon, "lat": lat}, sites.index)
    table["elevation"] = sites["elevation"].astype(int)
    index = pd.MultiIndex.from_product(
        [sites.index, 1969 + np.arange(winters)], names=["station", "winter"]
    )
    depths = {
        "max_depth_cm": maxima.T.ravel().astype(int),
        "mean_depth_cm": means.T.ravel().round(1),
    }
    rows = pd.DataFrame(depths, index)[rng.random(len(index)) > 0.04]
    files.write_text(HERE / "simulated-stations.csv", table.to_csv(lineterminator="\n"))
    files.write_text(HERE / "simulated-winters.csv", rows.to_csv(lineterminator="\n"))


if __name__ == "__main__":
    main()
