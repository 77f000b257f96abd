"""Exact simulation at sites."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.joint_law import dependent_sets

if TYPE_CHECKING:
    from snowgrid.stats.dependence.families.base import Family, MaxStable

_BATCH = 2_000_000  # values held at a time
_NEIGHBOURS = 8  # earlier sites at which a storm is tried before it is drawn everywhere


def simulate(dependence: Family, distance: Array, winters: int, rng: np.random.Generator) -> Array:
    """Unit Fréchet maxima, (winter, site), for a matrix of climate distances."""
    result = np.empty((winters, len(distance)))
    for members, links in dependent_sets(dependence, distance):
        draw, step = dependence.site_sampler(links), _BATCH // len(members)
        for start in range(0, winters, step):
            result[start : start + step, members] = draw(min(step, winters - start), rng)
    return result


def extremal_functions(
    dependence: MaxStable, links: Array, root: Array, winters: int, rng: np.random.Generator
) -> Array:
    """Dombry, Engelke and Oesting's algorithm: site by site, draw only storms that can matter."""
    maxima = np.zeros((winters, len(links)))
    for site, to_site in enumerate(links):
        rows, arrival = np.arange(winters), np.zeros(winters)
        earlier = np.argsort(np.abs(to_site[:site] - dependence.same_site))[:_NEIGHBOURS]
        near = np.r_[site, earlier]
        basis, near_root = np.linalg.qr(root[:, near])
        while True:
            arrival = arrival + rng.exponential(size=len(rows))
            open_ = arrival * maxima[rows, site] < 1
            rows, arrival = rows[open_], arrival[open_]
            if not rows.size:
                break
            # A storm that tops an earlier site was already drawn there. Most do so close by.
            first, draws = rng.standard_normal((len(rows), len(near))), _Draws(rng)
            latent = first @ near_root
            storms = dependence.storms(latent, latent[:, :1], to_site[near], draws.record())
            left = (storms[:, 1:] < arrival[:, None] * maxima[rows[:, None], earlier]).all(axis=1)
            noise = rng.standard_normal((left.sum(), len(links)))
            latent = (noise + (first[left] - noise @ basis) @ basis.T) @ root
            storms = dependence.storms(latent, latent[:, site, None], to_site, draws.replay(left))
            storms, hit = storms / arrival[left, None], rows[left]
            new = (storms[:, :site] < maxima[hit, :site]).all(axis=1)
            maxima[hit[new]] = np.maximum(maxima[hit[new]], storms[new])
    return maxima


class _Draws:
    """Stands in for a Generator, so that a storm keeps its own random numbers at both steps."""

    def __init__(self, rng: np.random.Generator):
        self._rng, self._made = rng, list[Array]()
        self._rows: Array | None = None

    def record(self) -> Any:
        return self

    def replay(self, rows: Array) -> Any:
        self._rows = rows
        return self

    def __getattr__(self, distribution: str) -> Any:
        def draw(*arguments: Any) -> Array:
            if self._rows is not None:
                return self._made.pop(0)[self._rows]
            self._made.append(getattr(self._rng, distribution)(*arguments))
            return self._made[-1]

        return draw
