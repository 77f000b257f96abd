"""How often do three Alpine passes all get their 30-year snow in one winter?

python examples/three_passes.py [FOLDER]
"""

import sys
from pathlib import Path

import snowgrid

out = Path(sys.argv[1] if len(sys.argv) > 1 else "maps")
passes = {  # longitude, latitude, elevation
    "Simplon": (8.03, 46.25, 2005),
    "Gotthard": (8.567, 46.557, 2106),
    "San Bernardino": (9.171, 46.496, 2066),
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
