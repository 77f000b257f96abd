"""Simulated networks over the built-in terrain."""

import numpy as np
import pandas as pd
import xarray as xr

import snowgrid


def sites(count: int) -> pd.DataFrame:
    grid = snowgrid.open_dem()
    grid["mean_depth"] = grid.snowgrid.mean_depth("swiss")
    cells = grid.to_dataframe().reset_index()
    chosen = cells[cells["is_extrapolated"] == 0].sample(count, random_state=0)
    return chosen[["x", "y", "elevation", "mean_depth"]].astype(float).reset_index(drop=True)


def stations(count: int, winters: int) -> xr.Dataset:
    table = sites(count)
    maxima = snowgrid.load_model().simulate(table, winters, seed=0, scale="depth")
    table["mean_depth"] *= np.random.default_rng(0).lognormal(0, 0.1, count)
    dataset = table.rename_axis("station").to_xarray().set_coords(["x", "y", "elevation"])
    dataset["max_depth"] = ("winter", "station"), maxima.to_numpy()
    return dataset.assign_coords(winter=1950 + np.arange(winters)).rio.write_crs("EPSG:2056")
