"""Peak memory of `snowgrid maps` on two threads, for large grids and several references."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress

import psutil

from benchmarks.measure import Result

LIMIT = 1500  # MB
WATCHED = 120  # seconds of the 10 m run, which would take much longer to finish


def run() -> Iterator[Result]:
    yield _peak("Default layers at 25 m", ["--resolution", "25"])
    four = ["--resolution", "10", "--layers", "extremal_coefficient"]
    yield _peak(f"Four references at 10 m, the first {WATCHED} s", four, WATCHED)


def _peak(work: str, options: list[str], seconds: float = float("inf")) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "snowgrid", "maps", *options, "--quiet", "--out", folder]
        settings = os.environ | {"DASK_NUM_WORKERS": "2"}
        start, peak = time.monotonic(), 0.0
        with psutil.Popen(words, env=settings, stdout=subprocess.DEVNULL) as command:
            while command.poll() is None and time.monotonic() - start < seconds:
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, command.memory_info().rss / 2**20)
                time.sleep(0.02)
            if command.poll() is None:
                command.terminate()
            elif command.returncode:
                raise subprocess.CalledProcessError(command.returncode, words)
    taken, target = f"{time.monotonic() - start:.0f} s", f"at most {LIMIT:,} MB"
    return Result(
        f"Peak memory: {work}", f"{peak:.0f} MB in {taken}", "", "", target, peak <= LIMIT
    )
