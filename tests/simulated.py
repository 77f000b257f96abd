"""Small simulated inputs."""

import warnings

import numpy as np
import rioxarray  # noqa: F401
import xarray as xr

import snowgrid
from snowgrid.terrain.layout import georeference
from tests import plain

FAMILIES = ["smith", "schlather", "brown-resnick", "extremal-t", "gaussian-copula"]
MAX_STABLE = FAMILIES[:4]
WEST, SOUTH = 2_670_000, 1_120_000  # of a square of 70 km across the Swiss divide


def stations(count=24, winters=30, seed=0):
    rng = np.random.default_rng(seed)
    place = rng.uniform(0, 70_000, (count, 2))
    elevation = np.r_[400, 2400, rng.uniform(400, 2400, count - 2)].round()
    climate = np.column_stack([place / 1000, elevation / 40])
    distance = np.linalg.norm(climate[:, None] - climate, axis=2)
    levels = plain.brute_force("schlather", {"range": 90}, distance, winters, rng, storms=60)
    depth = (elevation / 220) ** 2 * rng.lognormal(0, 0.15, count)
    maxima = (20 + 2 * depth) + (8 + 0.4 * depth) * np.log(levels)
    codes = [f"S{n}" for n in range(count)]
    dataset = xr.Dataset(
        {"max_depth": (("station", "winter"), maxima.T.clip(1)), "mean_depth": ("station", depth)},
        {
            "station": codes,
            "winter": 1970 + np.arange(winters),
            "x": ("station", WEST + place[:, 0]),
            "y": ("station", SOUTH + place[:, 1]),
            "elevation": ("station", elevation),
        },
    )
    with warnings.catch_warnings(action="ignore"):
        return dataset.rio.write_crs("EPSG:2056")


def fit(dataset, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=snowgrid.SnowgridWarning):
        return dataset.snowgrid.fit(*arguments, **options)


def grid(rows=21, columns=26, cell=2500):
    """Hills from 300 to 3100 m over the stations' square, held in memory."""
    from affine import Affine

    x, y = WEST + cell * (np.arange(columns) + 0.5), SOUTH + cell * (np.arange(rows)[::-1] + 0.5)
    heights = 1700 + 1400 * np.sin(x / 9000) * np.cos(y[:, None] / 7000)
    dataset = xr.Dataset({"elevation": (("y", "x"), heights)}, {"x": x, "y": y})
    return georeference(dataset, "EPSG:2056", Affine(cell, 0, WEST, 0, -cell, SOUTH + rows * cell))


def as_sites(grid):
    """The same cells as a list of sites, in row order."""
    x, y = np.meshgrid(grid["x"], grid["y"])
    columns = {"x": x, "y": y, "elevation": grid["elevation"].to_numpy()}
    return xr.Dataset({name: ("site", values.ravel()) for name, values in columns.items()})
