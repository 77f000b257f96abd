"""How far simulated fields are from the exact model, on the 1 km Swiss grid. Prints a table.

Run `python -m benchmarks.field_error [WINTERS]`.
"""

import sys

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

import snowgrid
from snowgrid.maps.engine.strips import Block
from snowgrid.results.snow_model import fitted_model_of
from snowgrid.stats.dependence.empirical import expected_coefficient, from_madogram
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.stats.simulation.fields import Domain

# Close to each family's fit to the Swiss stations, and then two hard cases.
MODELS = [
    ("smith", None, {"range": 100}),
    ("schlather", "spherical", {"range": 447}),
    ("brown-resnick", None, {"range": 150, "smooth": 0.8}),
    ("extremal-t", "powered-exponential", {"range": 975, "smooth": 0.9, "degrees_of_freedom": 4.6}),
    ("gaussian-copula", "powered-exponential", {"range": 445, "smooth": 0.75}),
    ("schlather", "circular", {"range": 447}),
    ("brown-resnick", None, {"range": 50, "smooth": 0.8}),
]
PAIRS, CLASSES = 400, 5


def swiss_cells():
    """Climate coordinates of every cell under the paper's model."""
    model, grid = fitted_model_of("blanchet-davison-2011"), snowgrid.open_dem()
    place = (grid[name].to_numpy() for name in ("elevation", "x", "y"))
    cells = Block.of(*place, model.frame.crs, model.frame).whole()
    return model.locate(model.with_mean_depth(cells))


def random_pairs(points, rng):
    """From neighbours to opposite ends of the country, in order of distance."""
    first = rng.integers(points.shape[1], size=PAIRS)
    places = np.geomspace(1, points.shape[1] - 1, PAIRS).astype(int)
    second = [
        np.argpartition(((points - points[:, [cell]]) ** 2).sum(axis=0), place)[place]
        for cell, place in zip(first, places, strict=True)
    ]
    order = np.argsort(np.linalg.norm(points[:, first] - points[:, second], axis=0))
    return points[:, first[order]], points[:, second][:, order]


def measure(dependence, points, first, second, winters, rng):
    domain = Domain.covering(dependence, points[:, ::3])
    distance = np.linalg.norm(first - second, axis=0)
    knots = np.repeat(domain.centre, domain.knots.shape[1], axis=1)
    knots[domain.axes] += domain.knots
    nearest = knots[:, KDTree(knots.T).query(first.T)[1]]
    values, links = [], []
    for _ in range(winters):
        field = domain.winter(rng)
        values.append([field(at) for at in (first, second, nearest)])
        a, b = (field.waves.features((at - domain.centre)[domain.axes]) for at in (first, second))
        links.append((a * b if dependence.has_correlation else (a - b) ** 2 / 2).sum(axis=1))
    one, other, at_knot = np.moveaxis(values, 1, 0)
    exact = expected_coefficient(dependence, distance, "madogram")
    if dependence.max_stable:
        given_waves = dependence.extremal_coefficient(np.array(links)).mean(axis=0)
    else:
        given_waves = from_madogram(
            0.25 - np.arcsin((1 + np.array(links)) / 2).mean(axis=0) / 2 / np.pi
        )

    # Twice the F-madogram is 1 - 2 / (θ + 1); its slope turns errors into units of θ.
    gaps = np.abs(np.exp(-1 / one) - np.exp(-1 / other)) - (exact - 1) / (exact + 1)
    by_class = (gaps * (exact + 1) ** 2 / 2).reshape(winters, CLASSES, -1).mean(axis=2)
    worst = by_class[:, np.abs(by_class.mean(axis=0)).argmax()]
    return [
        mean_and_error(100 * np.log(one / at_knot).mean(axis=1), 1)
        if dependence.max_stable
        else "exact",
        mean_and_error(100 * (one > -1 / np.log(0.9)).mean(axis=1), 1),
        f"{np.abs(given_waves - exact).max():.3f}",
        mean_and_error(worst, 3),
    ]


def mean_and_error(by_winter, digits):
    error = by_winter.std() / np.sqrt(len(by_winter))
    return f"{by_winter.mean():.{digits}f} ± {error:.{digits}f}"


def main(winters=200):
    rng, points = np.random.default_rng(0), swiss_cells()
    pairs = random_pairs(points, rng)
    print(
        "| family | scale, % | above the 10-year level, % | θ, waves | θ, fields |\n"
        + "|---" * 5
        + "|"
    )
    for family, correlation, values in MODELS:
        row = measure(FAMILIES[family](values, correlation), points, *pairs, winters, rng)
        print("|", f"{family} {correlation or ''} {values} |", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
