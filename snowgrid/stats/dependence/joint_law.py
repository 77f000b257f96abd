"""Turning pairwise distances into a valid law for several sites."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from snowgrid.errors import warn
from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import INDEPENDENT

if TYPE_CHECKING:
    from snowgrid.stats.dependence.families.base import Family


def dependent_sets(dependence: Family, distance: Array) -> Iterator[tuple[Array, Array]]:
    """The sites of each independent region, as indices, with their valid matrix of links."""
    with_first = distance[0] < INDEPENDENT
    for members in (np.flatnonzero(with_first), np.flatnonzero(~with_first)):
        if members.size:
            yield (
                members,
                dependence.valid_links(dependence.link(distance[np.ix_(members, members)])),
            )


def square_root(covariance: Array) -> Array:
    """R with R.T @ R equal to a covariance that may be singular."""
    sizes, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T


def repaired(links: Array, correlation: str) -> Array:
    """Compactly supported correlations are only sure to be valid in two or three dimensions."""
    least = np.linalg.eigvalsh(links)[0]
    if least > -1e-8:
        return links
    warn(
        f"The {correlation} correlation is not positive definite at these sites (least "
        f"eigenvalue {least:.2g}), so its negative eigenvalues were set to zero. The exponential, "
        "powered-exponential, matern and cauchy correlations are valid everywhere."
    )
    root = square_root(links)
    root /= np.linalg.norm(root, axis=0)
    return np.clip(root.T @ root, -1, 1)
