"""Safe file handling: inputs are never overwritten, and outputs appear whole or not at all.

An output is written as a draft in a hidden scratch folder beside its target, and then renamed.
"""

import itertools
import os
import re
import secrets
import shutil
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import locket

from snowgrid.errors import (
    InputError,
    MissingFileError,
    WriteError,
    is_disk_full,
    listing,
    suggestion,
    write_errors,
)

PathLike = str | os.PathLike[str]
SELECTION_FILES = ("ranking.csv", "ranking.png", "model.json", "max-stable.json")
_SCRATCH_PREFIX = ".snowgrid-"
_ABANDONED = 24 * 3600  # seconds without a change, after which a scratch folder with no lock goes


def expanded(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a path, and got a value of the type {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib's fails on "~draft.csv")


def absolute(path: PathLike) -> Path:
    return expanded(path).absolute()


def existing(path: PathLike, what: str) -> Path:
    """An input's path, protected from overwriting. `what` names it in errors, as in "DEM"."""
    path = expanded(path)
    if not os.path.exists(path):  # noqa: PTH110  (pathlib's fails on a name that is too long)
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) or " Check the path."
        raise MissingFileError(f"The {what} {path} does not exist.{hint}")
    protect(path)
    return path


def make_folder(path: PathLike) -> Path:
    folder = absolute(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise (WriteError if is_disk_full(error) else InputError)(
            f"Cannot create the folder {folder}: {error.strerror}. Choose another output path."
        ) from error
    return folder


def nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to, without making it."""
    nearest = nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another output path.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"You may not write to {nearest}. Choose another output path.")


def safe_name(text: str) -> str:
    """Users' text as part of a file name: no separators, no leading dot or dash.

    >>> safe_name("../Zürich / Kloten")
    'Zürich_Kloten'
    """
    return re.sub(r"[^\w.-]+|\.{2,}", "_", text).strip("._-")[:60] or "site"


def printable(text: str) -> str:
    """Text without the control characters that XML forbids."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)


def spreadsheet_text(value: object) -> object:
    """A CSV cell that a spreadsheet shows as text instead of running it as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


class _FilesInUse(NamedTuple):
    """By device and inode, so that links and other spellings of a path count as one file."""

    inputs: dict[object, Path]
    outputs: dict[object, Path]


_in_use: ContextVar[_FilesInUse | None] = ContextVar("in_use", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """Within this block, no file is both an input and an output. Either may be named first."""
    token = _in_use.set(_FilesInUse({}, {}))
    try:
        yield
    finally:
        _in_use.reset(token)


def protect(path: Path) -> None:
    """Note a file as an input."""
    if (in_use := _in_use.get()) and (identity := _identity(path)):
        in_use.inputs[identity] = path
        _refuse_overlap(in_use, identity)


def check_output(path: Path) -> None:
    """Note a file, or a folder with all its files, as about to be replaced."""
    if in_use := _in_use.get():
        for file in path.rglob("*") if os.path.isdir(path) else [path]:  # noqa: PTH112
            if identity := _identity(file):
                in_use.outputs[identity] = file
                _refuse_overlap(in_use, identity)


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _refuse_overlap(in_use: _FilesInUse, identity: object) -> None:
    if identity in in_use.inputs and identity in in_use.outputs:
        raise InputError(
            f"Writing {in_use.outputs[identity]} would overwrite the input "
            f"{in_use.inputs[identity]}. Choose another --out."
        )


class _Transaction:
    def __init__(self, stack: ExitStack) -> None:
        self.drafts: dict[Path, Path | None] = {}  # by target; None removes it
        self._stack, self._numbers = stack, itertools.count()
        self._scratches: dict[Path, Path] = {}

    def new_folder_beside(self, target: Path) -> Path:
        if target.parent not in self._scratches:
            scratch = self._stack.enter_context(_scratch_in(make_folder(target.parent)))
            self._scratches[target.parent] = scratch
        folder = self._scratches[target.parent] / str(next(self._numbers))
        folder.mkdir()
        return folder

    def commit(self) -> None:
        """Move all old files aside first, so that even a killed run leaves no mix of two runs."""
        new = {target: draft for target, draft in self.drafts.items() if draft}
        alone = len(self.drafts) == 1 and any(draft.is_file() for draft in new.values())
        old = [] if alone else [t for t in self.drafts if t.exists() or t.is_symlink()]
        moves: list[tuple[Path, Path, Path]] = []  # the target, from where, to where
        try:
            for target in old:
                aside = self.new_folder_beside(target) / target.name
                target.rename(aside)
                moves.append((target, target, aside))
            for target, draft in new.items():
                draft.replace(target)
                moves.append((target, draft, target))
        except BaseException as error:
            outcome = _undo(moves)
            if not isinstance(error, OSError):
                raise
            raise WriteError(
                f"Cannot replace {target}: {error.strerror or error}. Close any program that "
                f"has it open, and check that you may write there. {outcome}"
            ) from error


def _undo(moves: list[tuple[Path, Path, Path]]) -> str:
    stuck: dict[Path, None] = {}
    for target, source, destination in reversed(moves):
        try:
            destination.rename(source)
        except OSError:
            stuck[target] = None
    if not stuck:
        return "No file was changed."
    return f"These are now missing or new, and the rest are as before: {listing(stuck, 100)}."


_transaction: ContextVar[_Transaction | None] = ContextVar("transaction", default=None)


@contextmanager
def together() -> Iterator[_Transaction]:
    """A transaction: files staged in this block are renamed at its end, all of them or none."""
    if outer := _transaction.get():
        yield outer
        return
    with ExitStack() as stack:
        batch = _Transaction(stack)
        token = _transaction.set(batch)
        try:
            yield batch
        finally:
            _transaction.reset(token)
        with _uninterrupted():
            batch.commit()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    earlier = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None  # one set outside Python cannot be put back
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        for waiting in received[:1]:
            signal.raise_signal(waiting)


@contextmanager
def staged(path: PathLike, *, folder: bool = False) -> Iterator[Path]:
    """Yield an absolute scratch path that becomes `path` if the block succeeds.

    The scratch path has a hidden folder to itself, so working files may go beside it.
    With `folder`, the output is a folder and replaces an earlier one.
    """
    target = absolute(path) if folder else file_target(path)
    check_output(target)
    with together() as batch:
        with write_errors(path):
            draft = batch.new_folder_beside(target) / f"{target.name[-50:]}.part"
        try:
            yield draft
        except OSError as error:
            if not is_disk_full(error):
                raise
            with write_errors(path):
                raise
        batch.drafts[target] = draft


def file_target(path: PathLike) -> Path:
    """The absolute path of a file to write."""
    target = absolute(path)
    with write_errors(path):
        if target.is_dir() or str(path).endswith(("/", "\\", "/.")):
            raise InputError(f"{path or target} is a folder. Give the name of a file to write.")
        if target.exists() and not target.is_file():  # renaming would replace the device itself
            raise InputError(f"{path} is a device or a pipe. Give the name of a file to write.")
    return target


def write_text(path: PathLike, text: str) -> None:
    with staged(path) as draft, write_errors(path):
        draft.write_text(text, encoding="utf-8", newline="")


def discard(path: Path) -> None:
    """Delete a file when the current transaction ends."""
    if path.is_file():
        check_output(path)
        with together() as batch:
            batch.drafts[absolute(path)] = None


def latest(path: PathLike) -> Path:
    """Where to read a file: its draft, if the current transaction has one."""
    batch = _transaction.get()
    return (batch and batch.drafts.get(absolute(path))) or absolute(path)


def listed(folder: Path) -> list[Path]:
    """What a folder will hold when the current transaction ends, hidden files apart."""
    folder, batch = absolute(folder), _transaction.get()
    entries: dict[Path, Path | None] = {path: path for path in folder.glob("*")}
    entries |= {t: d for t, d in batch.drafts.items() if t.parent == folder} if batch else {}
    return sorted(path for path, kept in entries.items() if kept and path.name[0] != ".")


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A hidden working folder, which the next run deletes if this one is killed."""
    _clear_dead(folder)
    scratch = folder / f"{_SCRATCH_PREFIX}{secrets.token_hex(6)}"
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


def _clear_dead(folder: Path) -> None:
    for scratch in folder.glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(OSError, locket.LockError):
            if scratch.is_dir() and not scratch.is_symlink() and _is_dead(scratch):
                shutil.rmtree(scratch)


def _is_dead(scratch: Path) -> bool:
    """Whether the process that made a scratch folder has ended. Raises LockError if it lives."""
    if (host := scratch / "host").exists():
        with locket.lock_file(str(scratch / "lock"), timeout=0):
            if host.read_text("utf-8", "replace") == socket.gethostname():
                return True
    # Another machine's lock may not show here. Trying a lock changes its date.
    changes = [
        path.lstat().st_mtime for path in (scratch, *scratch.rglob("*")) if path.name != "lock"
    ]
    return time.time() - max(changes) > _ABANDONED
