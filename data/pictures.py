"""Remake the manual's maps and the figures of its page on the report.

Run `python -m data.pictures FOLDER [maps] [covariates] [report]` from the top of the checkout.
FOLDER holds swiss-snow-long/ and precipitation/. The report's verdict is printed too.
"""

import io
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from PIL import Image

import snowgrid

IMAGES = Path(__file__).parents[1] / "docs/images"
WIDTH = 1000  # pixels, a little more than the manual's column
REPORT_FIGURES = (
    "stations",
    "calibration",
    "trend_by_elevation",
    "validation",
    "held_out_pairs",
    "shares",
)


def save(figure: Figure, name: str) -> None:
    """Maps with relief are smallest as JPEG, and charts as PNG with few colours."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=200, bbox_inches="tight")
    plt.close(figure)
    picture = Image.open(drawn).convert("RGB")
    picture.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    if name.endswith(".png"):
        picture = picture.quantize(64, Image.Quantize.FASTOCTREE)
    picture.save(IMAGES / name, optimize=True, quality=78)


def save_map(raster: xr.DataArray, name: str) -> None:
    save(raster.snowgrid.plot().figure, name)


def maps(_: Path) -> None:
    grid = snowgrid.open_dem().snowgrid
    save_map(grid.design_level("swiss-2024", 50), "today.jpg")
    save_map(grid.design_level("swiss-load-2024", 50), "snow-load.jpg")
    save_map(grid.design_level("swiss-3-day-2024", 300), "avalanche-release.jpg")
    save_map(grid.joint_risk("swiss-2024", "DAV", 50), "davos.jpg")


def covariates(folder: Path) -> None:
    rain = {"precipitation": folder / "precipitation/annual-1991-2020.tif"}
    stations = snowgrid.read_stations(folder / "swiss-snow-long", covariates=rain)
    grid = snowgrid.open_dem(covariates=rain)
    # Levels do not depend on the family, so the quickest one serves.
    models = (
        stations.snowgrid.fit(
            "gaussian-copula", coordinates=(), max_distance=40, trend="warming", covariates=names
        )
        for names in ([], list(rain))
    )
    plain, wet = (grid.snowgrid.design_level(model, 50).to_numpy() for model in models)
    change = 100 * (wet / plain - 1)
    figure, ax = plt.subplots(figsize=(8, 5), layout="constrained")
    steps = [-30, -20, -10, -3, 3, 10, 20, 30]
    colours = plt.get_cmap("BrBG", len(steps) + 1)
    scale = BoundaryNorm(steps, colours.N, extend="both")
    cells = ax.pcolormesh(grid["x"], grid["y"], change, cmap=colours, norm=scale)
    ax.plot(stations["x"], stations["y"], "k.", markersize=2, label="Stations")
    ax.legend(loc="upper left", frameon=False)
    ax.set(aspect="equal", title="What precipitation changes in the 50-year design depth")
    ax.set_axis_off()
    figure.colorbar(cells, label="Change, %", shrink=0.7)
    credit = "Data: MeteoSwiss, SLF, Matiu et al. (2021). Terrain: NOAA GLOBE."
    figure.supxlabel(credit, fontsize="small", color="0.4")
    save(figure, "covariates.jpg")


def report(folder: Path) -> None:
    stations = snowgrid.read_stations(folder / "swiss-snow-long")
    checks = stations.snowgrid.report(snowgrid.load_model("swiss-2024"))
    for name in REPORT_FIGURES:
        save(checks.figure(name), f"report-{name.replace('_', '-')}.png")
    print(checks.verdict)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (maps, covariates, report)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]))
