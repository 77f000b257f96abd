"""How often do three Alpine passes all get their 30-year snow in one winter?

python examples/three_passes.py [FOLDER]
"""

import sys
from pathlib import Path

import snowgrid

out = Path(sys.argv[1] if len(sys.argv) > 1 else "maps")
passes = {  # longitude, latitude, elevation
    "Susten": (8.449, 46.729, 2224),
    "Klausen": (8.855, 46.868, 1948),
    "Flüela": (9.947, 46.750, 2383),
}

print(f"If the passes were independent: once in {30**3:,} years.")
for name in ("swiss", "swiss-gaussian-copula"):
    years = snowgrid.load_model(name).exceedance_counts(passes, return_period=30)["return_period"]
    print(
        f"{name}: at least one pass every {years[1]:.0f} years, "
        f"two every {years[2]:.0f}, all three every {years[3]:.0f}."
    )

# Where else is it a 30-year winter then?
grid = snowgrid.open_dem()
elsewhere = grid.snowgrid.joint_risk("swiss", passes, return_period=30, event="conditional")
elsewhere.snowgrid.plot(path=out / "three-passes.png")
