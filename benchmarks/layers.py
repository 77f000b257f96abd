"""Costly layers against the one-site joint risk, on real terrain: SRTM resampled to 50 m.

Each is also compared with its exact values at a list of sites, drawn from the cells at random.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

import snowgrid
from benchmarks.measure import SHARED, Result, at_most, in_turns

REPEATS, CHECKED = 4, 10_000
BOTH = [0.05, 0.95]


def run(name: str = "swiss") -> Iterator[Result]:
    model, terrain = snowgrid.load_model(name), SHARED / "data/terrain"
    border = terrain / "ch_border_lv95.gpkg"
    grid = snowgrid.open_dem(terrain / "srtm-90m", 50, "EPSG:2056", clip=border).persist()
    cells, sites = _sample(grid)
    three, ten = (
        ["DAV", "KOP", "ABO"],
        list(model.stations.index[:: len(model.stations) // 10][:10]),
    )
    layers = [
        ("Joint risk with three sites", 15, lambda at: at.joint_risk(model, three, 50)),
        ("... with ten sites", 50, lambda at: at.joint_risk(model, ten, 50)),
        ("... for a depth threshold", 5, lambda at: at.joint_risk(model, "DAV", depth=150)),
        ("... a pair of bounds", 30, lambda at: at.joint_risk(model, "DAV", 50, quantile=BOTH)),
        ("Error of the mean depth", 15, lambda at: at.mean_depth_error(model)),
        ("Error of the return level", 15, lambda at: at.return_level_error(model, 50)),
        ("... a pair of bounds", 30, lambda at: at.return_level(model, 50, quantile=BOTH)),
        (
            "Error of the coefficient",
            15,
            lambda at: at.extremal_coefficient_error(model, "DAV", 50),
        ),
        (
            "... a pair of bounds",
            30,
            lambda at: at.extremal_coefficient(model, "DAV", 50, quantile=BOTH),
        ),
    ]
    for work, target, layer in layers:
        found: dict[str, np.ndarray] = {}

        def compute(layer=layer, found=found) -> None:
            found["sample"] = layer(grid.snowgrid).values[..., *cells]

        exact = layer(sites.snowgrid).values
        times = in_turns(
            compute, lambda: grid.snowgrid.joint_risk(model, "DAV", 50).values, repeats=REPEATS
        )
        row = at_most(work, *times, "s", "one site", target)
        error = np.max(np.abs(found["sample"] - exact) / np.maximum(exact, 1e-30))
        yield replace(
            row,
            measured=f"{row.measured}, within {100 * error:.2f} %",
            target=f"{row.target}, within 1 %",
            met=bool(row.met and error < 0.01),
        )


def _sample(grid: xr.Dataset) -> tuple[tuple[np.ndarray, np.ndarray], xr.Dataset]:
    heights = grid["elevation"].values
    chosen = np.random.default_rng(0).choice(np.flatnonzero(np.isfinite(heights)), CHECKED)
    rows, columns = np.unravel_index(chosen, heights.shape)
    places = {"x": grid.x.values[columns], "y": grid.y.values[rows]}
    places["elevation"] = heights[rows, columns].astype(float)
    return (rows, columns), xr.Dataset({name: ("site", at) for name, at in places.items()})
