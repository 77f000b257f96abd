"""Hidden working folders beside the outputs, which the next run clears if this one is killed."""

import secrets
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

PREFIX = ".snowgrid-"
ABANDONED = 24 * 3600  # seconds without a change, where no lock can tell


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    clear_dead(folder)
    scratch = folder / f"{PREFIX}{secrets.token_hex(6)}"
    scratch.mkdir()  # not mkdtemp, whose owner-only rights would pass to the outputs on Windows
    try:
        with ExitStack() as stack:
            # The system frees the lock when the process dies. Some disks have no locks.
            with suppress(OSError, locket.LockError):
                stack.enter_context(locket.lock_file(str(scratch / "lock"), timeout=0))
                (scratch / "host").write_text(socket.gethostname(), "utf-8")
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def clear_dead(folder: Path) -> None:
    for scratch in folder.glob(f"{PREFIX}*"):
        with suppress(OSError, locket.LockError):
            if scratch.is_dir() and not scratch.is_symlink() and _is_dead(scratch):
                shutil.rmtree(scratch)


def _is_dead(scratch: Path) -> bool:
    """Raises LockError for one that is in use."""
    if (host := scratch / "host").exists():
        with locket.lock_file(str(scratch / "lock"), timeout=0):
            if host.read_text("utf-8", "replace") == socket.gethostname():
                return True
    # Another machine's lock may not show here. Trying a lock changes its date.
    changes = [
        path.lstat().st_mtime for path in (scratch, *scratch.rglob("*")) if path.name != "lock"
    ]
    return time.time() - max(changes) > ABANDONED
