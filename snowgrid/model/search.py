"""Fitting every structure with every family, and ranking the fits."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from pathlib import Path
from typing import Any

import dask
import msgspec
import numpy as np

from snowgrid import progress
from snowgrid._version import __version__
from snowgrid.files import PathLike, make_folder
from snowgrid.model import fitting
from snowgrid.model.choices import LEAST_PER_TRANSFORMATION, smaller_region
from snowgrid.model.preparation import FitInput, Sample
from snowgrid.stats.dependence.climate import Structure
from snowgrid.stats.dependence.inference import Inference
from snowgrid.stats.dependence.likelihood import Specification
from snowgrid.stats.dependence.optimise import maximise

_POLISHED = 3  # leaders of each family that get restarts of their own


@dataclass(frozen=True)
class Outcome:
    specification: Specification
    values: dict[str, float]
    inference: Inference | None
    error: str = ""
    held_out: float | None = None  # the log-likelihood of winters that the fit did not see

    @property
    def order(self) -> tuple[int, float]:
        """Fits that converged come first, by CLIC."""
        if self.inference is None:
            return 2, 0
        return int(not self.inference.converged), self.inference.clic


def structures(data: FitInput, coordinates: Sequence[str]) -> list[Structure]:
    """Every distinct structure that these coordinates and stations allow, Euclidean ones first."""
    sites = data.sample.sites
    smaller = smaller_region(data) if "region" in coordinates else 0
    covariates = [
        c for c in ("elevation", "mean_depth") if c in coordinates and np.ptp(getattr(sites, c))
    ]
    subsets = [s for size in range(len(covariates) + 1) for s in combinations(covariates, size)]
    treatments: list[Any] = [("none", (), 1)]
    if smaller:
        treatments += [("independent", (), 1)]
        treatments += product(("stepped", "blended"), [("region",)], [1])
    if smaller >= LEAST_PER_TRANSFORMATION:
        treatments += [("independent", (), 2)]
        treatments += product(("stepped", "blended"), [(), ("region",)], [2])
    spaces: Any = ("euclidean", "transformed")
    return [
        Structure(subset + region, space, regions, count)
        for space, (regions, region, count), subset in product(spaces, treatments, subsets)
        if space == "transformed" or count == 1
    ]


def search(
    sample: Sample,
    specifications: list[Specification],
    *,
    score: int = 0,
    checkpoint: PathLike | None = None,
    show: bool = False,
) -> list[Outcome]:
    """The fits, best first.

    A quick family finds each structure's climate space with restarts; the others start from it.
    """
    runner = _Runner(sample, checkpoint, show)
    shapes = dict.fromkeys(specification.structure for specification in specifications)
    scouts = [
        Outcome(Specification("schlather", "exponential", False, s), {}, None) for s in shapes
    ]
    spaces = {
        found.specification.structure: found.values
        for found in runner.run("Structures", _restarted, scouts)
    }
    starts = [Outcome(s, spaces[s.structure], None) for s in specifications]
    ranked = sorted(runner.run("Fits", _warm, starts), key=lambda outcome: outcome.order)
    for stage, step, count in [("Leaders", _restarted, _POLISHED), ("Scores", _scored, score)]:
        redone = runner.run(stage, step, _leaders(ranked, count))
        better = {outcome.specification: outcome for outcome in redone if not outcome.error}
        ranked = sorted((better.get(o.specification, o) for o in ranked), key=lambda o: o.order)
    return ranked


def _leaders(ranked: list[Outcome], count: int) -> list[Outcome]:
    by_family: dict[str, list[Outcome]] = {}
    for outcome in ranked:
        if outcome.inference:
            by_family.setdefault(outcome.specification.family, []).append(outcome)
    return [outcome for outcomes in by_family.values() for outcome in outcomes[:count]]


def _warm(sample: Sample, start: Outcome) -> Outcome:
    found = fitting.estimate(sample, start.specification, {}, restarts=0, warm=start.values)
    return Outcome(start.specification, *found)


def _restarted(sample: Sample, earlier: Outcome) -> Outcome:
    """A fit from scratch, as `fit` does it, unless the earlier one was higher."""
    values, inference = fitting.estimate(sample, earlier.specification, {})
    if (old := earlier.inference) and (old.converged, old.log_likelihood) > (
        inference.converged,
        inference.log_likelihood,
    ):
        return earlier
    return Outcome(earlier.specification, values, inference)


def _scored(sample: Sample, outcome: Outcome) -> Outcome:
    """Fit on alternate winters and score the others, both ways round."""
    halves = [
        fitting.likelihood_of(replace(sample, levels=sample.levels[:, n::2]), outcome.specification)
        for n in (0, 1)
    ]
    fits = [maximise(half, outcome.values, {}) for half in halves]
    return replace(outcome, held_out=halves[0](fits[1])[0] + halves[1](fits[0])[0])


def _attempt(step: Any, sample: Sample, start: Outcome) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            found = step(sample, start)
        if not np.isfinite(found.inference.clic):
            raise ArithmeticError("the likelihood is not finite")
    except Exception as error:  # one failed fit must not end the search
        return Outcome(start.specification, {}, None, f"{type(error).__name__}: {error}")
    return found


class _Runner:
    """Runs fits on Dask and appends each result to a log, from which a later run resumes."""

    def __init__(self, sample: Sample, folder: PathLike | None, show: bool):
        sites = sample.sites
        arrays = (sample.levels, sites.points, sites.mean_depth, sites.south, sample.pairs)
        content = b"".join(array.tobytes() for array in arrays) + __version__.encode()
        token = hashlib.sha256(content).hexdigest()[:16]
        self.sample = dask.delayed(sample, name=f"sample-{token}", traverse=False)
        self.show = show
        self.log = None if folder is None else make_folder(folder) / f".search-{token}.jsonl"
        self.done = _read_log(self.log) if self.log and self.log.exists() else {}

    def run(self, stage: str, step: Any, starts: list[Outcome]) -> list[Outcome]:
        keys = [(stage, start.specification) for start in starts]
        waiting = [start for start, key in zip(starts, keys, strict=True) if key not in self.done]
        tasks = [
            dask.delayed(_attempt)(step, self.sample, dask.delayed(start, traverse=False))
            for start in waiting
        ]

        def keep(outcome: Outcome) -> None:
            self.done[stage, outcome.specification] = outcome
            if self.log and not outcome.error:
                with self.log.open("ab") as file:
                    file.write(b"\n" + msgspec.json.encode((stage, outcome)))

        progress.each_result(tasks, keep, label=stage, show=self.show, done=len(keys) - len(tasks))
        return [self.done[key] for key in keys]


def _read_log(path: Path) -> dict[tuple[str, Specification], Outcome]:
    done = {}
    for line in path.read_bytes().splitlines():
        try:
            stage, outcome = msgspec.json.decode(line, type=tuple[str, Outcome])
        except ValueError:  # a line cut short by the interruption
            continue
        done[stage, outcome.specification] = outcome
    return done
