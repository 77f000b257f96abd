"""How often 95 % intervals cover the truth, in the paper's experiment of section 5.2.

`python -m benchmarks.intervals SETS [RESAMPLES]` takes about 0.1 s of one core per resample.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import rioxarray  # noqa: F401  (registers the rio accessor)
import xarray as xr

from benchmarks.measure import Result
from benchmarks.optimisers import MODEL, STATIONS, WINTERS, experiment
from snowgrid import InputError
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.dependence import pairs
from snowgrid.stats.dependence.uncertainty import quantiles_of, sandwich_draws
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.places import Places
from snowgrid.stats.simulation.simulate import simulate

PAIRS = {"near": 0.01, "middling": 0.05, "far": 0.25}  # shares of all pairs that are closer
_ENOUGH = 100  # sets, below which chance alone would often miss the target


def run(sets: int = 10, resamples: int = 60) -> Iterator[Result]:
    sites, distance, truth = experiment()
    first, second = np.triu_indices(STATIONS, 1)
    order = np.argsort(distance[first, second])
    chosen = order[[int(np.ceil(share * len(order))) for share in PAIRS.values()]]

    def quantities(values: dict[str, float]) -> np.ndarray:
        points, level = MODEL.structure.locate(sites, values), frechet_level(50)
        apart = np.linalg.norm(points[:, first[chosen]] - points[:, second[chosen]], axis=0)
        risks = pairs.both_exceed(MODEL.dependence(values), level, level, apart)
        return np.r_[[values[name] for name in truth], risks]

    def covers(draws: list[dict[str, float]]) -> np.ndarray:
        lower, upper = quantiles_of(np.array([quantities(draw) for draw in draws]), [0.025, 0.975])
        return (lower <= quantities(truth)) & (quantities(truth) <= upper)

    resampled, widened = [], []
    for seed in range(sets):
        levels = simulate(MODEL.dependence(truth), distance, WINTERS, np.random.default_rng(seed)).T
        fit = _stations(sites, levels).snowgrid.fit
        record = fitted_model_of(fit("schlather", "cauchy", ["elevation"], bootstrap=resamples))
        resampled.append(covers(record.parameter_draws))
        try:
            widened.append(covers(sandwich_draws(MODEL, record.values, record.inference, WINTERS)))
        except InputError:  # users are sent to the bootstrap
            continue

    names = [*truth, *(f"{name} pair's 50-year risk" for name in PAIRS)]
    for method, covered in [(f"{resamples} resamples", resampled), ("the sandwich", widened)]:
        shares, judged = np.mean(covered, axis=0), covered is resampled and sets >= _ENOUGH
        yield Result(
            f"95 % intervals from {method} that cover, in {len(covered)} simulated sets "
            f"(standard error {np.sqrt(0.95 * 0.05 / len(covered)):.1%})",
            ", ".join(f"{name} {share:.1%}" for name, share in zip(names, shares, strict=True)),
            "",
            "",
            "92 to 98 %" * judged,
            bool(((shares >= 0.92) & (shares <= 0.98)).all()) if judged else None,
        )


def _stations(sites: Places, levels: np.ndarray) -> xr.Dataset:
    places = {
        "station": [f"S{n}" for n in range(STATIONS)],
        "winter": 1966 + np.arange(WINTERS),
        "x": ("station", 2660e3 + 1e3 * sites.x),
        "y": ("station", 1190e3 + 1e3 * sites.y),
        "elevation": ("station", 1e3 * sites.elevation),
    }
    maxima = {"max_depth": (("station", "winter"), 100 + 20 * np.log(levels))}
    return xr.Dataset(maxima, places).rio.write_crs("EPSG:2056")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for row in run(*map(int, sys.argv[1:])):
        print(f"{row.work}: {row.measured}")
