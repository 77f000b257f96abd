"""What can one winter's snow load cost an insurer? The buildings and their damage are simulated.

python examples/insurer.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import snowgrid

out = Path(sys.argv[1] if len(sys.argv) > 1 else "insurer")
out.mkdir(parents=True, exist_ok=True)
model, rng = snowgrid.load_model("swiss-load-2024"), np.random.default_rng(1)

# Buildings in 150 villages, most of them low, each with a roof that was built for its snow.
cells = snowgrid.open_dem()["elevation"].to_series().loc[lambda metres: metres < 1600].reset_index()
villages = cells.sample(150, weights=1 / cells["elevation"], random_state=rng)
buildings = villages.sample(3000, replace=True, random_state=rng, ignore_index=True)
buildings[["x", "y"]] += rng.normal(0, 200, (len(buildings), 2))
design = buildings.to_xarray().snowgrid.design_level(model, 50).to_numpy()
buildings["capacity_kN_m2"] = design * rng.lognormal(0.4, 0.25, len(buildings))
buildings["CHF"] = rng.lognormal(11.5, 0.8, len(buildings))  # the cost of a new roof
buildings["zone"] = pd.cut(
    buildings["elevation"], [0, 600, 1000, 1600], labels=["low", "middle", "high"]
)
buildings.round(2).to_csv(out / "simulated-buildings.csv", index_label="id")

risk = model.risk(
    out / "simulated-buildings.csv", level="capacity_kN_m2", value="CHF", by="zone", seed=1
)
print(risk)
print(risk.groups.xs(200, level="return_period")[["loss", "lower", "upper"]].round(-5))
risk.save(out)
