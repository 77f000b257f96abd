"""Exact simulation at sites."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any

import numpy as np

from snowgrid.stats import Array
from snowgrid.stats.dependence.correlations import square_root
from snowgrid.stats.dependence.families.base import Elliptical, Family, MaxStable
from snowgrid.stats.dependence.pairs import dependent_sets

_BATCH = 2_000_000  # values held at a time
_NEIGHBOURS = 8  # earlier sites at which a storm is tried before it is drawn everywhere

Sampler = Callable[[int, np.random.Generator], Array]  # makes so many random draws


def simulate(dependence: Family, distance: Array, winters: int, rng: np.random.Generator) -> Array:
    """Unit Fréchet maxima, (winter, site), for (site, site) climate distances."""
    result = np.empty((winters, len(distance)))
    for members, links in dependent_sets(dependence, distance):
        draw, step = site_sampler(dependence, links), _BATCH // len(members)
        for start in range(0, winters, step):
            result[start : start + step, members] = draw(min(step, winters - start), rng)
    return result


@singledispatch
def site_sampler(dependence: Family, links: Array) -> Sampler:
    """Draws maxima, (winter, site), at dependent sites with these (site, site) links."""
    raise dependence.lacks("simulation at sites")


@site_sampler.register
def _copula_sampler(dependence: Elliptical, links: Array) -> Sampler:
    root = square_root(links)

    def draw(winters: int, rng: np.random.Generator) -> Array:
        latent = rng.standard_normal((winters, len(root))) @ root
        return dependence.level(latent / dependence.divisors(winters, rng)[:, None])

    return draw


@site_sampler.register
def _storm_sampler(dependence: MaxStable, links: Array) -> Sampler:
    root = square_root(dependence.latent_covariance(links))
    return partial(extremal_functions, dependence, links, root)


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
            # A storm above the maximum at an earlier site is rejected. Try the nearest first.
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
    """A Generator that replays its draws, so that a storm is the same when drawn in full."""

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
