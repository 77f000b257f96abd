"""How often does heavy snowfall hit a railway anywhere? The line is simulated.

python examples/railway.py [FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd
from shapely import LineString

import snowgrid

out = Path(sys.argv[1] if len(sys.argv) > 1 else "railway")
stops = {  # LV95 and elevation, joined by straight track
    "Landquart": (2_761_000, 1_204_000, 525),
    "Schiers": (2_771_000, 1_204_400, 655),
    "Küblis": (2_778_000, 1_198_500, 810),
    "Klosters": (2_786_300, 1_193_800, 1190),
    "Davos": (2_783_000, 1_186_500, 1555),
}
railway = pd.DataFrame({"name": ["valley", "ramp"]})
points = list(stops.values())
railway["geometry"] = [LineString(points[:3]), LineString(points[2:])]

# Trains stop where the snow grows by a metre within three days.
risk = snowgrid.load_model("swiss-3-day-2024").risk(railway, level="1 m", by="name", seed=1)
print(risk)
print(risk.assets[["name", "length_km", "chance", "expected_loss"]])
risk.save(out)
