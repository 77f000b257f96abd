"""python -m benchmarks [NAME ...]: run benchmarks and print a Markdown table."""

import sys
import warnings
from importlib import import_module

from benchmarks.measure import SHARED
from snowgrid import SnowgridWarning

NEEDS_STATIONS = {
    "rasters": False,
    "country": False,
    "fitting": True,
    "scaling": False,
    "optimisers": False,
    "families": False,
    "reading": False,
    "layers": True,
    "command": False,
    "memory": False,
    "changing": True,
    "long_lists": False,
    "risk": False,
    "portfolio_call": False,
    "assets": True,
    "shares": True,
    "skill": True,
    "footprint_skill": True,
    "footprint_speed": True,
    "safety": True,
    "covariates": True,
    "design_levels": True,
    "joint_tails": True,
    "intervals": False,
    "clicking": False,
    "water": True,
    "screening": True,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NEEDS_STATIONS):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(NEEDS_STATIONS)}.")
    warnings.simplefilter("ignore", SnowgridWarning)
    print("| work | snowgrid | baseline | ratio | target | met |\n" + "|---" * 6 + "|")
    missed = False
    for name in names or NEEDS_STATIONS:
        if NEEDS_STATIONS[name] and not SHARED.is_dir():
            print(f"Skipped {name}: the real stations are not at ../shared.", file=sys.stderr)
            continue
        for row in import_module(f"benchmarks.{name}").run():
            met = "" if row.met is None else "yes" if row.met else "**no**"
            cells = row.work, row.measured, row.baseline, row.ratio, row.target, met
            print(f"| {' | '.join(cells)} |", flush=True)
            missed |= met == "**no**"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
