"""Groups of stations against simulation: the paper's Figures 11 and 12."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowgrid import limits
from snowgrid.checks.comparison import Comparison
from snowgrid.errors import InputError, listing
from snowgrid.model.station_records import LEAST_WINTERS
from snowgrid.stations.names import find_station
from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import INDEPENDENT
from snowgrid.stats.dependence.empirical import in_order_of
from snowgrid.stats.kriging.surface import LEAVE_OUT_RADIUS
from snowgrid.stats.margins import gev
from snowgrid.stats.simulation.monte_carlo import envelopes
from snowgrid.stats.simulation.simulate import simulate

PERIODS = np.array([1.1, 1.25, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100])
MOST_GROUPS = 30
_SIZE = 4
_BATCH = 200_000  # winters at a time


@dataclass(frozen=True)
class Group:
    name: str
    members: Array


def named_groups(comparison: Comparison, groups: Sequence[Sequence[str]]) -> list[Group]:
    if isinstance(groups, str) or any(isinstance(group, str) for group in groups):
        raise InputError('groups must be a list of lists, such as [["DAV", "KOP", "ABO"]].')
    limits.check_limit(len(groups), MOST_GROUPS, "groups", "Make several reports.")
    codes, names = list(comparison.table.index), list(comparison.table["name"])
    found = []
    for number, group in enumerate(groups, start=1):
        limits.check_limit(len(group), limits.GROUP_SITES, "stations in a group", "Split it.")
        members = np.array([find_station(codes, names, site) for site in group], dtype=int)
        if len(members) < 2 or len(set(members)) < len(members):
            raise InputError(f"The group {listing(group)} needs two stations or more, each once.")
        if _shared(comparison, members).sum() < LEAST_WINTERS:
            raise InputError(
                f"The stations {listing(group)} share fewer than {LEAST_WINTERS} winters. "
                "Choose stations whose records overlap."
            )
        found.append(Group(f"group {number}", members))
    return found


def default_groups(comparison: Comparison) -> list[Group]:
    """Chosen by position alone, among the fitted stations and again among the others."""
    fitted = (comparison.table["role"] == "fitted").to_numpy()
    heights, everyone = comparison.table["elevation"].to_numpy(), np.arange(len(fitted))
    found: dict[frozenset[int], Group] = {}
    for role, among in (("fitted", fitted), ("held out", ~fitted)):
        own = everyone[among][np.argsort(heights[among], kind="stable")]
        if not own.size:
            continue
        others = own if len(own) > 1 else everyone
        for kind, place in (("compact, low", 0.2), ("compact, high", 0.8), ("dispersed", 0.5)):
            members = _grow(comparison, own[int(place * len(own))], others, kind == "dispersed")
            kind = kind if len(own) > _SIZE else kind.split(",")[0]
            name = f"{role}: {kind}" if len(others) > _SIZE else role
            if len(members) > 1 and name not in [group.name for group in found.values()]:
                found.setdefault(frozenset(members), Group(name, members))
    if not found:  # records that hardly overlap: take the pair that shares the most
        present = np.isfinite(comparison.maxima).astype(float)
        shared = np.triu(present @ present.T, 1)
        return [Group("longest overlap", np.array(divmod(shared.argmax(), len(shared))))]
    return list(found.values())


def describe(comparison: Comparison, groups: list[Group]) -> pd.DataFrame:
    rows = []
    for group in groups:
        table, reach = (
            comparison.table.iloc[group.members],
            comparison.distances(group.members).max(),
        )
        rows.append(
            (
                group.name,
                tuple(table.index),
                int((table["role"] != "fitted").sum()),
                int(_shared(comparison, group.members).sum()),
                reach if reach < INDEPENDENT else np.inf,
            )
        )
    columns = ["group", "stations", "held_out", "winters", "climate_distance"]
    return pd.DataFrame(rows, columns=columns).set_index("group")


def group_checks(
    comparison: Comparison, group: Group, simulations: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The group's sorted yearly maxima on the Gumbel scale, and its joint survival."""
    shared, levels = _shared(comparison, group.members), comparison.levels[group.members]
    ranked = (comparison.table["margin"] == "ranks").to_numpy()[group.members]
    distance, thresholds = comparison.distances(group.members), gev.frechet_level(PERIODS)

    def summaries(records: Array) -> tuple[Array, Array]:
        records = records[..., shared]
        all_exceed = records.min(axis=-2)[..., None] > thresholds
        return np.log(np.sort(records.max(axis=-2))), all_exceed.mean(axis=-2)

    batches, step = [], max(_BATCH // len(shared), 1)
    for start in range(0, simulations, step):
        count = min(step, simulations - start)
        winters = simulate(comparison.model.dependence, distance, count * len(shared), rng)
        records = winters.reshape(count, len(shared), -1).transpose(0, 2, 1)
        chance = summaries(records)[1]
        records[:, ranked] = in_order_of(records[:, ranked], levels[ranked])
        batches.append((*summaries(records), chance))
    maxima, survival, chance = map(np.concatenate, zip(*batches, strict=True))
    seen_maxima, seen_survival = summaries(levels)
    first = {"rank": np.arange(1, shared.sum() + 1), "observed": seen_maxima}
    second = {
        "return_period": PERIODS,
        "observed": seen_survival,
        "model": chance.mean(axis=0),
        "independence": PERIODS ** -len(levels),
        "full_dependence": 1 / PERIODS,
    }
    return (
        pd.DataFrame({"group": group.name} | first | envelopes(maxima)),
        pd.DataFrame({"group": group.name} | second | envelopes(survival)),
    )


def _shared(comparison: Comparison, members: Array) -> Array:
    return np.asarray(np.isfinite(comparison.maxima[members]).all(axis=0))


def _grow(comparison: Comparison, start: int, among: Array, dispersed: bool) -> Array:
    """Add the nearest, or the farthest, station that is no twin and keeps enough winters."""
    members, place = np.array([start]), comparison.table[["x", "y"]].to_numpy().T / 1000

    def to_members(points: Array) -> Array:
        return np.linalg.norm(points[:, among, None] - points[:, None, members], axis=0)

    while len(members) < _SIZE:
        shared = _shared(comparison, members)
        kept = np.isfinite(comparison.maxima[among][:, shared]).sum(axis=1)
        usable = (kept >= LEAST_WINTERS) & ~np.isin(among, members)
        for wish in (to_members(place).min(axis=1) > LEAVE_OUT_RADIUS, kept >= 0.7 * shared.sum()):
            usable = usable & wish if (usable & wish).any() else usable
        if not usable.any():
            break
        apart = to_members(comparison.points)[usable]
        best = apart.min(axis=1).argmax() if dispersed else apart.max(axis=1).argmin()
        members = np.append(members, among[usable][best])
    return members
