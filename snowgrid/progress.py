"""Progress bars on standard error, and computing Dask work under one."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback
from threadpoolctl import threadpool_limits
from tqdm import tqdm
from tqdm.auto import tqdm as live_bar
from tqdm.dask import TqdmCallback

FIRST_LINE_AFTER, LONGEST_SILENCE = 30, 3600  # seconds, in a log


class _LogLines(tqdm):
    """Progress for a log file: one line at the start, and more at doubling intervals."""

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            print(self, file=self.fp, flush=True)
            self.mininterval: float = min(2 * self.mininterval, LONGEST_SILENCE)
        return False


def scheduler() -> Any:
    """The `get` function that the user has chosen, or None for Dask's default."""
    # Dask imports `distributed` to look for a Client, which takes half a second.
    chosen = "distributed" in sys.modules or dask.config.get("scheduler", None)
    return dask.base.get_scheduler() if chosen else None


def active_client() -> Any:
    """The dask.distributed Client that would run a computation started now, or None."""
    owner = getattr(scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def bar(label: str, *, show: bool, minor: bool = False, **options: Any) -> tqdm:
    """A live bar in a terminal or notebook, or occasional lines in a log; nothing unless `show`.

    A `minor` bar is logged only if it takes long. The `options` are those of tqdm.
    """
    options |= {"desc": label, "disable": not show, "leave": False}
    if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()):
        return live_bar(mininterval=0.5, **options)
    return _LogLines(
        bar_format="{desc}: {n_fmt} of {total_fmt} after {elapsed}",
        mininterval=FIRST_LINE_AFTER / 2,
        miniters=1,
        delay=FIRST_LINE_AFTER * minor,
        **options,
    )


@contextmanager
def _watched(label: str, show: bool) -> Iterator[None]:
    with TqdmCallback(tqdm_class=lambda **size: bar(label, show=show, **size)):  # noqa: SIM117
        with threadpool_limits(1):
            yield


def compute(*work: Any, label: str, show: bool) -> tuple[Any, ...]:
    """`dask.compute` on the active scheduler, with BLAS held to one thread per task."""
    if client := active_client():
        return _watched_on_cluster(client, work, label) if show else tuple(dask.compute(*work))
    with _watched(label, show):
        return dask.compute(*work)


def _watched_on_cluster(client: Any, work: tuple[Any, ...], label: str) -> tuple[Any, ...]:
    from distributed.diagnostics.progressbar import TextProgressBar

    future = client.compute(dask.delayed(tuple)(list(work)))
    with bar(label, show=True, total=len(dask.delayed(list(work)).dask)) as counter:

        class Watcher(TextProgressBar):
            def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
                counter.total = all
                counter.update(all - remaining - counter.n)

            def _draw_stop(self, **_: Any) -> None:
                pass

        Watcher([future], interval="500ms")
    return future.result()


def get(graph: dict[Any, Any], keys: list[Any], *, label: str, show: bool) -> Sequence[Any]:
    """As `compute`, for the keys of a plain graph in this process."""
    with _watched(label, show):
        return (scheduler() or dask.threaded.get)(graph, keys)


def each_result(
    tasks: Sequence[Any], take: Callable[[Any], None], *, label: str, show: bool, done: int = 0
) -> None:
    """Compute delayed tasks and hand over each result, in this thread, as soon as it is ready.

    `take` gets each result. `done` is the number of tasks finished earlier, for the progress bar.
    """
    if not tasks:
        return
    with bar(label, show=show, total=done + len(tasks), initial=done) as counter:
        if client := active_client():
            from distributed import as_completed

            for future in as_completed(client.compute(list(tasks)), loop=client.loop):
                take(future.result())
                counter.update()
            return
        keys = {task.key for task in tasks}

        def finished(key: Any, result: Any, *_: Any) -> None:
            if key in keys:
                take(result)
                counter.update()

        with Callback(posttask=finished), threadpool_limits(1):
            dask.compute(*tasks, optimize_graph=False)
