"""Outputs are written under temporary names, and all those of a run take their names together."""

import itertools
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from snowgrid.errors import InputError, WriteError, is_disk_full, listing, write_errors
from snowgrid.files.guard import check_output
from snowgrid.files.paths import PathLike, absolute, make_folder
from snowgrid.files.scratch import scratch_in


class _Batch:
    def __init__(self, stack: ExitStack) -> None:
        self.drafts: dict[Path, Path | None] = {}  # by target; None removes it
        self._stack, self._numbers = stack, itertools.count()
        self._scratches: dict[Path, Path] = {}

    def room_beside(self, target: Path) -> Path:
        if target.parent not in self._scratches:
            scratch = self._stack.enter_context(scratch_in(make_folder(target.parent)))
            self._scratches[target.parent] = scratch
        room = self._scratches[target.parent] / str(next(self._numbers))
        room.mkdir()
        return room

    def commit(self) -> None:
        """Every earlier file goes before any new one comes, so even a kill mixes no two runs."""
        new = {target: draft for target, draft in self.drafts.items() if draft}
        alone = len(self.drafts) == 1 and any(draft.is_file() for draft in new.values())
        old = [] if alone else [t for t in self.drafts if t.exists() or t.is_symlink()]
        moves: list[tuple[Path, Path, Path]] = []  # the target, from where, to where
        try:
            for target in old:
                aside = self.room_beside(target) / target.name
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


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def together() -> Iterator[_Batch]:
    """What is staged within this block takes its names at the end, all of it or none."""
    if outer := _batch.get():
        yield outer
        return
    with ExitStack() as stack:
        batch = _Batch(stack)
        token = _batch.set(batch)
        try:
            yield batch
        finally:
            _batch.reset(token)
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
            draft = batch.room_beside(target) / f"{target.name[-50:]}.part"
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
    """Remove a file that the staged ones make stale, when they take their names."""
    if path.is_file():
        check_output(path)
        with together() as batch:
            batch.drafts[absolute(path)] = None


def latest(path: PathLike) -> Path:
    """Where to read a file: its draft, if that is still waiting for its name."""
    batch = _batch.get()
    return (batch and batch.drafts.get(absolute(path))) or absolute(path)


def listed(folder: Path) -> list[Path]:
    """What a folder will hold once the waiting drafts have their names, hidden files apart."""
    folder, batch = absolute(folder), _batch.get()
    entries: dict[Path, Path | None] = {path: path for path in folder.glob("*")}
    entries |= {t: d for t, d in batch.drafts.items() if t.parent == folder} if batch else {}
    return sorted(path for path, kept in entries.items() if kept and path.name[0] != ".")
