"""Exact simulation at sites."""

import numpy as np
from scipy.special import log_ndtr

from snowgrid.stats.compiled import Array
from snowgrid.stats.families.base import Family, MaxStable
from snowgrid.stats.joint_law import dependent_sets, square_root

_BATCH = 2_000_000  # values held at a time


def simulate(law: Family, distance: Array, winters: int, rng: np.random.Generator) -> Array:
    """Unit Fréchet maxima, (winter, site), for a matrix of climate distances."""
    result = np.empty((winters, len(distance)))
    for members, links in dependent_sets(law, distance):
        root, step = square_root(law.latent_covariance(links)), _BATCH // len(members)
        for start in range(0, winters, step):
            count = min(step, winters - start)
            result[start : start + count, members] = (
                _extremal_functions(law, links, root, count, rng)
                if isinstance(law, MaxStable)
                else -1 / log_ndtr(rng.standard_normal((count, len(root))) @ root)
            )
    return result


def _extremal_functions(
    law: MaxStable, links: Array, root: Array, winters: int, rng: np.random.Generator
) -> Array:
    """Dombry, Engelke and Oesting's algorithm: site by site, draw only storms that can matter."""
    maxima = np.zeros((winters, len(links)))
    for site, to_site in enumerate(links):
        rows, arrival = np.arange(winters), np.zeros(winters)
        while True:
            arrival = arrival + rng.exponential(size=len(rows))
            open_ = arrival * maxima[rows, site] < 1
            rows, arrival = rows[open_], arrival[open_]
            if not rows.size:
                break
            latent = rng.standard_normal((len(rows), len(links))) @ root
            storms = law.storms(latent, latent[:, site, None], to_site, rng) / arrival[:, None]
            # A storm that tops an earlier site was already drawn there.
            new = (storms[:, :site] < maxima[rows, :site]).all(axis=1)
            maxima[rows[new]] = np.maximum(maxima[rows[new]], storms[new])
    return maxima
