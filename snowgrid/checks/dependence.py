"""The whole network against records simulated from the model: Figure 10, and coincidence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from snowgrid.checks import coefficients
from snowgrid.checks.comparison import Comparison
from snowgrid.stats import Array
from snowgrid.stats.dependence import empirical
from snowgrid.stats.simulation.monte_carlo import envelopes
from snowgrid.stats.simulation.simulate import simulate

MOST_STATIONS = 150  # the cost of a simulated winter grows with the cube of their number
MOST_RECORDS = 1000
_BINS, _PAIRS_PER_BIN = 12, 3
_POOL_PER_SIMULATION, POOL_PER_WINTER = 4, 20


class Replicates:
    """Records with the model's dependence and the stations' own values, ties and gaps.

    They are drawn from one pool of exactly simulated winters.
    """

    def __init__(self, comparison: Comparison, simulations: int, rng: np.random.Generator):
        self.comparison, self.count = comparison, min(simulations, MOST_RECORDS)
        self.members = np.sort(rng.permutation(len(comparison.table))[:MOST_STATIONS])
        self.observed = comparison.maxima[self.members]
        size = max(_POOL_PER_SIMULATION * simulations, POOL_PER_WINTER * len(comparison.years))
        self._pool = simulate(
            comparison.model.dependence, comparison.distances(self.members), size, rng
        ).T
        self._winters = [
            rng.choice(size, len(comparison.years), replace=False) for _ in range(self.count)
        ]

    @property
    def repaired(self) -> bool:
        """Whether the correlation had to be made positive definite to simulate at all."""
        dependence = self.comparison.model.dependence
        links = dependence.link(self.comparison.distances(self.members))
        return dependence.has_correlation and bool(np.linalg.eigvalsh(links)[0] < -1e-8)

    def in_bins(self, pairs: pd.DataFrame, most: int) -> tuple[pd.DataFrame, Array, Array, Array]:
        """The pairs of members, their first and second stations among the members, and bins."""
        codes = self.comparison.table.index[self.members]
        pairs = pairs[pairs["first"].isin(codes) & pairs["second"].isin(codes)]
        first, second = codes.get_indexer(pairs["first"]), codes.get_indexer(pairs["second"])
        count = int(np.clip(len(pairs) // _PAIRS_PER_BIN, 1, most))
        return pairs, first, second, coefficients.bin_numbers(pairs, count)

    def __iter__(self) -> Iterator[Array]:
        return (empirical.in_order_of(levels, self.observed) for levels in self.levels())

    def levels(self) -> Iterator[Array]:
        """The same records on the unit Fréchet scale, with no gaps."""
        return (self._pool[:, winters] for winters in self._winters)


def coefficient_check(replicates: Replicates, pairs: pd.DataFrame) -> pd.DataFrame:
    """The binned madogram estimate, with the envelopes that the model gives it."""
    pairs, first, second, numbers = replicates.in_bins(pairs, _BINS)

    def curve(maxima: Array) -> Array:
        found = empirical.pair_estimates(maxima, first, second, "madogram")
        return empirical.pooled(found.coefficient, found.winters, numbers, "madogram")

    bands = envelopes(np.array([curve(maxima) for maxima in replicates]))
    return coefficients.binned(pairs, numbers, "madogram").assign(**bands)


def coincidence_check(replicates: Replicates) -> pd.DataFrame:
    """For the deepest winter, and the deepest tenth and fifth of a typical record."""
    counts = np.isfinite(replicates.observed).sum(axis=1)
    deepest = np.unique(np.rint([1, np.median(counts) / 10, np.median(counts) / 5]).astype(int))
    bands = envelopes(np.array([empirical.coincidence(maxima, deepest) for maxima in replicates]))
    columns = {
        "observed": empirical.coincidence(replicates.observed, deepest),
        **{name: bands[name] for name in ("median", "lower", "upper")},
        "independent": np.minimum(deepest / counts.mean(), 1),
    }
    return pd.DataFrame(columns, index=pd.Index(deepest, name="k"))
