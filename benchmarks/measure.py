"""What every benchmark shares: timing, peak memory and one row of results."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Result:
    work: str
    measured: str  # snowgrid's figure, with its unit
    baseline: str  # the baseline's figure from the same run
    ratio: str
    target: str
    met: bool | None  # None where there is only a figure to report


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several runs, so that compiling and noise drop out."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*works: Callable[[], object], repeats: int) -> list[float]:
    """As `seconds` for each, but one run of each after another, so that all meet the same noise."""
    turns = [[seconds(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*turns, strict=True)]


def in_process(command: Sequence[object]) -> tuple[float, float]:
    """Wall time in seconds and peak resident memory in MB of a command."""
    # A child's peak starts at its parent's size, so a small process stands between.
    words = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    taken, kilobytes = map(float, subprocess.check_output(words).split())
    return taken, kilobytes / 1024


def faster(
    work: str, ours: float, theirs: float, baseline: str, times: float, valid: bool = True
) -> Result:
    """`valid` is false when the faster answer is also a worse one."""
    return Result(
        work,
        f"{ours:.3g} s",
        f"{theirs:.3g} s, {baseline}",
        f"{theirs / ours:.3g} times as fast",
        f"at least {times:g}",
        valid and theirs / ours >= times,
    )


def at_most(
    work: str, ours: float, theirs: float, unit: str, baseline: str, times: float
) -> Result:
    return Result(
        work,
        f"{ours:.4g} {unit}" if ours > 99 else f"{ours:.3g} {unit}",
        f"{theirs:.3g} {unit}, {baseline}",
        f"{ours / theirs:.3g} times",
        f"at most {times:.3g}",
        ours / theirs <= times,
    )
