"""Fit the simulated stations, and draw and save two maps with the accessor.

python examples/first_maps.py [FOLDER]
"""

import sys
from pathlib import Path

import snowgrid

data = Path(__file__).resolve().parents[1] / "data"
out = Path(sys.argv[1] if len(sys.argv) > 1 else "maps")

stations = snowgrid.read_stations(data / "simulated-stations.csv", data / "simulated-winters.csv")
stations.attrs["credits"] = "Simulated stations"
model = stations.snowgrid.fit(family="brown-resnick", transformations=1)
print(model)
model.save(out / "simulated-model.json")

grid = snowgrid.open_dem()
theta = grid.snowgrid.extremal_coefficient(model, reference="SIM01")  # nothing is computed yet
theta.snowgrid.to_geotiff(out / "simulated-theta.tif")
theta.snowgrid.plot(path=out / "simulated-theta.png")

levels = grid.snowgrid.return_level(model, return_period=[10, 50, 100])
levels.snowgrid.to_geotiff(out / "simulated-levels.tif")  # one band per return period
