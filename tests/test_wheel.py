import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder


def test_the_wheel_runs_elsewhere_and_caches_without_writing_to_the_package(tmp_path):
    (wheel,) = WheelBuilder(str(Path(__file__).parents[1])).build(
        directory=str(tmp_path), versions=["standard"]
    )
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    assert (site / "snowgrid/resources/CREDITS.md").exists()
    # A file in the cache folder's place stops even an administrator from writing there.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    code = "import snowgrid.cli; print(snowgrid.__file__); snowgrid.cli.main()"
    words = [sys.executable, "-c", code, "maps", "--layers", "mean_depth", "--out", "maps"]
    printed = subprocess.check_output(words, cwd=tmp_path, env=environment, text=True)
    assert str(site) in printed
    assert (tmp_path / "maps/mean_depth.png").exists()
    if sys.platform == "linux":
        assert list((tmp_path / "cache").rglob("*.nbc"))
