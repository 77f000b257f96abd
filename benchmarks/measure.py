"""What every benchmark shares: timing, peak memory and one row of results."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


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


def in_process(command: Sequence[object]) -> tuple[float, float]:
    """Wall time in seconds and peak resident memory in MB of a command."""
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024
