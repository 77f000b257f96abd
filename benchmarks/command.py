"""The whole default `snowgrid maps`, side by side with release 0.1.0."""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Result, at_most, in_process

RELEASE = "debada9"
PROJECT = Path(__file__).resolve().parents[1]
_MAPS = "import sys; sys.path.insert(0, sys.argv.pop(1)); from snowgrid.cli import main; main()"


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        release = Path(folder, "release")
        archive = subprocess.check_output(["git", "-C", PROJECT, "archive", RELEASE, "snowgrid"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(release, filter="data")
        for source in (PROJECT, release):
            compileall.compile_dir(source / "snowgrid", quiet=1)  # as pip does
        # In turns, so that both meet the same noise. The first turn fills Numba's caches.
        turns = [
            [
                _seconds(source, Path(folder, f"{turn}-{source.name}"))
                for source in (PROJECT, release)
            ]
            for turn in range(6)
        ]
    ours, theirs = map(min, zip(*turns[1:], strict=True))
    work = "`snowgrid maps` with no options: 11 GeoTIFFs with pictures, warm"
    yield at_most(work, ours, theirs, "s", "release 0.1.0", 0.5)


def _seconds(source: Path, out: Path) -> float:
    return in_process([sys.executable, "-c", _MAPS, source, "maps", "--quiet", "--out", out])[0]
