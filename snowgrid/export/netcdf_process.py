"""Write a NetCDF file from a child process.

After a failed write, such as on a full disk, HDF5 can crash the process that made it, even much
later. It is not thread-safe either, and the parent may be reading a NetCDF DEM.
"""

import errno
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any


class NetcdfProcess:
    def __init__(self, path: Path, sizes: dict[Any, int], attrs: dict[Any, Any]) -> None:
        self._lock = threading.Lock()
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        self._send(str(path), sizes, attrs)

    def create(self, name: str, dtype: Any, dims: Any, attrs: Any, **options: Any) -> None:
        self._send("create", name, dtype, dims, attrs, options)

    def write(self, name: str, region: Any, values: Any) -> None:
        self._send("write", name, region, values)

    def finish(self) -> None:
        self._send("close")
        self._check()

    def close(self) -> None:
        """End the child, whether or not the file is finished."""
        self._child.kill()
        for pipe in (self._child.stdin, self._child.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        self._child.wait()

    def _send(self, *message: Any) -> None:
        assert self._child.stdin
        with self._lock:
            try:
                pickle.dump(message, self._child.stdin, pickle.HIGHEST_PROTOCOL)
                self._child.stdin.flush()
            except OSError:
                self._check()
                raise

    def _check(self) -> None:
        assert self._child.stdout
        complaint = self._child.stdout.read().decode(errors="replace").strip()
        if self._child.wait():
            raise OSError(errno.EIO, complaint or "the NetCDF library failed")


def _serve() -> None:
    import netCDF4

    path, sizes, attrs = pickle.load(sys.stdin.buffer)
    file = netCDF4.Dataset(path, "w")
    file.setncatts(attrs)
    for dim, size in sizes.items():
        file.createDimension(dim, size)
    while True:
        match pickle.load(sys.stdin.buffer):
            case "create", name, dtype, dims, attrs, options:
                file.createVariable(name, dtype, dims, **options).setncatts(attrs)
            case "write", name, region, values:
                file[name][region] = values
            case _:
                file.close()
                return


if __name__ == "__main__":
    try:
        _serve()
    except Exception as error:
        print(error, flush=True)
        os._exit(1)  # without letting HDF5 tidy up
